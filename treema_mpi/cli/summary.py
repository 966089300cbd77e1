"""What `treema run` prints at its end."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

SHOWN_VARIABLES = 30
SHOWN_OPTIMA = 20
_REST = "... (--json gives all)"


def summary(args: Namespace, result: Any, ranks: int) -> str:
    names = result.get("names")
    lines = [
        ("problem", args.title or args.problem or args.program),
        ("maximum" if args.maximize else "minimum", f"{result['fun']:.12g}"),
    ]
    if names:
        width = max(map(len, names[:SHOWN_VARIABLES]))
        pairs = zip(names, result["x"], strict=True)
        rows = _at_most([f"{name:{width}} = {_number(value)}" for name, value in pairs])
        lines += _under("at", rows)
    else:
        lines.append(("at x", _point(result["x"])))
    if "maxcv" in result:
        lines.append(("violation", f"{result['maxcv']:.3g}"))
    if args.all_optima or args.within is not None:
        optima = zip(result["optima_fun"], result["optima"], strict=True)
        rows = _at_most([f"{fun:<18.12g} at {_point(x)}" for fun, x in optima], SHOWN_OPTIMA)
        lines += _under("optima", [str(len(result["optima"])), *rows])
    lines += [
        ("evaluations", f"{result['nfev']:,} on {ranks} rank{'s' * (ranks > 1)}"),
        ("seed", result["seed"]),
        ("outcome", result["message"]),
    ]
    if args.output:
        unfinished = result["reason"] in ("signal", "max_time")
        lines.append(("run folder", args.output + " (--resume continues it)" * unfinished))
    return "\n".join(f"{label:13}{text}" for label, text in lines)


def _number(value: float) -> str:
    return f"{value:.16g}" if value.is_integer() and abs(value) < 1e16 else f"{value:.10g}"


def _point(x: Sequence[float]) -> str:
    return f"[{', '.join(_at_most([*map(_number, x[: SHOWN_VARIABLES + 1])]))}]"


def _at_most(items: list[str], most: int = SHOWN_VARIABLES) -> list[str]:
    return items if len(items) <= most else [*items[:most], _REST]


def _under(label: str, rows: list[str]) -> list[tuple[str, str]]:
    return [("" if index else label, row) for index, row in enumerate(rows)]
