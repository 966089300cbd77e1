"""Tables of evaluated points, and who is near whom."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from ..problem import Box, Floats, Ints


class Spots(NamedTuple):
    points: Floats  # (count, variables)
    values: Floats
    notes: Floats  # one more number each, whose meaning is the table's own

    @property
    def size(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | slice | np.ndarray) -> "Spots":
        return Spots(*(column[rows] for column in self))

    def plus(self, *others: "Spots") -> "Spots":
        """All rows, best first; of equal ones, the earlier first."""
        filled = [table for table in (self, *others) if table.size] or [self]
        joined = Spots(*map(np.concatenate, zip(*filled, strict=True)))
        return joined.take(joined.values.argsort(kind="stable"))


def spots(points: Floats, values: Floats) -> Spots:
    return Spots(points, values, np.zeros(len(values)))


def no_spots() -> Spots:
    return spots(np.empty((0, 0)), np.empty(0))


def nearest(
    queries: Floats, points: Floats, box: Box, count: int = 1, among: Ints | None = None
) -> tuple[Ints, Floats]:
    """Each query's nearest rows of `points`, or of its first `among` rows, and how far they are.

    Distances are the root mean square over the variables, as shares of their widths. Where there
    are too few rows, the rest are -1, at an infinite distance.
    """
    rows = np.full((len(queries), count), -1)
    squares = np.full(rows.shape, math.inf)
    if len(points) and len(queries):
        limits = np.full(len(queries), len(points)) if among is None else among
        _fill_nearest(queries / box.width, points / box.width, limits, rows, squares)
    return rows, np.sqrt(squares / len(box.width))


@kernel
def _fill_nearest(
    queries: Floats, points: Floats, among: Ints, rows: Ints, squares: Floats
) -> None:
    last = rows.shape[1] - 1
    for q in range(len(queries)):
        for i in range(among[q]):
            square = 0.0
            for j in range(points.shape[1]):
                square += (queries[q, j] - points[i, j]) ** 2
            if square < squares[q, last]:
                place = last
                while place and squares[q, place - 1] > square:
                    rows[q, place], squares[q, place] = rows[q, place - 1], squares[q, place - 1]
                    place -= 1
                rows[q, place], squares[q, place] = i, square


def nearest_better(
    table: Spots, others: Spots, box: Box, count: int = 1
) -> tuple[Spots, Ints, Floats]:
    """Both tables as one, and for each row of the sorted `table` its nearest better rows there."""
    among = np.arange(table.size) + np.searchsorted(others.values, table.values, side="right")
    both = others.plus(table)
    return both, *nearest(table.points, both.points, box, count, among)


def thinned(table: Spots, radius: float, box: Box) -> Spots:
    """A sorted table without the rows that have a better one within `radius`."""
    return table.take(nearest_better(table, no_spots(), box)[2][:, 0] > radius)
