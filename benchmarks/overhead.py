"""The optimizer's own time per evaluation in one process, beside its peers'."""

import time
from collections.abc import Callable
from statistics import median

import minionpy
import numpy as np
import pygmo
from scipy.optimize import differential_evolution

from treema_mpi import minimize, problems

DIM, REPEATS = 10, 5
BOUNDS = [(-5.12, 5.12)] * DIM
METHODS = ["adaptive", "classic"]
Run = Callable[[int], int]  # from a seed to the evaluations made


def compare(title: str, runs: dict[str, Run], less: float = 0.0) -> None:
    """Take turns, so that a busy spell of the machine falls on all alike."""
    times: dict[str, list[float]] = {name: [] for name in runs}
    for seed in range(100, 101 + REPEATS):
        for name, run in runs.items():
            began = time.perf_counter()
            evaluations = run(seed)
            times[name].append((time.perf_counter() - began) / evaluations - less)
    print(title)
    for name, seconds in times.items():
        print(f"  {name:18}{1e6 * median(seconds[1:]):8.3f} us")  # the first turn warms up


def ours(method: str, fun: Callable[..., float], budget: float) -> Run:
    return lambda seed: minimize(fun, BOUNDS, max_evals=budget, seed=seed, method=method).nfev


def sade(problem: object, generations: int) -> Run:
    def run(seed: int) -> int:
        algorithm = pygmo.algorithm(pygmo.sade(generations, ftol=0, xtol=0, seed=seed))
        return algorithm.evolve(pygmo.population(problem, 100, seed=seed)).problem.get_fevals()

    return run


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
    return differential_evolution(plain, BOUNDS, maxiter=100, tol=0, polish=False, rng=seed).nfev


def lshade(seed: int) -> int:
    def batch(points: list[list[float]]) -> list[float]:
        return [plain(x) for x in points]

    options = {"x_tol": 0.0}
    return (
        minionpy.LSHADE(batch, BOUNDS, maxevals=200_000, seed=seed, options=options).optimize().nfev
    )


def main() -> None:
    rastrigin = problems.get("rastrigin", DIM)
    compiled = {method: ours(method, rastrigin, 3e6) for method in METHODS}
    compiled["pygmo sade"] = sade(pygmo.rastrigin(DIM), 30_000)
    compare("compiled 10-D Rastrigin, whole time per evaluation", compiled)

    x = np.linspace(-1, 1, DIM)
    on_arrays = {method: ours(method, plain, 2e5) for method in METHODS}
    on_arrays |= {"pygmo sade": sade(PlainProblem(), 1000), "scipy DE": scipy_de}
    compare("plain Python function, less its own time", on_arrays, own_time(x))
    compare("the same, given lists", {"minionpy L-SHADE": lshade}, own_time(x.tolist()))


if __name__ == "__main__":
    main()
