"""Evaluations of uneven length on a virtual clock: BBOB's score after a given wall time.

`even` and `batch` are the default mode, with even and with log-normal times. `asynchronous` and the
peer, a plain CMA-ES that updates after any 13 results, have the same log-normal times.
"""

import argparse
import heapq
import math
import time
from collections.abc import Callable
from functools import partial
from itertools import count, product
from multiprocessing import get_context
from typing import Any

import ioh
import numpy as np
from few_evaluations import TARGETS
from solvers import method_and_options, span, use_one_blas_thread

from treema_mpi import Optimizer, problems
from treema_mpi.problems import cec2013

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


def start(solver: str, times: str, ranks: int, wall: int, seed: int, **call: Any) -> Any:
    """The optimizer, and the evaluations' times."""
    mode, _, options = solver.partition(",")
    duration = partial(TIMES["even" if mode == "even" else times], np.random.default_rng(seed + 1))
    if mode == "cma":
        return ArrivalCma(ranks, seed), duration
    options = {"width": ranks} | method_and_options(f"adaptive,{options}".strip(","))["options"]
    call |= {"max_evals": ranks * wall, "asynchronous": mode == "asynchronous"}
    return Optimizer(**call, seed=seed, options=options), duration


def peaks(solver: str, times: str, ranks: int, walls: Any, function: int, seed: int) -> Any:
    problem, ratios = problems.get(name := f"cec2013/{function}"), []
    for wall in walls:
        call = {"bounds": problem.bounds, "all_optima": True}
        optimizer, duration = start(solver, times, ranks, wall, seed, **call)
        for now, _ in results(optimizer, lambda x: -problem(x), ranks, duration):
            if now > wall:
                break
        ratios.append(cec2013.score(name, [optimizer.result().optima], 1e-3)[0])
    return ratios


def scores(solver: str, times: str, ranks: int, walls: Any, function: int, instance: int) -> Any:
    problem, seed = ioh.get_problem(function, instance, DIM), 1000 * instance + function
    optimizer, duration = start(solver, times, ranks, max(walls) + 20, seed, bounds=BOX)
    least = np.full(len(walls), math.inf)
    for now, value in results(optimizer, problem, ranks, duration):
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
    parser.add_argument("--all-optima", action="store_true", help="CEC 2013's problems 1 to 13")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    use_one_blas_thread()

    if args.own_time:
        own_time(1, 1, 100)
        for function in (1, 8, 10, 15, 21):
            print(f"f{function}: {1e3 * own_time(args.ranks, function):.2f} ms per result")
        return
    measure, functions = (peaks, range(1, 14)) if args.all_optima else (scores, range(1, 25))
    with get_context("spawn").Pool(args.jobs) as pool:
        for solver in args.solvers:
            plan = product(
                [solver], [args.times], [args.ranks], [args.walls], functions, args.instances
            )
            table = np.reshape(
                pool.starmap(measure, plan, 1), (len(functions), -1, len(args.walls))
            )
            for wall, shares in zip(args.walls, table.transpose(2, 0, 1), strict=True):
                error = math.sqrt(shares.var(axis=1, ddof=1).mean() / shares.size)
                each = " ".join(f"{100 * share:.0f}" for share in shares.mean(axis=1))
                print(f"{wall} {solver}: {shares.mean():.3f} ± {error:.3f}  {each}", flush=True)


if __name__ == "__main__":
    main()
