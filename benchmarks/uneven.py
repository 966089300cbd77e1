"""Evaluations of uneven length on a virtual clock: BBOB's score after a given wall time.

`even` and `batch` are the default mode, with even and with log-normal times. `asynchronous` and the
peer, a plain CMA-ES that updates after any 13 results, have the same log-normal times.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

import ioh
import numpy as np
from bbob import FUNCTIONS, TARGETS
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from solvers import method_and_options

from treema_mpi import Optimizer

DIM = 10
BOX = [(-5.0, 5.0)] * DIM
TIMES: dict[str, Callable[[np.random.Generator], float]] = {  # each with a mean of 1
    "even": lambda random: 1.0,
    "log-normal": lambda random: math.exp(random.normal() - 0.5),
    "stragglers": lambda random: (30.0 if random.random() < 0.02 else 1.0) / 1.58,
}
LABELS = {
    "even": "treema-mpi, if all evaluations take the same time",
    "batch": "treema-mpi, by batch",
    "asynchronous": "treema-mpi, `asynchronous=True`",
    "cma": "CMA-ES (`cmaes`), updated after any 13 results",
}


class ArrivalCma:
    """Late samples are shortened, as injected ones are (Hansen 2011)."""

    def __init__(self, ranks: int, seed: int) -> None:
        from cmaes import CMA

        self._random, self._told = np.random.default_rng(seed), []
        self._cma = CMA(self._random.uniform(-4, 4, DIM), 2.0, population_size=ranks, seed=seed)

    def ask(self, n: int) -> list[np.ndarray]:
        return [self._cma.ask().clip(-5, 5)]

    def tell(self, x: np.ndarray, value: float) -> None:
        self._told.append((x, value))
        if len(self._told) == (cma := self._cma).population_size:
            axes, lengths = cma._eigen_decomposition()
            steps = np.array([x for x, _ in self._told]) - cma.mean
            norms = np.linalg.norm(steps @ axes / lengths, axis=1) / cma._sigma
            steps *= np.minimum(1, (DIM**0.5 + 2 * DIM / (DIM + 2)) / (norms + 1e-300))[:, None]
            cma.tell([(cma.mean + s, v) for s, (_, v) in zip(steps, self._told, strict=True)])
            self._told = []


def arrivals(optimizer: Any, fun: Any, ranks: int, duration: Callable[[], float]) -> Any:
    """The time and the value of each, with a free rank asking for a point at once."""
    running: list[tuple[float, int, np.ndarray]] = []
    now, numbers = 0.0, count()
    while True:
        while len(running) < ranks and len(points := optimizer.ask(1)):
            heapq.heappush(running, (now + duration(), next(numbers), points[0]))
        if not running:
            return
        now, _, x = heapq.heappop(running)
        optimizer.tell(x, value := fun(x))
        yield now, value


def start(solver: str, times: str, ranks: int, wall: int, seed: int) -> Any:
    """The optimizer, and the evaluations' times."""
    mode, _, options = solver.partition(",")
    duration = partial(TIMES["even" if mode == "even" else times], np.random.default_rng(seed + 1))
    if mode == "cma":
        return ArrivalCma(ranks, seed), duration
    options = {"width": ranks} | method_and_options(f"adaptive,{options}".strip(","))["options"]
    call = {"max_evals": ranks * wall, "asynchronous": mode == "asynchronous"}
    return Optimizer(BOX, **call, seed=seed, options=options), duration


def targets(solver: str, times: str, ranks: int, wall: int, function: int, instance: int) -> int:
    """How many are reached within `wall` mean evaluation times."""
    problem, seed = ioh.get_problem(function, instance, DIM), 1000 * instance + function
    optimizer, duration = start(solver, times, ranks, wall + 20, seed)
    least = math.inf
    for now, value in arrivals(optimizer, problem, ranks, duration):
        if now > wall or least <= TARGETS[-1]:
            break
        least = min(least, value - problem.optimum.y)
    return int(np.sum(least <= TARGETS))


def uneven(
    solvers: Sequence[str] = tuple(LABELS),
    times: str = "log-normal",
    ranks: int = 13,
    wall: int = 100,
    instances: Sequence[int] = SEEDS,
) -> Figure:
    def scores(results: Results) -> str:
        rows = [
            [LABELS.get(s, s), mean_and_error(own / len(TARGETS))] for s, own in results.items()
        ]
        return table(["Solver", "Share of targets reached"], rows)

    series = {s: Series(targets, s, times, ranks, wall, FUNCTIONS, instances) for s in solvers}
    return Figure(series, scores)


if __name__ == "__main__":
    tune(uneven)
