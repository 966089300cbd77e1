"""The grammar of `treema bench`."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any

from . import values

MAX_SPAN = 100_000


def add_command(commands: Any, add_ranks: Callable[[ArgumentParser, int], None]) -> None:
    bench = commands.add_parser(
        "bench",
        help="compare methods on built-in problems, over many seeds",
        epilog="Example: treema bench ab/13,21 lavor --methods adaptive jde classic,layers=2 "
        "--seeds 1-20 --output ab -n 4",
    )
    add = bench.add_argument
    many = {"nargs": "+", "action": "extend"}
    add(
        "problems",
        nargs="+",
        metavar="PROBLEM",
        help="a built-in problem; several, as in cec2019/1-3,7; or a suite: textbook, shifted, "
        "cec2019, cec2013, ab, molecular or bbob",
    )
    add("--methods", **many, metavar="M[,KEY=VALUE...]", help="default: adaptive classic")
    add("--seeds", type=span, default="1-10", metavar="1-10,15", help="default: 1-10")
    add("--dim", type=values.number, **many, metavar="N", help="where it is free; default: 10")
    add("--max-evals", type=values.number, metavar="N", help="default: each suite's own")
    add("--whole-budget", action="store_true", help="do not stop a run that has solved its problem")
    add("--output", metavar="DIR", help="a folder for the runs, tables, CSV files and plots")
    add("--resume", action="store_true", help="make only the runs that DIR lacks")
    add_ranks(bench, 1)
    add("--quiet", action="store_true", help="print no progress")


def span(text: str) -> list[int]:
    """Read 1-3,7 as [1, 2, 3, 7]."""
    numbers: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,18})(?:-([0-9]{1,18}))?\s*", part)
        if not ends or not (run := range(int(ends[1]), int(ends[2] or ends[1]) + 1)):
            raise ArgumentTypeError(f"{text!r} is not a list of whole numbers such as 1-10,15")
        if len(numbers) + len(run) > MAX_SPAN:
            raise ArgumentTypeError(f"{text!r} has more than {MAX_SPAN:,} numbers")
        numbers += run
    return list(dict.fromkeys(numbers))


def method_and_options(text: str) -> dict[str, Any]:
    """Read name[,setting=value...] as the arguments `method` and `options`."""
    method, *settings = text.split(",")
    return {"method": method.strip().lower(), "options": dict(map(values.setting, settings))}
