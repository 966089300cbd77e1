"""How points rank under constraints: feasible ones by value, then the rest by violation (Deb 2000).

What one point gave is a *reading*: little-endian doubles for the objective's value, the number of
values from each constraint, and those values. A constraint's size is known only once it has been
called, and so each reading tells its own, to whichever rank or resumed run gets it.
"""

import math
import struct
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .problem import Floats

EQUALITY_TOLERANCE = 1e-6
RELATIVE_TOLERANCE = 1e-12  # where that is more: large numbers have no digit at 1e-6

# The search sees one number per point. Those from here up to infinity stand for violations.
INFEASIBLE = 2.0**700
_LEAST_VIOLATION, _MOST_VIOLATION = 2.0**-130, 2.0**160

Reading = bytes


def pack(fun: float, values: Sequence[Sequence[float]]) -> Reading:
    numbers = [fun, *map(len, values)]
    for part in values:
        numbers += part
    return struct.pack(f"<{len(numbers)}d", *numbers)


def unpack(reading: Reading) -> Floats:
    return np.frombuffer(reading, "<f8")


class Limits:
    """The (lower, upper) limits of each constraint: one for all its values, or one for each."""

    def __init__(self, pairs: Iterable[Sequence[ArrayLike]]) -> None:
        self.pairs = [np.array(pair, float) for pair in pairs]
        self._first = 1 + len(self.pairs)  # where a reading's constraint values start
        self._accepted: dict[bytes, Floats] = {}

    def layout(self, reading: Reading) -> bytes:
        """Equal for readings whose constraints have the same sizes."""
        return reading[8 : 8 * self._first]

    @np.errstate(all="ignore")
    def accepted(self, reading: Reading) -> Floats:
        """Rows of lower and upper limits for a reading's values, with equalities widened."""
        layout = self.layout(reading)
        if layout not in self._accepted:
            lower, upper = np.hstack(self._stated(reading))
            slack = np.maximum(EQUALITY_TOLERANCE, RELATIVE_TOLERANCE * abs(lower))
            band = np.nextafter([lower - slack, upper + slack], lower)  # rounded inwards
            self._accepted[layout] = np.where(lower == upper, band, [lower, upper])
        return self._accepted[layout]

    def table(self, readings: Sequence[Reading]) -> Floats:
        """The objective's and the constraints' values, by row, of readings with one layout."""
        rows = unpack(b"".join(readings)).reshape(len(readings), -1)
        table = rows[:, self._first - 1 :].copy()
        table[:, 0] = rows[:, 0]
        return table

    def excess(self, reading: Reading) -> Floats:
        """How far each value is from being accepted."""
        with np.errstate(all="ignore"):
            return excess(unpack(reading)[self._first :], self.accepted(reading))

    def scores(self, readings: Iterable[Reading], sign: float) -> Floats:
        """What the search minimizes; inf where a constraint, or a feasible point, has no value."""
        parts = [np.empty(0)]
        with np.errstate(all="ignore"):
            for _, group in groupby(readings, self.layout):
                alike = list(group)
                table = self.table(alike)
                parts.append(_scores(sign * table[:, 0], table[:, 1:], self.accepted(alike[0])))
        return np.concatenate(parts)

    def values(self, reading: Reading) -> list[Floats]:
        """By constraint."""
        numbers = unpack(reading)
        return np.split(numbers[self._first :], numbers[1 : self._first - 1].cumsum().astype(int))

    def violations(self, reading: Reading) -> list[Floats]:
        """By constraint, how far each value is outside the limits as they were given."""
        with np.errstate(all="ignore"):
            return list(map(excess, self.values(reading), self._stated(reading)))

    def _stated(self, reading: Reading) -> list[Floats]:
        sizes = unpack(self.layout(reading)).astype(int)
        return [
            np.broadcast_to(pair.reshape(2, -1), (2, size))
            for pair, size in zip(self.pairs, sizes, strict=True)
        ]


def excess(values: Floats, limits: Floats) -> Floats:
    """The distance to the limits: 0 between them, NaN for NaN."""
    nearest = np.minimum(np.maximum(values, limits[0]), limits[1])
    return np.where(values == nearest, 0.0, abs(values - nearest))


def _scores(fun: Floats, values: Floats, limits: Floats) -> Floats:
    violation = np.hypot.reduce(excess(values, limits), axis=1, initial=0.0)
    violation[np.isnan(values).any(axis=1)] = math.nan  # hypot(inf, nan) is inf
    level = np.minimum(np.maximum(violation, _LEAST_VIOLATION), _MOST_VIOLATION)
    feasible = np.where(np.isfinite(fun), fun.clip(-INFEASIBLE / 2, INFEASIBLE / 2), fun)
    scores = np.where(violation == 0, feasible, level * (INFEASIBLE / _LEAST_VIOLATION))
    return np.fmin(scores, math.inf)


def is_infeasible(score: Any) -> Any:
    return (score >= INFEASIBLE) & (score < math.inf)
