"""The Jacobian of a noisy model, from the mean residuals at a few points around a minimum."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.spec import Spec
from ...problem import Floats
from ...stored import stored
from ..least_squares.jacobian import parabolas, stencil
from ..least_squares.linear import Linear
from ..least_squares.survey import Survey
from ..sqp.batched import continuous, tabled
from .repeats import Tally

LONGEST = 0.05  # difference, in widths
GROWTH = 3.0  # of a difference, from one pass to the next
SHARES = 1 / 8, 1 / 7, 1.0  # of what is left: two pilots, and the measurement


@stored("noisy-survey")
@dataclass
class NoisySurvey:
    point: Floats
    lengths: Floats  # of the differences
    passes: int = 0  # that are done
    slopes: Floats = field(default_factory=lambda: np.empty((0, 0)))
    doubts: Floats = field(default_factory=lambda: np.empty(0))

    def points(self, spec: Spec) -> Floats:
        free = continuous(spec)
        self.lengths = np.minimum(self.lengths, LONGEST * spec.space.width[free])
        around = stencil(self.point[free], self.lengths, np.array(spec.space[:2])[:, free])
        points = np.tile(self.point, (1 + len(around), 1))
        points[1:, free] = around
        return points

    def learn(self, tallies: list[Tally], spec: Spec) -> None:
        """Move to the linear model's minimum, and suit the differences to the last pass."""
        self.passes += 1
        ranking, free, centre = spec.ranking, continuous(spec), tallies[0]
        if not (count := len(residuals := ranking.residuals(centre.mean))):
            return
        table = np.full(
            (len(tallies), count + ranking.table(centre.mean[None]).shape[1] - 1), np.nan
        )
        for row, tally in zip(table, tallies, strict=True):
            if len(tally.mean) == len(centre.mean):
                limited = tabled(tally.mean[None], 1, centre.mean, spec)[0, 1:]
                row[:] = np.append(ranking.residuals(tally.mean), limited)
        x, points = self.point[free], np.array([tally.point[free] for tally in tallies[1:]])
        near, far, bends = parabolas(x, table[0], points, table[1:])
        self.slopes, self.doubts = far, np.hypot.reduce((near - far)[:count], axis=0) / 2

        noise = np.hypot.reduce(centre.errors[-count:])
        effects, bend = (np.hypot.reduce(each[:count], axis=0) for each in (far, bends))
        straight = effects / np.maximum(bend - 0.7 * noise / self.lengths**2, 1e-300)
        wanted = (noise / 2.5 * straight**2 / effects) ** (1 / 3) / 2
        if np.isfinite(far).all() and not spec.is_constrained:
            assert ranking.loss
            low, high = (np.array(spec.space[:2])[:, free] - x) / self.lengths
            model = Linear(residuals, far * self.lengths, low, high, ranking.loss)
            self.point = self.point.copy()
            self.point[free] += model.step(1.0).move * self.lengths
            self.point = spec.space.snapped(self.point[None])[0]
        self.lengths = np.fmin(wanted, GROWTH * self.lengths).clip(self.lengths / GROWTH**2)

    def error_bars(self, answer: Tally, spec: Spec) -> dict[str, Any]:
        assert spec.ranking.loss
        residuals = spec.ranking.residuals(answer.mean)
        if not (self.slopes.size and len(residuals) and np.array_equal(answer.point, self.point)):
            return {}
        noise = float(np.hypot.reduce(answer.errors[-len(residuals) :]))
        score = float(spec.ranking.loss.total(residuals))
        survey = Survey(
            self.point, score, answer.mean, self.slopes, self.doubts, self.lengths, noise
        )
        return survey.error_bars(spec)
