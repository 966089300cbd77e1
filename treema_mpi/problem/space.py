"""The space to search: each variable's bounds, type and scale."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.errors import InputError
from . import Floats, Ints
from .steps import Steps, stepped
from .variables import CHOICE, INTEGER, LOG, MAX_INTEGER, TANGENT, Names, label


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
    steps: Floats  # a row of `Steps` for each free variable; for a TANGENT, its centre and its size

    def columns(self, of_type: int) -> Ints:
        """The free variables that are INTEGER, LOG or CHOICE."""
        return np.flatnonzero(self.types & of_type)

    def ordered(self) -> Ints:
        """Those that are no choices."""
        return np.delete(np.arange(len(self.lower)), self.columns(CHOICE))

    def decode(self, points: Floats) -> Floats:
        """Return rows in search units as the objective sees them."""
        from .transform import decode_rows  # a rank that only evaluates does without numba

        x = np.empty((len(points), len(self.user_lower)))
        decode_rows(self, np.array(points, order="C"), x)
        return x

    @np.errstate(all="ignore")
    def encode(self, x: Floats) -> Floats:
        """Return rows in the user's units as the searchers see them."""
        points, logged = x[:, self.column], self.columns(LOG)
        points[:, logged] = _log(points[:, logged])
        if len(bent := self.columns(TANGENT)):
            points[:, bent] = np.arctan(
                (points[:, bent] - self.steps[bent, 0]) / self.steps[bent, 1]
            )
        return np.ascontiguousarray(points / self.unit)

    @np.errstate(all="ignore")
    def rounded(self, x: Floats, within: float = math.inf) -> Floats:
        """Return rows in the user's units, with each integer `within` so many steps put there."""
        x, free = x.copy(), self.columns(INTEGER)
        origin, stride, denominator = self.steps[free].T
        column = self.column[free]
        count = (x[:, column] * denominator - origin) / stride
        exact = (origin + np.rint(count) * stride) / denominator
        is_last = abs(exact - self.user_upper[column]) < 0.5 * stride / denominator
        exact = np.where(is_last, self.user_upper[column], exact)
        x[:, column] = np.where(abs(count - np.rint(count)) <= within, exact, x[:, column])
        return x

    def contains(self, x: Floats) -> NDArray[np.bool_]:
        """Mark each number, in rows of the user's units, that its variable can take."""
        return (self.user_lower <= x) & (x <= self.user_upper) & (x == self.rounded(x))

    def snapped(self, points: Floats) -> Floats:
        """Return the rows moved into the box, and onto whole numbers."""
        points = np.minimum(np.maximum(points, self.lower), self.upper)
        if len(self.types) and len(integers := self.columns(INTEGER)):
            points[:, integers] = self.encode(self.decode(points))[:, integers]
        return points

    def counts(self, free: Ints) -> list[int]:
        """How many values each of these integers has."""
        ranges = (self.user_upper - self.user_lower)[self.column[free]]
        return [1 + round(count) for count in (ranges / self._strides()[free]).tolist()]

    def cells(self) -> float:
        """How many points there are: finitely many if all variables are integers."""
        if len(integers := self.columns(INTEGER)) < len(self.lower):
            return math.inf
        return math.prod(map(float, self.counts(integers)))

    def grid(self) -> Floats:
        """Return every point of a finite space."""
        counts = self.counts(self.columns(INTEGER))
        x = np.tile(self.user_lower, (math.prod(counts), 1))
        x[:, self.column] += np.indices(counts).reshape(len(counts), -1).T * self._strides()
        return self.encode(self.rounded(x))

    def integer_steps(self, point: Floats) -> Floats:
        """How far it is from each integer to the next, in search units; 0 for other variables."""
        if not len(self.types):
            return np.zeros(len(point))
        x = self.decode(point[None])[0, self.column]
        steps = (self.types & INTEGER) * self._strides() / self.unit
        return steps / np.where(self.types == INTEGER + LOG, x, 1.0)

    def categories(self, points: Floats) -> Ints:
        """Return each choice's place in its list, for rows in search units."""
        free = self.columns(CHOICE)
        places = np.rint(points[:, free] * self.unit[free])
        return places.clip(0, self.user_upper[self.column[free]]).astype(np.int64)

    def with_categories(self, points: Floats, categories: Ints) -> Floats:
        """Return the points with these categories. One row of either may serve for all."""
        free, count = self.columns(CHOICE), np.broadcast(points[:, :1], categories[:, :1]).size
        points = np.array(np.broadcast_to(points, (count, len(self.unit))))
        points[:, free] = categories / self.unit[free]
        return points

    def places(self, points: Floats) -> tuple[Floats, Ints]:
        """Return, for distances, the ordered variables in widths and the categories."""
        if not len(self.types):
            return points / self.width, np.empty((len(points), 0), np.int64)
        shares = (points / self.width)[:, self.ordered()]
        return np.ascontiguousarray(shares), np.ascontiguousarray(self.categories(points))

    def _strides(self) -> Floats:
        return self.steps[:, 1] / self.steps[:, 2]


