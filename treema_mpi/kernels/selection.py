"""Ranking values, and choosing members by them."""

import math

from ..compiling.jit import inlined, kernel
from ..problem import Floats, Ints
from .streams import Stream, below, uniform

MOST_COUNTED = 128  # values; counting has no branch to mispredict, and beats a sort up to here


@inlined
def best_of(values: Floats) -> int:
    best = 0
    for i in range(1, len(values)):
        if values[i] < values[best]:
            best = i
    return best


@inlined
def worst_of(values: Floats) -> int:
    worst = 0
    for i in range(1, len(values)):
        if values[i] > values[worst]:
            worst = i
    return worst


@inlined
def finite_range(values: Floats) -> tuple[float, float]:
    lowest, highest = math.inf, -math.inf
    for value in values:
        if abs(value) < math.inf:
            lowest, highest = min(lowest, value), max(highest, value)
    return lowest, highest


@kernel
def rank(values: Floats, order: Ints) -> None:
    """Fill `order` with the indices of `values`, lowest first."""
    size = len(values)
    if size <= MOST_COUNTED:
        total = 0
        for i in range(size):
            place = 0
            for k in range(size):
                place += values[k] < values[i]
            order[place] = i
            total += place
        if 2 * total == size * (size - 1):  # no ties
            return
    for i in range(size):
        order[i] = i
    rerank(values, order)


@kernel
def rerank(values: Floats, order: Ints) -> None:
    """Sort an earlier ranking again: a Shell sort, which is quick where little has moved."""
    gap = 1
    while 9 * gap < len(values):
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(values)):
            moving, place = order[i], i
            while place >= gap and values[order[place - gap]] > values[moving]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moving
        gap //= 3


@inlined
def by_rank(order: Ints, stream: Stream) -> int:
    """Linear ranking: the best of n has weight n, the worst weight 1."""
    size = len(order)
    ticket = uniform(stream) * size * (size + 1)
    from_worst = int(0.5 * (math.sqrt(1.0 + 4.0 * ticket) - 1.0))
    return order[max(size - 1 - from_worst, 0)]


@inlined
def by_tournament(values: Floats, stream: Stream) -> int:
    """The best of three."""
    winner = below(stream, len(values))
    for _ in range(2):
        incumbent = below(stream, len(values))
        if values[incumbent] < values[winner]:
            winner = incumbent
    return winner
