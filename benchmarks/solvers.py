"""What the scripts add to the bench: peers beside our `method[,setting=value...]`, and flags."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from peers import PEERS

from treema_mpi import minimize
from treema_mpi.bench import Case, run_cases
from treema_mpi.cli.bench_flags import method_and_options, span
from treema_mpi.execution import launcher

__all__ = ["case", "method_and_options", "parse", "run", "solve", "span", "use_one_blas_thread"]


def case(solver: str, problem: str, **more: Any) -> Case:
    choices = {"method": PEERS[solver]} if solver in PEERS else method_and_options(solver)
    return Case(**{"label": solver, "problem": problem, **choices, **more})


def solve(solver: str, fun: Any, bounds: Any, budget: int, seed: int, **options: Any) -> None:
    """The options are for our methods alone."""
    if solver in PEERS:
        PEERS[solver](fun, bounds, budget, seed)
        return
    call = method_and_options(solver)
    call["options"] = options | call["options"]
    minimize(fun, bounds, max_evals=budget, seed=seed, **call)


def parse(parser: ArgumentParser) -> Namespace:
    parser.add_argument("--jobs", type=int, default=2, help="processes, unless under mpirun")
    parser.add_argument("--output", help="a bench folder, to resume from and for the plots")
    return parser.parse_args()


def run(cases: Iterable[Case], args: Namespace) -> dict[tuple[str, str, int], list[dict]]:
    """The rows by label, problem and dimension. Under mpirun, only the first rank returns."""
    rows = run_cases(
        cases, output=args.output, resume=bool(args.output), workers=args.jobs, progress=True
    )
    if not launcher.is_first():
        sys.exit()
    groups = defaultdict(list)
    for row in rows:
        groups[row["label"], row["problem"], row["dim"]].append(row)
    return dict(groups)


def use_one_blas_thread() -> None:
    from threadpoolctl import threadpool_limits

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)
