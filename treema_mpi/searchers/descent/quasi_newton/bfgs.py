"""One BFGS descent.

An iteration is a line search and then a gradient, each evaluated in parallel. While full steps
succeed, the two share a batch (Byrd, Schnabel and Shultz 1988). The Hessian is scaled down whenever
it proves too steep (Al-Baali 1998).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....engine.routine import relayed
from ....problem import Floats
from ..differences import ROUNDING, Differences, DifferenceTuning, Steps
from ..newton import newton_step, spectrum
from .line import Line

SIGNIFICANT = 1e-6  # a gain, relative to the value


@dataclass(frozen=True)
class BfgsTuning(DifferenceTuning):
    """Tuned on BBOB's instances 1 to 20 and on random reaction networks. Lengths are in scales."""

    key: ClassVar = "bfgs"

    lengths: int = 5  # tried side by side in a line search
    ratio: float = 3.0  # between them
    exact: float = 0.3  # a line search ends this close to its minimum, as a logarithm
    enough: float = 0.01  # a step whose gradient is at hand is taken if it gains this share
    misfit: float = 0.2  # of a gain, up to which a line counts as a parabola
    failures: int = 3  # in a row, and the Hessian is given up
    fresh_reach: float = 0.02  # the first step after that
    iterations: int = 15  # per variable
    hopeless: float = 0.01  # it is given up if its last gains are below this share of its lag
    slow: int = 3  # so many of them
    tie: float = 1e-4  # the least lag, relative to the value, of one that has not passed the best
    retries: int = 3  # ever shorter steps on one gradient
    speculation: float = 4.0  # it pays while a gradient takes no more batches than this
    growth: float = 1.4  # of the longest step, over the last one
    # The first Hessian is diagonal, and softer where the slope is small beside the mean slope.
    soft_below: float = 0.3
    softest: float = 1e-5
    softness: float = 0.75  # the power of the slope

    def speculates(self, dim: int, width: int) -> bool:
        """Tell whether a trial point should bring its gradient along."""
        return width > max(2, (dim + 2) / self.speculation)


