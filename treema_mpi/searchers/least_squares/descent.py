"""A Gauss-Newton descent among the searches that share the batches."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...engine.archive import Archive
from ...engine.context import Context
from ...engine.routine import Run, relayed
from ...engine.spec import Spec
from ...goals.fit.jacobian import FIRST, Jacobian
from ...goals.fit.linearization import Linearization
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...problem.loss import Loss
from ...support.stored import stored
from ..descent.differences import Steps
from ..descent.local import Descent
from .gauss_newton import Frame, GaussNewton, GaussNewtonTuning
from .jacobian import gauged, probes, slopes_from
from .lengths import sharpened
from .plateaus import toward_zero
from .scales import Scales

SETTLED = 0.01  # of the variance: with no more to gain, the first error bars are due
SAME = 0.02  # of the sum of squares
MAX_LINEARIZATIONS = 5
MAX_ANCHORS = 8
NUDGE = 1e-9  # in scales


@stored("fit-descent")
@dataclass
class FitDescent(Descent):
    """Residuals are large, so its state is stored, and the archive keeps only its iteration's."""

    is_given: bool = False  # its start is the user's, so it is followed to its end
    stays: bool = False  # it only linearizes its start
    solver: GaussNewton | None = None
    start: Floats = field(default_factory=lambda: np.empty(0))  # whose integers it keeps
    values: list[float] = field(default_factory=list)  # by iteration
    linearized_at: list[float] = field(default_factory=list)  # the value at each
    is_sharp: bool = False  # its scales need no check before its next step
    is_graduated: bool = False  # it still descends under a wider loss than the user's
    is_linearizing: bool = False  # in this iteration
    lowest: list[Any] = field(default_factory=list)  # its point and score before this iteration
    is_convex: bool = False  # that wider loss is one under which every residual keeps its pull

    def __post_init__(self) -> None:
        super().__post_init__()
        self.point, self.score = self.lowest or (self.point, self.score)
        self.gains = (-np.diff(self.values)).tolist()
        self.used: set[int] = set()  # the keys of this iteration's points
        self.linearization: Linearization | None = None  # for the goal to take

    @property
    def value(self) -> float:
        """Return its loss, whether or not it meets the constraints."""
        return self.solver.value if self.solver else self.score

    @property
    def place(self) -> Floats:
        return self._whole(self.solver.at.x[None])[0] if self.solver else self.point

    @property
    def comes_first(self) -> bool:
        """Tell whether it goes on before the others, however low they are."""
        return self.is_given or self.is_linearizing

    def draws_in(self, other: "FitDescent") -> bool:
        """Tell whether the other lies close by, going by this one's Jacobian, and no lower."""
        if not (self.solver and other.solver) or self.value > other.value + 30 * self.solver.blur:
            return False
        at, is_alike = self.solver.at, np.delete(self.start == other.start, self._free).all()
        apart = at.slopes @ (other.solver.at.x - at.x)
        return bool(is_alike and apart @ apart < SAME * (at.residuals @ at.residuals))

    def run(self, context: Context) -> Run:
        self._best = context.best
        return super().run(context)

    def _wait_for(self, points: Floats, archive: Archive) -> None:
        super()._wait_for(points, archive)
        self.used.update(self.keys)

    def _descend(self, spec: Spec) -> Run:
        self._free, self._unit, self._start = spec.continuous, np.ones(1), self.start
        frame = self._frame(spec)
        if not self.solver:
            yield from self._begin(spec, frame)
        while self.solver and (self.is_linearizing or not self.solver.has_ended):
            solver = replace(self.solver)
            if self.is_linearizing:
                yield from self._linearize(spec, frame, solver)
            elif not self.is_sharp:
                yield from self._sharpen(spec, frame, solver)
            elif self.is_graduated:
                yield from self._graduate(spec, frame, solver)
            else:
                yield from self._serve(solver.iterate(frame), len(solver.at.residuals))
                self.gains.append(self.values[-1] - solver.value)
                self.values.append(solver.value)
            self._advance(solver, frame)
        if self.solver:
            self.minimum = self.place, self.value

    def _advance(self, solver: GaussNewton, frame: Frame) -> None:
        """End an iteration. Only then may it look at the best point."""
        dim = len(solver.at.x)
        variance = solver.value / max(len(solver.at.residuals) - dim, 1)
        solver.has_ended |= self.stays or len(self.values) > frame.tuning.iterations * (dim + 2)
        is_settled = solver.promise < SETTLED * variance + 10 * solver.blur
        margin = SETTLED * variance + 100 * solver.blur
        leads = max(self.score, solver.value) <= self._best.score + margin
        if not self.linearized_at:
            is_due = is_settled or solver.has_ended
        else:
            has_moved = (
                self.linearized_at[-1] - solver.value > 1e-8 * solver.value + 10 * solver.blur
            )
            is_due = solver.has_ended and has_moved
        solver.has_ended |= is_settled and not leads
        is_due = is_due and not solver.at.is_noisy  # repeats give its error bars
        self.is_linearizing = leads and is_due and len(self.linearized_at) < MAX_LINEARIZATIONS
        self.solver, self.lowest, self.used = solver, [self.point, self.score], set()

    def _frame(self, spec: Spec) -> Frame:
        tuning, box = spec.tuning(GaussNewtonTuning), np.array(spec.space[:2])[:, self._free]
        assert spec.ranking.loss
        scales = Scales.guessed(spec, tuning.crossing, tuning.least_scale)
        return Frame(box, scales, spec.ranking.loss, self.width, tuning)

    def _begin(self, spec: Spec, frame: Frame) -> Run:
        found = yield self.candidates
        row = int(np.fmin(found.objective, math.inf).argmin())
        if not found.objective[row] < math.inf:
            return
        self._start = self.start = spec.space.snapped(self.candidates)[row]
        x, residuals = self.start[self._free], spec.ranking.residuals(found.record(row))
        if not len(residuals):  # only its value is known, and it is not paid for twice
            x = x + NUDGE * frame.scales.of(x) * np.where(x < frame.box.mean(axis=0), 1, -1)
            found = yield self._whole(x[None])
            if not len(residuals := spec.ranking.residuals(found.record(0))):
                return
        steps = gauged(x, residuals, frame.scales.of(x), frame.box, spec.noisy)
        at = yield from self._serve(steps, len(residuals))
        is_hasty = spec.noisy or len(self.candidates) > 1
        self.is_sharp = at.is_clean or (is_hasty and not self.is_given)
        is_far = self.is_given or self.is_convex or len(self.candidates) > 1
        self.is_graduated = frame.loss.redescends and is_far
        self.values = [value := float(frame.loss.total(residuals))]
        self._advance(GaussNewton(frame.scales.applied(at), value, self.reach), frame)

    def _sharpen(self, spec: Spec, frame: Frame, solver: GaussNewton) -> Run:
        """Measure the scales before the first step, which would else throw a good start away."""
        at = solver.at
        # A start of 0 says nothing of a size. But beside a factor of 0, any size shows no effect.
        is_bold = (at.x == 0) & ((at.effects > 0) | (not at.effects[at.x == 0].any()))
        sizes = np.where(at.x == 0, at.scale, np.minimum(abs(at.x), at.scale))
        steps = sharpened(at, at.residuals, 0.7 * FIRST * sizes, frame, is_bold)
        solver.at, *_ = yield from self._serve(steps, len(at.residuals))
        self.is_sharp = True

    def _graduate(self, spec: Spec, frame: Frame, solver: GaussNewton) -> Run:
        """Take a step with the loss as wide as the residuals, if they would all be outliers."""
        count, scatter = len(solver.at.residuals), 2 * float(np.median(abs(solver.at.residuals)))
        if self.is_convex or scatter > 2 * frame.loss.scale:
            name = "soft_l1" if self.is_convex else frame.loss.name
            wide = frame._replace(loss=Loss(name, max(scatter, frame.loss.scale)))
            solver.value = before = float(wide.loss.total(solver.at.residuals))
            yield from self._serve(solver.iterate(wide), count)
            is_stuck = solver.has_ended or len(self.values) > frame.tuning.iterations
            self.is_graduated = solver.promise > 0.1 * before / count and not is_stuck
            solver.value = float(frame.loss.total(solver.at.residuals))
            solver.has_ended, solver.promise = False, math.inf
        else:
            self.is_graduated = False
        self.values = [*self.values[: None if self.is_graduated else 0], solver.value]
        self.gains = (-np.diff(self.values)).tolist()

    def _linearize(self, spec: Spec, frame: Frame, solver: GaussNewton) -> Run:
        """Its Jacobian is better than the descent's own, which may so get a little further."""
        at, count, ranking = solver.at, len(solver.at.residuals), spec.ranking
        outputs = (yield (point := self._whole(at.x[None]))).record(0)
        if not len(ranking.residuals(outputs)):
            outputs = np.insert(outputs, len(ranking.ranked_part(outputs)), at.residuals)
        shrunk = 0.99 ** len(self.linearized_at)  # so that no point recurs
        lengths = at.differences(2) * at.scale * shrunk
        values = np.append(at.residuals, ranking.table(outputs[None])[0, 1:])
        steps = sharpened(at, values, lengths, frame, is_bold=True)
        solver.at, slopes, doubts = yield from self._serve(steps, count, outputs)
        solver.has_ended, solver.failures, solver.is_easy = False, 0, True
        solver.radius = max(solver.radius, 1e-3)
        if (abs(np.log(solver.at.scale / at.scale)) > 2).any():  # it has been misled so far
            solver.radius, solver.promise = self.reach, math.inf
        self.linearized_at.append(solver.value)
        at, score = solver.at, float(ranking.scores(outputs[None])[0])
        linearization = Linearization(point[0], score, outputs, slopes, doubts, at.scale, at.noise)
        yield from self._serve(toward_zero(at, linearization.without_effect(spec), frame), count)
        if frame.loss.is_robust:
            linearization = yield from self._serve(_anchored(linearization, at, frame, spec), count)
        self.linearization = linearization

    def _serve(self, steps: Steps[Any], count: int, example: Any = None) -> Any:
        """Send each point's residuals, NaN for a failed one; with an example, constraints too."""

        def table(found: Evaluations) -> Floats:
            limited = [] if example is None else [found.constraints(example)]
            return np.hstack([found.residuals(count), *limited])

        return relayed(steps, self._whole, table)


