"""Going on with a run whose objective, limits or bounds have changed.

Its journal is written anew with the values that the new formulas give, and its points become the
known points of a new cycle. The new files wait in a folder that is named after that cycle's first
round. They take their places once a checkpoint has that round, so a kill leaves one whole run.
"""

import math
import shutil
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..call.request import Request
from ..engine.known import Known
from ..engine.search import Search
from ..objectives.constrained import Constraints
from ..problem import Floats
from ..problem.constraints import describe
from ..problem.outcomes import Outcomes
from ..problem.ranking import SCALE_POINTS
from ..support.errors import InputError
from ..support.notices import warn
from . import journal, layout
from .files import Damaged
from .known import Given, from_folder, from_records, whole_outputs
from .known_file import save_known
from .reading import read_summary
from .reranking import among_outputs, starts_among, under_these_formulas, with_these_values
from .trace import Trace

_WAITING = ".revised-"
_REPLACED = layout.JOURNAL, layout.KNOWN, layout.STAND_INS, layout.TRACE, layout.POINTS


def revised(
    folder: Path, request: Request, old: Search, call: Mapping[str, Any], known: Known
) -> Search:
    """Return the search that goes on from `old`, whose `call` was another. It fills `known`."""
    summary = read_summary(folder)
    records, outputs = journal.read(folder / layout.JOURNAL, len(summary.x))
    # If the stored points have their objective by name, another label is one that they may lack.
    ranked = replace(request, objective=request.value_formula) if call.get("objective") else request
    columns = _columns(request, call.get("constraints") or [], outputs)
    search = Search.start(request)
    search.stream, search.budget = old.stream, (budget := old.budget)
    budget.round = max(budget.round, int(records["round"].max(initial=-1))) + 1
    budget.spent, budget.arrived, budget.arrived_failed, budget.ruled_out = summary.nfev, 0, 0, 0
    (waiting := folder / f"{_WAITING}{budget.round}").mkdir()

    given = from_records(records["x"], outputs, summary.ranking).take(np.arange(len(records)))
    _write_journal(folder, waiting, records, anew := _records(given, ranked, columns), request)
    if request.ranking.lacks_tolerances and len(anew):  # from the first points, as the run did
        request.ranking.learn_tolerances(anew[: max(request.settings.width, SCALE_POINTS)])
    had_failed = summary.ranking.scores(outputs) == math.inf
    budget.failed = summary.nfail - int(np.sum(request.ranking.scores(anew)[had_failed] < math.inf))

    if len(starts := _take_up(from_folder(folder, request), ranked, columns, known)):
        search.starts = request.space.encode(starts)
    save_known(waiting, known)
    _trace_without_values(folder, search.seed).save(waiting)
    budget.cycle.end = budget.spent
    if budget.spent < (request.max_evals or math.inf):
        search.open_cycle(request)
    return search


def _take_up(given: Given, request: Request, columns: dict[int, slice], known: Known) -> Floats:
    """Add the points that have all they need to `known`, and return starts among the others."""
    given = given.take(np.flatnonzero(request.space.contains(given.points).all(axis=1)))
    fit, unfit = under_these_formulas(given, request)
    table = _records(fit, request, columns)
    # A constraint that is a function may be new too.
    has_worked = np.isfinite(np.c_[fit.outputs, fit.constraints]).all(axis=1)
    lacks = has_worked & (request.ranking.scores(table) == math.inf)
    known.add(fit.points[~lacks], table[~lacks], 0)
    return starts_among(unfit if len(unfit.points) else fit.take(np.flatnonzero(lacks)), request)


