"""treema bench"""

import re
import sys
from argparse import ArgumentTypeError, Namespace
from functools import partial
from typing import Any

from ..execution.processes.signals import catching_signals
from ..execution.ranks import launcher
from ..support.errors import InputError, unknown
from ..support.notices import say
from .bench_flags import method_and_options, span
from .main import STOPPED

DEFAULT_METHODS = ["adaptive", "classic"]


def execute(args: Namespace) -> int:
    # Signals first: a scheduler's warning can arrive while the libraries load.
    with catching_signals() as signals:
        from ..bench import table
        from ..bench.spreading import Stopped
        from ..execution.run.entry import assembled

        job = partial(_take_part, args)
        try:
            with assembled(job, None, args.ranks, signals) as transport:
                rows = job(transport, signals)
        except Stopped as stop:
            if launcher.is_first():
                say(f"{stop}{'; --resume continues it' * bool(args.output)}")
            return STOPPED
    if transport.rank == 0:
        print(table(rows), end="")
        if args.output and not args.quiet:
            print(f"The tables, CSV files and plots are in {args.output}", file=sys.stderr)
    return 0


def _take_part(args: Namespace, transport: Any, signals: Any) -> Any:
    from ..bench.session import take_share
    from ..execution.ranks.collective import together

    cases = together(transport, lambda: _cases(args))
    return take_share(cases, args.output, args.resume, not args.quiet, transport, signals)


def _cases(args: Namespace) -> list[Any]:
    from ..bench.cases import GOAL, MAX_RUNS, Case
    from ..bench.suites import takes_dim

    try:
        methods = {text: method_and_options(text) for text in args.methods or DEFAULT_METHODS}
        names = dict.fromkeys(name for text in args.problems for name in _problems(text))
    except ArgumentTypeError as error:
        raise InputError(str(error)) from None
    if args.dim and not any(map(takes_dim, names)):
        raise InputError("--dim has no use here: each of these problems has its own dimension")
    dims = list(dict.fromkeys(args.dim or [None]))
    problems = [(name, dim) for name in names for dim in (dims if takes_dim(name) else [None])]
    if (count := len(problems) * len(methods) * len(args.seeds)) > MAX_RUNS:
        raise InputError(f"that makes {count:,} runs; the limit is {MAX_RUNS:,}")
    target = None if args.whole_budget else GOAL
    return [
        Case(label, *problem, **method, budget=args.max_evals, seed=seed, target=target)
        for problem in problems
        for label, method in methods.items()
        for seed in args.seeds
    ]


def _problems(text: str) -> list[str]:
    from ..bench.suites import SUITES
    from ..problems import names

    key = text.strip().lower()
    family, slash, numbers = key.partition("/")
    if re.fullmatch(r"[0-9]+[-,][-,0-9]*", numbers):
        return [f"{family}/{number}" for number in span(numbers)]
    if not slash and key not in (known := [*SUITES, *names()]):
        raise unknown("suite or problem", text, known)
    return SUITES.get(key, [key])
