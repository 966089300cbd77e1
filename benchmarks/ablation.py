"""What each part of `adaptive` earns: the score without it, on problems that tell them apart."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice, product
from typing import Any
from unittest.mock import patch

import numpy as np
from bbob import bbob_case
from solvers import case, parse, run, span

from treema_mpi.bench import Case

NEVER = 1e-30  # as a weight
CONTROL, CHAINS = "treema_mpi.tree.adaptive", "treema_mpi.search.local.restarts"
EVEN_SHARES = {
    f"{CONTROL}.SHARE_{name}": 0.5 for name in ("BEHIND", "FULL_TREE", "AHEAD", "LEAST", "MOST")
}
NO_CORE = dict.fromkeys(EVEN_SHARES, 0.0)

# Settings, and for parts that have no setting, constants to replace.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "everything": ("", {}),
    "one node": (",layers=1", {}),
    "no pruning": (",resize=false", {}),
    "no crossover": (",crossover=false", {}),
    "no shrinking": ("", {f"{CONTROL}.SMALLEST_NODE": 10**6}),
    "no core": ("", NO_CORE),
    "bee colony alone": (",core=abc", {}),
    "SHADE alone": (",core=shade", {}),
    "no chains": (",local_search=none", {}),
    "no wide chains": ("", {f"{CHAINS}.WEIGHTS": (NEVER, 0.5, 0.4)}),
    "no narrow chains": ("", {f"{CHAINS}.WEIGHTS": (1.0, NEVER, 0.4)}),
    "no hops": ("", {f"{CHAINS}.WEIGHTS": (1.0, 0.5, NEVER)}),
    "fixed shares": ("", EVEN_SHARES | {f"{CHAINS}.LEADER_BONUS": 1.0}),
    "with walks": (",walks=true", {}),
}
BBOB_FUNCTIONS = span("3,4,15,16,19,20,22-24")
SUITES = {"2-D": BBOB_FUNCTIONS, "10-D": BBOB_FUNCTIONS, "cec": [3, 4, 7]}


@contextmanager
def replaced(constants: dict[str, Any]) -> Iterator[None]:
    with ExitStack() as patches:
        for name, value in constants.items():
            patches.enter_context(patch(name, value))
        yield


def variant_case(variant: str, suite: str, function: int, seed: int) -> Case:
    settings, constants = VARIANTS[variant]
    solver, more = (
        f"adaptive,walks=false{settings}",
        {"label": variant, "around": partial(replaced, constants)},
    )
    if suite == "cec":
        return case(solver, f"cec2019/{function}", budget=2e6, seed=seed, target="goal", **more)
    dim, budget = {"2-D": (2, 20_000), "10-D": (10, 100_000)}[suite]
    return bbob_case(solver, function, seed, dim=dim, budget=budget, **more)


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
