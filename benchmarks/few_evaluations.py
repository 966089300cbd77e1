"""BBOB at small budgets: the share of the 51 targets reached, also if rough or failing."""

import argparse
import math
import zlib
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from multiprocessing import get_context
from typing import NamedTuple

import ioh
import numpy as np
from peers import Finished
from solvers import solve, span, use_one_blas_thread

TARGETS = np.logspace(2, -8, 51)


class Row(NamedTuple):
    dim: int
    budget: int
    width: int = 13
    flaw: str = "clean"
    planned: int = 0  # the budget that the solver is told of, if it is stopped early
    peers: tuple[str, ...] = ()


SERIAL_PEERS = "scipy-slsqp", "pycma-lq"
ROWS = {
    "1000": Row(10, 1000),
    "1000-serial": Row(10, 1000, width=1, peers=SERIAL_PEERS),
    "5-D-serial": Row(5, 500, width=1, peers=SERIAL_PEERS),
    "20-D-serial": Row(20, 2000, width=1, peers=SERIAL_PEERS[:1]),
    "3000": Row(10, 3000, peers=SERIAL_PEERS[:1]),
    "10000": Row(10, 10_000, peers=SERIAL_PEERS[:1]),
    "width-52": Row(10, 5200, width=52),
    "width-208": Row(10, 20_800, width=208),
    **{
        flaw: Row(10, 1000, flaw=flaw, peers=SERIAL_PEERS[:1])
        for flaw in ("six-digits", "rough", "failing", "penalty", "flaky")
    },
    "stopped-at-1000": Row(10, 1000, planned=100_000),
    "stopped-at-10000": Row(10, 10_000, planned=100_000),
}


def flawed(flaw: str, optimum: np.ndarray) -> Callable[[np.ndarray, float], float]:
    """What the solver is told of a point and its error. The failing fifth misses the optimum."""
    axis = int(abs(optimum).argmax())

    def is_beyond(x: np.ndarray) -> bool:
        return bool(-math.copysign(1, optimum[axis]) * x[axis] > 3)

    def chance(x: np.ndarray) -> float:
        return zlib.crc32(x.tobytes()) / 2**32

    return {
        "six-digits": lambda x, error: float(f"{error:.5e}"),
        "rough": lambda x, error: error * (1 + 2e-6 * (chance(x) - 0.5)),
        "failing": lambda x, error: math.nan if is_beyond(x) else error,
        "penalty": lambda x, error: 1e12 if is_beyond(x) else error,
        "flaky": lambda x, error: math.nan if chance(x) < 0.1 else error,
    }[flaw]


def score(solver: str, row: Row, function: int, instance: int) -> float:
    problem = ioh.get_problem(function, instance, row.dim)
    lowest, spent, least = problem.optimum.y, 0, math.inf
    spoil = row.flaw != "clean" and flawed(row.flaw, problem.optimum.x)

    def fun(x: np.ndarray) -> float:
        nonlocal spent, least
        spent, value = spent + 1, problem(x := np.asarray(x))
        told = spoil(x, value - lowest) if spoil else value
        if abs(told) < 1e12:
            least = min(least, value - lowest)
        if spent >= row.budget or least <= TARGETS[-1]:
            raise Finished
        return told

    with suppress(Finished):
        budget, seed = row.planned or row.budget, 1000 * instance + function
        solve(solver, fun, [(-5.0, 5.0)] * row.dim, budget, seed, width=row.width)
    return float(np.mean(least <= TARGETS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=", ".join(ROWS))
    parser.add_argument("--solvers", nargs="+", help="default: adaptive, and each row's peers")
    parser.add_argument("--instances", type=span, default="101-105", help="1-20 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    use_one_blas_thread()

    print("mean ± standard error, then percent by function")
    with get_context("spawn").Pool(args.jobs) as pool:
        for name in args.rows:
            for solver in args.solvers or ("adaptive", *ROWS[name].peers):
                plan = product([solver], [ROWS[name]], range(1, 25), args.instances)
                scores = np.reshape(pool.starmap(score, plan, 1), (24, -1))
                error = math.sqrt(scores.var(axis=1, ddof=1).mean() / scores.size)
                each = " ".join(f"{100 * share:.0f}" for share in scores.mean(axis=1))
                print(f"{name} {solver}: {scores.mean():.3f} ± {error:.3f}  {each}", flush=True)


if __name__ == "__main__":
    main()
