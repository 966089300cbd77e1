"""What `treema run` and `treema fit` print at their end."""

import math
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..results.limits import allowed
from ..results.listing import best_of, names_of, optima_of
from ..support.wording import counted, with_error

SHOWN_VARIABLES = 30
SHOWN_OPTIMA = 20
_REST = "... (--json gives all)"


def summary(args: Namespace, result: Any, ranks: int) -> str:
    lines = _fit(args, result) if "stderr" in result else _optimum(args, result)
    if "maxcv" in result:
        lines.append(("violation", f"{result['maxcv']:.3g}"))
        lines += _under("constraints", _limits(result["limits"]))
    lines += _under("outputs", _by_name(result.get("outputs", {})))
    if "stderr" in result:
        lines += _under("as good", _optima(result)[1:])
    elif args.all_optima or args.within is not None:
        lines += _under("optima", [str(len(result["optima"])), *_optima(result)])
    checks = f", and {result['nconfirm']:,} to check stored values" if "nconfirm" in result else ""
    lines += [
        ("evaluations", f"{result['nfev']:,} on {counted(ranks, 'rank')}{checks}"),
        ("seed", result["seed"]),
        ("outcome", result["message"]),
    ]
    if args.output:
        unfinished = result["reason"] in ("signal", "max_time")
        lines.append(("run folder", args.output + " (--resume continues it)" * unfinished))
    return "\n".join(f"{label:13}{text}" for label, text in lines)


def _optimum(args: Namespace, result: Any) -> list[tuple[str, Any]]:
    lines = [
        ("problem", args.title or args.problem or args.program),
        ("maximum" if args.maximize else "minimum", _named_value(result)),
    ]
    if not (names := result.get("names")):
        return [*lines, ("at x", _point(result["x"]))]
    return lines + _under("at", _by_name(dict(zip(names, best_of(result), strict=True))))


def _named_value(result: Any) -> str:
    return _value(result) + (f" of {result['objective']}" if "objective" in result else "")


def _limits(limits: list[dict[str, Any]]) -> list[str]:
    shown = limits[: SHOWN_VARIABLES + 1]
    width, rows = max((len(own["name"]) for own in shown), default=0), []
    for own in shown:
        state = f"margin {own['margin']:.3g}" if own["met"] else "BROKEN"
        state = "not computed" if math.isnan(own["value"]) else state
        demand = allowed(own["min"], own["max"])
        rows.append(f"{own['name']:{width}} = {own['value']:.7g}  ({demand}; {state})")
    return _at_most(rows)


def _by_name(values: dict[str, Any]) -> list[str]:
    width = max(map(len, list(values)[:SHOWN_VARIABLES]), default=0)
    return _at_most([f"{name:{width}} = {_number(x)}" for name, x in values.items()])


def _fit(args: Namespace, result: Any) -> list[tuple[str, Any]]:
    lines = [("model", args.title or args.model or args.program)]
    if not math.isfinite(result["fun"]):
        return lines
    rows: list[tuple[str, ...]] = [("name", "value", "std. error", "")]
    for name, x, error, status in zip(
        names_of(result), best_of(result), result["stderr"], result["status"], strict=True
    ):
        value, spread = with_error(x, error) if isinstance(x, float) else (str(x), "")
        rows.append((name, value, *((spread, "") if status == "ok" else ("-", status))))
    a, b, c = (max(len(row[j]) for row in rows[: SHOWN_VARIABLES + 1]) for j in range(3))
    table = [f"{row[0]:{a}}  {row[1]:>{b}}  {row[2]:>{c}}  {row[3]}".rstrip() for row in rows]
    dof, is_plain = result["dof"], result["loss"] == "linear"
    total = "sum of squares" if is_plain else f"{result['loss']} loss"
    fit = f"{total} {_value(result, 7)}"
    if len(result["residuals"]):  # a known point may have come without them
        fit += f", with {counted(dof, 'degree')} of freedom"
    fit += f" ({result['fun'] / dof:.4g} each)" if dof > 0 and is_plain else ""
    source = "the uncertainties as given" if args.absolute_sigma else "the residuals' scatter"
    lines += _under("parameters", _at_most(table, SHOWN_VARIABLES + 1))
    return [*lines, ("fit", fit), *[("errors", f"from {source}")] * ("ok" in result["status"])]


def _value(result: Any, digits: int = 12) -> str:
    value, error = with_error(result["fun"], result.get("fun_stderr", math.nan))
    return f"{value} +/- {error} (standard error)" if error else f"{result['fun']:.{digits}g}"


def _optima(result: Any) -> list[str]:
    optima = zip(result["optima_fun"], optima_of(result), strict=True)
    return _at_most([f"{fun:<18.12g} at {_point(x)}" for fun, x in optima], SHOWN_OPTIMA)


def _number(value: Any) -> str:
    if not isinstance(value, float):  # an integer or a choice
        return str(value)
    return f"{value:.16g}" if value.is_integer() and abs(value) < 1e16 else f"{value:.10g}"


def _point(x: Sequence[Any]) -> str:
    return f"[{', '.join(_at_most([*map(_number, x[: SHOWN_VARIABLES + 1])]))}]"


def _at_most(items: list[str], most: int = SHOWN_VARIABLES) -> list[str]:
    return items if len(items) <= most else [*items[:most], _REST]


def _under(label: str, rows: list[str]) -> list[tuple[str, str]]:
    return [("" if index else label, row) for index, row in enumerate(rows)]
