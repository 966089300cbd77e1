"""The optimizer's own time per evaluation in one process, beside its peers'."""

import time
from collections.abc import Callable, Sequence
from functools import cache

import minionpy
import numba
import numpy as np
from measuring import Figure, Results, Series, table, tune
from scipy.optimize import NonlinearConstraint, differential_evolution
from solvers import label

from treema_mpi import minimize

DIM, BUDGET = 10, 1_000_000
BOUNDS = [(-5.12, 5.12)] * DIM
KINDS = {
    "compiled": "Compiled function, its time included",
    "python": "Python function, its time taken off",
}
CONSTRAINED, SADE = "treema-mpi, with two compiled constraints", "pygmo's `sade`"

Run = Callable[[int], int]  # from a seed to the evaluations made


def ours(method: str, fun: Callable[..., float], budget: float, **more: object) -> Run:
    return lambda seed: (
        minimize(fun, BOUNDS, seed=seed, max_evals=budget, method=method, **more).nfev
    )


def sade(problem: object, generations: int) -> Run:
    import pygmo

    def run(seed: int) -> int:
        algorithm = pygmo.algorithm(pygmo.sade(generations, ftol=0, xtol=0, seed=seed))
        return algorithm.evolve(pygmo.population(problem, 100, seed=seed)).problem.get_fevals()

    return run


@numba.njit
def rastrigin(x: np.ndarray) -> float:
    total = 10.0 * len(x)
    for value in x:
        total += value * value - 10.0 * np.cos(2.0 * np.pi * value)
    return total


@numba.njit
def ring(x: np.ndarray) -> tuple[float, float]:
    return x[0] + x[1] - 1.3, (x * x).sum() - 3.0


RING = NonlinearConstraint(ring, 0, np.inf)


def plain(x: np.ndarray) -> float:
    """Cheap, so that taking its time off leaves little doubt."""
    return abs(x[0] - 1.0) + abs(x[3] + x[9])


class PlainProblem:
    def fitness(self, x: np.ndarray) -> list[float]:
        return [plain(x)]

    def get_bounds(self) -> tuple[tuple[float, ...], ...]:
        return tuple(zip(*BOUNDS, strict=True))


def own_time(x: object) -> float:
    def once() -> float:
        began = time.perf_counter()
        for _ in range(100_000):
            plain(x)
        return (time.perf_counter() - began) / 100_000

    return min(once() for _ in range(5))


def scipy_de(seed: int) -> int:
    return differential_evolution(plain, BOUNDS, maxiter=30, tol=0, polish=False, rng=seed).nfev


def lshade(seed: int) -> int:
    def batch(points: list[list[float]]) -> list[float]:
        return [plain(x) for x in points]

    call = {"maxevals": BUDGET, "seed": seed, "options": {"x_tol": 0.0}}
    return minionpy.LSHADE(batch, BOUNDS, **call).optimize().nfev


@cache
def contenders(kind: str) -> dict[str, Run]:
    """Each has been run once, and so is compiled."""
    import pygmo

    fun, budget = (rastrigin, 3 * BUDGET) if kind == "compiled" else (plain, BUDGET)
    runs = {method: ours(method, fun, budget) for method in ("adaptive", "classic")}
    if kind == "compiled":
        runs[CONSTRAINED] = ours("adaptive", fun, BUDGET, constraints=RING)
        runs[SADE] = sade(pygmo.rastrigin(DIM), budget // 100)
    else:
        runs[SADE] = sade(PlainProblem(), budget // 100)
        runs |= {"minionpy-lshade": lshade, "scipy-de": scipy_de}
    for run in runs.values():
        run(100)
    return runs


def turn(kind: str, seed: int) -> dict[str, float]:
    """Microseconds per evaluation. All take turns, so that a busy spell falls on all alike."""
    times, x = {}, np.linspace(-1, 1, DIM)
    for name, run in contenders(kind).items():
        began = time.perf_counter()
        evaluations = run(seed)
        seconds = (time.perf_counter() - began) / evaluations
        if kind == "python":
            seconds -= own_time(x.tolist() if run is lshade else x)
        times[name] = 1e6 * seconds
    return times


def overhead(seeds: Sequence[int] = range(101, 108)) -> Figure:
    def times(results: Results) -> str:
        medians = [
            {name: np.median([each[name] for each in turns]) for name in turns[0]}
            for turns in results.values()
        ]
        rows = [
            [label(name), *(f"{own[name]:.2f} µs" if name in own else "" for own in medians)]
            for name in medians[0] | medians[1]
        ]
        ratios = [
            own["adaptive"] / min(own[name] for name in own if "treema" not in label(name))
            for own in medians
        ]
        rows.append(["**treema-mpi over the quickest peer**", *(f"{r:.2f}" for r in ratios)])
        return table(["Solver", *KINDS.values()], rows)

    return Figure({kind: Series(turn, kind, seeds) for kind in KINDS}, times, timed=True)


if __name__ == "__main__":
    tune(overhead)
