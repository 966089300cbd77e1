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
from .survey import Survey

MAX_FITS = 20


@stored("best-fit")
@dataclass
class BestFit(Goal):
    survey: Survey | None = None  # of the lowest minimum
    minima: PointSet = field(default_factory=no_points)  # those that are about as good

    def keep(self, survey: Survey, context: Context, is_given: bool) -> None:
        """Of two minima that are as low as each other, keep that of `x0`, or else the first."""
        spec, old = context.spec, self.survey
        is_stale = not self.holds_for(self.answer(context.best, spec), spec)
        if old and not is_stale and old.ties(old.score, survey.score):  # it is no lower
            is_preferred = is_given or old.covers(survey.point, survey.score, spec)
            survey = survey if is_preferred and old.ties(survey.score, old.score) else old
        self.survey = survey

    def holds_for(self, best: Incumbent, spec: Spec) -> bool:
        return bool(self.survey and self.survey.covers(best.point, best.score, spec))

    def margin(self, spec: Spec) -> float:
        """Return by how much a fit may be worse, and still lie in the 95% confidence region."""
        if not self.survey:
            return 0.0
        count = spec.dim  # the quantile of chi-squared, after Wilson and Hilferty (1931)
        quantile = count * (1 - 2 / (9 * count) + 1.645 * math.sqrt(2 / (9 * count))) ** 3
        return quantile * self.survey.tolerance(spec)

    def collect(self, context: Context) -> Work[None]:
        found = point_set(*map(np.array, zip(*context.minima, strict=True)))
        self.minima = self._distinct(self.minima.plus(found), context.spec)
        yield from ()

    def _distinct(self, minima: PointSet, spec: Spec) -> PointSet:
        """Of two that the data cannot tell apart by their parameters, keep the better."""
        if not self.survey:
            return minima.take(slice(MAX_FITS))
        kept: list[int] = []
        for row, point in enumerate(minima.points):
            moved = (self.survey.point + (point - minima.points[other]) for other in kept)
            rises = (self.survey.rise(each, spec) for each in moved)
            if len(kept) < MAX_FITS and all(rise > 4 * self.margin(spec) for rise in rises):
                kept.append(row)
        return minima.take(np.array(kept, int))

    def answer(self, best: Incumbent, spec: Spec) -> Incumbent:
        """A twin of the surveyed minimum that is lower only by rounding does not replace it."""
        survey = self.survey
        has_residuals = len(spec.ranking.residuals(best.outputs))  # a known point may lack them
        if not survey or (has_residuals and survey.covers(best.point, best.score, spec)):
            return best
        is_twin = survey.ties(survey.score, best.score) and best.score > spec.target_score
        return Incumbent(survey.point, True, survey.score, survey.outputs) if is_twin else best

    def listed(self, spec: Spec, best: Incumbent) -> PointSet:
        first = point_set(best.point[None], np.array([best.score]))
        others = self.minima._replace(values=self.minima.values.clip(best.score))  # see `answer`
        fits = self._distinct(first.plus(others), spec)
        return fits.take(fits.values <= best.score + self.margin(spec))

    def extras(self, optima: PointSet, spec: Spec) -> dict[str, Any]:
        survey, loss = self.survey, spec.ranking.loss
        if not (survey and loss and optima.size):
            return {}
        answer = optima.points[0], float(optima.values[0]), spec
        if survey.covers(*answer) or (loss.is_robust and survey.is_near(*answer)):
            return survey.error_bars(spec, optima.points[0])
        return {}