class Bfgs:
    """`bounds` holds a lower and an upper row. `width` is the size of a batch."""

    def __init__(
        self, x: Floats, value: float, bounds: Floats, reach: float, width: int, tuning: BfgsTuning
    ) -> None:
        self.x, self.value = x, value
        self.gains: list[float] = []  # by iteration
        self.least_size = 0.0  # once it has converged, gains lost in rounding beside this are none
        self.converged = False
        self.is_smooth = False  # it has ended because its model promised no more
        self._bounds, self._width, self._tuning = bounds, width, tuning
        self._differences = Differences(bounds, 1, tuning)
        self._radius = reach * math.sqrt(len(x))  # the longest step

    @property
    def least_curvature(self) -> float:
        return float(spectrum(self._hessian)[0].min())

    @property
    def slope(self) -> float:
        """Return the steepest slope that no bound blocks."""
        low, high = self._bounds - self.x
        return float(
            abs(self._gradient)[np.where(self._gradient > 0, -low, high) > 0].max(initial=0)
        )

    def run(self) -> Steps[None]:
        """After a stall it starts afresh, for as long as that helps."""
        for attempt in range(self._tuning.iterations):
            before, count = self.value, len(self.gains)
            steps = self._differences.first_slopes(self.x, np.array([self.value]), self._radius)
            self._gradient, self._updates = (yield from _one_output(steps)), 0
            if not self._differences.is_clear:
                return
            self._hessian = self._first_hessian()
            if not (yield from self._iterate()):
                return
            if before - self.value > SIGNIFICANT * abs(self.value):
                self._radius = self._tuning.fresh_reach
            elif attempt or len(self.gains) > count + self._tuning.failures:
                return

    def _first_hessian(self) -> Floats:
        """A variable with little effect must move far, as on the level part of an exponential."""
        tuning, slopes = self._tuning, abs(self._gradient) / abs(self._gradient).max()
        relative = slopes / np.sqrt(np.mean(slopes**2))
        diagonal = relative.clip(tuning.softest, tuning.soft_below) ** tuning.softness
        return np.diag(diagonal * (np.linalg.norm(self._gradient / diagonal) / self._radius))

    def _iterate(self) -> Steps[bool]:
        """Return whether it has stalled."""
        failures, speculates = 0, self._tuning.speculates(len(self.x), self._width)
        while len(self.gains) < self._tuning.iterations * (len(self.x) + 2):
            if not (np.isfinite(self._gradient).all() and np.isfinite(self._hessian).all()):
                return True
            low, high = self._bounds - self.x
            step = newton_step(self._gradient, self._hessian, low, high, self._radius)
            self.converged = abs(step).max() < 1e-6
            size = max(abs(self.value), self.converged * self.least_size)
            if -self._gradient @ step <= ROUNDING * size or abs(step).max() < 1e-15:
                is_abrupt = sum(self.gains[-1:]) > SIGNIFICANT * size
                self.is_smooth = self.converged and not (is_abrupt and self._differences.is_noisy)
                return is_abrupt and not self.is_smooth
            before = self.value
            yield from self._speculate(step) if speculates else self._search(step)
            self.gains.append(before - self.value)
            failures = 0 if self.gains[-1] > 100 * ROUNDING * abs(before) else failures + 1
            if failures >= self._tuning.failures:
                return True
        return False

    @property
    def _noise(self) -> float:
        return float(self._differences.noise(np.array([self.value]))[0])

    def _measure(self, points: Floats, scores: Floats, expected: Floats) -> Steps[Floats]:
        return _one_output(self._differences.slopes(points, scores[:, None], expected[None]))

    def _line(self, step: Floats) -> Line:
        return Line(self.x, self.value, step, float(self._gradient @ step), self._bounds)

    def _search(self, step: Floats) -> Steps[None]:
        """Make an iteration for narrow batches, whose gradient waits for the line search."""
        line, tuning = self._line(step), self._tuning
        length = yield from line.minimum(
            min(tuning.lengths, self._width), tuning.ratio, tuning.exact
        )
        yield from self._take(line, length)

    def _speculate(self, step: Floats) -> Steps[None]:
        """Make an iteration for wide batches, whose line brings the full step's gradient along."""
        tuning = self._tuning
        for _ in range(tuning.retries):
            line = self._line(step)
            probes = self._differences.probes(line.at(1.0), step, self._hessian, self._noise)
            count = min(-len(probes) % self._width or self._width, tuning.lengths)
            scores = yield from line.sample(line.around(1.0, count, tuning.ratio), probes)
            if line.serves(tuning.enough, tuning.misfit):
                points = np.vstack([line.at(1.0), probes])
                yield from self._take_speculated(line, points, np.append(line.values[1.0], scores))
                return
            if line.best:
                break
            step = step * line.vertex()
        yield from self._take(line, line.chosen())

    def _take_speculated(self, line: Line, points: Floats, scores: Floats) -> Steps[None]:
        """On a parabola, the gradient at one length tells that at another."""
        expected = self._gradient + self._hessian @ line.step
        change = (yield from self._measure(points, scores, expected)) - self._gradient
        self._learn(points[0] - self.x, change)
        length = line.best if line.is_parabola(self._tuning.misfit) else 1.0
        self._move(line, length, self._gradient + length * change)

    def _take(self, line: Line, length: float) -> Steps[None]:
        """Measure the gradient at that length, or else at the best one that has been tried."""
        if not length:  # the gradient is to blame, so measure it again
            self._radius = line.shortest * float(np.linalg.norm(line.step))
        x, step = line.at(length), (length or line.shortest) * line.step
        probes = self._differences.probes(x, step, self._hessian, self._noise, is_stuck=not length)
        scores = yield from line.sample([length], probes)
        if length != line.best and not line.gain(length) > 0.5 * line.gain(line.best):
            yield from self._take(line, line.best)
            return
        expected = self._gradient + self._hessian @ (x - self.x)
        points, scores = np.vstack([x, probes]), np.append(line.values[length], scores)
        gradient = yield from self._measure(points, scores, expected)
        self._learn(x - self.x, gradient - self._gradient)
        self._move(line, length, gradient)

    def _move(self, line: Line, length: float, gradient: Floats) -> None:
        self.x, self.value, self._gradient = line.at(length), line.values[length], gradient
        if length:
            reach = length * float(np.linalg.norm(line.step))
            self._radius = max(self._radius / 2, self._tuning.growth * reach)

    def _learn(self, step: Floats, change: Floats) -> None:
        pushed = self._hessian @ step
        assumed, seen = float(step @ pushed), float(step @ change)
        if not (assumed > 0 and math.isfinite(seen)):
            return
        unexplored = self._hessian - np.outer(pushed, pushed / assumed)
        if seen <= 0:
            self._hessian = 0.3 * self._hessian + 0.7 * unexplored
            return
        scaling = min(max(seen / assumed, 1e-3), 1.0) if self._updates else seen / assumed
        self._hessian = scaling * unexplored + np.outer(change, change / seen)
        self._updates += 1


def _one_output(steps: Steps[Floats]) -> Steps[Floats]:
    """Run steps that expect a table of values on the scores alone, and return their gradient."""
    return (yield from relayed(steps, lambda points: points, lambda scores: scores[:, None]))[0]
