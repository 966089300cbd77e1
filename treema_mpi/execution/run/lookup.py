"""Filling a task's batches: from the journal and the known points first, and by retries last."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...engine.known import Known
from ...engine.spec import Spec
from ...engine.tasks import Report, Task
from ...problem import Floats
from ...problem.outcomes import NO_VALUE, Outcomes, stacked
from ...problem.ranking import Tolerances
from ...storage.journal import Journalled

RETRY_INDEX = 10**9  # added to a ticket's index with each retry
Seen = list[tuple[Floats, Floats]]  # batches in search units, and their scores


class Assignment(NamedTuple):
    """A task, with what its rank needs to know besides."""

    task: Task
    round: int
    capacity: int  # the widest batch
    journalled: Journalled  # by an interrupted attempt
    records_points: bool = False  # hand back every evaluated point, for the trace
    spare: int = 0  # the evaluations that it may spend on retries
    tolerances: Tolerances | None = None  # of the equalities, which only the root learns


class Performed(NamedTuple):
    report: Report
    diverged: bool  # the task did not ask for the points that the journal has for it
    seen: Seen


class Lookup:
    """It serves one assignment, and counts what was reused and what was tried again."""

    def __init__(self, assignment: Assignment, spec: Spec, known: Known) -> None:
        spec.ranking.set_tolerances(assignment.tolerances)
        self._spec, self._known = spec, known
        self._journalled, self._spare = assignment.journalled, assignment.spare
        self._diverged, self._retries, self._ruled_out = False, 0, 0
        self._reused: list[Floats] = []

    @property
    def is_needed(self) -> bool:
        return bool(self._journalled or len(self._known) or self._spare)

    def fill(self, batch: Outcomes) -> Iterator[Outcomes]:
        """Fill in a batch's outputs. The caller evaluates each part that this yields."""
        yield from self._obtain(batch)
        for attempt in range(1, 1 + self._spec.settings.retries):
            if not (batch.evaluated.all() and (rows := self._to_retry(batch))):
                return
            again = batch.take(rows)  # each retry has a ticket of its own, and counts in the budget
            again.indices = [index + attempt * RETRY_INDEX for index in again.indices]
            again.outputs[:] = NO_VALUE
            yield from self._obtain(again)
            self._retries += int(again.evaluated.sum())
            batch.put(rows, again.outputs)

    def performed(self, report: Report, seen: Seen) -> Performed:
        """Complete the task's report."""
        report.retries, report.ruled_out = self._retries, self._ruled_out
        if self._reused:
            scores = self._spec.ranking.scores(stacked(self._reused))
            report.reused, report.reused_failed = len(scores), int(np.sum(scores == math.inf))
        is_over = report.halted or report.best <= self._spec.target_score
        return Performed(report, self._diverged or bool(self._journalled and not is_over), seen)

    def _to_retry(self, batch: Outcomes) -> list[int]:
        failed = np.flatnonzero(self._spec.ranking.scores(batch.outputs) == math.inf).tolist()
        rows = [row for row in failed if self._known.row_of(batch.points[row]) is None]
        barred = self._known.screen(batch.points[rows]) if self._known.screen and rows else {}
        rows = [row for place, row in enumerate(rows) if place not in barred]
        return rows[: self._spare - self._retries]

    def _obtain(self, batch: Outcomes) -> Iterator[Outcomes]:
        missing = self._screened(batch, self._look_up(batch))
        if self._diverged or not missing:
            return
        if len(missing) == len(batch):
            yield batch
        else:
            yield (rest := batch.take(missing))
            batch.put(missing, rest.outputs)

    def _screened(self, batch: Outcomes, rows: list[int]) -> list[int]:
        """Fill in the points that are ruled out, and return the other rows."""
        if not (self._known.screen and rows):
            return rows
        records = self._known.screen(batch.points[rows])
        for place, record in records.items():
            batch.put(rows[place], record)
            self._reused.append(np.array([record]))
        self._ruled_out += len(records)
        return [row for place, row in enumerate(rows) if place not in records]

    def _look_up(self, batch: Outcomes) -> list[int]:
        """Fill in what the journal and the known points have, and return the other rows."""
        if not (self._journalled or len(self._known)):
            return list(range(len(batch)))
        for row, (index, x) in enumerate(zip(batch.indices, batch.points, strict=True)):
            if records := self._journalled.pop(index, None):
                if (outputs := records.get(x.tobytes())) is None:
                    self._diverged = True
                else:
                    batch.put(row, outputs)
            elif (place := self._known.row_of(x)) is not None:
                batch.put(row, self._known.outputs[place])
                self._reused.append(self._known.outputs[place : place + 1])
        return np.flatnonzero(batch.outputs[:, 0] == NO_VALUE).tolist()
