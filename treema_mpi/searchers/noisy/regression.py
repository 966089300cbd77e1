"""The Jacobian of a noisy model, from the mean residuals at a few points around a minimum."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.spec import Spec
from ...goals.fit.linearization import Linearization
from ...problem import Floats
from ...problem.tally import Tally
from ...support.stored import stored
from ..least_squares.linear import Linear
from ..least_squares.stencils import SPAN, parabolas, stencil

LONGEST = 0.1, 0.02  # differences in scales, for a small variable that may change sign or not
CLEAR = 10.0  # the change that a difference should make, over the noise
SIGNAL = 2.0  # less than for a rough model, since repeats measure the slopes' error well
GROWTH = 3.0  # of a difference, from one pass to the next
# Of the evaluations that are left: the pilots, and the measurement.
SHARES = 1 / 16, 1 / 15, 1 / 14, 1 / 13, 1 / 8, 1 / 5, 1.0
REACH = 2.0  # of a step, in differences


@stored("noisy-survey")
@dataclass
class Regression:
    point: Floats
    lengths: Floats  # of the differences
    passes: int = 0  # that are done
    slopes: Floats = field(default_factory=lambda: np.empty((0, 0)))
    doubts: Floats = field(default_factory=lambda: np.empty(0))
    count: int = 0  # of residuals, whose slopes come before those of any constraints
    expected: Floats = field(default_factory=lambda: np.zeros(1))  # the residuals at the point
    weight: float = 0.0  # the repeats that those are worth

    def points(self, spec: Spec) -> Floats:
        free = spec.continuous
        box, width = np.array(spec.space[:2])[:, free], spec.space.width[free]
        share = np.where((box[0] < 0) & (box[1] > 0), *LONGEST)
        longest = (abs(self.point[free]) / 5).clip(share * spec.scale[free], width / SPAN)
        self.lengths = np.minimum(self.lengths, longest)
        around = stencil(self.point[free], self.lengths, box)
        points = np.tile(self.point, (1 + len(around), 1))
        points[1:, free] = around
        return points

    def repeats(self, left: float) -> int:
        """Return the repeats of each point in the next pass, given how many are left for all."""
        if left < 6:  # there is no room for a pilot
            self.passes = len(SHARES) - 1
        return max(int(SHARES[self.passes] * left), 2)

    def learn(self, tallies: list[Tally], spec: Spec) -> None:
        """Move to the linear model's minimum, and suit the differences to the last pass."""
        self.passes += 1
        ranking, free, centre = spec.ranking, spec.continuous, tallies[0]
        if not (count := len(ranking.residuals(centre.mean))):  # it has failed
            self.point = min(tallies, key=lambda tally: tally.score(ranking)).point
            self.count, self.weight = 0, 0.0
            return
        table = np.full(
            (len(tallies), count + ranking.table(centre.mean[None]).shape[1] - 1), np.nan
        )
        for row, tally in zip(table, tallies, strict=True):
            if len(tally.mean) == len(centre.mean):
                limited = ranking.table(tally.mean[None])[0, 1:]
                row[:] = np.append(ranking.residuals(tally.mean), limited)
        points = np.array([tally.point[free] for tally in tallies])
        near, far, bends = parabolas(points[0], table[0], points[1:], table[1:])
        noises = [np.hypot.reduce(tally.errors[-count:]) for tally in tallies if tally.count > 1]
        noise = float(np.linalg.norm(noises) / np.sqrt(len(noises)))

        # A regression takes the residuals at the centre from all points, and bears failed ones.
        worked = np.isfinite(table.sum(axis=1))
        offsets = (points - points[0]) / self.lengths
        terms = np.column_stack([np.ones(len(points)), offsets, offsets**2])[worked]
        shares = np.linalg.pinv(terms)[: 1 + len(free)]
        fitted, spreads = shares @ table[worked], np.linalg.norm(shares, axis=1)
        is_known = worked[1:].reshape(-1, 4).sum(axis=1) >= 2
        self.slopes = np.where(is_known, fitted[1:].T / self.lengths, np.nan).copy()  # as stored
        mismatch = np.hypot.reduce((near - far)[:count], axis=0) / 2
        self.doubts = np.fmax(mismatch, noise * spreads[1:] / self.lengths)
        self.count, self.expected = count, fitted[0, :count]
        self.weight = centre.count / float(spreads[0]) ** 2

        wanted = self._wanted(self.slopes[:count], np.nan_to_num(bends[:count]), noise)
        is_straight = mismatch < noise / self.lengths  # the noise explains it, so none is too long
        wanted = np.where(is_straight, np.fmax(wanted, self.lengths), wanted)
        if is_known.all() and not spec.is_constrained:
            self._step(spreads[1:] / spreads[0], spec)
        self.lengths = np.fmin(wanted, GROWTH * self.lengths).clip(self.lengths / GROWTH**2)

    def _step(self, spreads: Floats, spec: Spec) -> None:
        """`spreads` are the noise in each slope times its difference, over that at the centre."""
        assert spec.ranking.loss
        free, point = spec.continuous, self.point.copy()
        low, high = (np.array(spec.space[:2])[:, free] - point[free]) / self.lengths
        model = Linear(self.expected, self.slopes * self.lengths, low, high, spec.ranking.loss)
        move = model.step(REACH).move
        point[free] += move * self.lengths
        self.point, self.expected = spec.space.snapped(point[None])[0], model.at(move)
        self.weight /= 1 + float(np.square(spreads * move).sum())

    def _wanted(self, slopes: Floats, bends: Floats, noise: float) -> Floats:
        """Return the differences that balance curvature and noise, or rise above the noise."""
        effects, bend = np.hypot.reduce(slopes), np.hypot.reduce(bends)
        hidden = 0.7 * noise / self.lengths**2  # the bend that the noise alone would show
        straight = effects / np.maximum(bend - hidden, hidden)
        balanced = (noise / 2.5 * straight**2 / effects) ** (1 / 3) / 2
        clear = np.maximum(CLEAR * noise / effects, self.lengths)
        return np.where(bend > 3 * hidden, balanced, np.maximum(balanced, clear))

    def tally(self, point: Floats) -> Tally:
        """Return a tally that also measures how far the model's noise moves the fit."""
        return Tally(point, slopes=np.nan_to_num(self.slopes[: self.count]) if self.count else None)

    def error_bars(self, answer: Tally, spec: Spec) -> dict[str, Any]:
        """Return the result's entries, from the last pass and the repeats of the answer."""
        assert spec.ranking.loss
        if not (np.ndim(answer.products) and np.array_equal(answer.point, self.point)):
            return {}
        outputs, total = answer.mean.copy(), answer.count + self.weight
        residuals = outputs[-self.count :]
        residuals += (self.expected - residuals) * self.weight / total
        noise = float(np.sqrt(answer.squares[-self.count :].sum() / (answer.count - 1) / total))
        score = float(spec.ranking.loss.total(residuals))
        found = self.point, score, outputs, self.slopes, self.doubts, self.lengths, noise
        jitter = np.divide(answer.products, (answer.count - 1) * total)
        return Linearization(*found, signal=SIGNAL).error_bars(spec, self.point, jitter)
