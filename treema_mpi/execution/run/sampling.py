"""Points that are ready go straight to the evaluators, through no kernel and no thread."""

import math

import numpy as np

from ...engine.known import Known
from ...engine.spec import Spec
from ...engine.tasks import Report, Sample
from ...problem.outcomes import NO_VALUE, Outcomes, trimmed
from .lookup import Assignment, Lookup, Performed


def is_ready(assignment: Assignment) -> bool:
    """Tell whether the task is one batch of given points. A longer list stops at the target."""
    return isinstance(assignment.task, Sample) and assignment.task.most <= assignment.capacity


class Sampling:
    """Whoever evaluates each of the `parts` in turn has performed the task."""

    def __init__(self, assignment: Assignment, spec: Spec, known: Known) -> None:
        task = assignment.task
        assert isinstance(task, Sample)
        self._points, self._spec, self._records = task.points, spec, assignment.records_points
        outputs, x = np.full((task.most, 1), NO_VALUE), spec.space.decode(task.points)
        self._batch = Outcomes(assignment.round, task.index, range(task.most), x, outputs)
        self._lookup = Lookup(assignment, spec, known)
        self.parts = self._lookup.fill(self._batch)

    def performed(self) -> Performed:
        """Return the report on the points that have been evaluated."""
        spec, done = self._spec, self._batch.evaluated
        points, outputs = self._points[done], self._batch.outputs[done]
        result = np.full(len(done), math.inf)
        result[done] = scores = spec.ranking.scores(outputs)
        usable, is_halted = scores[scores < math.inf], len(scores) < len(done)
        best, worst = float(usable.min(initial=math.inf)), float(usable.max(initial=-math.inf))
        failed, place = len(scores) - len(usable), np.zeros(spec.dim)
        report = Report(len(scores), failed, best, is_halted, worst, place, result)
        if spec.keeps_outputs or outputs.shape[1] > 1:
            report.outputs = outputs
        if len(scores):
            row = int(scores.argmin())
            report.best_point = spec.space.snapped(points[row : row + 1])[0]
            if len(report.outputs):
                report.best_outputs = trimmed(outputs[row])
        return self._lookup.performed(report, [(points, scores)] if self._records else [])