def _anchored(
    linearization: Linearization, origin: Jacobian, frame: Frame, spec: Spec
) -> Steps[Linearization]:
    """Where a loss has put the fit far from the data's own estimate, measure the slopes there."""
    at, linearization = origin, linearization.with_bounds_freed(spec)
    for _ in range(MAX_ANCHORS):
        if not (estimate := linearization.estimate(spec)):
            break
        move = (origin.x + estimate.move).clip(*frame.box) - at.x
        if (abs(move) <= 2 * np.sqrt(estimate.covariance.diagonal()) + NUDGE * at.scale).all():
            break
        x = at.x + move / max(abs(move / at.scale).max() / 0.7, 1.0)
        points = probes(x, at.differences(1) * frame.scales.of(x, at), frame.box)
        found = yield np.vstack([x, points])
        if np.isnan(found[0]).any():
            break
        slopes = yield from slopes_from(x, found[0], points, found[1:], frame.box)
        if _rank(slopes) < _rank(origin.slopes):
            break
        at = replace(at, x=x, residuals=found[0], slopes=slopes, scale=frame.scales.of(x, at))
        linearization = replace(linearization, anchor=at)
    return linearization


def _rank(slopes: Floats) -> int:
    return int(np.linalg.matrix_rank(slopes / (np.hypot.reduce(slopes) + 1e-300)))
