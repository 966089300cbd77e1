"""Performing one task: its kernels' batches are looked up where they can be, and else evaluated."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...engine.known import Known
from ...engine.spec import Spec
from ...kernels.evaluation import BatchFunction, new_evaluator
from ...problem import Floats
from ...problem.outcomes import Outcomes, stacked, trimmed
from ...tree.exchange import Mail
from .lookup import Assignment, Lookup, Performed, Seen

MAX_VIEWS = 1000


def outgoing(assignments: Sequence[Assignment]) -> Mail:
    return {route: mates for each in assignments for route, mates in each.task.outgoing().items()}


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
        self._task, self._round = assignment.task, assignment.round
        self._node, self._records = self._task.index, assignment.records_points
        self._lookup = Lookup(assignment, self._spec, self._known)
        self._seen: Seen = []
        self._outputs: list[Floats] = []
        self._best, self._best_outputs = math.inf, np.empty(0)
        self._is_plain = not (self._spec.keeps_outputs or self.needs_python)

    @property
    def needs_python(self) -> bool:
        keeps_all = self._spec.keeps_outputs and self._task.keeps_outputs
        return self._lookup.is_needed or self._records or keeps_all

    def perform(self, mail: Mail) -> Performed:
        report = self._task.perform(self.evaluator, self._spec, mail)
        if self._best == report.best:  # or a point with nothing but its value has beaten it
            report.best_outputs = self._best_outputs
        if self._spec.keeps_outputs or self._outputs:
            report.outputs = stacked(self._outputs)
        return self._lookup.performed(report, self._seen)

    def _fill(self, start: int, stop: int) -> None:
        """Fill a batch for the kernels, through which no exception can pass back."""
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
        for part in self._lookup.fill(batch):
            self._evaluate(part)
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
