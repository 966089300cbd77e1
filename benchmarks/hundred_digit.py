"""The 100-Digit Challenge: correct digits on CEC 2019 F1-F10, in the better half of the runs."""

import argparse
import math
from itertools import product

import numpy as np
from minionpy import CEC2019Functions
from solvers import case, parse, run, span

from treema_mpi.bench.scores import digits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["adaptive", "classic", "minionpy-arrde"])
    parser.add_argument("--budget", type=float, default=1e7)
    parser.add_argument("--functions", type=span, default="1-10")
    parser.add_argument("--seeds", type=span, default="101-120", help="1-100 are for tuning")
    args = parse(parser)
    cases = [
        case(solver, f"cec2019/{function}", budget=args.budget, seed=seed, target="goal")
        for solver, function, seed in product(args.solvers, args.functions, args.seeds)
    ]
    runs = iter(run(cases, args).values())

    for solver in args.solvers:
        print(solver)
        total = 0.0
        for function, rows in zip(args.functions, runs, strict=False):
            values = CEC2019Functions(function)([row["x"] for row in rows])  # the organisers' code
            spent = np.median([row["nfev"] for row in rows])
            found = sorted(map(digits, values), reverse=True)
            score = np.mean(found[: math.ceil(len(found) / 2)])
            total += score
            print(
                f"  F{function:<3}{score:5.2f}  median error {np.median(values) - 1:8.1e} after "
                f"{spent:.1e} evaluations; digits {' '.join(map(str, found))}"
            )
        print(f"  total {total:.2f}")


if __name__ == "__main__":
    main()
