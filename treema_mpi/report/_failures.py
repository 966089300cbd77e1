"""The evaluations that failed: why, and where."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..objectives.external.failures import FOLDER, MAX_FAILURES, REASON, SAID, last_error
from ..objectives.external.reading import end_of
from ..objectives.external.redaction import redacted, secrets_of
from ..problem import Floats
from ..support.wording import counted
from . import _style as style
from ._axes import variable_axis
from ._markup import Html, card, table, tag
from ._regions import Limit, Region, regions
from ._run import Run
from ._style import GREY, RED, Look, Panel, printable, short_number
from ._variable import Variable

WHERE = "Where they failed"
FEW = 10
MAX_CHOICES = 30  # of a variable: those that failed most

Column = tuple[Variable, int | None]  # with a choice's place in its list


def reasons(run: Run) -> Html | None:
    if not (total := run.result["nfail"]):
        return None
    alike, secrets = defaultdict(list), secrets_of(run.command)
    for folder in sorted((run.folder / FOLDER).glob("[0-9]*"))[:MAX_FAILURES]:
        reason, said = _reason(folder, secrets)
        if reason:
            alike[reason, re.sub(r"[-+]?\d[-+.\de]*", "0", said)].append((folder, reason, said))
    rows: list[tuple[Html, str, str]] = []
    for group in sorted(alike.values(), key=len, reverse=True):
        folder, reason, said = group[0]
        words = tag("div", reason, tag("code", said) if said else None)
        rows.append((words, f"{len(group):,}", f"{FOLDER}/{folder.name}"))
    caption = "Failed points count as the worst."
    caption += " Each example is a folder, with the point and any output." * bool(rows)
    if (kept := sum(map(len, alike.values()))) < total:
        rows.append((tag("div", _other_reason(run, kept)), f"{total - kept:,}", "none kept"))
    return card("Why they failed", table(["reason", "count", "example"], rows), caption)


def _reason(folder: Path, secrets: set[str]) -> tuple[str, str]:
    """Return why it failed, and the last line of its standard error, both without secrets."""
    reason, said = "", ""
    with suppress(OSError):  # a running job may not have written them yet
        with (folder / REASON).open(encoding="utf-8", errors="replace") as file:
            reason = file.readline(300).strip()
        # Only the run knew all its secrets. A folder of an earlier version has no such line.
        _, is_noted, noted = end_of(str(folder / REASON), 10_000).rpartition(SAID)
        said = noted.strip() if is_noted else last_error(folder)
    return redacted(reason, secrets), printable(redacted(said, secrets), 200)


def _other_reason(run: Run, kept: int) -> str:
    if kept >= MAX_FAILURES:
        return f"unknown: only the first {MAX_FAILURES:,} reasons are kept"
    culprit = "the value" + " or a constraint" * ("maxcv" in run.result)
    raised = ", or the function raised an error" * (run.call.get("on_error") == "skip")
    return f"{culprit} was NaN or infinite{raised}"


def places(run: Run) -> Panel | None:
    own, total = run.evaluations, run.result["nfail"]
    if not (total and run.free):
        return None
    if not (failed := own.scores == np.inf).any():
        return None
    is_counted = np.isfinite(own.counts).all()
    counts = own.counts if is_counted else np.arange(1, len(failed) + 1, dtype=float)
    columns, cells = _columns(run.searched, own.x, failed)
    found = regions(cells, failed)
    # A search stays in one place for a while, so an outage can look like a region.
    if is_counted and _gain(spells := regions(counts[:, None], failed)) > _gain(found):
        time = Variable(-1, "the evaluation's number", 0, counts[-1], step=1)
        finding, variables = _finding(spells, [(time, None)], failed), []
    else:
        finding = _finding(found, columns, failed)
        variables = [columns[limit.column][0] for region in found for limit in region.limits]
    variables = [*{each.column: each for each in variables}.values()][:2] or run.searched[:1]
    figure, axes = style.new_axes("evaluations" if is_counted else "kept evaluations, in order", "")
    spots = [counts] * (len(variables) == 1)
    for which, variable in zip("xy"[len(spots) :], variables, strict=True):
        spots.append(own.x[:, variable.column] / variable_axis(axes, which, variable))
    if len(variables) == 1:
        style.whole_ticks(axes.xaxis)
    marks = []
    for name, rows, marker, colour in ("worked", ~failed, "o", GREY), ("failed", failed, "x", RED):
        look: Look = style.dots(len(failed)) | {"marker": marker, "color": colour, "clip_on": False}
        look |= {"markersize": look["markersize"] + 1.5, "mew": 1} if marker == "x" else {}
        marks += axes.plot(spots[0][rows], spots[1][rows], label=name, gid=name, **look)
    style.legend_above(figure, marks)
    caption = "A region is named only where chance is unlikely to explain it."
    if len(failed) < run.result["nfev"]:
        caption += f" This rests on the {len(failed):,} evaluations that were kept, with "
        caption += f"{failed.sum():,} of the {counted(total, 'failure')}."
    return Panel("failures", WHERE, caption, figure, finding)


def _gain(found: list[Region]) -> float:
    return sum(region.gain for region in found)


def _columns(variables: list[Variable], x: Floats, failed: Any) -> tuple[list[Column], Floats]:
    """One for each number, and one of 0 and 1 for each choice."""
    columns: list[Column] = []
    for variable in variables:
        if variable.choices:
            failures = np.bincount(x[failed, variable.column].astype(int))
            columns += [(variable, k) for k in np.argsort(-failures, kind="stable")[:MAX_CHOICES]]
        else:
            columns.append((variable, None))
    cells = [x[:, each.column] if k is None else x[:, each.column] == k for each, k in columns]
    return columns, np.column_stack(cells).astype(float)


def _finding(found: list[Region], columns: list[Column], failed: Any) -> str:
    if failed.all():
        return "They failed everywhere."
    if not found and failed.sum() < FEW:
        return "Too few failed to tell of a pattern."
    if not found:
        return "No range of a variable stands out, and no stretch of the run."
    sentences = [
        f"{region.failures:,} of {region.points:,} {'other ' * bool(k)}evaluations failed where "
        f"{' and '.join(_words(limit, *columns[limit.column]) for limit in region.limits)}."
        for k, region in enumerate(found)
    ]
    rest = failed.sum() - sum(region.failures for region in found)
    others = len(failed) - sum(region.points for region in found)
    return f"{' '.join(sentences)} Elsewhere, {rest:,} of {others:,} did."


def _words(limit: Limit, variable: Variable, choice: int | None) -> str:
    name = printable(variable.name)
    if variable.choices and choice is not None:
        return f"{name} is {'not ' * (not limit.is_lower)}{printable(variable.choices[choice])}"
    if variable.step:
        side, end = ("least", limit.above) if limit.is_lower else ("most", limit.below)
        return f"{name} is at {side} {short_number(end, 12)}"
    middle = limit.below / 2 + limit.above / 2
    texts = (short_number(middle, digits) for digits in range(1, 18))
    text = next((text for text in texts if limit.below < float(text) < limit.above), str(middle))
    return f"{name} is {'above' if limit.is_lower else 'below'} {text}"
