"""What each part of the islands earns: the score without it, on problems that tell them apart."""

import argparse
from itertools import islice, product

import numpy as np
from bbob import bbob_case
from solvers import case, parse, run, span

from treema_mpi.bench import Case

NEVER = 1e-30  # as a weight


def core_share(share: float) -> str:
    names = "behind", "full_tree", "ahead", "least", "most"
    return ",".join(f"adaptive.share_{name}={share}" for name in names)


VARIANTS = {
    "everything": "",
    "one node": "layers=1",
    "no pruning": "resize=false",
    "no crossover": "crossover=false",
    "no shrinking": "adaptive.smallest_node=800",
    "no core": core_share(NEVER),
    "bee colony alone": "core=abc",
    "SHADE alone": "core=shade",
    "no CMA-ES": "local_search=none",
    "no wide runs": f"cma.wide={NEVER}",
    "no narrow runs": f"cma.narrow={NEVER}",
    "no hops": f"cma.hops={NEVER}",
    "fixed shares": f"{core_share(0.5)},cma.leader_bonus=1",
    "with iterated local search": "walks=true",
}
BBOB_FUNCTIONS = span("3,4,15,16,19,20,22-24")
SUITES = {"2-D": BBOB_FUNCTIONS, "10-D": BBOB_FUNCTIONS, "cec": [3, 4, 7]}


def variant_case(variant: str, suite: str, function: int, seed: int) -> Case:
    solver = f"adaptive,expensive=0,walks=false,{VARIANTS[variant]}".rstrip(",")
    if suite == "cec":
        problem = f"cec2019/{function}"
        return case(solver, problem, budget=2e6, seed=seed, target="goal", label=variant)
    dim, budget = {"2-D": (2, 20_000), "10-D": (10, 100_000)}[suite]
    return bbob_case(solver, function, seed, dim=dim, budget=budget, label=variant)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS))
    parser.add_argument("--seeds", type=span, default="101-108")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    args = parse(parser)
    cases = [
        variant_case(variant, suite, function, seed)
        for variant, suite in product(args.variants, args.suites)
        for function, seed in product(SUITES[suite], args.seeds)
    ]
    runs = iter(run(cases, args).values())

    print(f"mean ± standard error on {', '.join(args.suites)}")
    for variant in args.variants:
        cells = []
        for suite in args.suites:
            found = [[row["score"] for row in rows] for rows in islice(runs, len(SUITES[suite]))]
            scores = np.divide(found, 10 if suite == "cec" else 1)
            error = np.sqrt(scores.var(axis=1, ddof=1).mean() / scores.size)
            cells.append(f"{scores.mean():.2f} ± {error:.2f}")
        print(f"| {variant} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
