"""The optimizer's own time per evaluation in one process, beside its peers'."""

import time
from collections.abc import Callable
from statistics import median

import minionpy
import numba
import numpy as np
import pygmo
from scipy.optimize import NonlinearConstraint, differential_evolution

from treema_mpi import minimize

DIM, REPEATS, BUDGET = 10, 7, 1_000_000
BOUNDS = [(-5.12, 5.12)] * DIM
METHODS = ["adaptive", "classic"]
Run = Callable[[int], int]  # from a seed to the evaluations made


def compare(title: str, runs: dict[str, Run], given: dict[str, object] | None = None) -> None:
    """Take turns, so that a busy spell of the machine falls on all alike.

    `given` is what each passes to `plain`, whose own time is then taken off.
    """
    times: dict[str, list[float]] = {name: [] for name in runs}
    for seed in range(100, 101 + REPEATS):
        for name, run in runs.items():
            began = time.perf_counter()
            evaluations = run(seed)
            seconds = (time.perf_counter() - began) / evaluations
            times[name].append(seconds - (own_time(given[name]) if given else 0.0))
    print(title)
    for name, seconds in times.items():
        print(f"  {name:22}{1e6 * median(seconds[1:]):8.3f} us")  # the first turn warms up


def ours(
    method: str, fun: Callable[..., float], budget: float, *args: object, **more: object
) -> Run:
    call = {"args": args, "max_evals": budget, "method": method, **more}
    return lambda seed: minimize(fun, BOUNDS, seed=seed, **call).nfev


def sade(problem: object, generations: int) -> Run:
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
def shifted_rastrigin(x: np.ndarray, centre: np.ndarray, height: float) -> float:
    total = height * len(x)
    for j in range(len(x)):
        z = x[j] - centre[j]
        total += z * z - height * np.cos(2.0 * np.pi * z)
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


def main() -> None:
    compiled = {}
    for method in METHODS:
        compiled[method] = ours(method, rastrigin, 3e6)
        with_args = shifted_rastrigin, 3e6, np.linspace(-2, 2, DIM), 10.0
        compiled[f"{method}, args"] = ours(method, *with_args)
    compiled["pygmo sade"] = sade(pygmo.rastrigin(DIM), 30_000)
    compiled["adaptive, constraints"] = ours("adaptive", rastrigin, 3e6, constraints=RING)
    compare("a user's numba function, 10-D Rastrigin, whole time per evaluation", compiled)

    x = np.linspace(-1, 1, DIM)
    python = {method: ours(method, plain, BUDGET) for method in METHODS}
    python |= {"pygmo sade": sade(PlainProblem(), BUDGET // 100), "scipy DE": scipy_de}
    python["minionpy L-SHADE"] = lshade
    given = {name: x.tolist() if run is lshade else x for name, run in python.items()}
    compare("plain Python function, less its own time", python, given)


if __name__ == "__main__":
    main()
