"""The published methods at their papers' settings and budgets, beside the papers' tables."""

# ruff: noqa: E501 (a table's row stays on one line)

import argparse
import math
from itertools import product

import numpy as np
from solvers import case, parse, run, span

from treema_mpi.problems.textbook import SCHWEFEL_DEPTH

DRIVEN = [
    f"{core},random={source}"
    for source in ("uniform", "gaussian", "logistic")
    for core in ("jde", "sca")
]

# Means and standard deviations, in the order of the solvers.
STADELHOFER_5_2 = {
    "sphere": "4.0e-53 4.6e-53 1.4e-132 4.1e-132 2.6e-43 7.4e-43 4.1e-71 1.2e-70 2.3e-13 6.6e-13 1.4e-30 4.2e-30",
    "rosenbrock": "5.21 3.35 18.57 0.22 28.9 26.7 18.66 0.22 14.4 17.3 18.90 0.09",
    "rastrigin": "0 0 0 0 1.99 1.78 0 0 4.38 2.05 0 0",
    "schaffer-f7": "0.331 0.101 1.9e-32 5.7e-32 2.33 1.16 1.2e-16 3.6e-16 7.77 0.79 9.4e-14 1.8e-13",
    "ackley": "4.0e-15 0 4.4e-16 0 2.5e-5 7.5e-5 4.4e-16 0 4.20 1.58 4.4e-16 0",
    "griewank": "0 0 0 0 0 0 0 0 1.4e-15 3.4e-15 0 0",
    "schwefel": "-416.0 4.0 -117.6 16.6 -397.7 18.6 -131.6 9.5 -405.5 8.8 -137.3 11.7",
    "zakharov": "1.5e-9 2.4e-9 9.4e-127 1.9e-126 4.7e-7 5.9e-7 1.6e-54 4.8e-54 3.6e-3 4.5e-3 9.8e-38 2.9e-37",
}
STADELHOFER_5_4_AND_5_5 = {
    "ab/13": "-1.92 0.37 -0.59 0.09 -1.77 0.40 -0.59 0.06 -1.45 0.71 -0.80 0.17 -1.94 0.33",
    "ab/21": "-4.06 0.39 -1.03 0.11 -3.59 0.76 -1.07 0.10 -2.99 1.27 -1.21 0.14 -2.60 0.50",
    "ab/34": "-6.69 0.89 -0.95 0.27 -5.70 1.40 -1.01 0.25 -4.88 1.87 -1.24 0.29 -2.98 0.68",
    "ab/55": "-9.65 1.32 -1.26 0.17 25.8 181 -1.23 0.17 26.8 181 -1.46 0.36 -3.36 1.03",
}
LAVOR_MINIMUM = -0.8223660682 / 20  # for each variable
CHEUNG_3 = {dim: f"{dim * LAVOR_MINIMUM:.3f} 0" for dim in range(20, 101, 10)} | {
    120: "-4.933 0.002",
    140: "-5.459 0.164",
    160: "-4.276 0.375",
    180: "-3.004 0.465",
    200: "-1.179 0.779",
}
CORREA_6_4 = {
    f"classic-v{n}": total for n, total in enumerate([61.48, 72.16, 76.12, 78.4, 79.0], 1)
}
CORREA_6_4["classic"] = 80.12


def cell(values, published: str = "") -> str:
    ours = f"{np.mean(values):.4g} ± {np.std(values, ddof=1):.2g}"
    return f"{ours} ({' ± '.join(published.split())})" if published else ours


def print_row(*cells) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def side_by_side(table, solvers, args, **common) -> None:
    plan = product(table, solvers, args.seeds)
    runs = iter(run((case(s, name, seed=seed, **common) for name, s, seed in plan), args).values())
    print_row("", *solvers)
    for name, text in table.items():
        numbers = text.split()
        published = [" ".join(numbers[2 * i : 2 * i + 2]) for i in range(len(solvers))]
        values = [np.array([row["fun"] for row in next(runs)]) for _ in solvers]
        if name.endswith("schwefel"):  # the thesis takes the mean over the variables, unshifted
            values = [each / common["dim"] - SCHWEFEL_DEPTH for each in values]
        print_row(name, *map(cell, values, published))


def functions(args) -> None:
    side_by_side(STADELHOFER_5_2, DRIVEN, args, dim=20, budget=60_030)
    shifted = {f"shifted/{name}": "" for name in ("sphere", "rastrigin", "ackley", "griewank")}
    side_by_side(shifted, ["jde", "sca", "sca-crowding"], args, dim=20, budget=60_030)


def folds(args) -> None:
    side_by_side(STADELHOFER_5_4_AND_5_5, [*DRIVEN, "sca-crowding"], args, budget=300_030)


def molecules(args) -> None:
    plan = product(CHEUNG_3, args.seeds)
    cases = [case("hhpso", "lavor", dim=dim, seed=seed, budget=80_000) for dim, seed in plan]
    for (*_, dim), rows in run(cases, args).items():
        print_row(dim, cell([row["fun"] for row in rows], CHEUNG_3[dim]))
    limits = {"budget": 4e6, "target": 0.99 * -1.0711146}
    cases = [case("hhpso", "pseudo-ethane", seed=seed, **limits) for seed in args.seeds]
    for rows in run(cases, args).values():
        print_row("pseudo-ethane", cell([row["nfev"] for row in rows], "20,880 5,248"))


def versions(args) -> None:
    for solver, published in CORREA_6_4.items():
        plan = product(range(1, 11), args.seeds)
        cases = [case(solver, f"cec2019/{n}", seed=s, budget=1e7, target="goal") for n, s in plan]
        digits = [sorted(row["score"] for row in rows) for rows in run(cases, args).values()]
        scores = [np.mean(found[-math.ceil(len(found) / 2) :]) for found in digits]
        print_row(solver, *(f"{score:g}" for score in scores), f"{sum(scores):g}", published)


TABLES = {table.__name__: table for table in (functions, folds, molecules, versions)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--seeds", type=span, default="101-110", help="1-100 are for tuning")
    args = parse(parser)
    TABLES[args.table](args)


if __name__ == "__main__":
    main()
