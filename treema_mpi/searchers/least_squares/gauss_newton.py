"""One Levenberg-Marquardt descent, in batches.

As in PEST (Doherty), one batch tries several dampings and the next measures the Jacobian. What a
trial's residuals lack of the linear model shows how the valley bends, so the step is bent to follow
it (geodesic acceleration: Transtrum and Sethna 2012). While full steps succeed, one batch does.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...goals.fit.jacobian import Jacobian
from ...problem import Floats
from ...problem.loss import Loss
from ...support.stored import stored
from ..descent.differences import Steps
from .jacobian import gauged, probes, slopes_from
from .linear import Linear, Step
from .scales import Scales


@dataclass(frozen=True)
class GaussNewtonTuning:
    """Tuned on NIST's problems with seeds 1 to 100, and on random reaction networks."""

    key: ClassVar = "gauss_newton"

    radius: float = 0.9  # of the first step, in scales
    longest: float = 3.0
    trials: int = 2  # radii side by side
    ratio: float = 3.0  # between them
    bend: float = 0.95  # the most that a step is bent, over its length
    caution: float = 0.3  # the share of a bend's promise that is not believed
    easy: float = 0.75  # of its promise: if a full step gains that, the next is not tried first
    enough: float = 0.25  # and then taken, if it gains this share
    curved_from: float = 0.02  # from this length on, steps of the other kind are tried too
    others: int = 2  # so many
    iterations: int = 40  # per variable
    crossing: float = 0.07  # the scale of a variable that can change sign, in widths
    least_scale: float = 1e-3  # of one with a bound at zero


class Frame(NamedTuple):
    """What stays the same during a descent."""

    box: Floats  # a lower and an upper row
    scales: Scales
    loss: Loss
    width: int
    tuning: GaussNewtonTuning


