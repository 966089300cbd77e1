"""The points and the outputs that a region's models are fitted to."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...engine.context import Context
from ...problem import Floats, Ints
from ...problem.evaluations import Evaluations
from .chart import Chart
from .merit import outputs_of
from .tuning import RegionTuning
from .warps import Warps, without_penalties

FEWEST_POINTS, MOST_POINTS = 20, 200  # a fit takes time in their cube
MOST_CONSTRAINTS = 15  # that are modelled at a time
SIGNIFICANT = 2.5  # standard errors
OUT_OF_REACH = 3.0  # an output that is so many times its range from its limits needs no model


class Neighbourhood(NamedTuple):
    """Where failures have a place, the distance beyond its edge is one more output, the last."""

    rows: Ints  # of the table
    points: Floats  # in the chart's coordinates
    outputs: Ints  # those that need a model; the objective, 0, is always the first
    values: Floats  # a row for each of them
    limits: Floats  # likewise
    noises: Floats  # likewise: the variance of each value's noise, over the usual one
    has_failures: bool

    @classmethod
    def nearest(cls, table: Evaluations, chart: Chart, context: Context, most: int) -> Self:
        """Return the points nearest to the chart's centre, whoever asked for them."""
        points = chart.inward(table.points)
        rows = np.argsort((points**2).sum(axis=1), kind="stable")[: 20 * most]
        rows = rows[first_in_cells(points[rows], context.spec.tuning(RegionTuning).thinning)[:most]]
        values, limits = outputs_of(near := table[rows], context)
        usable = without_penalties(values[0])
        is_failure = near.failed | (np.isnan(usable) & ~np.isnan(values[0]))
        values[:, is_failure] = np.nan
        values[0] = usable if np.isfinite(usable).any() else 0.0
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        centre = np.where(np.isnan(values[:, 0]), (low + high) / 2, values[:, 0])
        margins = np.minimum(centre - limits[:, 0], limits[:, 1] - centre) / (high - low)
        needed = np.flatnonzero((margins < OUT_OF_REACH) & (low < high))
        needed = needed[np.argsort(margins[needed], kind="stable")[:MOST_CONSTRAINTS]]
        outputs: list[int] = [0, *sorted(needed.tolist())]
        if has_failures := (beyond := _beyond_edge(points[rows], is_failure)) is not None:
            outputs.append(len(values))
            values, limits = np.vstack([values, beyond]), np.vstack([limits, [-np.inf, 0.0]])
        own = values[outputs], limits[outputs], np.ones((len(outputs), len(rows)))
        return cls(rows, points[rows], np.array(outputs), *own, has_failures)

    @property
    def is_informative(self) -> bool:
        varies = np.fmax.reduce(self.values, axis=1) > np.fmin.reduce(self.values, axis=1)
        return len(self.points) > 2 and bool(varies[: len(varies) - self.has_failures].any())

    def warps(self) -> Warps:
        """Return the warps on offer. A distance is straight as it is."""
        offered = Warps.on_offer(self.values, self.limits)
        if self.has_failures:
            offered.poles[-1], offered.widths[-1] = 0.0, 1e3
        return offered


def _beyond_edge(points: Floats, is_failure: NDArray[np.bool_]) -> Floats | None:
    """Return each point's distance to the nearest of the other kind, negative if it has worked.

    There is no edge unless the rarer kind neighbours itself more often than chance explains.
    """
    from scipy.spatial.distance import cdist

    is_rare = is_failure ^ (is_failure.mean() > 0.5)
    if (count := is_rare.sum()) < 2:
        return None
    distances, chance = cdist(points, points), (count - 1) / (len(points) - 1)
    alike = is_rare[distances[is_rare].argsort(axis=1, kind="stable")[:, 1:4]]
    if alike.mean() - chance < SIGNIFICANT * np.sqrt(chance * (1 - chance) / alike.size):
        return None
    distances[is_failure == is_failure[:, None]] = np.inf
    return distances.min(axis=1) * (2 * is_failure - 1)


def capacity(context: Context) -> int:
    wanted = FEWEST_POINTS + context.spec.tuning(RegionTuning).points * context.spec.dim
    return int(min(wanted, MOST_POINTS))


def first_in_cells(points: Floats, spacing: float) -> Ints:
    """Return the rows, in order, that are the first in their cell of a grid."""
    codes = np.rint(points / spacing) @ np.sqrt(np.arange(points.shape[1]) + np.pi)
    return np.sort(np.unique(codes, return_index=True)[1])
