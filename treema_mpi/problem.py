"""The box to search, and an objective that brings its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_VARIABLES = 10_000


class Box(NamedTuple):
    """The free variables in search units: the user's, divided by a power of two.

    Dividing by a power of two loses no digit, and brings every width close to 1 so that
    nothing overflows or underflows.
    """

    lower: Floats
    upper: Floats
    width: Floats
    unit: Floats  # the power of two
    column: Ints  # each free variable's place in the user's point
    user_lower: Floats  # all variables, the fixed ones too
    user_upper: Floats
    periodic: Ints  # the free variables whose bounds are one and the same place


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

    def __call__(self, x: ArrayLike) -> float:
        point = np.array(x, dtype=float)
        if point.shape != (len(self.bounds),):
            raise InputError(
                f"{self.name} takes {len(self.bounds)} variables, not shape {point.shape}"
            )
        return self._formula(point, self._constants)


def make_box(bounds: Any, periodic: Sequence[int] = ()) -> Box:
    """Check `bounds`: (min, max) pairs or a `scipy.optimize.Bounds`."""
    lower, upper = _read_bounds(bounds)
    column = np.flatnonzero(lower < upper)
    with np.errstate(all="ignore"):
        width = np.minimum(upper[column] - lower[column], np.finfo(float).max)
        unit = np.ldexp(1.0, np.frexp(width)[1] - 1)
        low, high = lower[column] / unit, upper[column] / unit
    wrapped = np.flatnonzero(np.isin(column, periodic))
    return Box(low, high, high - low, unit, column, lower, upper, wrapped)


def user_points(points: Floats, box: Box) -> Floats:
    """Rows in search units, as the objective sees them."""
    x = np.tile(box.user_lower, (len(points), 1))
    with np.errstate(all="ignore"):
        x[:, box.column] = points * box.unit
        return x.clip(box.user_lower, box.user_upper)


def _read_bounds(bounds: Any) -> tuple[Floats, Floats]:
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = np.array(list(bounds), dtype=float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise InputError("bounds must hold one (min, max) pair per variable, as in [(-5, 5)] * 3")
    if len(pairs) > MAX_VARIABLES:
        raise InputError(f"bounds has {len(pairs):,} variables; the limit is {MAX_VARIABLES:,}")
    for index, (low, high) in enumerate(pairs.tolist()):
        if not (np.isfinite(low) and np.isfinite(high)):
            raise InputError(f"the bounds of variable {index} must be finite, not ({low}, {high})")
        if low > high:
            raise InputError(f"the bounds of variable {index} are reversed: {low} > {high}")
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def starting_points(x0: ArrayLike | None, box: Box) -> Floats:
    """Check `x0`, one point or one per row, and return its rows in search units."""
    dim = len(box.user_lower)
    try:
        points = np.empty((0, dim)) if x0 is None else np.atleast_2d(np.array(x0, dtype=float))
    except (TypeError, ValueError):
        raise InputError("x0 must be an array of numbers: one point, or one per row") from None
    if points.ndim != 2 or points.shape[1] != dim:
        raise InputError(f"x0 has shape {points.shape}, but bounds has {dim} variables")
    with np.errstate(all="ignore"):
        outside = ~((box.user_lower <= points) & (points <= box.user_upper))
        if outside.any():
            row, index = np.argwhere(outside)[0]
            raise InputError(
                f"variable {index} of x0 is {points[row, index]}, outside its bounds "
                f"({box.user_lower[index]}, {box.user_upper[index]})"
            )
        return np.ascontiguousarray(points[:, box.column] / box.unit)
