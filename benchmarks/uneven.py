"""Evaluations of uneven length on a virtual clock: BBOB's score after a given wall time.

`even` and `batch` are the default mode, with even and with log-normal times. `asynchronous` and the
peer, a plain CMA-ES that updates after any 13 results, have the same log-normal times.
"""

import argparse
import heapq
import math
import time
from collections.abc import Callable
from itertools import count, product
from multiprocessing import get_context
from typing import Any

import ioh
import numpy as np
from few_evaluations import TARGETS
from solvers import method_and_options, span, use_one_blas_thread

from treema_mpi import Optimizer

DIM, WALL_TIMES = 10, (100, 400)
BOX = [(-5.0, 5.0)] * DIM
TIMES: dict[str, Callable[[np.random.Generator], float]] = {  # each with a mean of 1
    "even": lambda random: 1.0,
    "log-normal": lambda random: math.exp(random.normal() - 0.5),
    "stragglers": lambda random: (30.0 if random.random() < 0.02 else 1.0) / 1.58,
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


def results(optimizer: Any, fun: Any, ranks: int, duration: Callable[[], float]) -> Any:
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


def scores(solver: str, times: str, ranks: int, walls: Any, function: int, instance: int) -> Any:
    problem, seed = ioh.get_problem(function, instance, DIM), 1000 * instance + function
    mode, _, options = solver.partition(",")
    if mode == "cma":
        optimizer: Any = ArrivalCma(ranks, seed)
    else:
        options = {"width": ranks} | method_and_options(f"adaptive,{options}".strip(","))["options"]
        budget, is_async = ranks * (max(walls) + 20), mode == "asynchronous"
        optimizer = Optimizer(
            BOX, max_evals=budget, seed=seed, asynchronous=is_async, options=options
        )
    random, least = np.random.default_rng(seed + 1), np.full(len(walls), math.inf)
    draw = TIMES["even" if mode == "even" else times]
    for now, value in results(optimizer, problem, ranks, lambda: draw(random)):
        error = value - problem.optimum.y
        least = np.where(now <= np.array(walls), np.minimum(least, error), least)
        if now > max(walls) or error <= TARGETS[-1]:
            break
    return (least[:, None] <= TARGETS).mean(axis=1)


def own_time(evaluators: int, function: int, budget: int = 20_000) -> float:
    """Seconds per result in `ask` and `tell`, with the objective and the clock included."""
    problem, random = ioh.get_problem(function, 101, DIM), np.random.default_rng(function)
    optimizer, began = Optimizer(BOX, max_evals=budget, seed=101, asynchronous=True), time.time()
    done = sum(
        1 for _ in results(optimizer, problem, evaluators, lambda: TIMES["log-normal"](random))
    )
    return (time.time() - began) / done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["even", "batch", "asynchronous", "cma"])
    parser.add_argument("--times", choices=TIMES, default="log-normal")
    parser.add_argument("--ranks", type=int, default=13)
    parser.add_argument("--walls", type=int, nargs="+", default=WALL_TIMES, help="in mean times")
    parser.add_argument("--instances", type=span, default="101-105", help="1-20 are for tuning")
    parser.add_argument("--own-time", action="store_true", help="the root's, with --ranks")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    use_one_blas_thread()

    if args.own_time:
        own_time(1, 1, 100)
        for function in (1, 8, 10, 15, 21):
            print(f"f{function}: {1e3 * own_time(args.ranks, function):.2f} ms per result")
        return
    with get_context("spawn").Pool(args.jobs) as pool:
        for solver in args.solvers:
            plan = product(
                [solver], [args.times], [args.ranks], [args.walls], range(1, 25), args.instances
            )
            table = np.reshape(pool.starmap(scores, plan, 1), (24, -1, len(args.walls)))
            for wall, shares in zip(args.walls, table.transpose(2, 0, 1), strict=True):
                error = math.sqrt(shares.var(axis=1, ddof=1).mean() / shares.size)
                each = " ".join(f"{100 * share:.0f}" for share in shares.mean(axis=1))
                print(f"{wall} {solver}: {shares.mean():.3f} ± {error:.3f}  {each}", flush=True)


if __name__ == "__main__":
    main()
