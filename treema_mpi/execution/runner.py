"""Performing one task: its kernels' batches are looked up where they can be, and else evaluated."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.known import Known
from ..engine.spec import Spec
from ..engine.tasks import Report, Task
from ..kernels.evaluation import BatchFunction, new_evaluator
from ..problem import Floats
from ..problem.outcomes import NO_VALUE, Outcomes, stacked, trimmed
from ..problem.ranking import Tolerances
from ..storage.journal import Journalled
from ..tree.exchange import Mail

MAX_VIEWS = 1000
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


def outgoing(assignments: Sequence[Assignment]) -> Mail:
    return {route: mates for each in assignments for route, mates in each.task.outgoing().items()}


class Performed(NamedTuple):
    report: Report
    diverged: bool  # the task did not ask for the points that the journal has for it
    seen: Seen


class TaskRunner:
    """`evaluate` fills a batch's outputs; to leave one out halts the task."""

    def __init__(
        self,
        spec: Spec,
        known: Known,
        evaluate: Callable[[Outcomes], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self._spec, self._known, self._evaluate, self._fail = spec, known, evaluate, fail
        self._batch_function = BatchFunction(self._fill)
        self._allocate(0)

    def _allocate(self, capacity: int) -> None:
        spec = self._spec
        self.evaluator = new_evaluator(spec.space, capacity, spec.sign, self._batch_function)
        self._spent = self.evaluator.ledger["spent"].data
        self._views: dict[tuple[int, int], Outcomes] = {}  # making one costs as much as a point

    def prepare(self, assignment: Assignment) -> None:
        if assignment.capacity != len(self.evaluator.values):
            self._allocate(assignment.capacity)
        self._task, self._round, _, self._journalled, self._records, self._spare = assignment[:6]
        self._spec.ranking.set_tolerances(assignment.tolerances)
        self._node, self._diverged = self._task.index, False
        self._seen: Seen = []
        self._retries = 0
        self._reused: list[Floats] = []
        self._outputs: list[Floats] = []
        self._best, self._best_outputs = math.inf, np.empty(0)
        self._is_plain = not (self._spec.keeps_outputs or self.needs_python)

    @property
    def needs_python(self) -> bool:
        keeps_all = self._spec.keeps_outputs and self._task.keeps_outputs
        return bool(
            self._journalled or len(self._known) or self._records or self._spare or keeps_all
        )

    def perform(self, mail: Mail) -> Performed:
        report = self._task.perform(self.evaluator, self._spec, mail)
        report.retries = self._retries
        if self._reused:
            scores = self._spec.ranking.scores(stacked(self._reused))
            report.reused, report.reused_failed = len(scores), int(np.sum(scores == math.inf))
        if self._best == report.best:  # or a point with nothing but its value has beaten it
            report.best_outputs = self._best_outputs
        if self._spec.keeps_outputs or self._outputs:
            report.outputs = stacked(self._outputs)
        is_over = report.halted or report.best <= self._spec.target_score
        return Performed(
            report, self._diverged or bool(self._journalled and not is_over), self._seen
        )

    def _fill(self, start: int, stop: int) -> None:
        """The kernels' batch function. No exception can pass back through them."""
        try:
            if (batch := self._views.get((start, stop))) is None:
                batch = self._view(start, stop)
            batch.round, batch.node, spent = self._round, self._node, self._spent[0]
            batch.indices = range(spent + start, spent + stop)
            if not self._is_plain:
                self._fill_with_care(batch.take(range(len(batch))), start)
                return
            self._evaluate(batch)
            if batch.outputs.shape[1] > 1:  # with extras, it is no longer a view
                del self._views[start, stop]
                self._hand_back(batch, start)
        except BaseException as error:
            self._fail(error)

    def _view(self, start: int, stop: int) -> Outcomes:
        if len(self._views) > MAX_VIEWS:
            self._views.clear()
        points, values = self.evaluator.points[start:stop], self.evaluator.values[start:stop, None]
        return self._views.setdefault((start, stop), Outcomes(0, 0, (), points, values))

    def _fill_with_care(self, batch: Outcomes, start: int) -> None:
        self._obtain(batch)
        if self._spare:
            self._retry(batch)
        self._hand_back(batch, start)

    def _hand_back(self, batch: Outcomes, start: int) -> None:
        """Give the kernels their scores, and keep what else the report needs."""
        spec, rows = self._spec, np.flatnonzero(batch.evaluated)
        scores = spec.ranking.scores(outputs := batch.outputs[rows])
        self.evaluator.values[start + rows] = spec.sign * scores
        if len(rows) and (spec.keeps_outputs or outputs.shape[1] > 1):
            ledger = self.evaluator.ledger[0]
            if scores.min() < ledger["best"] or not ledger["spent"]:  # as `evaluate` does
                self._best, self._best_outputs = scores.min(), trimmed(outputs[scores.argmin()])
            self._outputs += [outputs] * self._task.keeps_outputs
        if self._records:
            self._seen.append((self.evaluator.trials[start + rows], scores))

    def _obtain(self, batch: Outcomes) -> None:
        missing = self._look_up(batch)
        if missing and not self._diverged:
            self._evaluate(rest := batch if len(missing) == len(batch) else batch.take(missing))
            batch.put(missing, rest.outputs)

    def _retry(self, batch: Outcomes) -> None:
        """Each retry has a ticket of its own, and counts in the budget."""
        for attempt in range(1, 1 + self._spec.settings.retries):
            if not batch.evaluated.all():
                return
            failed = np.flatnonzero(self._spec.ranking.scores(batch.outputs) == math.inf).tolist()
            rows = [row for row in failed if self._known.row_of(batch.points[row]) is None]
            if not (rows := rows[: self._spare - self._retries]):
                return
            again = batch.take(rows)
            again.indices = [index + attempt * RETRY_INDEX for index in again.indices]
            again.outputs[:] = NO_VALUE
            self._obtain(again)
            self._retries += int(again.evaluated.sum())
            batch.put(rows, again.outputs)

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
