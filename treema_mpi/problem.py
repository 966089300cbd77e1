"""The box to search, and an objective that brings its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .variables import INTEGER, LOG, Names, checked_range, label

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_VARIABLES = 10_000


class Box(NamedTuple):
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
    kinds: Ints  # of the free variables; empty if all are plain
    pins: Floats  # sorted rows of (log x, x), for the bounds and x0: exp would miss them by a bit


@dataclass(frozen=True, eq=False)
class Problem:
    """A built-in objective. Call it on a point, or pass it to `minimize`."""

    name: str
    bounds: list[tuple[float, float]] = field(repr=False)
    _formula: Callable[[Floats, Floats], float] = field(repr=False)  # a kernel; may overwrite x
    _constants: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    maximize: bool = False  # its optima are peaks, and every search looks for those
    _periodic: Sequence[int] = field(default=(), repr=False)
    _domain: Any = field(default=None, repr=False)  # a search.domain.Domain

    def _fingerprint(self) -> str:
        return self.name

    def __call__(self, x: ArrayLike) -> float:
        point = np.array(x, dtype=float)
        if point.shape != (len(self.bounds),):
            raise InputError(
                f"{self.name} takes {len(self.bounds)} variables, not shape {point.shape}"
            )
        return self._formula(point, self._constants)


def make_box(
    pairs: ArrayLike, periodic: Sequence[int] = (), kinds: Any = 0, names: Names = None
) -> Box:
    """Check each variable's (min, max)."""
    given = np.array(pairs, float).tolist()
    kinds = np.broadcast_to(kinds, len(given))
    ranges = [checked_range(given[k], kind, label(k, names)) for k, kind in enumerate(kinds)]
    lower, upper = np.array(ranges, float).T.copy()
    column = np.flatnonzero(lower < upper)
    kinds, low, high = kinds[column], lower[column], upper[column]
    low[kinds & INTEGER > 0] -= 0.5
    high[kinds & INTEGER > 0] += 0.5
    for j in np.flatnonzero(kinds & LOG):
        if math.log(low[j]) == math.log(high[j]):  # too narrow for the scale to matter
            kinds[j] -= LOG
    logged = kinds & LOG > 0
    pins = _pins(low[logged], high[logged])
    low[logged], high[logged] = _log(low[logged]), _log(high[logged])
    with np.errstate(all="ignore"):
        width = np.minimum(high - low, np.finfo(float).max)
        unit = np.ldexp(1.0, np.frexp(width)[1] - 1)
        low, high = low / unit, high / unit
    wrapped = np.flatnonzero(np.isin(column, periodic))
    kinds = kinds if kinds.any() else kinds[:0]
    return Box(low, high, high - low, unit, column, lower, upper, wrapped, kinds, pins)


# The C library's, which the kernels call too. NumPy's own may differ in the last bit.
_log, _exp = (np.vectorize(function, otypes=[float]) for function in (math.log, math.exp))


def _pins(*values: Floats) -> Floats:
    exact = np.unique(np.concatenate(values, axis=None))
    return np.column_stack([_log(exact), exact])


def user_points(points: Floats, box: Box) -> Floats:
    """Rows in search units, as the objective sees them."""
    x = np.tile(box.user_lower, (len(points), 1))
    with np.errstate(all="ignore"):
        x[:, box.column] = points * box.unit
        if len(box.kinds):
            logged, integer = (box.column[box.kinds & kind > 0] for kind in (LOG, INTEGER))
            logs = x[:, logged]
            pins = box.pins[np.searchsorted(box.pins[:-1, 0], logs)]
            x[:, logged] = np.where(pins[..., 0] == logs, pins[..., 1], _exp(logs))
            x[:, integer] = np.rint(x[:, integer]) + 0.0  # never -0.0
        return x.clip(box.user_lower, box.user_upper)


def integer_steps(point: Floats, box: Box) -> Floats:
    """How far it is, in search units, from each integer to the next; 0 for the other variables."""
    if not len(box.kinds):
        return np.zeros(len(point))
    x = user_points(point[None], box)[0, box.column]
    return (box.kinds & INTEGER) / box.unit / np.where(box.kinds == INTEGER + LOG, x, 1.0)


def starting_points(
    x0: ArrayLike | None, box: Box, kinds: Ints, names: Names
) -> tuple[Floats, Box]:
    """Check `x0`, one point or one per row. Returns its rows in search units, and their box."""
    dim = len(box.user_lower)
    try:
        points = np.empty((0, dim)) if x0 is None else np.atleast_2d(np.array(x0, dtype=float))
    except (TypeError, ValueError):
        raise InputError("x0 must be an array of numbers: one point, or one per row") from None
    if points.ndim != 2 or points.shape[1] != dim:
        raise InputError(f"x0 has shape {points.shape}, but bounds has {dim} variables")
    with np.errstate(all="ignore"):
        rounded = np.where(kinds & INTEGER, np.rint(points), points)
        outside = ~((box.user_lower <= rounded) & (rounded <= box.user_upper))
        if outside.any():
            row, index = np.argwhere(outside)[0]
            raise InputError(
                f"{label(index, names)} of x0 is {points[row, index]}, outside its bounds "
                f"({box.user_lower[index]}, {box.user_upper[index]})"
            )
        free, logged = rounded[:, box.column], np.flatnonzero(box.kinds & LOG)
        box = box._replace(pins=_pins(box.pins[:, 1], free[:, logged]))
        free[:, logged] = _log(free[:, logged])
        return np.ascontiguousarray(free / box.unit), box
