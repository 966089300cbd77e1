"""Model fits from random starts: how far above the reference fit each solver ends.

`petab` and `nist` are real data, read by the `load.py` in the folder given with --data.
`networks` are random reaction networks with made-up data, and serve for tuning.
The solvers `fit`, `least-squares` and `dfo-ls` are given the residuals, and the others their sum.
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
from solvers import method_and_options, solve, span, use_one_blas_thread

from treema_mpi import fit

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


def by_least_squares(residuals: Any, x0: np.ndarray, box: np.ndarray, budget: int) -> None:
    from scipy.optimize import least_squares

    least_squares(residuals, x0, bounds=box, x_scale="jac", xtol=1e-12, ftol=1e-12, gtol=1e-12)


def by_dfo_ls(residuals: Any, x0: np.ndarray, box: np.ndarray, budget: int) -> None:
    import dfols

    more = {"scaling_within_bounds": True, "rhoend": 1e-10, "do_logging": False}
    dfols.solve(residuals, x0, bounds=tuple(box), maxfun=budget, **more)


RESTARTED = {"least-squares": by_least_squares, "dfo-ls": by_dfo_ls}


def solve_fit(solver: str, residuals: Any, bounds: Any, budget: int, seed: int) -> None:
    if solver not in RESTARTED:
        options = method_and_options(solver.replace("fit", "adaptive", 1))["options"]
        fit(residuals, bounds, max_evals=budget, seed=seed, options=options)
        return
    random, box = np.random.default_rng(seed), np.transpose(bounds)
    while True:
        with suppress(ValueError, np.linalg.LinAlgError):  # from a start or a step that fails
            RESTARTED[solver](residuals, random.uniform(*box), box, budget)


def takes_residuals(solver: str) -> bool:
    return solver.partition(",")[0] in ("fit", *RESTARTED)


def tolerance(suite: str, problem: Any) -> float:
    return max(1e-6 * problem.best, 1e-18) if suite == "nist" else 0.01


def gap(solver: str, suite: str, data: str | None, index: int, budget: int, seed: int) -> float:
    problem, values = problems(suite, data)[index], [math.inf]

    def counted(value: float) -> float:
        values.append(value)
        is_solved = suite != "petab" and value <= problem.best + tolerance(suite, problem)
        if len(values) > budget or is_solved:
            raise Finished
        return value

    def residuals(x: np.ndarray) -> np.ndarray:
        counted(constant + (found := problem.residuals(x)) @ found)
        return found

    with suppress(Finished), np.errstate(all="ignore"):
        plan = problem.bounds, budget, 1000 * seed + index
        if takes_residuals(solver):
            x = getattr(problem, "x_best", None) if suite == "petab" else None
            constant = 0.0 if x is None else problem.fun(x) - np.sum(problem.residuals(x) ** 2)
            solve_fit(solver, residuals, *plan)
        else:
            solve(solver, lambda x: counted(problem.fun(np.asarray(x))), *plan)
    return float(np.nanmin(values) - problem.best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=BUDGETS)
    parser.add_argument("solvers", nargs="*", default=["fit", *RESTARTED])
    parser.add_argument("--data", help="the folder of load.py")
    parser.add_argument("--budget", type=float)
    parser.add_argument("--seeds", type=span, default="101-105", help="1-100 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    if args.suite != "networks" and not args.data:
        parser.error(f"{args.suite} needs --data")
    use_one_blas_thread()

    suite, budget = problems(args.suite, args.data), int(args.budget or BUDGETS[args.suite])
    needs_residuals = any(map(takes_residuals, args.solvers))
    rows = [row for row, problem in enumerate(suite) if problem.residuals or not needs_residuals]
    with get_context("spawn").Pool(args.jobs) as pool:
        for solver in args.solvers:
            plan = product([solver], [args.suite], [args.data], rows, [budget], args.seeds)
            gaps = np.reshape(pool.starmap(gap, plan, 1), (len(rows), -1))
            solved = gaps <= [[tolerance(args.suite, suite[row])] for row in rows]
            pairs = zip(rows, np.sum(~solved, axis=1), strict=True)
            missed = " ".join(f"{suite[row].name.split('/')[1]}:{n}" for row, n in pairs if n)
            print(
                f"{solver}: {solved.mean():.3f} of {gaps.size} runs solved; not {missed}",
                flush=True,
            )
            for row, own in zip(rows, gaps, strict=True) if args.suite == "petab" else ():
                runs = " ".join(f"{each:.4g}" for each in np.sort(own))
                print(f"  {suite[row].name:16} median {np.median(own):<10.4g} {runs}", flush=True)


if __name__ == "__main__":
    main()
