"""Telling basins apart: two points share one unless a hill lies between them (Ursem 1999)."""

import math
from collections.abc import Sequence

import numpy as np

from ...engine.context import Context
from ...engine.tasks import Work
from ...kernels.point_set import PointSet, nearest_better, point_set
from ...problem import Floats

Stages = Sequence[Sequence[float]]  # places on a segment, as shares of its length

# Off the middle, where a third optimum of an even row would lie.
_ROUGH: Stages = (0.45,), (0.2, 0.75)


def scores_at(context: Context, points: Floats) -> Work[Floats]:
    """Return the scores at the nearest points of the space, and inf beyond the budget."""
    if not (len(points) and context.left):
        return np.full(len(points), math.inf)
    space = context.spec.space
    return (yield from context.scores(points.clip(space.lower, space.upper)))


def sample_at(context: Context, points: Floats) -> Work[PointSet]:
    """Evaluate as `scores_at` does, and return the points that have a score, best first."""
    points = points.clip(context.spec.space.lower, context.spec.space.upper)
    table = point_set(points, (yield from scores_at(context, points)))
    return table.take(table.values < math.inf).plus()


def hill_between(
    context: Context, starts: Floats, ends: Floats, ceilings: Floats, stages: Stages
) -> Work[np.ndarray]:
    """Tell for each segment whether it is seen above its ceiling. A stage is one batch.

    No segment leads from one category to another, so those are always apart.
    """
    space, rises = context.spec.space, np.zeros(len(starts), bool)
    if context.spec.has_choices and len(starts):
        rises = (space.categories(starts) != space.categories(ends)).any(axis=1)
    for shares in stages:
        rows = np.flatnonzero(~rises)[: context.left // len(shares)]
        steps = np.array(shares)[:, None, None] * (ends[rows] - starts[rows])
        heights = yield from scores_at(context, (starts[rows] + steps).reshape(-1, starts.shape[1]))
        rises[rows] = (heights.reshape(len(shares), -1) > ceilings[rows]).any(axis=0)
    return rises


def leaders(
    context: Context, sample: PointSet, known: PointSet, most: int, neighbours: int, slack: float
) -> Work[PointSet]:
    """Return the points of a sorted sample that a hill cuts off from their nearest better ones.

    This is the hill-valley clustering of Maree et al. (2018). Points as good as the best are
    tested first, then the loneliest, and a leader's note is its distance to a better point.
    """
    if not sample.size:
        return sample
    both, rows, distances = nearest_better(sample, known, context.spec.space, neighbours)
    excellent = sample.values <= context.best.score + slack
    lonely = np.argsort(-distances[:, 0] - excellent, kind="stable")[:most]
    lonely = lonely[distances[lonely, 0] > 1e-6]
    for column in range(neighbours):
        tested = lonely[rows[lonely, column] >= 0]
        ends, ceilings = both.points[rows[tested, column]], sample.values[tested] + slack
        apart = yield from hill_between(context, sample.points[tested], ends, ceilings, _ROUGH)
        lonely = lonely[~np.isin(lonely, tested[~apart])]
    return sample._replace(notes=np.minimum(distances[:, 0], 0.5)).take(lonely)