def finish_revision(folder: Path, round: int) -> None:
    """Put in place the files that wait for a checkpoint of this round, and remove any others."""
    for waiting in folder.glob(f"{_WAITING}*"):
        if waiting.name == f"{_WAITING}{round}":
            (earlier := folder / layout.EARLIER / str(round)).mkdir(parents=True, exist_ok=True)
            (folder / layout.RESULT).unlink(missing_ok=True)  # it may be the former call's
            for name in _REPLACED:
                is_new = name in (layout.STAND_INS, layout.POINTS) or (waiting / name).exists()
                if is_new and (folder / name).exists() and not (earlier / name).exists():
                    (folder / name).rename(earlier / name)
                if (waiting / name).exists():
                    (waiting / name).rename(folder / name)
        shutil.rmtree(waiting)


def _trace_without_values(folder: Path, seed: int) -> Trace:
    """Return the run's trace without the values, which are those of the former call."""
    trace = empty = Trace(seed)
    try:
        trace = Trace.read(folder, seed)
    except Damaged as fault:
        warn(f"{fault}; the report's timings start anew")
    trace.nodes, trace.landscape = empty.nodes, empty.landscape
    return trace


def _places(request: Request, stored: list[dict[str, Any]]) -> dict[int, int]:
    """Return for each constraint that is a function its place among the stored ones, if any."""
    theirs = [k for k, own in enumerate(stored) if not (own["linear"] or "measures" in own)]
    ours = [k for k, own in enumerate(request.constraints) if not (own.formula or own.is_deferred)]
    keys = [own.get("output") or own.get("name") for own in describe(request.constraints) or ()]
    names = {key: k for k in theirs if (key := stored[k].get("output") or stored[k].get("name"))}
    places = {k: names[keys[k]] for k in ours if keys[k] in names}
    unnamed = [k for k in theirs if k not in names.values()]
    rest = [k for k in ours if k not in places and (unnamed or not keys[k])]
    if len(rest) == len(unnamed):
        return places | dict(zip(rest, unnamed, strict=True))
    if any(not request.constraints[k].is_free for k in rest):
        raise InputError(
            f"cannot resume {request.output}: its run has {len(unnamed)} constraints that are "
            f"functions without names, and this call {len(rest)}. Choose another folder, and give "
            "this one as known"
        )
    return places


def _columns(request: Request, stored: list[dict[str, Any]], outputs: Floats) -> dict[int, slice]:
    """Return where among the stored constraint values each function has its own, if it has any."""
    sizes = [[np.size(own["lb"]) for own in stored], *outputs[:, 1 : 1 + len(stored)]]
    ends = np.cumsum([0, *np.max(sizes, axis=0)], dtype=int)
    return {k: slice(ends[old], ends[old + 1]) for k, old in _places(request, stored).items()}


def _records(given: Given, request: Request, columns: dict[int, slice]) -> Floats:
    """Return the points' records under this call's formulas and constraints."""
    if not (count := len(given.points)):
        return np.empty((0, 1))
    parts = []
    for k, measure in enumerate(Constraints(request).measures):
        own = request.constraints[k]
        if own.is_cheap or (own.is_free and k not in columns):
            parts.append(measure.by_row(given.points))
        elif k in columns:
            parts.append(given.constraints[:, columns[k]].tolist())
        else:
            parts.append(among_outputs(own, given, request) or [measure.unknown] * count)
    values = list(zip(*parts, strict=True)) or [()] * count
    return whole_outputs(with_these_values(given, request), request, values)


def _write_journal(old: Path, new: Path, records: Any, outputs: Floats, request: Request) -> None:
    """Write the records with these outputs into the folder `new`, as if of the last attempt."""
    (place := new / layout.JOURNAL).mkdir()
    attempt = journal.next_attempt(old / layout.JOURNAL) - 1
    for rank in np.unique(records["rank"]).tolist():
        with closing(journal.Journal(place, attempt, rank, bool(request.ranking.loss))) as file:
            for row in np.flatnonzero(records["rank"] == rank).tolist():
                own = records[row]
                ticket = own["round"], own["node"], [own["index"]]
                file.append(Outcomes(*ticket, own["x"][None], outputs[[row]]), own["seconds"])
