"""A Gauss-Newton descent among the searches that share the batches."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...problem import Floats
from ...problem.outcomes import trimmed
from ...problem.variables import LOG
from ...stored import stored
from ..descent import Descent, Run
from ..quasi_newton.differences import Steps
from ..sqp.batched import continuous, tabled
from .gauss_newton import Frame, GaussNewton, GaussNewtonTuning
from .jacobian import gauged, twice
from .survey import Survey

SETTLED = 0.01  # of the variance: with no more to gain, the first error bars are due
SAME = 0.02  # of the sum of squares
MAX_SURVEYS = 5
NUDGE = 1e-9  # in scales


@stored("fit-descent")
@dataclass
class FitDescent(Descent):
    """Residuals are large, so its state is stored, and the cache keeps only its iteration's."""

    is_given: bool = False  # its start is the user's, so it is followed to its end
    is_held: bool = False  # it only surveys its start
    solver: GaussNewton | None = None
    start: Floats = field(default_factory=lambda: np.empty(0))  # whose integers it keeps
    values: list[float] = field(default_factory=list)  # by iteration
    surveys: list[float] = field(default_factory=list)  # the value at each
    is_sharp: bool = False  # the last one's differences were of a fair length
    is_surveying: bool = False  # in this iteration
    lowest: list[Any] = field(default_factory=list)  # its point and score before this iteration

    def __post_init__(self) -> None:
        super().__post_init__()
        self.point, self.score = self.lowest or (self.point, self.score)
        self.gains = (-np.diff(self.values)).tolist()
        self.used: set[int] = set()  # the keys of this iteration's points
        self.survey: Survey | None = None  # for the lead to take

    @property
    def value(self) -> float:
        """Whether or not it meets the constraints."""
        return self.solver.value if self.solver else self.score

    @property
    def place(self) -> Floats:
        return self._whole(self.solver.at.x[None])[0] if self.solver else self.point

    def draws_in(self, other: "FitDescent") -> bool:
        """Whether the other is higher, and by this one's Jacobian in much the same place."""
        if not (self.solver and other.solver and self.value <= other.value):
            return False
        at, is_alike = self.solver.at, np.delete(self.start == other.start, self._free).all()
        apart = at.slopes @ (other.solver.at.x - at.x)
        return bool(is_alike and apart @ apart < SAME * (at.residuals @ at.residuals))

    def wanted(self, context: Context) -> Floats:
        self._best = context.best
        return super().wanted(context)

    def _ask(self, points: Floats, spec: Spec) -> None:
        super()._ask(points, spec)
        self.used.update(self._keys)

    def _descend(self, spec: Spec) -> Run:
        self._free, self._unit, self._start = continuous(spec), np.ones(1), self.start
        frame = self._frame(spec)
        if not self.solver:
            yield from self._begin(spec, frame)
        while self.solver and (self.is_surveying or not self.solver.has_ended):
            solver = replace(self.solver)
            if self.is_surveying:
                yield from self._survey(spec, frame, solver)
            else:
                yield from self._serve(spec, solver.iterate(frame), len(solver.at.residuals))
                self.gains.append(self.values[-1] - solver.value)
                self.values.append(solver.value)
            self._advance(solver, frame)
        if self.solver:
            self.minimum = self.place, self.value

    def _advance(self, solver: GaussNewton, frame: Frame) -> None:
        """Between iterations, which is the only time at which it may look at the best point."""
        dim = len(solver.at.x)
        variance = solver.value / max(len(solver.at.residuals) - dim, 1)
        solver.has_ended |= self.is_held or len(self.values) > frame.tuning.iterations * (dim + 2)
        is_settled = solver.promise < SETTLED * variance
        margin = SETTLED * variance + 100 * solver.blur
        leads = max(self.score, solver.value) <= self._best.score + margin
        if not self.surveys:
            is_due = is_settled or solver.has_ended
        else:
            has_moved = self.surveys[-1] - solver.value > 1e-8 * solver.value + 10 * solver.blur
            is_due = (solver.has_ended and has_moved) or not self.is_sharp
        solver.has_ended |= is_settled and not leads
        self.is_surveying = leads and is_due and len(self.surveys) < MAX_SURVEYS
        self.solver, self.lowest, self.used = solver, [self.point, self.score], set()

    def _frame(self, spec: Spec) -> Frame:
        space, tuning, free = spec.space, spec.tuning(GaussNewtonTuning), self._free
        assert spec.ranking.loss
        sides = np.sign(space.lower) * np.sign(space.upper)
        least = (
            np.where(sides < 0, tuning.crossing, tuning.least_scale * (sides == 0)) * space.width
        )
        most = np.where(sides < 0, least, space.width)
        if (is_wide := spec.scale < space.width).any():  # `x0` then says more than the box
            least[is_wide] = np.where(sides > 0, 0.0, 0.03 * spec.scale)[is_wide]
        logged = space.columns(LOG)
        least[logged] = most[logged] = np.minimum(space.width, 2 / space.unit)[logged]
        box, scales = np.array(space[:2])[:, free], np.array([np.minimum(least, most), most])
        knees = np.where(least < most, least, math.inf)
        return Frame(box, scales[:, free], knees[free], spec.ranking.loss, self.width, tuning)

    def _begin(self, spec: Spec, frame: Frame) -> Run:
        outputs = yield self.candidates
        row = int(np.fmin(outputs[:, 0], math.inf).argmin())
        if not outputs[row, 0] < math.inf:
            return
        self._start = self.start = spec.space.snapped(self.candidates)[row]
        x, residuals = self.start[self._free], spec.ranking.residuals(outputs[row])
        if not len(residuals):  # only its value is known, and it is not paid for twice
            x = x + NUDGE * frame.scale(x) * np.where(x < frame.box.mean(axis=0), 1, -1)
            if not len(residuals := spec.ranking.residuals((yield self._whole(x[None]))[0])):
                return
        steps = gauged(x, residuals, frame.scale(x), frame.box)
        at = yield from self._serve(spec, steps, len(residuals))
        self.values = [value := float(frame.loss.total(residuals))]
        self._advance(GaussNewton(at, value, self.reach), frame)

    def _survey(self, spec: Spec, frame: Frame, solver: GaussNewton) -> Run:
        """Its Jacobian is better than the descent's own, which may so get a little further."""
        at, count, ranking = solver.at, len(solver.at.residuals), spec.ranking
        outputs = trimmed((yield (point := self._whole(at.x[None])))[0])
        if not len(ranking.residuals(outputs)):
            outputs = np.insert(outputs, len(ranking.ranked_part(outputs)), at.residuals)
        lengths = at.differences(2) * at.scale * 0.99 ** len(self.surveys)  # so no point recurs
        values = np.append(at.residuals, ranking.table(outputs[None])[0, 1:])
        steps = twice(at.x, values, lengths, frame.box)
        slopes, other, bends = yield from self._serve(spec, steps, count, outputs)
        doubts, own = np.hypot.reduce((slopes - other)[:count], axis=0), slopes[:count]
        solver.at = at = at.refined(own, doubts, bends[:count], lengths)
        solver.has_ended, solver.failures, solver.is_easy = False, 0, True
        solver.radius = max(solver.radius, 1e-3)
        self.surveys.append(solver.value)
        is_suited = abs(np.log(at.differences(2) * at.scale / lengths)) < 1
        self.is_sharp = bool((is_suited | (doubts < 1e-7 * np.hypot.reduce(own, axis=0))).all())
        score = float(ranking.scores(outputs[None])[0])
        self.survey = Survey(point[0], score, outputs, slopes, doubts, at.scale, at.noise)

    def _serve(self, spec: Spec, steps: Steps[Any], count: int, example: Any = None) -> Any:
        """Send each point's residuals, NaN for a failed one; with an example, constraints too."""
        table = None
        while True:
            try:
                asked = next(steps) if table is None else steps.send(table)
            except StopIteration as end:
                return end.value
            table = np.full((len(asked), count), math.nan)
            if not len(asked):
                continue
            outputs = yield self._whole(asked)
            for row, residuals in zip(table, map(spec.ranking.residuals, outputs), strict=True):
                if len(residuals) == count:
                    row[:] = residuals
            if example is not None:
                table = np.hstack([table, tabled(outputs, len(asked), example, spec)[:, 1:]])
