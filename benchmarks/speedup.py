"""Speed-up of whole runs under mpirun: the time in the objective, over the time in `minimize`.

One process alone would need at least the objective's time, so the figure errs on the low side.
"""

import argparse
import math
import random
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


def sleep(seconds: Callable[[], float]) -> Callable[[], None]:
    return lambda: time.sleep(seconds())


def compute_1ms() -> None:
    end = time.thread_time() + 1e-3  # processor time, which waiting for the GIL does not use up
    while time.thread_time() < end:
        sum(range(300))


class Case(NamedTuple):
    ranks: int
    work: Callable[[], None]
    max_evals: int
    method: str = "adaptive"
    options: Any = None
    all_optima: bool = False
    dim: int = 10
    asynchronous: bool = False


def log_normal(mean: float) -> Callable[[], None]:
    return sleep(lambda: mean * random.lognormvariate(-0.5, 1))


STRAGGLERS = sleep(lambda: 1.5 if random.random() < 0.02 else 0.05)

NO_LOCAL = {"local_search": "none"}
CASES = {
    "classic-13": Case(13, sleep(lambda: 0.02), 20_000, "classic", NO_LOCAL),
    "classic-2": Case(2, compute_1ms, 20_000, "classic", NO_LOCAL),
    "adaptive-13": Case(13, sleep(lambda: 0.05), 5000),
    "adaptive-13-tree": Case(13, sleep(lambda: 0.02), 20_000, options={"layers": 3}),
    "adaptive-40": Case(40, sleep(lambda: 0.05), 10_000, options={"width": 40}),
    "uniform-13": Case(13, sleep(lambda: random.uniform(0.01, 0.2)), 5000),
    "log-uniform-13": Case(13, sleep(lambda: 0.01 * 20 ** random.random()), 5000),
    "optima-13": Case(13, sleep(lambda: 0.05), 5000, all_optima=True, dim=2),
    "optima-13-tree": Case(13, sleep(lambda: 0.05), 10_000, "adaptive", {"layers": 3}, True, 2),
    "log-normal-13": Case(13, log_normal(0.05), 2000),
    "log-normal-13-tree": Case(13, log_normal(0.05), 5000, options={"layers": 3}),
    "stragglers-13": Case(13, STRAGGLERS, 1000),
    "async-log-normal-13": Case(13, log_normal(0.05), 5000, asynchronous=True),
    "async-stragglers-13": Case(13, STRAGGLERS, 5000, asynchronous=True),
    "async-optima-13": Case(13, log_normal(0.05), 5000, all_optima=True, dim=2, asynchronous=True),
    "async-128": Case(128, sleep(lambda: 1.0), 5000, asynchronous=True),
    "async-log-normal-128": Case(128, log_normal(1.0), 20_000, asynchronous=True),
}


def measure(name: str, seed: int) -> None:
    from mpi4py import MPI

    from treema_mpi import find_optima, minimize

    case, busy = CASES[name], 0.0
    clock = time.thread_time if case.work is compute_1ms else time.perf_counter

    def objective(x: Any) -> float:
        nonlocal busy
        began = clock()
        case.work()
        busy += clock() - began
        return sum(z * z - 10 * math.cos(2 * math.pi * z) for z in (x - 1.3).tolist())

    def run(budget: int) -> float:
        began, bounds = time.perf_counter(), [(-5, 5)] * case.dim
        call = {"seed": seed, "method": case.method, "options": case.options}
        call["asynchronous"] = case.asynchronous
        (find_optima if case.all_optima else minimize)(objective, bounds, max_evals=budget, **call)
        return time.perf_counter() - began

    run(1)  # here all ranks load their libraries on two cores; on a cluster each has its own
    busy = 0.0
    wall = run(case.max_evals)
    total = MPI.COMM_WORLD.reduce(busy)
    if total:
        print(f"{name:21}seed {seed}  {total:6.1f} s of work in {wall:5.1f} s: {total / wall:.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    for name in args.cases:
        if args.inside:
            for seed in args.seeds:
                measure(name, seed)
        else:
            again = [sys.executable, __file__, name, "--inside", "--seeds", *map(str, args.seeds)]
            subprocess.run(["mpirun", "-n", str(CASES[name].ranks), *again], check=True)


if __name__ == "__main__":
    main()
