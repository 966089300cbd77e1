"""Boxes in which failures are far more common than chance allows."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats

MAX_REGIONS = MAX_LIMITS = 3
ODDS = 20  # against a limit that only chance has put there


class Limit(NamedTuple):
    """On one column, between two values that it takes."""

    column: int
    is_lower: bool
    below: float
    above: float

    def admits(self, table: Floats) -> Any:
        return (table[:, self.column] > self.below) == self.is_lower


class Region(NamedTuple):
    limits: list[Limit]
    points: int  # inside it and no earlier region
    failures: int
    gain: float  # in the log likelihood of which points failed


def regions(table: Floats, failed: Any) -> list[Region]:
    """`table` has a row for each point."""
    found: list[Region] = []
    least_gain = math.log(2 * ODDS * max(table.size, 1))  # any cell could have given a limit
    while len(found) < MAX_REGIONS and failed.any():
        limits: list[Limit] = []
        gain = 0.0
        while len(limits) < MAX_LIMITS:
            limit, wider = _best_limit(table, failed, limits)
            if wider < gain + least_gain:
                break
            limits, gain = [*limits, limit], wider
            for k in range(len(limits) - 1):  # each was chosen without those after it
                limits[k], gain = _best_limit(table, failed, limits[:k] + limits[k + 1 :])
        if not limits:
            break
        inside = _inside(table, limits)
        found.append(Region(sorted(limits), int(inside.sum()), int(failed[inside].sum()), gain))
        table, failed = table[~inside], failed[~inside]
    return found


def _inside(table: Floats, limits: list[Limit]) -> Any:
    return np.all([np.ones(len(table), bool), *(limit.admits(table) for limit in limits)], axis=0)


def _best_limit(table: Floats, failed: Any, others: list[Limit]) -> tuple[Limit, float]:
    inside = _inside(table, others)
    order = np.argsort(table[inside], axis=0)
    ranked, hits = np.take_along_axis(table[inside], order, 0), failed[inside][order].cumsum(axis=0)
    sizes = np.broadcast_to(1 + np.arange(len(ranked))[:, None], hits.shape)
    # The points up to each value, and then those beyond it.
    hits, sizes = (np.stack([sums, sums[-1] - sums]) for sums in (hits, sizes))
    total, count = failed.sum(), len(failed)
    gains = _likelihood(hits, sizes) + _likelihood(total - hits, count - sizes)
    following = np.vstack([ranked[1:], ranked[-1:]])
    is_usable = (ranked < following) & (hits * count > total * sizes)
    gains = np.where(is_usable, gains - _likelihood(total, count), 0.0)
    side, row, column = np.unravel_index(gains.argmax(), gains.shape)
    limit = Limit(int(column), bool(side), ranked[row, column], following[row, column])
    return limit, float(gains.max())


def _likelihood(hits: Any, count: Any) -> Any:
    """Its logarithm, if each of the points fails with the same chance."""
    a, b, both = (n * np.log(np.maximum(n, 1)) for n in (hits, count - hits, count))
    return a + b - both
