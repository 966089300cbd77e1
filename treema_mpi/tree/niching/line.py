"""The line distance, and the search along a line that maximizes it (de Franca 2015)."""

import math

import numpy as np

from ...problem import Box, Floats
from ..spots import Spots, spots
from .valleys import Ground

SECTIONS = 8  # evaluations of the line distance on each segment
_GOLDEN = (math.sqrt(5) - 1) / 2


def line_distance(
    length: Floats, start: Floats, middle: Floats, end: Floats, slack: float
) -> Floats:
    """Eq. 2, from three values on a segment; `slack` is the root of its epsilon."""
    with np.errstate(all="ignore"):
        bend = np.abs(0.5 * start + 0.5 * end - middle)
        return np.nan_to_num(length * bend / np.hypot(end - start, slack), nan=0.0)


def expand(ground: Ground, nodes: Spots, radius: float, slack: float) -> tuple[Spots, Spots]:
    """Algorithm 2: the nodes, moved where a better point was met, and the new nodes.

    Each node's random line is cut into segments that double in length from `radius`. All
    segments of all nodes are searched in step, which keeps the batches wide.
    """
    box = ground.box
    directions = ground.random().standard_normal(nodes.points.shape)
    directions *= box.width / np.sqrt(np.mean(directions**2, axis=1, keepdims=True))
    directions[
        _room(nodes.points, directions, box) < min(radius, 0.01)
    ] *= -1  # off a wall that is at hand
    room = _room(nodes.points, directions, box).min(axis=1)
    edges = np.append(0.0, radius * 2.0 ** np.arange(math.ceil(1 - math.log2(radius))))
    owner, segment = np.nonzero(edges[:-1] < room[:, None])
    own, lines = nodes.take(owner), directions[owner]

    def probe(lengths: Floats) -> Floats:
        """Rows: the lengths, their line distances, and the values at the middles and the ends."""
        steps = np.array([0.5, 1.0])[:, None, None] * lengths[:, None] * lines
        middle, end = ground.values((own.points + steps).reshape(-1, len(box.width))).reshape(2, -1)
        distance = line_distance(lengths, own.values, middle, end, slack)
        return np.array([lengths, distance, middle, end])

    low, high = edges[segment], np.minimum(edges[segment + 1], room[owner])
    best = probe(low + _GOLDEN * (high - low))
    for _ in range(SECTIONS - 1):  # golden-section search
        other = probe(low + high - best[0])
        best, lost = np.where(other[1] > best[1], (other, best), (best, other))
        low, high = np.where(lost[0] < best[0], (lost[0], high), (low, lost[0]))

    lengths, _, middle, end = best
    lowest = np.minimum(middle, end)
    steps = lengths[:, None] * lines
    ends = (own.points + steps).clip(box.lower, box.upper)
    places = np.where((middle < end)[:, None], own.points + 0.5 * steps, ends)
    across = middle > np.maximum(own.values, end)
    moved = nodes.take(np.arange(nodes.size))
    for row in np.flatnonzero(~across).tolist():
        if lowest[row] < moved.values[owner[row]]:
            moved.points[owner[row]], moved.values[owner[row]] = places[row], lowest[row]
    return moved, spots(ends[across], end[across])


def _room(points: Floats, directions: Floats, box: Box) -> Floats:
    """How far each line can go before each variable leaves the box."""
    walls = np.where(directions > 0, box.upper, box.lower)
    return (walls - points) / directions
