"""CEC 2017 through minionpy: each solver's mean error by function, and its mean rank."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import minionpy
import numpy as np
from scipy.stats import rankdata
from solvers import method_and_options, span

from treema_mpi import minimize

PEERS = {"L-SRTDE": minionpy.LSRTDE, "ARRDE": minionpy.ARRDE, "jSO": minionpy.jSO}
SOLVED = 1e-8  # smaller errors count as 0, by the competition's rules
DIGITS = 6  # means that agree to so many are a tie

Run = tuple[str, int, int, int]  # solver, function, variables, seed


def error(run: Run) -> float:
    """Of the best of the first 10,000 evaluations per variable."""
    solver, number, dim, seed = run
    problem, budget = minionpy.CEC2017Functions(number, dim), 10_000 * dim
    values: list[float] = []

    def batch(points: list[list[float]] | np.ndarray) -> list[float]:
        values.extend(found := problem(points if isinstance(points, list) else points.tolist()))
        return found

    if solver in PEERS:
        options = {"x_tol": 0.0, "f_tol": -1.0}
        PEERS[solver](batch, problem.bounds, maxevals=budget, seed=seed, options=options).optimize()
    else:
        call = method_and_options(solver)
        minimize(batch, problem.bounds, max_evals=budget, seed=seed, vectorized=True, **call)
    gap = min(values[:budget]) - problem.f_opt
    return gap if gap > SOLVED else 0.0


def errors(runs: list[Run], jobs: int, saved: Path | None) -> dict[Run, float]:
    lines = saved.read_text().splitlines() if saved and saved.exists() else []
    done = {tuple(run): value for run, value in map(json.loads, lines)}
    missing = [run for run in runs if run not in done]
    with ProcessPoolExecutor(jobs) as pool:
        for run, value in zip(missing, pool.map(error, missing), strict=True):
            done[run] = value
            if saved:
                with saved.open("a") as file:
                    print(json.dumps([run, value]), file=file)
    return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["adaptive", *PEERS])
    parser.add_argument("--dim", type=int, default=30)
    parser.add_argument("--functions", type=span, default="1,3-30", help="f2 was withdrawn")
    parser.add_argument("--seeds", type=span, default="101-105", help="1-100 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--output", type=Path, help="a file of finished runs, to resume from")
    args = parser.parse_args()
    runs = list(product(args.solvers, args.functions, [args.dim], args.seeds))
    done = errors(runs, args.jobs, args.output)

    means = np.reshape([done[run] for run in runs], (len(args.solvers), -1, len(args.seeds)))
    table = [[float(f"{mean:.{DIGITS}g}") for mean in row] for row in means.mean(axis=2).T]
    print("    ", *(f"{solver:>12}" for solver in args.solvers))
    for number, row in zip(args.functions, table, strict=True):
        print(f"f{number:<3}", *(f"{mean:12.{DIGITS}g}" for mean in row))
    print("rank", *(f"{rank:12.2f}" for rank in rankdata(table, axis=1).mean(axis=0)))


if __name__ == "__main__":
    main()
