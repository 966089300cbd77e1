"""The page's numbers: the headline figures, the best point, the optima and the settings."""

import math
from collections.abc import Iterator
from typing import Any

from ..digits import with_error
from ..methods import unused_settings
from ._fit import estimate
from ._fold import SCORES
from ._markup import Html, card, table, tag
from ._ranks import present_seconds, time_unit
from ._run import Run, Variable
from ._style import counted, printable, short_number

MAX_VARIABLES = 500
MAX_OPTIMA, MAX_OPTIMA_VARIABLES = 200, 20
_OF_VARIABLES = ("bounds", "names", "choices", "step", "integrality", "log_scale")


def headline(run: Run) -> Html:
    tiles = (
        tag("div", tag("dt", label), tag("dd", value), tag("dd", remark, kind="remark"))
        for label, value, remark in _figures(run)
    )
    return tag("dl", *tiles, kind="tiles")


def _figures(run: Run) -> Iterator[tuple[str, str, str]]:
    result, call, work = run.result, run.call, run.trace["work"]
    best = short_number(result["fun"], 10) if result["nfev"] > result["nfail"] else "none"
    aim = "" if call["target"] is None else f"target {short_number(call['target'], 10)}"
    remarks = [aim] * bool(aim)
    mean, error = with_error(result["fun"], result.get("fun_stderr", math.nan))
    if error:
        best, remarks = f"{mean} ± {error}", ["mean and standard error of repeats", *remarks]
    if run.is_fit and len(result["residuals"]):
        remarks.append(f"{counted(result['dof'], 'degree')} of freedom")
    yield _value_label(run), best, "; ".join(remarks)
    if "maxcv" in result and result["nfev"]:
        verdict = "feasible" if len(result["optima"]) else "no feasible point yet"
        yield "Largest violation", short_number(result["maxcv"], 3), verdict
    if run.fold:
        if (rmsd := run.fold.models[0].estimated_rmsd) is not None:
            yield "Estimated RMSD (Å)", f"{rmsd:.1f}", "from the true structure"
        for name, score in run.fold.models[0].scores.items():
            yield SCORES[name], short_number(score, 3), "against the native"
    elif len(result["optima"]) > 1:
        worst = short_number(result["optima_fun"][-1], 6)
        yield (
            "Comparable fits" if run.is_fit else "Optima",
            f"{len(result['optima']):,}",
            f"the last has {worst}",
        )
    remarks = [f"of {call['max_evals']:,}"] if call.get("max_evals") else []
    remarks += [f"{result['nfail']:,} failed"] * bool(result["nfail"])
    yield "Evaluations", f"{result['nfev']:,}", "; ".join(remarks)
    if len(work):
        seconds, attempts = work["seconds"].max(), run.trace["attempts"]
        unit, size = time_unit(seconds)
        fewest, most = attempts["ranks"].min(), attempts["ranks"].max()
        ranks = f"{fewest:,.0f} to " * int(fewest < most) + counted(most, "rank")
        remarks = [ranks, f"{work['busy'].sum() / present_seconds(run).sum():.0%} busy"]
        remarks += [counted(len(attempts) - 1, "resume")] * (len(attempts) > 1)
        yield "Time", f"{short_number(seconds / size, 3)} {unit}", ", ".join(remarks)


def _value_label(run: Run) -> str:
    if run.is_fit:
        loss = run.result["loss"]
        return "Sum of squares" if loss == "linear" else f"Loss ({loss})"
    return f"{'Lowest' if run.sign > 0 else 'Highest'} {'energy' if run.fold else 'value'}"


def best_point(run: Run) -> Html | None:
    x, free = run.result["x"].tolist(), {variable.column: variable for variable in run.free}
    if run.result["nfev"] == run.result["nfail"]:
        return None
    values, rows = list(run.result["params"].values()) if "params" in run.result else x, []
    for j, name in enumerate(run.names[:MAX_VARIABLES]):
        cells: Any = [_shown(values[j], 10), *["-"] * run.is_fit]
        if run.is_fit and not (j in free and free[j].choices) and values[j] == x[j]:
            cells = estimate(run, j)
        rows.append((printable(name), *cells, _gauge(free[j], x[j]) if j in free else ""))
    caption = "All digits are in result.json."
    if len(rows) < len(x):
        caption = f"The first {len(rows)} of {len(x):,} variables; all are in result.json."
    if edge := sum(_on_a_bound(variable, x[variable.column]) for variable in run.free):
        caption += f" On a bound, in red: {counted(edge, 'variable')}."
    if run.is_fit:
        heads = ["parameter", "value", "standard error", "within its bounds"]
        return card("Parameters", table(heads, rows), caption)
    return card("Best point", table(["variable", "value", "within its bounds"], rows), caption)


def outputs(run: Run) -> Html | None:
    extras = run.result.get("outputs", {})
    rows = [(printable(name), short_number(value, 10)) for name, value in extras.items()]
    where = "The means of repeats at" if "fun_stderr" in run.result else "At"
    caption = f"{where} the best point. The journal has those of the others."
    return card("Extra outputs", table(["output", "value"], rows), caption) if rows else None


def _shown(value: Any, digits: int) -> str:
    return short_number(value, digits) if isinstance(value, float) else printable(str(value))


def _on_a_bound(variable: Variable, value: float) -> bool:
    return not (variable.choices or 1e-6 < variable.share(value) < 1 - 1e-6)


def _gauge(variable: Variable, value: float) -> Html:
    if variable.choices:
        return tag("small", printable(f"of {', '.join(map(str, variable.choices))}", 80))
    kind = "edge" if _on_a_bound(variable, value) else ""
    dot = tag("i", style=f"left:{variable.share(value):.1%}", kind=kind)
    lower, upper = (tag("small", short_number(end)) for end in (variable.lower, variable.upper))
    return tag("div", lower, tag("span", dot), upper, kind="gauge")


def optima(run: Run) -> Html | None:
    points, values = run.optima, run.result["optima_fun"]
    if len(points) < 2:
        return None
    listed = zip(points[:MAX_OPTIMA], values, strict=False)
    rows = [
        (place, short_number(value, 10), *(_shown(x, 7) for x in point[:MAX_OPTIMA_VARIABLES]))
        for place, (point, value) in enumerate(listed, 1)
    ]
    heads = ["#", "value", *map(printable, run.names[:MAX_OPTIMA_VARIABLES])]
    caption = "Best first."
    if len(rows) < len(points) or len(heads) - 2 < len(run.names):
        caption = f"The best {len(rows)} of {len(points):,}, with {len(heads) - 2} of "
        caption += f"{len(run.names):,} variables; all are in result.json."
    title = "Comparable fits" if run.is_fit else "Optima"
    return card(title, table(heads, rows), caption, "card wide" if len(heads) > 5 else "card")


def settings(run: Run) -> Html:
    entries = {"seed": run.result["seed"], "variables": len(run.names)} | run.call
    hidden = {*_OF_VARIABLES, "x0", "constraints", *unused_settings(run.call.get("control", ""))}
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
