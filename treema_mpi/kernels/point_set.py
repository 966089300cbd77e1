"""Sets of evaluated points, and their nearest neighbours."""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import kernel
from ..problem import Floats, Ints
from ..problem.space import Space
from ..support.stored import stored

APART = 1e-3  # with no valley test to go by, minima closer than this are taken for one


@stored("point-set")
class PointSet(NamedTuple):
    points: Floats  # (count, variables)
    values: Floats
    notes: Floats  # one more number each, whose meaning is the table's own

    @property
    def size(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | slice | np.ndarray) -> "PointSet":
        return PointSet(*(column[rows] for column in self))

    def plus(self, *others: "PointSet") -> "PointSet":
        """All rows, best first; of equal ones, the earlier first."""
        filled = [table for table in (self, *others) if table.size] or [self]
        joined = PointSet(*map(np.concatenate, zip(*filled, strict=True)))
        return joined.take(joined.values.argsort(kind="stable"))


def point_set(points: Floats, values: Floats) -> PointSet:
    return PointSet(points, values, np.zeros(len(values)))


def no_points() -> PointSet:
    return point_set(np.empty((0, 0)), np.empty(0))


def nearest(
    queries: Floats, points: Floats, space: Space, count: int = 1, among: Ints | None = None
) -> tuple[Ints, Floats]:
    """Each query's nearest rows of `points`, or of its first `among` rows, and how far they are.

    Distances are the root mean square over the variables, as shares of their widths; any two
    categories are a width apart. Where there are too few rows, the rest are -1, infinitely far.
    """
    rows = np.full((len(queries), count), -1)
    squares = np.full(rows.shape, math.inf)
    if len(points) and len(queries):
        limits = np.full(len(queries), len(points)) if among is None else among
        _fill_nearest(*space.places(queries), *space.places(points), limits, rows, squares)
    return rows, np.sqrt(squares / len(space.width))


@kernel
def _fill_nearest(
    queries: Floats,
    own: Ints,
    points: Floats,
    theirs: Ints,
    among: Ints,
    rows: Ints,
    squares: Floats,
) -> None:
    last = rows.shape[1] - 1
    for q in range(len(queries)):
        for i in range(among[q]):
            square = 0.0
            for j in range(points.shape[1]):
                square += (queries[q, j] - points[i, j]) ** 2
            if not square < squares[q, last]:
                continue
            for j in range(theirs.shape[1]):
                square += own[q, j] != theirs[i, j]
            if square < squares[q, last]:
                place = last
                while place and squares[q, place - 1] > square:
                    rows[q, place], squares[q, place] = rows[q, place - 1], squares[q, place - 1]
                    place -= 1
                rows[q, place], squares[q, place] = i, square


def nearest_better(
    table: PointSet, others: PointSet, space: Space, count: int = 1
) -> tuple[PointSet, Ints, Floats]:
    """Both tables as one, and for each row of the sorted `table` its nearest better rows there."""
    among = np.arange(table.size) + np.searchsorted(others.values, table.values, side="right")
    both = others.plus(table)
    return both, *nearest(table.points, both.points, space, count, among)


def thinned(table: PointSet, radius: float, space: Space) -> PointSet:
    """A sorted table without the rows that have a better one within `radius`."""
    return table.take(nearest_better(table, no_points(), space)[2][:, 0] > radius)


def led_by(best: PointSet, optima: PointSet, space: Space) -> PointSet:
    """The list with the best point first, in place of its basin's entry if there is one."""
    if not optima.size:
        return best
    (shares, theirs), (place, own) = space.places(optima.points), space.places(best.points)
    distances = np.sqrt(np.mean(np.hstack([(shares - place) ** 2, theirs != own]), axis=1))
    # On level ground the entry may be far away, but it is no worse.
    same = (distances < APART) | (optima.values <= best.values)
    row = np.where(same, distances, np.inf).argmin() if same.any() else -1
    return best.plus(optima.take(np.arange(optima.size) != row))
