"""Deciding which asked point a told one is a rounded copy of, if any.

A user may also tell round points of their own. So a copy counts only where an accident is
unlikely, or where the user is known to round that far.
"""

from collections.abc import Callable
from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...engine.spec import Spec
from ...problem import Floats
from ...problem.space import Space
from ...problem.variables import CHOICE, INTEGER

SIX_DIGITS = 1e-5  # relative: the most that float32, or a table written with %g, is off by
ACCIDENT = 0.05  # the highest chance of an accidental match that is taken for a copy
# These three are shares of a variable's range.
NEAR = 1 / 8  # no rounding is expected to move a point farther
CLOSE = 1 / 20  # a copy within it is too likely to be passed over
FINE = 1e-4  # no point of the user's own is expected to agree so well


class Verdict(Enum):
    ANSWER = auto()
    IN_DOUBT = auto()
    OWN = auto()  # although it is near the asked point


class Pairing(NamedTuple):
    told: int
    asked: int
    verdict: Verdict


def as_meant(points: Floats, space: Space) -> Floats:
    """Put a number that misses a bound or a step only by its lost digits back there."""
    allowed = space.rounded(points.clip(space.user_lower, space.user_upper))
    return np.where(np.isclose(points, allowed, SIX_DIGITS, 0), allowed, points)


class Rounding:
    def __init__(self, spec: Spec) -> None:
        self._space, self._scale = space, scale = spec.space, spec.scale
        self._is_discrete = space.user_lower == space.user_upper
        self._is_discrete[space.column[space.columns(INTEGER | CHOICE)]] = True
        ranges = space.user_upper / 2 - space.user_lower / 2
        is_narrower = scale < space.width  # as where a bound is open
        ranges[space.column[is_narrower]] = (scale * space.unit / 2)[is_narrower]
        with np.errstate(divide="ignore"):
            self._coarsest = 10 ** np.floor(np.log10(ranges))

    @np.errstate(all="ignore")
    def pairs(
        self, told: Floats, asked: Floats, shifts: Floats, earlier: Callable[[], Floats]
    ) -> list[Pairing]:
        """Pair told points with asked ones, and judge each pair. Other told points are the user's.

        `shifts` has the farthest that the user has moved each variable down, and up. `earlier`
        gives the points that have been told before.
        """
        margins, reach = self._margins(told), _half_step_above(shifts.max(axis=0))
        rows, columns, is_copy, gaps = self._nearest(told, asked, margins, reach, shifts)
        free = max(np.sum(~self._is_discrete), 1)
        chances = np.minimum(len(asked) * (2 * gaps) ** free, 1.0)
        is_habit = _are_within(asked[columns], told[rows], 2 * reach)
        is_usual = _are_within(asked[columns], told[rows], shifts.max(axis=0))
        is_whole_batch = len(told) == len(asked) > 2
        is_one_rounding = len(rows) == len(told) > 2 and is_copy.all()
        if (is_whole_batch and len(rows) == len(told)) or (
            is_one_rounding and chances.prod() <= ACCIDENT
        ):
            return [Pairing(*pair, Verdict.ANSWER) for pair in zip(rows, columns, strict=True)]

        # Where the search has closed in, any round point is a copy of what it asks for. There it
        # counts only from a user who is seen to round.
        def is_crowded(row: int) -> bool:
            return bool(_are_within(earlier(), told[row], margins[row]).any())

        is_unlikely = is_copy & (chances <= ACCIDENT)
        is_rounder = reach.any() or not all(is_crowded(row) for row in np.array(rows)[is_unlikely])

        def verdict(k: int) -> Verdict:
            if gaps[k] <= FINE and (is_copy[k] or reach.any()):
                return Verdict.ANSWER
            if is_unlikely[k] and is_rounder:
                return Verdict.ANSWER
            # A repeat is no new point: its own asked point may have gone to a neighbour.
            is_repeat = is_habit[k] and _are_within(earlier(), told[rows[k]], 0.0).any()
            if (is_habit[k] and is_copy[k]) or is_repeat or is_usual[k]:
                return Verdict.ANSWER
            if is_copy[k] and gaps[k] <= CLOSE and (is_rounder or not is_crowded(rows[k])):
                return Verdict.IN_DOUBT
            return Verdict.OWN

        return [Pairing(rows[k], columns[k], verdict(k)) for k in range(len(rows))]

    def _nearest(
        self, told: Floats, asked: Floats, margins: Floats, reach: Floats, shifts: Floats
    ) -> tuple[list[int], list[int], NDArray[np.bool_], Floats]:
        """Return as many pairs as there can be, whether each is a copy, and its gap in ranges."""
        from scipy.optimize import linear_sum_assignment

        shares = self._space.encode(asked) / self._scale
        gaps, costs = np.empty((2, len(told), len(asked)))
        is_copy = np.empty(gaps.shape, bool)
        ways = np.sign(shifts[1]) - np.sign(shifts[0])  # of a user who cuts digits off
        for row, share in enumerate(self._space.encode(told) / self._scale):
            x, apart = told[row], abs(shares - share)
            fixed = np.where(self._is_discrete, margins[row], np.inf)
            gaps[row] = np.where(_are_within(asked, x, fixed), apart.max(1, initial=0), np.inf)
            is_copy[row] = _are_within(asked, x, margins[row]) | _are_cut(asked, x, margins[row])
            # 50.0 may be 50.3 rounded, but less likely so from a user who keeps one decimal.
            is_unusual = ~_are_within(asked, x, np.where(reach > 0, reach, np.inf))
            is_unusual |= ((x - asked) * ways < 0).any(axis=1)
            costs[row] = 4.0 * ~is_copy[row] + 2.0 * is_unusual + np.mean(apart**2, axis=1)
        is_near = gaps <= NEAR
        rows, columns = linear_sum_assignment(np.where(is_near, costs, 100.0))
        rows, columns = rows[is_near[rows, columns]], columns[is_near[rows, columns]]
        return rows.tolist(), columns.tolist(), is_copy[rows, columns], gaps[rows, columns]

    def _margins(self, told: Floats) -> Floats:
        """Return how far each number can lie from the one that it is a rounding of."""
        margins = np.minimum(np.vectorize(_margin, otypes=[float])(told), self._coarsest / 2)
        margins += 1e-14 * abs(told)
        return np.where(self._is_discrete, np.minimum(margins, SIX_DIGITS * abs(told)), margins)


