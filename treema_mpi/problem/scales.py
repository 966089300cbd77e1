"""What `x0` says about the variables: how large they are, and how far an open bound lies."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.errors import InputError
from . import Floats, Ints
from .space import Space, read_x0
from .steps import FINEST
from .variables import INTEGER, LOG, MAX_INTEGER, TANGENT, Variables, label

OPEN_REACH = 1e12  # times the size of a variable's x0
FIT_REACH = 2.0**200  # times that, in a fit
SCALE = 10.0  # likewise
TANGENT_SIZE = 3.0  # times that of x0: half of a random sample lies within this of it
WIDE = 10.0  # times that scale: a variable in a narrower box takes the box's


def closed(variables: Variables, x0: ArrayLike | None) -> Floats:
    """Return the bounds, with a distant one for each that is None or infinite."""
    pairs, types, steps, names, _ = variables
    if not (is_open := open_sides(pairs)).any():
        return pairs
    if x0 is None:
        index = int(np.argwhere(is_open)[0, 0])
        given = f"({pairs[index, 0]}, {pairs[index, 1]})"
        raise InputError(
            f"the bounds of {label(index, names)} must be finite, not {given}; None and inf need x0"
        )
    points = read_x0(x0, len(pairs))
    for row, index in np.argwhere(~np.isfinite(points) | ((types & LOG > 0) & (points <= 0))):
        kind = "above 0, for it is log-scaled" if math.isfinite(points[row, index]) else "finite"
        raise InputError(f"{label(index, names)} of x0 is {points[row, index]}, and must be {kind}")
    with np.errstate(all="ignore"):
        reach = np.minimum(OPEN_REACH * _sizes(points, types), 1e300)
        reach = np.where(types & INTEGER, np.minimum(reach, MAX_INTEGER), reach)
        for column, step in steps.items():
            reach[column] = min(reach[column], 0.5 * step / FINEST)
        least = np.where(types & LOG, np.maximum(points.min(axis=0) / OPEN_REACH, 5e-324), -reach)
        least[types == INTEGER + LOG] = 1.0
    # Beyond the other bound, so that an x0 outside that is what gets reported.
    distant = np.column_stack([np.fmin(least, pairs[:, 1]), np.fmax(reach, pairs[:, 0])])
    return np.where(is_open, distant, pairs)


def widened(space: Space, sides: NDArray[np.bool_]) -> Space:
    """Return a fit's space, with the limits of its open `sides` much further out.

    A fit learns a parameter's size from the residuals, so a start of 0 or 1 serves in any units.
    """
    user, box = np.array([space.user_lower, space.user_upper]), np.array(space[:2])
    is_widened = sides.T & (abs(user[:, space.column]) < 1e200)
    is_widened[:, space.columns(INTEGER | LOG)] = False
    factors = np.where(is_widened, FIT_REACH, 1.0)
    user[:, space.column] *= factors
    lower, upper = box * factors
    return space._replace(
        lower=lower, upper=upper, width=upper - lower, user_lower=user[0], user_upper=user[1]
    )


def bent(space: Space, sides: NDArray[np.bool_], x0: Floats) -> tuple[Floats, Space]:
    """Return `x0` and the space, with each plain variable that has an open side made a tangent.

    The search for all optima needs a box. This one holds the whole line, and is finest near `x0`.
    """
    types = space.types if len(space.types) else np.zeros(len(space.width), int)
    if not (chosen := sides.any(axis=1) & (types == 0)).any():
        return x0, space
    x, steps = space.decode(x0), space.steps.copy()
    own = x[:, space.column]
    steps[chosen, :2] = np.column_stack([own[0], TANGENT_SIZE * _sizes(own, types)])[chosen]
    unit, types = np.where(chosen, 2.0, space.unit), types + TANGENT * chosen
    space = space._replace(unit=unit, types=types, steps=steps)
    ends = space.encode(np.array([space.user_lower, space.user_upper]))
    lower, upper = np.where(chosen, ends, space[:2])
    return space.encode(x), space._replace(lower=lower, upper=upper, width=upper - lower)


def open_sides(pairs: Floats) -> NDArray[np.bool_]:
    return pairs == [-math.inf, math.inf]


def scales(space: Space, x0: Floats) -> Floats:
    """Return each free variable's typical length: its width, unless that is far beyond its `x0`.

    Both are in search units.
    """
    if not len(x0):
        return space.width
    types = space.types if len(space.types) else np.zeros(len(space.width), int)
    sizes = np.where(types & LOG, 1.0, _sizes(x0 * space.unit, types))
    with np.errstate(over="ignore"):
        own = np.maximum(SCALE * (sizes / space.unit), 1e-305)
    # Among many starts that fill their boxes, a few lie near 0 by chance.
    crowd = max(np.count_nonzero(WIDE * own >= space.width) / 10, 1) ** 2
    is_wide = (crowd * WIDE * own < space.width) & (types != TANGENT)
    return np.where(is_wide, own, space.width) if is_wide.any() else space.width


def _sizes(points: Floats, types: Ints) -> Floats:
    """A variable that starts at 0 is taken to be of the order of 1."""
    sizes = abs(points).max(axis=0)
    return np.where((sizes == 0) | ((types & INTEGER > 0) & (sizes < 1)), 1.0, sizes)
