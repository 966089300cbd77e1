"""The page's tables: the best point, its constraints and outputs, the optima and the settings."""

import math
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from ..call.methods import BY_CONTROL, OF_ISLANDS
from ..problem import Floats
from ..problem.outcomes import stacked
from ..results.limits import allowed
from ..results.listing import best_of, optima_of
from ..support.wording import listed
from ..tables.columns import constraint_table
from ._fit import estimate
from ._markup import Html, card, table, tag
from ._ranks import rank_count
from ._run import Run
from ._style import MANY_MARKS, distinct_numbers, printable, short_number
from ._variable import Variable, log_remark

MAX_ROWS = 500
MAX_CHOICES = 6
MAX_UNBROKEN = 12  # letters of a name: a longer one may wrap, to fit a phone
BINDING = 5e-3
MAX_OPTIMA, MAX_OPTIMA_VARIABLES = 200, 20
_OFF = dict.fromkeys(["maximize", "all_optima", "asynchronous", "noisy", "retries"], 0)
_OFF["ranks_per_evaluation"] = 1
_OF_VARIABLES = ("bounds", "names", "choices", "ordered", "step", "integrality", "log_scale")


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
    if not (run.has_answer and (limits := run.result.get("limits"))):
        return None
    sizes = map(len, run.summary.ranking.values(run.summary.outputs))
    given = run.call.get("constraints") or [{}] * len(run.summary.ranking.limits)
    texts = [own.get("text") for own, size in zip(given, sizes, strict=True) for _ in range(size)]
    records = [record[None] for record in run.usable.records[:MANY_MARKS] if len(record) > 1]
    seen: Any = constraint_table(stacked(records), run.summary.ranking).T if records else []
    rows, binding = [], []
    for own, text, values in islice(zip_longest(limits, texts, seen[: len(limits)]), MAX_ROWS):
        state: str = "binds" if _binds(own, values) else "has room"
        binding += [printable(own["name"])] * (own["met"] and state == "binds")
        cells = [short_number(own["value"], 7), short_number(own["margin"], 3)]
        if math.isnan(own["value"]):
            cells, state = ["", ""], "not computed"
        elif not own["met"]:
            state = tag("mark", "broken")
        demand = text or allowed(own["min"], own["max"])
        rows.append((printable(own["name"], 60), cells[0], printable(demand, 80), cells[1], state))
    caption = (
        "At the best point. The margin is the distance to the nearer limit. A constraint binds "
    )
    caption += (
        f"if that is under {BINDING:.1%} of the limit, or for a limit of 0, of its usual size."
    )
    if len(limits) > MAX_ROWS:
        caption += f" Shown are the first {MAX_ROWS} of {len(limits):,}."
    finding = f"Easing {listed(binding, 8)} may give a better value." * bool(binding)
    heads = ["constraint", "value", "limit", "margin", "state"]
    return card("Constraints", table(heads, rows), caption, "card wide", finding)


def _binds(limit: dict[str, Any], seen: Floats | None) -> bool:
    low, high, value = limit["min"], limit["max"], limit["value"]
    size = min(abs(low if abs(value - low) < abs(high - value) else high), high - low)
    if not size and seen is not None and np.isfinite(seen).any():
        size = float(np.median(abs(seen[np.isfinite(seen)])))
    return bool(low == high or limit["margin"] <= (BINDING * size or 1e-6) < math.inf)


def outputs(run: Run) -> Html | None:
    extras = run.result.get("outputs", {})
    rows = [(printable(name), short_number(value, 10)) for name, value in extras.items()]
    where = "The means of repeats at" if "fun_stderr" in run.result else "At"
    if np.isfinite(run.evaluations.nodes).sum() < run.result["nfev"]:  # only the journal has nodes
        others = "With the setting journal=0, the journal has those of every point."
    else:
        others = "The journal has those of the others."
    caption = f"{where} the best point. {others}"
    return card("Outputs", table(["output", "value"], rows), caption) if rows else None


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
    method = BY_CONTROL[run.call.get("control", "classic")]
    hidden = {*_OF_VARIABLES, "x0", "constraints", *method.unused, *_idle(run, entries)}
    rows = [
        tag("div", tag("dt", name), tag("dd", printable(_setting(value), 80)))
        for name, value in entries.items()
        if name not in hidden and value not in (None, {})
    ]
    return tag("dl", *rows, kind="card settings")


def _idle(run: Run, entries: dict[str, Any]) -> set[str]:
    """Return the settings that had nothing to act on in this run."""
    idle = {name for name, value in _OFF.items() if entries.get(name) == value}
    if run.is_all_proposed:
        idle |= {*OF_ISLANDS, "walks", "placement"}
    if rank_count(run) < 2:
        idle.add("placement")
    if not run.result["nfail"]:
        idle |= {"on_error", "retries"}
    return idle


def _setting(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return math.inf if value == 1e300 else value  # as JSON holds it
