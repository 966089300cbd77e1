"""What a call says about its variables: their bounds, names and kinds, checked."""

import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

MAX_INTEGER = 2**52  # beyond it, a float has no room between two integers

INTEGER, LOG = 1, 2  # a variable's kind is the sum of those that apply

Names = tuple[str, ...] | None


def label(index: int, names: Sequence[str] | None) -> str:
    return f"variable {names[index]!r}" if names else f"variable {index}"


def read_bounds(bounds: Any, most: int, x0: Any = None) -> NDArray[np.float64]:
    """A row per variable, from (min, max) pairs or SciPy's `Bounds`. None is infinite."""
    try:
        if hasattr(bounds, "lb"):
            like = np.empty(np.shape(x0)[-1:] if np.size(bounds.lb) == 1 else ())
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, like)[:2])
        pairs = np.array(given := list(bounds), dtype=float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        start = "; a starting point is x0=" * (pairs.ndim == 1 and len(pairs) > 0)
        raise InputError(
            "bounds must hold one (min, max) pair per variable, as in [(-5, 5)] * 3" + start
        )
    if len(pairs) > most:
        raise InputError(f"bounds has {len(pairs):,} variables; the limit is {most:,}")
    return np.where(np.equal(np.array(given, object), np.array(None)), [-math.inf, math.inf], pairs)


def read_names(given: Any, dim: int) -> Names:
    if given is None:
        return None
    # A set's order would differ from rank to rank; that of a dictionary's keys does not.
    unordered = isinstance(given, Set) and not isinstance(given, type({}.keys()))
    if isinstance(given, str | bytes) or unordered or not isinstance(given, Iterable):
        raise InputError(f"names must be a list with one name per variable, not {given!r}")
    names = tuple(given)
    if len(names) != dim:
        raise InputError(f"names has {len(names)} entries, but bounds has {dim} variables")
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"a variable's name must be one line of text, not {name!r}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} variables have the name {name!r}")
    return tuple(map(str, names))


def read_types(integrality: Any, log_scale: Any, dim: int) -> NDArray[np.int64]:
    integer, logged = _mask("integrality", integrality, dim), _mask("log_scale", log_scale, dim)
    return INTEGER * integer + LOG * logged


def _mask(name: str, given: Any, dim: int) -> NDArray[np.int64]:
    try:
        mask = np.atleast_1d(False if given is None else given)
    except ValueError:
        mask = np.array([None])
    if mask.dtype.kind not in "biuf" or mask.ndim > 1 or not np.isin(mask, (0, 1)).all():
        raise InputError(
            f"{name} must be true or false for each variable, not {reprlib.repr(given)}"
        )
    if len(mask) not in (1, dim):
        raise InputError(f"{name} has {len(mask)} entries, but bounds has {dim} variables")
    return np.broadcast_to(mask, dim).astype(np.int64)


def checked_range(pair: list[float], kind: int, variable: str) -> tuple[float, float]:
    """The least and the greatest value that a variable can take."""
    low, high = pair
    if not (math.isfinite(low) and math.isfinite(high)):
        raise InputError(f"the bounds of {variable} must be finite, not ({low}, {high})")
    if low > high:
        raise InputError(f"the bounds of {variable} are reversed: {low} > {high}")
    if kind & LOG and low <= 0:
        raise InputError(f"{variable} is log-scaled, and needs bounds above 0, not ({low}, {high})")
    if not kind & INTEGER:
        return low, high
    if max(-low, high) > MAX_INTEGER:
        raise InputError(f"{variable} is an integer, and the limit of its bounds is ±2**52")
    if math.ceil(low) > high:
        raise InputError(f"no integer lies within the bounds of {variable}: ({low}, {high})")
    return math.ceil(low), math.floor(high)
