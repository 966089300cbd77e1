"""The CEC 2013 niching suite: peak ratio, success rate, and the share of true, distinct optima."""

import argparse
from itertools import product

import numpy as np
from solvers import case, parse, run, span

from treema_mpi.bench import Case
from treema_mpi.problems.cec2013 import FUNCTIONS

# De Franca's tables I and VII, by problem: nodes expanded at a time, thrE, thrL, evaluations.
LINKEDOPT = [
    (10, 0.5, 0.1, 16_607),
    (10, 0.01, 0.001, 17_889),
    (10, 0.01, 0.01, 7_477),
    (10, 0.1, 0.1, 34_023),
    (10, 0.1, 0.1, 18_616),
    (30, 0.1, 0.1, 162_199),
    (10, 0.1, 0.1, 411_658),
    (10, 0.1, 0.1, 321_286),
    (10, 0.1, 0.1, 399_145),
    (10, 0.1, 0.1, 44_248),
    (10, 0.1, 0.1, 394_487),
    (10, 0.1, 0.1, 222_752),
    (10, 0.1, 0.1, 610_439),
    (10, 0.5, 0.1, 299_336),
    (20, 0.5, 0.1, 587_466),
    (10, 0.1, 0.1, 469_280),
    (10, 0.1, 0.1, 603_508),
    (50, 0.1, 0.1, 505_460),
    (50, 0.1, 0.1, 394_260),  # the table has lost this count's last digit
    (20, 1.0, 0.1, 461_564),
]


def niching_case(solver: str, number: int, seed: int) -> Case:
    name = f"cec2013/{number}"
    if solver != "linkedopt":
        return case(solver, name, seed=seed)
    samples, radius, line_radius, budget = LINKEDOPT[number - 1]
    diagonal = float(np.linalg.norm(np.ptp(FUNCTIONS[name].bounds, axis=1)))
    radii = {"radius": radius / diagonal, "line_radius": line_radius / diagonal}
    return case(solver, name, seed=seed, budget=budget, options={"samples": samples, **radii})


def measures(row: dict) -> list[float]:
    rough, fine = (row[f"peaks_1e-{power}"] / row["peaks"] for power in (2, 5))
    return [rough, rough == 1, fine, fine == 1, row["peaks_1e-5"] / row["optima"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["adaptive", "classic", "linkedopt"])
    parser.add_argument("--problems", type=span, default="1-20")
    parser.add_argument("--seeds", type=span, default="101-120", help="1-100 are for tuning")
    args = parse(parser)
    plan = product(args.solvers, args.problems, args.seeds)
    runs = iter(run((niching_case(*each) for each in plan), args).values())

    for solver in args.solvers:
        print(f"{solver}\n        ratio 1e-2  success  ratio 1e-5  success  true share")
        lines = []
        for number, rows in zip(args.problems, runs, strict=False):
            lines.append(np.mean([measures(row) for row in rows], axis=0))
            print(f"  {number:<4}", *(f"{value:10.3f}" for value in lines[-1]))
        print("  mean", *(f"{value:10.3f}" for value in np.mean(lines, axis=0)))


if __name__ == "__main__":
    main()
