"""Going on with a run whose objective, limits or bounds have changed.

Its journal is written anew with the values that the new formulas give, and its points become the
known points of a new cycle. The new files wait in a folder that is named after that cycle's first
round. They take their places once a checkpoint has that round, so a kill leaves one whole run.
"""

import math
import shutil
from collections.abc import Mapping
from contextlib import closing, suppress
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
from . import journal, layout
from .files import Damaged
from .known import (
    Given,
    among_outputs,
    from_folder,
    from_records,
    starts_among,
    under_these_formulas,
    whole_outputs,
    with_these_values,
)
from .known_file import save_known
from .reading import read_summary
from .trace import Trace

_WAITING = "revised-"
_REPLACED = layout.JOURNAL, layout.KNOWN, layout.STAND_INS, layout.TRACE, layout.POINTS


def revised(
    folder: Path, request: Request, old: Search, call: Mapping[str, Any], known: Known
) -> Search:
    """Return the search that goes on from `old`, whose `call` was another. It fills `known`."""
    summary, stored = read_summary(folder), call.get("constraints") or []
    places = _places(request, stored)
    records, outputs = journal.read(folder / layout.JOURNAL, len(summary.x))
    search = Search.start(request)
    search.stream, search.budget = old.stream, (budget := old.budget)
    budget.round = max(budget.round, int(records["round"].max(initial=-1))) + 1
    budget.spent, budget.arrived, budget.arrived_failed, budget.ruled_out = summary.nfev, 0, 0, 0
    shutil.rmtree(waiting := folder / f"{_WAITING}{budget.round}", ignore_errors=True)
    (waiting / layout.JOURNAL).mkdir(parents=True)

    given = from_records(records["x"], outputs, summary.ranking).take(np.arange(len(records)))
    anew = _outputs(given, request, places, _sizes(outputs, stored))
    _write_journal(
        waiting, journal.next_attempt(folder / layout.JOURNAL) - 1, records, anew, request
    )
    if request.ranking.lacks_tolerances and len(anew):  # from the first points, as the run did
        request.ranking.learn_tolerances(anew[: max(request.settings.width, SCALE_POINTS)])
    is_mended = (summary.ranking.scores(outputs) == math.inf) & (
        request.ranking.scores(anew) < math.inf
    )
    budget.failed = summary.nfail - int(is_mended.sum())

    given = from_folder(folder, request)
    given = given.take(np.flatnonzero(request.space.contains(given.points).all(axis=1)))
    fit, unfit = under_these_formulas(given, request)
    table = _outputs(fit, request, places, _sizes(outputs, stored))
    # A constraint that is a function may be new too.
    has_worked = np.isfinite(np.c_[fit.outputs, fit.constraints]).all(axis=1)
    lacks = has_worked & (request.ranking.scores(table) == math.inf)
    known.add(fit.points[~lacks], table[~lacks], 0)
    unfit = unfit if len(unfit.points) else fit.take(np.flatnonzero(lacks))
    if len(starts := starts_among(unfit, request)):
        search.starts = request.space.encode(starts)
    save_known(waiting, known)
    _trace_without_values(folder, search.seed).save(waiting)
    budget.cycle.end = budget.spent
    if budget.spent < (request.max_evals or math.inf):
        search.open_cycle(request)
    return search


def finish_revision(folder: Path, round: int) -> None:
    """Put in place the files that wait for a checkpoint of this round, and remove any others."""
    for waiting in folder.glob(f"{_WAITING}*"):
        if waiting.name == f"{_WAITING}{round}":
            (earlier := folder / layout.EARLIER / str(round)).mkdir(parents=True, exist_ok=True)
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
    with suppress(Damaged):
        trace = Trace.read(folder, seed)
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


def _sizes(outputs: Floats, stored: list[dict[str, Any]]) -> list[int]:
    """Return how many values each stored constraint has."""
    given = [np.size(own["lb"]) for own in stored]
    return (
        np.vstack([given, outputs[:, 1 : 1 + len(stored)]]).max(axis=0).astype(int).tolist()
        if len(outputs)
        else given
    )


def _outputs(given: Given, request: Request, places: dict[int, int], sizes: list[int]) -> Floats:
    """Return the points' records under this call's formulas and constraints."""
    if not len(given.points):
        return np.empty((0, 1))
    columns, ends = [], np.cumsum([0, *sizes])
    for k, measure in enumerate(Constraints(request).measures):
        if (constraint := request.constraints[k]).is_cheap or (
            constraint.is_free and k not in places
        ):
            columns.append(measure.by_row(given.points))
        elif k in places:
            columns.append(given.constraints[:, ends[places[k]] : ends[places[k] + 1]].tolist())
        else:
            columns.append(
                among_outputs(constraint, given, request) or [measure.unknown] * len(given.points)
            )
    values = list(zip(*columns, strict=True)) or [()] * len(given.points)
    return whole_outputs(with_these_values(given, request), request, values)


def _write_journal(
    folder: Path, attempt: int, records: Any, outputs: Floats, request: Request
) -> None:
    is_fit = bool(request.ranking.loss)
    for rank in np.unique(records["rank"]).tolist():
        with closing(journal.Journal(folder / layout.JOURNAL, attempt, rank, is_fit)) as file:
            for row in np.flatnonzero(records["rank"] == rank).tolist():
                round, node, index, seconds = records[["round", "node", "index", "seconds"]][
                    row
                ].item()
                point = Outcomes(round, node, [index], records["x"][[row]], outputs[[row]])
                file.append(point, seconds)
