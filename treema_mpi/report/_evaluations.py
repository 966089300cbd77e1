"""The single evaluations that a folder holds: its journal, its first points and its known ones."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats
from ..problem.ranking import Ranking
from ..results.summary import Summary
from ..storage import journal, layout
from ..storage.files import Damaged
from ..storage.known_file import stored_known
from ..storage.order import Event, path_of, read_events
from ..storage.points import read_points

MAX_JOURNAL_BYTES = 16_000_000  # a longer one takes seconds to read


class PlottedPoints(NamedTuple):
    counts: Floats  # of the run's evaluations up to each; NaN where that is unknown
    nodes: Floats  # likewise
    scores: Floats  # inf for a failure
    values: Floats  # signed so that lower is better; an infeasible point has one too
    x: Floats
    records: Any  # an array of each point's packed outputs, which may be just its value

    def take(self, rows: Any) -> "PlottedPoints":
        return PlottedPoints(*(column[rows] for column in self))

    def plus(self, other: "PlottedPoints") -> "PlottedPoints":
        return PlottedPoints(*map(np.concatenate, zip(self, other, strict=True)))

    def among(self, other: "PlottedPoints") -> Any:
        """Which of the points the other has too."""
        theirs = {x.tobytes() for x in other.x}
        return np.array([x.tobytes() in theirs for x in self.x], bool)

    @property
    def unbroken(self) -> int:
        """How many of the run's first evaluations are here, without a gap."""
        return int(np.argmin(np.append(self.counts == 1 + np.arange(len(self.counts)), False)))


def own_evaluations(folder: Path, summary: Summary, notes: list[str]) -> PlottedPoints:
    """The journal's if it has them all. If not, a record's place in the run is unknown."""
    journalled = _journalled(folder, summary, notes)
    if len(journalled.x) >= summary.nfev:
        counts = np.arange(1, summary.nfev + 1, dtype=float)
        return journalled.take(slice(summary.nfev))._replace(counts=counts)
    try:
        rows = read_points(folder, summary.seed, len(summary.x))
    except Damaged as fault:
        notes.append(f"{fault}, so the evaluations that were too quick for the journal are lost.")
        return journalled
    rows = rows[rows[:, 0] <= summary.nfev]  # a job may have saved again since its result was read
    counts, scores, values = rows.T[:3]
    first = PlottedPoints(
        counts,
        np.full(len(rows), math.nan),
        scores,
        values,
        rows[:, 3:],
        _each(summary.ranking.sign * values[:, None]),
    )
    return first.plus(journalled.take(~journalled.among(first)))


def known_evaluations(folder: Path, summary: Summary, notes: list[str]) -> PlottedPoints:
    """Those that the run had from its start count 0 evaluations."""
    x, outputs, due = np.empty((0, len(summary.x))), np.empty((0, 1)), np.empty(0)
    try:
        if (folder / layout.KNOWN).exists():
            x, outputs, due = stored_known(folder)
    except Damaged as fault:
        notes.append(f"{fault}, so the known points are not shown.")
    return _ranked(x, outputs, summary.ranking)._replace(counts=np.where(due, math.nan, 0.0))


def _journalled(folder: Path, summary: Summary, notes: list[str]) -> PlottedPoints:
    dim = len(summary.x)
    files = (folder / layout.JOURNAL).glob("[0-9]*.bin")
    if sum(path.stat().st_size for path in files) > MAX_JOURNAL_BYTES:
        notes.append("The journal is too long to read, so the plots show only some evaluations.")
        return _ranked(np.empty((0, dim)), np.empty((0, 1)), summary.ranking)
    records, outputs = journal.read(folder / layout.JOURNAL, dim)
    read = _ranked(records["x"], outputs, summary.ranking)
    return read._replace(nodes=records["node"].astype(float)).take(_in_order(folder, records))


def _in_order(folder: Path, records: Any) -> Any:
    """An asynchronous round counts its results as they arrive, and any others last."""
    places = np.full(len(records), math.inf)
    rounds = np.unique(records["round"]).tolist() if any(folder.glob("journal/order-*")) else []
    for round in rounds:
        if (path := path_of(folder, round)).exists():
            arrived = (index for event, index in read_events(path) if event == Event.ARRIVED)
            place = {index: k for k, index in enumerate(arrived)}
            own = records["round"] == round
            places[own] = [place.get(index, math.inf) for index in records["index"][own].tolist()]
    return np.lexsort([places, records["round"]])


def _ranked(x: Floats, outputs: Floats, ranking: Ranking) -> PlottedPoints:
    unknown = np.full(len(x), math.nan)
    return PlottedPoints(
        unknown, unknown, ranking.scores(outputs), ranking.sign * outputs[:, 0], x, _each(outputs)
    )


def _each(outputs: Floats) -> Any:
    return np.fromiter(outputs, object, len(outputs))
