"""The goal of a fit: its lowest minimum with error bars, and the others that are about as good."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.budget import Incumbent
from ...engine.context import Context
from ...engine.goal import Goal
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...kernels.point_set import PointSet, no_points, point_set
from ...support.stored import stored
from .linearization import Linearization

MAX_FITS = 20


@stored("best-fit")
@dataclass
class BestFit(Goal):
    linearization: Linearization | None = None  # of the lowest minimum
    minima: PointSet = field(default_factory=no_points)  # those that are about as good

    def keep(self, linearization: Linearization, context: Context, is_given: bool) -> None:
        """Of two minima that are as low as each other, keep that of `x0`, or else the first."""
        spec, old = context.spec, self.linearization
        is_stale = not self.holds_for(self.answer(context.best, spec), spec)
        if old and not is_stale and old.ties(old.score, linearization.score):  # it is no lower
            is_preferred = is_given or old.covers(linearization.point, linearization.score, spec)
            linearization = (
                linearization if is_preferred and old.ties(linearization.score, old.score) else old
            )
        self.linearization = linearization

    def holds_for(self, best: Incumbent, spec: Spec) -> bool:
        return bool(self.linearization and self.linearization.covers(best.point, best.score, spec))

    def margin(self, spec: Spec) -> float:
        """Return by how much a fit may be worse, and still lie in the 95% confidence region."""
        if not self.linearization:
            return 0.0
        count = spec.dim  # the quantile of chi-squared, after Wilson and Hilferty (1931)
        quantile = count * (1 - 2 / (9 * count) + 1.645 * math.sqrt(2 / (9 * count))) ** 3
        return quantile * self.linearization.tolerance(spec)

    def collect(self, context: Context) -> Work[None]:
        self.minima = self._distinct(self.minima.plus(context.found_minima), context.spec)
        yield from ()

    def _distinct(self, minima: PointSet, spec: Spec) -> PointSet:
        """Of two that the data cannot tell apart by their parameters, keep the better."""
        if not self.linearization:
            return minima.take(slice(MAX_FITS))
        kept: list[int] = []
        for row, point in enumerate(minima.points):
            moved = (self.linearization.point + (point - minima.points[other]) for other in kept)
            rises = (self.linearization.rise(each, spec) for each in moved)
            if len(kept) < MAX_FITS and all(rise > 4 * self.margin(spec) for rise in rises):
                kept.append(row)
        return minima.take(np.array(kept, int))

    def answer(self, best: Incumbent, spec: Spec) -> Incumbent:
        """A twin of the linearized minimum that is lower only by rounding does not replace it."""
        linearization = self.linearization
        has_residuals = len(spec.ranking.residuals(best.outputs))  # a known point may lack them
        if not linearization or (
            has_residuals and linearization.covers(best.point, best.score, spec)
        ):
            return best
        is_twin = (
            linearization.ties(linearization.score, best.score) and best.score > spec.target_score
        )
        return (
            Incumbent(linearization.point, True, linearization.score, linearization.outputs)
            if is_twin
            else best
        )

    def listed(self, spec: Spec, best: Incumbent) -> PointSet:
        first = point_set(best.point[None], np.array([best.score]))
        others = self.minima._replace(values=self.minima.values.clip(best.score))  # see `answer`
        fits = self._distinct(first.plus(others), spec)
        return fits.take(fits.values <= best.score + self.margin(spec))

    def extras(self, optima: PointSet, spec: Spec) -> dict[str, Any]:
        linearization, loss = self.linearization, spec.ranking.loss
        if not (linearization and loss and optima.size):
            return {}
        answer = optima.points[0], float(optima.values[0]), spec
        if linearization.covers(*answer) or (loss.is_robust and linearization.is_near(*answer)):
            return linearization.error_bars(spec, optima.points[0])
        return {}