def make_space(
    pairs: ArrayLike,
    periodic: Sequence[int] = (),
    types: Any = 0,
    names: Names = None,
    steps: Mapping[int, float] = {},
) -> Space:
    """Check each variable's (min, max), and its step if it has one of its own."""
    given = np.array(pairs, float).tolist()
    types = np.broadcast_to(types, len(given))
    ranges = [_range(given[k], kind, steps.get(k), label(k, names)) for k, kind in enumerate(types)]
    lower, upper, *rest = np.array(ranges, float).T.copy()
    column = np.flatnonzero(lower < upper)
    types = types[column]
    low = lower[column]
    high = upper[column]
    table = np.transpose(rest)[column]
    margins = 0.5 * (types & INTEGER) * table[:, 1] / table[:, 2]
    low -= np.where(types & LOG, np.minimum(margins, 0.5 * low), margins)
    high += margins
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
    types, table = types if types.any() else types[:0], np.ascontiguousarray(table)
    return Space(low, high, high - low, unit, column, lower, upper, wrapped, types, pins, table)


def _range(pair: list[float], kind: int, step: float | None, variable: str) -> list[float]:
    """The least and the greatest value that a variable can take, and then its `Steps`."""
    low, high = pair
    if not (math.isfinite(low) and math.isfinite(high)):
        raise InputError(f"the bounds of {variable} must be finite, not ({low}, {high})")
    if low > high:
        raise InputError(f"the bounds of {variable} are reversed: {low} > {high}")
    if kind & LOG and low <= 0:
        raise InputError(f"{variable} is log-scaled, and needs bounds above 0, not ({low}, {high})")
    if step:
        steps, last = stepped(low, high, step, variable)
        return [low, last, *steps]
    if not kind & INTEGER:
        return [low, high, *Steps()]
    if max(-low, high) > MAX_INTEGER:
        raise InputError(f"{variable} is an integer, and the limit of its bounds is ±2**52")
    if math.ceil(low) > high:
        raise InputError(f"no integer lies within the bounds of {variable}: ({low}, {high})")
    return [math.ceil(low), math.floor(high), *Steps()]


# The C library's, which the kernels call too. NumPy's own may differ in the last bit.
_log = np.vectorize(math.log, otypes=[float])


def _pins(*values: Floats) -> Floats:
    exact = np.unique(np.concatenate(values, axis=None))
    return np.column_stack([_log(exact), exact])


def read_x0(x0: ArrayLike | None, dim: int | None = None) -> Floats:
    """Return the user's starting points, one per row."""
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
    rounded = space.rounded(points)
    is_fixed = (types & INTEGER > 0) & (space.user_lower == space.user_upper)
    rounded = np.where(is_fixed & (np.rint(points) == space.user_lower), space.user_lower, rounded)
    for row, index in np.argwhere(~space.contains(rounded)):
        raise InputError(
            f"{label(index, names)} of x0 is {points[row, index]}, outside its bounds "
            f"({space.user_lower[index]}, {space.user_upper[index]})"
        )
    pins = _pins(space.pins[:, 1], rounded[:, space.column[space.columns(LOG)]])
    return space.encode(rounded), space._replace(pins=pins)
