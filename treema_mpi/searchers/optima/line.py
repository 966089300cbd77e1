"""The line distance, and the search along a line that maximizes it (de Franca 2015)."""

import math

import numpy as np

from ...engine.context import Context
from ...engine.tasks import Work
from ...goals.optima.hill_valley import scores_at
from ...kernels.point_set import PointSet, point_set
from ...problem import Floats
from ...problem.space import Space

_GOLDEN = (math.sqrt(5) - 1) / 2


def line_distance(
    length: Floats, start: Floats, middle: Floats, end: Floats, slack: float
) -> Floats:
    """Eq. 2, from three values on a segment; `slack` is the root of its epsilon."""
    bend = np.abs(0.5 * start + 0.5 * end - middle)
    return np.nan_to_num(length * bend / np.hypot(end - start, slack), nan=0.0)


def expand(
    context: Context, nodes: PointSet, radius: float, sections: int, slack: float
) -> Work[tuple[PointSet, PointSet, Floats]]:
    """Algorithm 2: the nodes, moved where a better point was met; the new nodes; scores seen.

    Each node's random line is cut into segments that double in length from `radius`. All
    segments of all nodes are searched in step, which keeps the batches wide.
    """
    space = context.spec.space
    directions = context.generator().standard_normal(nodes.points.shape)
    directions *= space.width / np.sqrt(np.mean(directions**2, axis=1, keepdims=True))
    at_wall = _room(nodes.points, directions, space) < min(radius, 0.01)
    directions[at_wall] *= -1
    room = _room(nodes.points, directions, space).min(axis=1)
    edges = np.append(0.0, radius * 2.0 ** np.arange(math.ceil(1 - math.log2(radius))))
    owner, segment = np.nonzero(edges[:-1] < room[:, None])
    own, lines = nodes.take(owner), directions[owner]

    def probe(lengths: Floats) -> Work[Floats]:
        """Return rows of lengths, their line distances, and the values at the middles and ends."""
        steps = np.array([0.5, 1.0])[:, None, None] * lengths[:, None] * lines
        points = (own.points + steps).reshape(-1, len(space.width))
        middle, end = (yield from scores_at(context, points)).reshape(2, -1)
        distance = line_distance(lengths, own.values, middle, end, slack)
        return np.array([lengths, distance, middle, end])

    low, high = edges[segment], np.minimum(edges[segment + 1], room[owner])
    best = other = yield from probe(low + _GOLDEN * (high - low))
    for _ in range(sections - 1):  # golden-section search
        other = yield from probe(low + high - best[0])
        best, lost = np.where(other[1] > best[1], (other, best), (best, other))
        low, high = np.where(lost[0] < best[0], (lost[0], high), (low, lost[0]))

    lengths, _, middle, end = best
    lowest = np.minimum(middle, end)
    steps = lengths[:, None] * lines
    ends = (own.points + steps).clip(space.lower, space.upper)
    places = np.where((middle < end)[:, None], own.points + 0.5 * steps, ends)
    across = middle > np.maximum(own.values, end)
    moved = nodes.take(np.arange(nodes.size))
    for row in np.flatnonzero(~across).tolist():
        if lowest[row] < moved.values[owner[row]]:
            moved.points[owner[row]], moved.values[owner[row]] = places[row], lowest[row]
    return moved, point_set(ends[across], end[across]), other[2:].ravel()


def _room(points: Floats, directions: Floats, space: Space) -> Floats:
    """How far each line can go before each variable leaves the box."""
    walls = np.where(directions > 0, space.upper, space.lower)
    return (walls - points) / directions
