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
        points, outputs, is_halted = self._points, self._batch.outputs, not done.all()
        if is_halted:
            points, outputs = points[done], outputs[done]
        scores = spec.ranking.scores(outputs)
        values = scores.tolist()  # for a batch, lists are quicker than arrays
        usable = [value for value in values if value < math.inf]
        best, worst = min(usable, default=math.inf), max(usable, default=-math.inf)
        row = values.index(best) if values else 0
        place = spec.space.snapped(points[row : row + 1])[0] if values else np.zeros(spec.dim)
        report = Report(
            len(values), len(values) - len(usable), best, is_halted, worst, place, scores
        )
        if spec.keeps_outputs or outputs.shape[1] > 1:
            report.outputs = outputs
            report.best_outputs = trimmed(outputs[row : row + 1].ravel())
        return self._lookup.performed(report, [(points, scores)] if self._records else [])