def _are_within(points: Floats, x: Floats, margins: Floats | float) -> NDArray[np.bool_]:
    return np.asarray((abs(points - x) <= margins).all(axis=1))


def _are_cut(points: Floats, x: Floats, margins: Floats) -> NDArray[np.bool_]:
    """Mark the points that give `x` if all their numbers are rounded down, up or towards zero."""
    lost = points - x
    is_one_way = [(side >= 0).all(axis=1) for side in (lost, -lost, lost * np.sign(points))]
    return _are_within(points, x, 2 * margins) & np.any(is_one_way, axis=0)


def _margin(number: float) -> float:
    """Return how far rounding to a decimal step, to a short float or to both can have moved it."""
    single, half = np.float32(number), np.float16(number)
    if number not in (float(single), float(f"{number:.9g}")):
        return _step(number, 14) / 2
    spacing = np.spacing(half) / 2 if float(half) == number else np.spacing(single)
    return _step(number, 7) / 2 + abs(float(np.nan_to_num(spacing)))


def _step(number: float, digits: int) -> float:
    """Return the coarsest step, of 1, 2.5 or 5 times a power of ten, that it is a multiple of."""
    if not number:
        return np.inf
    _, written, exponent = Decimal(f"{number:.{digits}g}").normalize().as_tuple()
    factor = 25 if written[-2:] in ((2, 5), (7, 5)) else 5 if written[-1] == 5 else 1
    return float(f"{factor}e{exponent}")


def _half_step_above(shifts: Floats) -> Floats:
    """Return half of the finest such step that can have caused each shift."""
    halves = np.outer([1.25, 2.5, 5.0, 12.5], 10 ** np.floor(np.log10(shifts))) * (1 + 1e-9)
    return np.where(halves >= shifts, halves, np.inf).min(axis=0)
