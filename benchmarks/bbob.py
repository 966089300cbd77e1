"""BBOB through ioh: the mean fraction of the 51 targets from 1e2 to 1e-8 that a solver reaches."""

import argparse
import json
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from solvers import case, parse, run, span, use_one_blas_thread

from treema_mpi.bench import Case

DEFAULT_SOLVERS = ["pycma-bipop", "scipy-de", "minionpy-lshade", "adaptive"]


def bbob_case(solver: str, function: int, instance: int, **more: Any) -> Case:
    seed = 1000 * instance + function
    return case(solver, f"bbob/{function}", seed=seed, instance=instance, target="goal", **more)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=DEFAULT_SOLVERS)
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--budget", type=float, default=1e5)
    parser.add_argument("--functions", type=span, default="1-24")
    parser.add_argument("--instances", type=span, default="101-105", help="1-20 are for tuning")
    parser.add_argument("--save", type=Path, help="write the hits as JSON, for plot_bbob.py")
    args = parse(parser)
    use_one_blas_thread()
    plan = product(args.solvers, args.functions, args.instances)
    found = run((bbob_case(*each, dim=args.dim, budget=args.budget) for each in plan), args)

    print(f"{args.dim}-D, {args.budget:.0e} evaluations; all, f15-f24, then percent by function")
    saved = {}
    for solver in args.solvers:
        runs = [found[solver, f"bbob/{function}", args.dim] for function in args.functions]
        saved[solver] = [row["hits"] for rows in runs for row in rows]
        shares = np.mean([[row["score"] for row in rows] for rows in runs], axis=1)
        rugged = shares[np.array(args.functions) >= 15]
        each = " ".join(f"{f}:{100 * s:.0f}" for f, s in zip(args.functions, shares, strict=True))
        print(f"{solver}\n  {shares.mean():.3f} {rugged.mean():.3f}  {each}")
    if args.save:
        args.save.write_text(json.dumps({"dim": args.dim, "budget": args.budget, "hits": saved}))


if __name__ == "__main__":
    main()
