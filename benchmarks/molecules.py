"""`adaptive` on the chain potential, pseudo-ethane and the AB model, beside published results."""

import argparse
from itertools import product

import numpy as np
from solvers import case, parse, run

from treema_mpi import minimize
from treema_mpi.bench import Case, table
from treema_mpi.execution import launcher

PUBLISHED = {
    "lavor": "HHPSO (Cheung and Shen 2014): the minimum up to 100-D, and -1.179 in 200-D",
    "ethane": "HHPSO (Cheung and Shen 2014): within 1% after 20,880 evaluations",
    "ab": "jDE (Stadelhofer 2019): -1.92, -4.06, -6.69 and -9.65",
    "ab-long": "best known: -3.2941, -6.1980, -10.8060 and -18.9301",
}
CHAINS = [(f"ab/{length}", None) for length in (13, 21, 34, 55)]
PLANS = {  # problems and their dimensions, solvers, budget, runs
    "lavor": ([("lavor", dim) for dim in (20, 50, 100, 150, 200)], ["adaptive"], 8e4, 20),
    "ethane": ([("pseudo-ethane", None)], ["adaptive"], 4e6, 30),
    "ab": (CHAINS, ["adaptive", "jde"], 3e5, 30),
    "ab-long": (CHAINS, ["adaptive"], 1e7, 10),
}


def first_hit(run: Case) -> int:
    """The call that first reaches the goal. A run goes on to the end of that epoch."""
    setup, values = run.set_up(), []

    def noted(x: np.ndarray) -> float:
        values.append(setup.fun(x))
        return values[-1]

    limits = {"max_evals": run.budget, "target": setup.goal, "seed": run.seed}
    minimize(noted, setup.bounds, method=run.method, options=run.options, **limits)
    return 1 + np.flatnonzero(np.array(values) <= setup.goal)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=PLANS)
    parser.add_argument("solvers", nargs="*", help="default: the figure's own")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="such as ab/13")
    parser.add_argument("--runs", type=int, help="default: the figure's own")
    parser.add_argument("--first-seed", type=int, default=101, help="1-100 are for tuning")
    args = parse(parser)
    problems, solvers, budget, runs = PLANS[args.figure]
    seeds = range(args.first_seed, args.first_seed + (args.runs or runs))
    cases = [
        case(solver, name, dim=dim, budget=budget, seed=seed, target="goal")
        for (name, dim), solver, seed in product(problems, args.solvers or solvers, seeds)
        if not args.only or name in args.only
    ]
    print(table(row for rows in run(cases, args).values() for row in rows))
    if args.figure == "ethane" and launcher.size() in (None, 1):
        for solver in args.solvers or solvers:
            hits = [first_hit(each) for each in cases if each.label == solver]
            print(f"{solver} first gets there at call {np.mean(hits):.0f} on average")
    print(PUBLISHED[args.figure])


if __name__ == "__main__":
    main()
