"""The four measures of a population's diversity (Correa 2022, section 2.5)."""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import allocating, kernel
from ..problem import Floats, Ints
from ..problem.space import Space
from ..support.stored import stored
from .population import gap
from .selection import finite_range


@stored("diversity")
class Diversity(NamedTuple):
    around_median: float  # Eq. 2.1
    around_mean: float  # Eq. 2.3
    entropy: float  # Eq. 2.4
    fitness: float  # Eq. 2.5


@allocating
def diversity(points: Floats, values: Floats, space: Space) -> tuple[float, float, float, float]:
    """With no `values`, only the spread around the mean, which is far quicker."""
    size, dim = points.shape
    column, squares = np.empty(size), np.zeros(size)
    around_median = around_mean = 0.0
    if len(space.periodic):
        points = _unrolled(points, space)
    for j in range(dim):
        mean = 0.0
        for i in range(size):
            column[i] = (points[i, j] - space.lower[j]) / space.width[j]
            mean += column[i] / size
        for i in range(size):
            squares[i] += (column[i] - mean) ** 2
        if len(values):
            median = _middle(column)
            for i in range(size):
                around_median += abs(column[i] - median)
    for i in range(size):
        around_mean += math.sqrt(squares[i] / dim)
    if not len(values):
        return math.nan, around_mean / size, math.nan, math.nan
    entropy, fitness = _spread_of_values(values, np.zeros(size, np.int64))
    return around_median / (size * dim), around_mean / size, entropy, fitness


@allocating
def _unrolled(points: Floats, space: Space) -> Floats:
    """A copy in which each periodic variable lies within half a turn of the first member's."""
    unrolled = points.copy()
    for i in range(len(points)):
        for j in space.periodic:
            unrolled[i, j] = points[0, j] + gap(points[i], points[0], j, space)
    return unrolled


@kernel
def _middle(column: Floats) -> float:
    """A median, by Hoare's selection. Either middle value gives the same sum of deviations."""
    left, right, middle = 0, len(column) - 1, len(column) // 2
    while left < right:
        pivot, i, k = column[middle], left, right
        while i <= k:
            while column[i] < pivot:
                i += 1
            while column[k] > pivot:
                k -= 1
            if i <= k:
                column[i], column[k] = column[k], column[i]
                i, k = i + 1, k - 1
        if k < middle:
            left = i
        if i > middle:
            right = k
    return column[middle]


@kernel
def _spread_of_values(values: Floats, counts: Ints) -> tuple[float, float]:
    lowest, highest = finite_range(values)
    half_span, size = 0.5 * highest - 0.5 * lowest, len(values)
    if not half_span > 0.0:
        return 0.0, 0.0
    entropy = fitness = 0.0
    for value in values:
        position = min(max((0.5 * value - 0.5 * lowest) / half_span, 0.0), 1.0)
        fitness += position / size
        counts[min(int(position * size), size - 1)] += 1
    for count in counts:
        if count:
            entropy -= count / size * math.log(count / size)
    return entropy, fitness


def exploration(now: Diversity, initial: Diversity) -> float:
    """Eq. 5.4 and 5.5: the mean of the measures, each relative to its initial value."""
    ratios = [value / start for value, start in zip(now, initial, strict=True) if start > 0]
    return sum(ratios) / len(ratios) if ratios else 0.0
