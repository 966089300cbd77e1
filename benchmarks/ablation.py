"""What each part of the islands earns: the score without it, at budgets that have a tree."""

import argparse
from itertools import islice, product

import numpy as np
from bbob import bbob_case
from solvers import case, parse, run, span

from treema_mpi.bench import Case

NEVER = 1e-30  # as a weight
VARIANTS = {
    "everything": "",
    "one node": "layers=1",
    "no crossover": "crossover=false",
    "no pruning": "resize=false",
    "no core": "core=none",
    "SHADE alone": "core=shade",
    "no iterated local search": "walks=false",
    "no differences": f"ils.differences={NEVER}",
    "no wide runs": f"cma.wide={NEVER}",
    "no narrow runs": f"cma.narrow={NEVER}",
}
SUITES = {
    "2-D": span("3,4,15,16,19,20,22-24"),
    "10-D": span("15,19,20,23,24"),
    "cec": ["cec2019/3", "cec2019/7", "cec2019/8"],
    "ab": ["ab/13", "ab/21"],
}


def variant_case(variant: str, suite: str, problem: int | str, seed: int) -> Case:
    solver = f"adaptive,expensive=0,{VARIANTS[variant]}".rstrip(",")
    if isinstance(problem, str):
        return case(solver, problem, budget=1e6, seed=seed, target="goal", label=variant)
    dim, budget = {"2-D": (2, 20_000), "10-D": (10, 300_000)}[suite]
    return bbob_case(solver, problem, seed, dim=dim, budget=budget, label=variant)


def score(suite: str, row: dict) -> float:
    """From 0 to 1: the share of BBOB's targets, of ten digits, or of the best energy known."""
    return (
        row["fun"] / row["optimum"] if suite == "ab" else row["score"] / (1 + 9 * (suite == "cec"))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS))
    parser.add_argument("--seeds", type=span, default="101-116")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    args = parse(parser)
    cases = [
        variant_case(variant, suite, problem, seed)
        for variant, suite in product(args.variants, args.suites)
        for problem, seed in product(SUITES[suite], args.seeds)
    ]
    found = run(cases, args)

    print(f"mean ± standard error on {', '.join(args.suites)}")
    runs = iter(found.values())
    for variant in args.variants:
        cells = []
        for suite in args.suites:
            groups = islice(runs, len(SUITES[suite]))
            scores = np.array([[score(suite, row) for row in rows] for rows in groups])
            error = np.sqrt(scores.var(axis=1, ddof=1).mean() / scores.size)
            cells.append(f"{scores.mean():.3f} ± {error:.3f}")
        print(f"| {variant} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
