"""BBOB through ioh: the mean fraction of the 51 targets from 1e2 to 1e-8 that a solver reaches."""

import argparse
import json
from pathlib import Path

import ioh
import numpy as np
from peers import Finished
from solvers import run_all, solve, span, use_one_blas_thread

TARGETS = 10 ** np.linspace(2, -8, 51)
DEFAULT_SOLVERS = ["pycma-bipop", "scipy-de", "minionpy-lshade", "adaptive"]


def run(solver: str, function: int, instance: int, dim: int, budget: int) -> list[int]:
    """Return the evaluation at which each target was reached, for those that were."""
    problem = ioh.get_problem(function, instance, dim)
    levels = [*(problem.optimum.y + TARGETS).tolist(), -np.inf]
    hits: list[int] = []
    spent = 0

    def scored(x: np.ndarray) -> float:
        nonlocal spent
        value = problem(x if isinstance(x, list) else x.tolist())
        spent += 1
        while value <= levels[len(hits)]:
            hits.append(spent)
        if spent == budget or len(hits) == len(TARGETS):
            raise Finished
        return value

    solve(solver, scored, [(-5.0, 5.0)] * dim, budget, seed=1000 * instance + function)
    return hits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=DEFAULT_SOLVERS)
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--budget", type=float, default=1e5)
    parser.add_argument("--functions", type=span, default="1-24")
    parser.add_argument("--instances", type=span, default="101-105", help="1-20 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--save", type=Path, help="write the hits as JSON, for plot_bbob.py")
    args = parser.parse_args()
    use_one_blas_thread()

    print(f"{args.dim}-D, {args.budget:.0e} evaluations; all, f15-f24, then percent by function")
    saved = {}
    for solver in args.solvers:
        cases = [
            (solver, function, instance, args.dim, int(args.budget))
            for function in args.functions
            for instance in args.instances
        ]
        saved[solver] = run_all(run, cases, args.jobs)
        reached = np.reshape([len(hits) for hits in saved[solver]], (len(args.functions), -1))
        shares = reached.mean(axis=1) / len(TARGETS)
        rugged = shares[np.array(args.functions) >= 15]
        each = " ".join(f"{f}:{100 * s:.0f}" for f, s in zip(args.functions, shares, strict=True))
        print(f"{solver}\n  {shares.mean():.3f} {rugged.mean():.3f}  {each}", flush=True)
    if args.save:
        args.save.write_text(json.dumps({"dim": args.dim, "budget": args.budget, "hits": saved}))


if __name__ == "__main__":
    main()