@stored("gauss-newton")
@dataclass
class GaussNewton:
    """Its state between two iterations. No array is changed in place, so a copy is cheap."""

    at: Jacobian
    value: float
    radius: float
    promise: float = math.inf  # of its last step, had that been as long as it may be
    failures: int = 0  # iterations in a row without a gain
    is_easy: bool = False
    is_curved: bool = False  # as its last step was
    has_ended: bool = False

    @property
    def blur(self) -> float:
        """The gain that is lost in the roughness."""
        noise, count = self.at.noise, len(self.at.residuals)
        return noise * (noise + 0.3 * math.sqrt(self.value / count)) + 1e-16 * self.value

    def model(self, frame: Frame) -> Linear:
        at, (low, high) = self.at, self._room(frame)
        return Linear(at.residuals, at.slopes * at.scale, low, high, frame.loss)

    def _room(self, frame: Frame) -> Floats:
        return (frame.box - self.at.x) / self.at.scale

    def iterate(self, frame: Frame) -> Steps[None]:
        model, tuning, before = self.model(frame), frame.tuning, self.value
        longest = model.step(tuning.longest)
        self.promise = before - float(frame.loss.total(model.at(longest.move)))
        if not self.promise > self.blur / 30:  # the blur is only an estimate, and a try is cheap
            self.has_ended = True
            return
        reach = self.radius * tuning.ratio
        steps = [longest if longest.length <= reach else model.step(reach)]
        expected = before - float(frame.loss.total(model.at(steps[0].move)))
        limit = before - tuning.enough * expected
        if self.is_easy and not steps[0].is_damped:
            yield from self._take(frame, steps[0], self.is_curved, limit)
        if self.value == before:
            while len(steps) < min(tuning.trials, frame.width):
                steps.append(model.step(steps[-1].length / tuning.ratio + 1e-300))
            yield from self._try(frame, model, steps, limit)
        self.is_easy = before - self.value > tuning.easy * expected
        self.failures = 0 if before - self.value > self.blur else self.failures + 1
        if self.at.is_noisy:  # shorter steps would only be lost in the noise
            self.has_ended = self.failures >= 2 and self.radius < 0.05
        elif self.failures >= 2 and self.radius < 1e-3:
            yield from self._gauge(frame)

    def _try(self, frame: Frame, model: Linear, steps: list[Step], limit: float) -> Steps[None]:
        """`limit` is the value below which the first step is good enough as it is."""
        trials = [(step, self.is_curved) for step in steps]
        if (
            steps[0].length > frame.tuning.curved_from
            and frame.scales.knees(self.at).min() < math.inf
        ):
            trials += [(step, not self.is_curved) for step in steps[: frame.tuning.others]]
        points = np.array([self._point(frame, *trial) for trial in trials])
        along = self._probes(frame, points[0])[: None if self.is_easy and frame.width > 2 else 0]
        found = (yield np.vstack([points, along]))[: len(points)]
        values, before = frame.loss.total(found), self.value
        best = 0 if len(along) and values[0] < limit else int(values.argmin())
        pairs = zip(trials, found, strict=True)
        bent = [self._bent(frame, model, step, own) for (step, _), own in pairs]
        row = min(range(len(trials)), key=lambda row: bent[row][0])
        if bent[row][0] < min(values.min(), before) and not (len(along) and values[0] < limit):
            halfway = min(before, (before + values[best]) / 2)
            yield from self._take(frame, bent[row][1], trials[row][1], halfway)
        if self.value == before and values[best] < before:
            yield from self._take(frame, *trials[best], before)
        if self.value == before:
            self.radius = steps[-1].length / frame.tuning.ratio**2

    def _bent(self, frame: Frame, model: Linear, step: Step, found: Floats) -> tuple[float, Step]:
        """Return the value to hope for, and the step."""
        bend = -step.inverse @ (found - model.at(step.move))
        if not (share := np.linalg.norm(bend) / (step.length + 1e-300)) < frame.tuning.bend:
            return math.inf, step
        move = (step.move + bend).clip(model.low, model.high)
        change = model.jacobian @ (move - step.move) * (1 - frame.tuning.caution * share)
        return float(frame.loss.total(found + change)), step._replace(move=move)

    def _point(self, frame: Frame, step: Step, is_curved: bool) -> Floats:
        """A curved step multiplies a variable by a factor, where a straight one adds to it."""
        x, move, (low, high) = self.at.x, step.move, self._room(frame)
        moved = x + move * self.at.scale
        if is_curved:  # it is straight in asinh(x / knee)
            size = np.hypot(x, frame.scales.knees(self.at))
            turn = move * self.at.scale / size
            return np.where(size < math.inf, x * np.cosh(turn) + size * np.sinh(turn), moved).clip(
                *frame.box
            )
        moved = np.where(move >= high, frame.box[1], moved.clip(*frame.box))
        return np.where(move <= low, frame.box[0], moved)

    def _probes(self, frame: Frame, x: Floats) -> Floats:
        return probes(x, self.at.differences(1) * frame.scales.of(x, self.at), frame.box)

    def _take(self, frame: Frame, step: Step, is_curved: bool, limit: float) -> Steps[None]:
        """Move there and measure the Jacobian, if the value is below the limit."""
        points = self._probes(frame, x := self._point(frame, step, is_curved))
        residuals = (yield np.vstack([x, points]) if frame.width > 2 else x[None])[0]
        if (value := float(frame.loss.total(residuals))) < limit:
            slopes = yield from slopes_from(x, residuals, points, (yield points), frame.box)
            most = np.maximum(self.at.most, abs(x - self.at.x))  # it has borne such a step
            at = replace(self.at, x=x, residuals=residuals, slopes=slopes, most=most)
            self.at = replace(at, scale=frame.scales.of(x, at))
            self.value, self.radius, self.is_curved = value, step.length, is_curved

    def _gauge(self, frame: Frame) -> Steps[None]:
        """It is stuck. Unless the model is rougher here than was thought, that is its end."""
        at = self.at
        fresh = yield from gauged(at.x, at.residuals, at.scale, frame.box, is_noisy=False)
        self.has_ended = not fresh.roughness > 10 * at.roughness
        if not self.has_ended:
            self.at = replace(fresh, least=at.least, most=at.most)
            self.failures, self.radius = 0, frame.tuning.radius / 10
