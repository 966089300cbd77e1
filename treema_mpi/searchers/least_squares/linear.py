"""The residuals as a linear function of a step, and Levenberg-Marquardt steps on it (Moré 1978)."""

from typing import NamedTuple

import numpy as np

from ...problem import Floats
from ...problem.loss import Loss

REWEIGHTINGS = 12  # at most, under a robust loss
_STRETCHES = 2.0 ** np.arange(10)


class Step(NamedTuple):
    move: Floats
    inverse: Floats  # the matrix that made it of the residuals
    is_damped: bool

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.move))


class Linear(NamedTuple):
    """Steps are in the variables' scales, and stay between `low` and `high`."""

    residuals: Floats
    jacobian: Floats
    low: Floats
    high: Floats
    loss: Loss

    def at(self, move: Floats) -> Floats:
        return self.residuals + self.jacobian @ move

    def step(self, radius: float) -> Step:
        """Return the best step of at most about that length."""
        step = self._weighted_step(self.residuals, radius)
        move = np.zeros(len(self.low))
        for _ in range(REWEIGHTINGS * self.loss.is_robust):
            if np.linalg.norm(step.move - move) <= 1e-4 * step.length:
                break
            move = self._stretched(move, step.move, radius)
            step = self._weighted_step(self.at(move), radius)
        return step

    def _stretched(self, start: Floats, end: Floats, radius: float) -> Floats:
        """Return the best move on that line. Reweighting alone creeps if the loss is sharp."""
        moves = (start + np.outer(_STRETCHES, end - start)).clip(self.low, self.high)
        values = self.loss.total(self.residuals + moves @ self.jacobian.T)
        values[1:][np.linalg.norm(moves[1:], axis=1) > radius] = np.inf
        return moves[values.argmin()]

    def _weighted_step(self, expected: Floats, radius: float) -> Step:
        """Variables that meet a bound stay there, and the rest go on."""
        roots = np.sqrt(self.loss.weights(expected))
        jacobian, residuals = roots[:, None] * self.jacobian, roots * self.residuals
        slope, move = residuals @ jacobian, np.zeros(len(self.low))
        free = ~(((self.low >= 0) & (slope > 0)) | ((self.high <= 0) & (slope < 0)))
        inverse, damping = np.zeros(jacobian.T.shape), 0.0
        while free.any():
            move[free] = 0.0
            left, sizes, right = np.linalg.svd(jacobian[:, free], full_matrices=False)
            sizes, unit = sizes / (sizes[0] or 1.0), sizes[0] or 1.0
            pull = (residuals + jacobian @ move) @ left / unit
            damping = _damping(sizes, pull, radius)
            gains = sizes / (sizes**2 + damping + 1e-28)
            move[free] = -(pull * gains) @ right
            inverse[free] = (right.T * (gains / unit)) @ left.T * roots
            if not (beyond := (move < self.low) | (move > self.high)).any():
                break
            # The one that meets its bound first: the others may then stay inside.
            inside = move.clip(self.low, self.high)
            first = np.flatnonzero(beyond)[np.argmin(inside[beyond] / move[beyond])]
            move, free[first], inverse[first] = inside, False, 0.0
        return Step(move, inverse, damping > 0)


def _damping(sizes: Floats, pull: Floats, radius: float) -> float:
    """Newton's method on the reciprocal of the step's length."""
    damping = 0.0
    for _ in range(20):
        squares = sizes**2 + damping + 1e-28
        move = sizes * pull / squares
        if not (length := float(np.hypot.reduce(move))) > 1.05 * radius:
            break
        damping += (length / radius - 1) / float(np.sum((move / length) ** 2 / squares))
    return damping
