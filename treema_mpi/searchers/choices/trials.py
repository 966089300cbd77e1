"""What another category is worth once the continuous variables have been fitted to it.

A whole descent for each would cost too much. But the curvature seldom changes much with a
category, so it is measured once, and a trial is a gradient and a Newton step (the chord method).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem import Floats, Ints
from ..descent.axes import axis_slopes
from ..descent.differences import ROUNDING, Steps
from ..descent.newton import newton_step

MAX_FULL_DIM = 20  # beyond it, only the Hessian's diagonal is measured


@dataclass(frozen=True)
class TrialTuning:
    difference: float = 3e-3  # long, so that a rough function does no harm
    radius: float = 0.5
    steps: int = 4  # of one trial, at most
    hope: float = 0.25  # it goes on while it lags by less than this share of its last gain
    fine: float = 0.01  # nor does it below this share of a change's effect
    negligible: float = 1e-3  # relative


class End(NamedTuple):
    point: Floats
    score: float
    coupled: Ints  # the places, among the free variables, of those whose slopes were new


@dataclass
class Trials:
    """Around one point, in the `free` variables. Lengths are in `scale`."""

    base: Floats
    score: float
    free: Ints
    scale: Floats
    box: Floats  # a lower and an upper row
    effect: float  # what one change makes of the score, at the lower end
    tuning: TrialTuning

    def prepare(self, other: Floats) -> Steps[bool]:
        """Returns whether they are of use: not if the slopes are the same at `other`."""
        axes = np.diag(self._lengths(self.base))
        points = [other, self._moved(other, axes), self._moved(self.base, axes)]
        scores = yield np.vstack(points)
        theirs, ours = np.split(scores[1:], 2) - np.array([[scores[0]], [self.score]])
        is_separable = abs(theirs - ours).max() <= self.tuning.negligible * abs(ours).max()
        return not is_separable and (yield from self._measure())

    def _measure(self) -> Steps[bool]:
        """Measure the gradient and the Hessian, and return whether they are of use."""
        dim, lengths = len(self.free), self._lengths(self.base)
        first, second = np.triu_indices(dim) if dim <= MAX_FULL_DIM else np.diag_indices(dim)
        axes = np.diag(lengths)
        points = self._moved(self.base, np.vstack([axes, axes[first] + axes[second]]))
        rises = (yield points) - self.score
        bends = (rises[dim:] - rises[first] - rises[second]) / (lengths[first] * lengths[second])
        self._hessian = np.zeros((dim, dim))
        self._hessian[first, second] = self._hessian[second, first] = bends
        self._gradient = rises[:dim] / lengths - self._hessian.diagonal() * lengths / 2
        return bool(np.isfinite(bends).all() and bends.any())

    def trial(self, point: Floats, score: float, goal: float, coupled: Ints) -> Steps[End]:
        """Newton steps, while they may reach `goal`. Only the `coupled` slopes are measured."""
        tuning, gradient, changed = self.tuning, self._gradient.copy(), None
        least, bends = tuning.negligible * abs(score - goal), self._hessian.diagonal()
        for _ in range(tuning.steps):
            lengths = self._lengths(point)
            if len(coupled):
                slopes = yield from self._slopes(point, score, np.diag(lengths)[coupled])
                gradient[coupled] = slopes * self.scale[self.free][coupled]
                gradient[coupled] -= (bends * lengths / 2)[coupled] * (slopes != 0)
            if changed is None:
                changed = np.flatnonzero((gradient - self._gradient) ** 2 > least * abs(bends))
            low, high = (self.box - point)[:, self.free] / self.scale[self.free]
            step = newton_step(gradient, self._hessian, low, high, tuning.radius)
            if not (promise := float(-gradient @ step / 2)) > max(least, ROUNDING * abs(score)):
                break
            before, gradient = score, np.zeros(len(gradient))
            point, score = yield from self._along(point, score, step, 2 * promise)
            is_exact = abs(before - score - promise) < tuning.negligible * promise
            if is_exact or tuning.hope * (before - score) <= max(
                score - goal, tuning.fine * self.effect
            ):
                break
        return End(point, score, coupled if changed is None else changed)

    def _slopes(self, point: Floats, score: float, steps: Floats) -> Steps[Floats]:
        probes = self._moved(point, steps)
        table = np.append(score, (yield probes))[:, None]
        slopes = axis_slopes(np.vstack([point, probes]), table, self.box, retries=())
        return (yield from slopes)[0]

    def _along(
        self, point: Floats, score: float, step: Floats, fall: float
    ) -> Steps[tuple[Floats, float]]:
        """Return the best of the start, the step, and the parabola's minimum if that is far off."""
        end = self._moved(point, step[None])
        tried = [(point, score), (end[0], float((yield end)[0]))]
        length = np.clip(fall / max(2 * (tried[1][1] - score + fall), 1e-300), 0.1, 4.0)
        if abs(length - 1) > 0.2:
            end = self._moved(point, length * step[None])
            tried.append((end[0], float((yield end)[0])))
        return min(tried, key=lambda pair: pair[1])

    def _lengths(self, point: Floats) -> Floats:
        """Return the lengths of the differences, such that two of them stay in the box."""
        room = (self.box[1] - point)[self.free] / self.scale[self.free]
        return np.where(room > 2 * self.tuning.difference, 1, -1) * self.tuning.difference

    def _moved(self, point: Floats, steps: Floats) -> Floats:
        points = np.repeat(point[None], len(steps), axis=0)
        points[:, self.free] += steps * self.scale[self.free]
        return points.clip(*self.box)
