"""The space to search: each variable's bounds, type and scale."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from . import Floats, Ints
from .variables import INTEGER, LOG, Names, checked_range, label

MAX_VARIABLES = 10_000


class Space(NamedTuple):
    """The free variables in search units: the user's, divided by a power of two.

    Dividing by a power of two loses no digit, and brings every width close to 1 so that
    nothing overflows or underflows. A log-scaled variable is its logarithm, and an integer
    reaches half a step beyond its bounds.
    """

    lower: Floats
    upper: Floats
    width: Floats
    unit: Floats  # the power of two
    column: Ints  # each free variable's place in the user's point
    user_lower: Floats  # all variables, the fixed ones too
    user_upper: Floats
    periodic: Ints  # the free variables whose bounds are one and the same place
    types: Ints  # of the free variables; empty if all are plain
    pins: Floats  # sorted rows of (log x, x), for the bounds and x0: exp would miss them by a bit

    def columns(self, of_type: int) -> Ints:
        """The free variables that are INTEGER, or LOG."""
        return np.flatnonzero(self.types & of_type)

    def decode(self, points: Floats) -> Floats:
        """Rows in search units, as the objective sees them."""
        from .transform import decode_rows  # a rank that only evaluates does without numba

        x = np.empty((len(points), len(self.user_lower)))
        decode_rows(self, np.array(points, order="C"), x)
        return x

    @np.errstate(all="ignore")
    def encode(self, x: Floats) -> Floats:
        """Rows in the user's units, in search units."""
        points, logged = x[:, self.column], self.columns(LOG)
        points[:, logged] = _log(points[:, logged])
        return np.ascontiguousarray(points / self.unit)

    def contains(self, x: Floats) -> NDArray[np.bool_]:
        """For each number in rows of the user's units, whether its variable can take it."""
        inside = (self.user_lower <= x) & (x <= self.user_upper)
        integer = self.column[self.columns(INTEGER)]
        inside[:, integer] &= x[:, integer] == np.rint(x[:, integer])
        return inside

    def snapped(self, points: Floats) -> Floats:
        """Rows moved into the box, and onto whole numbers."""
        points, integers = points.clip(self.lower, self.upper), self.columns(INTEGER)
        if len(integers):
            points[:, integers] = self.encode(self.decode(points))[:, integers]
        return points

    def cells(self) -> float:
        """How many points there are: finitely many if all variables are integers."""
        if len(self.columns(INTEGER)) < len(self.lower):
            return math.inf
        return math.prod((self.user_upper - self.user_lower + 1).tolist())

    def grid(self) -> Floats:
        """All those points."""
        counts = (self.user_upper - self.user_lower + 1).astype(int)[self.column]
        x = np.tile(self.user_lower, (counts.prod(), 1))
        x[:, self.column] += np.indices(counts.tolist()).reshape(len(counts), -1).T
        return self.encode(x)

    def integer_steps(self, point: Floats) -> Floats:
        """How far it is from each integer to the next, in search units; 0 for other variables."""
        if not len(self.types):
            return np.zeros(len(point))
        x = self.decode(point[None])[0, self.column]
        return (self.types & INTEGER) / self.unit / np.where(self.types == INTEGER + LOG, x, 1.0)


def make_space(
    pairs: ArrayLike, periodic: Sequence[int] = (), types: Any = 0, names: Names = None
) -> Space:
    """Check each variable's (min, max)."""
    given = np.array(pairs, float).tolist()
    types = np.broadcast_to(types, len(given))
    ranges = [checked_range(given[k], kind, label(k, names)) for k, kind in enumerate(types)]
    lower, upper = np.array(ranges, float).T.copy()
    column = np.flatnonzero(lower < upper)
    types, low, high = types[column], lower[column], upper[column]
    low[types & INTEGER > 0] -= 0.5
    high[types & INTEGER > 0] += 0.5
    for j in np.flatnonzero(types & LOG):
        if math.log(low[j]) == math.log(high[j]):  # too narrow for the scale to matter
            types[j] -= LOG
    logged = types & LOG > 0
    pins = _pins(low[logged], high[logged])
    low[logged], high[logged] = _log(low[logged]), _log(high[logged])
    with np.errstate(all="ignore"):
        width = np.minimum(high - low, np.finfo(float).max)
        unit = np.ldexp(1.0, np.frexp(width)[1] - 1)
        low, high = low / unit, high / unit
    wrapped = np.flatnonzero(np.isin(column, periodic))
    types = types if types.any() else types[:0]
    return Space(low, high, high - low, unit, column, lower, upper, wrapped, types, pins)


# The C library's, which the kernels call too. NumPy's own may differ in the last bit.
_log = np.vectorize(math.log, otypes=[float])


def _pins(*values: Floats) -> Floats:
    exact = np.unique(np.concatenate(values, axis=None))
    return np.column_stack([_log(exact), exact])


def read_x0(x0: ArrayLike | None, dim: int | None = None) -> Floats:
    """One point per row."""
    try:
        points = np.empty((0, dim or 0)) if x0 is None else np.atleast_2d(np.array(x0, dtype=float))
    except (TypeError, ValueError):
        raise InputError("x0 must be an array of numbers: one point, or one per row") from None
    if points.ndim != 2 or dim not in (None, points.shape[1]):
        raise InputError(f"x0 has shape {points.shape}, but bounds has {dim} variables")
    return points


def starting_points(
    x0: ArrayLike | None, space: Space, types: Ints, names: Names
) -> tuple[Floats, Space]:
    """Check `x0`, one point or one per row. Returns its rows in search units, and their space."""
    points = read_x0(x0, len(space.user_lower))
    rounded = np.where(types & INTEGER, np.rint(points), points)
    for row, index in np.argwhere(~space.contains(rounded)):
        raise InputError(
            f"{label(index, names)} of x0 is {points[row, index]}, outside its bounds "
            f"({space.user_lower[index]}, {space.user_upper[index]})"
        )
    pins = _pins(space.pins[:, 1], rounded[:, space.column[space.columns(LOG)]])
    return space.encode(rounded), space._replace(pins=pins)
