"""The objective plus a price for each violation, by which a region chooses its centre."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...engine.context import Context
from ...problem import Floats, Ints
from ...problem.evaluations import Evaluations
from ...problem.ranking import excess
from ...support.stored import stored
from .warps import Warps, finite_limits, medians

FIRST_PRICE = 10.0


@stored("merit")
@dataclass
class Merit:
    """Unlike the score it knows the outputs' scales, so a low point just outside can win."""

    warps: Warps  # the objective's, and each constraint's
    prices: Floats  # likewise, for a unit of the warped output

    @classmethod
    def first(cls, table: Evaluations, context: Context) -> Self:
        """Return a merit that needs no model, and scales each output by its usual size."""
        values, limits = outputs_of(table, context)
        poles = finite_limits(limits)
        poles[0] = np.fmin.reduce(values[0], initial=np.finfo(float).max)
        widths = medians(abs(values - poles[:, None]))
        prices = np.where(np.arange(len(values)), FIRST_PRICE, 1.0)
        return cls(Warps(poles, np.where(widths > 0, widths, 1.0)), prices)

    def ranked(self, table: Evaluations, context: Context) -> Ints:
        """Return the rows, the best first. Those that lack an output come last, by their scores."""
        return self.order(*outputs_of(table, context), table.scores)

    def order(self, values: Floats, limits: Floats, scores: Floats) -> Ints:
        """Return the columns of some values as `outputs_of` gives them, the best first."""
        warped = self.warps(values)
        merits = self.prices[0] * warped[0]
        merits += excess(warped.T, self.warps(limits).T)[:, 1:] @ self.prices[1:]
        return np.lexsort((scores, np.fmin(merits, math.inf)))

    def update(self, outputs: Ints, warps: Warps, prices: Floats) -> None:
        """Take what the models of some outputs show. The others get the highest price."""
        self.prices[:] = prices.max()
        self.prices[outputs] = prices
        self.warps.poles[outputs], self.warps.widths[outputs] = warps.poles, warps.widths


def outputs_of(table: Evaluations, context: Context) -> tuple[Floats, Floats]:
    """Return for the objective and each constraint a row of values, and one with its two limits.

    A value is NaN where the point has none, or an infinite one.
    """
    values, limits = table.values(context.best.outputs).T, np.array([[-math.inf, math.inf]])
    if context.spec.is_constrained:
        limits = np.vstack([limits, context.spec.ranking.accepted(context.best.outputs).T])
    return np.where(np.isfinite(values) & ~table.failed, values, math.nan).copy(), limits
