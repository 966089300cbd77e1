"""Model fits from random starts: how far above the reference fit each solver ends.

`petab` and `nist` are real data, read by the `load.py` in the folder given with --data.
`networks` are random reaction networks with made-up data, and serve for tuning.
"""

import argparse
import math
import sys
from contextlib import suppress
from functools import cache
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np
from networks import networks
from peers import Finished
from solvers import solve, span, use_one_blas_thread

BUDGETS = {"petab": 5000, "nist": 1000, "networks": 5000}


@cache
def problems(suite: str, data: str | None) -> list[Any]:
    """Each has a `name`, `fun`, `bounds` and `best`."""
    if suite == "networks":
        return networks()
    sys.path.insert(0, str(data))
    import load

    if suite == "petab":
        import roadrunner

        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    return list(getattr(load, suite)())


def gap(solver: str, suite: str, data: str | None, index: int, budget: int, seed: int) -> float:
    problem, values = problems(suite, data)[index], [math.inf]

    def fun(x: np.ndarray) -> float:
        values.append(problem.fun(np.asarray(x)))
        if len(values) > budget or (suite == "networks" and values[-1] <= problem.best):
            raise Finished
        return values[-1]

    with suppress(Finished), np.errstate(all="ignore"):
        solve(solver, fun, problem.bounds, budget, 1000 * seed + index)
    return float(np.nanmin(values) - problem.best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=BUDGETS)
    parser.add_argument("solvers", nargs="*", default=["adaptive", "scipy-slsqp", "pycma-ipop"])
    parser.add_argument("--data", help="the folder of load.py")
    parser.add_argument("--budget", type=float)
    parser.add_argument("--seeds", type=span, default="101-105", help="1-100 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    if args.suite != "networks" and not args.data:
        parser.error(f"{args.suite} needs --data")
    use_one_blas_thread()

    suite, budget = problems(args.suite, args.data), int(args.budget or BUDGETS[args.suite])
    best = np.array([[problem.best] for problem in suite])
    tolerance = np.maximum(1e-6 * best, 1e-18) if args.suite == "nist" else 0.01
    with get_context("spawn").Pool(args.jobs) as pool:
        for solver in args.solvers:
            plan = product(
                [solver], [args.suite], [args.data], range(len(suite)), [budget], args.seeds
            )
            gaps = np.reshape(pool.starmap(gap, plan, 1), (len(suite), -1))
            print(
                f"{solver}: {np.sum(gaps <= tolerance)} of {gaps.size} runs reach the reference",
                flush=True,
            )
            for problem, row in zip(suite, gaps, strict=True) if args.suite == "petab" else ():
                runs = " ".join(f"{each:.4g}" for each in np.sort(row))
                print(f"  {problem.name:16} median {np.median(row):<10.4g} {runs}", flush=True)


if __name__ == "__main__":
    main()
