"""The page's tables: the best point, its constraints and outputs, the optima and the settings."""

import math
from typing import Any

import numpy as np

from ..call.methods import BY_CONTROL
from ..results.listing import best_of, optima_of
from ..support.wording import listed
from ._fit import estimate
from ._markup import Html, card, table, tag
from ._run import Run
from ._style import distinct_numbers, printable, short_number
from ._variable import Variable, log_remark

MAX_ROWS = 500
MAX_CHOICES = 6
MAX_UNBROKEN = 12  # letters of a name: a longer one may wrap, to fit a phone
AT_A_LIMIT = 1e-6
MAX_OPTIMA, MAX_OPTIMA_VARIABLES = 200, 20
_OF_VARIABLES = ("bounds", "names", "choices", "step", "integrality", "log_scale")


def best_point(run: Run) -> Html | None:
    if not run.has_answer:
        return None
    x, free = run.result["x"].tolist(), {variable.column: variable for variable in run.free}
    values, rows = best_of(run.result), []
    for j, name in enumerate(run.names[:MAX_ROWS]):
        cells: Any = [tag("span", _shown(values[j], 10), kind="text" * (values[j] != x[j]))]
        if run.is_fit:
            is_number = values[j] == x[j] and not (j in free and free[j].choices)
            cells = estimate(run, j) if is_number else [*cells, "-"]
        element = "mark" if j in run.on_a_bound else "span"
        label = tag(element, printable(name), kind="whole" * (len(name) <= MAX_UNBROKEN))
        gauge = _gauge(free[j], x[j], j in run.on_a_bound) if j in free else ""
        rows.append((label, *cells, gauge))
    caption = "All digits are in result.json."
    if len(rows) < len(x):
        caption = f"The first {len(rows)} of {len(x):,} variables; all are in result.json."
    caption += log_remark(run.free)
    if run.is_fit:
        title, heads = "Parameters", ["parameter", "value", "standard error", "within its bounds"]
    else:
        title, heads = "Best point", ["variable", "value", "within its bounds"]
    return card(title, table(heads, rows), caption, finding=_on_a_bound(run))


def _on_a_bound(run: Run) -> str:
    sentences = []
    for side in "lower", "upper":
        if names := [printable(run.names[j]) for j, own in run.on_a_bound.items() if own == side]:
            are = f"is on its {side} bound" if len(names) == 1 else f"are on their {side} bounds"
            sentences.append(f"{listed(names, 8)} {are}.")
    return " ".join([*sentences, "Wider bounds may give a better value."]) if sentences else ""


def constraints(run: Run) -> Html | None:
    ranking, outputs = run.summary.ranking, run.summary.outputs
    if not (ranking.limits and run.has_answer and len(outputs)):
        return None
    rows, excess = [], iter(ranking.excess(outputs))
    for k, (values, limits) in enumerate(zip(ranking.values(outputs), ranking.limits, strict=True)):
        pairs = np.broadcast_to(limits.reshape(2, -1).T, (len(values), 2))
        for j, (value, (low, high)) in enumerate(zip(values, pairs, strict=True)):
            slack = AT_A_LIMIT * (0 in (low, high))  # any other limit shows the units
            is_tight = np.isclose(value, [low, high], AT_A_LIMIT, slack).any()
            state = tag("mark", "broken") if next(excess) else "at its limit" if is_tight else "met"
            text = "" if math.isnan(value) else short_number(value, 7)
            name = f"{k}[{j}]" if len(values) > 1 else k
            rows.append((name, text, _allowed(low, high), state if text else "not computed"))
    caption = "At the best point, numbered from 0. Easing one at its limit may give a better value."
    if len(rows) > MAX_ROWS:
        caption += f" Shown are the first {MAX_ROWS} of {len(rows):,}."
    heads = ["constraint", "value", "must be", "state"]
    return card("Constraints", table(heads, rows[:MAX_ROWS]), caption)


def _allowed(low: float, high: float) -> str:
    least, most = short_number(low, 10), short_number(high, 10)
    if low == -math.inf or high == math.inf:
        return f"at most {most}" if low == -math.inf else f"at least {least}"
    return least if low == high else f"{least} to {most}"


def outputs(run: Run) -> Html | None:
    extras = run.result.get("outputs", {})
    rows = [(printable(name), short_number(value, 10)) for name, value in extras.items()]
    where = "The means of repeats at" if "fun_stderr" in run.result else "At"
    if np.isfinite(run.evaluations.nodes).sum() < run.result["nfev"]:  # only the journal has nodes
        others = "With the setting journal=0, the journal has those of every point."
    else:
        others = "The journal has those of the others."
    caption = f"{where} the best point. {others}"
    return card("Extra outputs", table(["output", "value"], rows), caption) if rows else None


def _shown(value: Any, digits: int) -> str:
    return short_number(value, digits) if isinstance(value, float) else printable(str(value))


def _gauge(variable: Variable, value: float, is_on_a_bound: bool) -> Html:
    if variable.choices:
        choices = [printable(choice, 24) for choice in variable.choices]
        return tag("small", f"of {listed(choices, MAX_CHOICES)}")
    dot = tag("i", style=f"left:{variable.share(value):.1%}", kind="edge" * is_on_a_bound)
    ends = [short_number(end, 6) for end in (variable.lower, variable.upper)]
    if variable.upper - variable.lower < 1e-3 * abs(variable.upper):
        ends = distinct_numbers([variable.lower, variable.upper], 1e-3)
    lower, upper = (tag("small", end) for end in ends)
    return tag("div", lower, tag("span", dot), upper, kind="gauge")


def optima(run: Run) -> Html | None:
    points, values = optima_of(run.result), run.result["optima_fun"]
    if len(points) < 2:
        return None
    shown = zip(points[:MAX_OPTIMA], values, strict=False)
    rows = [
        (place, short_number(value, 10), *(_shown(x, 7) for x in point[:MAX_OPTIMA_VARIABLES]))
        for place, (point, value) in enumerate(shown, 1)
    ]
    heads = ["#", run.quantity, *map(printable, run.names[:MAX_OPTIMA_VARIABLES])]
    caption = "Best first."
    if len(rows) < len(points) or len(heads) - 2 < len(run.names):
        caption = f"The best {len(rows)} of {len(points):,}, with {len(heads) - 2} of "
        caption += f"{len(run.names):,} variables; all are in result.json."
    title = "Comparable fits" if run.is_fit else "Optima found"
    return card(title, table(heads, rows), caption, "card wide" if len(heads) > 5 else "card")


def settings(run: Run) -> Html:
    entries = {"seed": run.result["seed"], "variables": len(run.names)} | run.call
    if loss := entries.pop("loss", None):
        entries |= zip(("loss", "f_scale", "absolute_sigma"), loss, strict=True)
    unused = BY_CONTROL[run.call.get("control", "classic")].unused
    hidden = {*_OF_VARIABLES, "x0", "constraints", *unused}
    rows = [
        tag("div", tag("dt", name), tag("dd", printable(_setting(value), 80)))
        for name, value in entries.items()
        if name not in hidden and value not in (None, {})
    ]
    return tag("dl", *rows, kind="card settings")


def _setting(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return math.inf if value == 1e300 else value  # as JSON holds it
