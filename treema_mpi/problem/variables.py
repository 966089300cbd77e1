"""What a call says about its variables: their bounds, names and kinds, checked."""

import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import islice
from numbers import Real as Number
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from . import Floats, Ints
from .declared import MAX_CHOICES, Choice, Integer, Real
from .labels import by_name, labelled, numbered
from .params import Kind, Params, is_storable, native
from .plain import plain

MAX_VARIABLES = 10_000
MAX_INTEGER = 2**52  # beyond it, a float has no room between two integers

# A variable's type is the sum of those that apply. To the search, whatever goes in steps is an
# integer, and so is a choice. One that has an order is no more than that.
INTEGER, LOG, CHOICE, TANGENT = 1, 2, 4, 8

Names = tuple[str, ...] | None


class Variables(NamedTuple):
    pairs: Floats  # (min, max) by row; an open side is infinite
    types: Ints
    steps: dict[int, float]  # by column, where it is not an integer's 1
    names: Names
    params: Params | None  # if the user's points are dictionaries

    def rows(self, given: Any, what: str, strict: bool = True) -> Any:
        """Return the user's points with their columns in the run's order; see `Params.rows`."""
        if self.names:
            params = self.params or Params(dict.fromkeys(self.names, "real"))
            return params.rows(given, what, strict)
        if type(given) in (list, tuple) and any(map(labelled, given)):
            order = [label for label, _ in next(filter(None, map(labelled, given)))]
            order = numbered(order) or order  # the points must at least agree with each other
            return [plain(by_name(point, order, what) or point) for point in given]
        columns = by_name(given, None, what)
        return plain(given) if columns is None else np.transpose(plain(columns))


def label(index: int, names: Sequence[str] | None) -> str:
    return f"variable {names[index]!r}" if names else f"variable {index}"


def read_variables(bounds: Any, x0: Any, names: Any, integrality: Any, log_scale: Any) -> Variables:
    """`bounds` is SciPy's `Bounds`, or a list or mapping of pairs, `Real`, `Integer`, `Choice`."""
    if is_named := isinstance(bounds, Mapping):
        if names is not None and list(names) != list(bounds):
            raise InputError(f"bounds has the names {list(bounds)}, so leave out {names!r}")
        names, bounds = list(bounds), list(bounds.values())
    names = read_names(_row_names(bounds) if names is None else names)
    entries = _entries(bounds, x0, names)
    if names is not None and len(names) != len(entries):
        raise InputError(f"names has {len(names)} entries, but bounds has {len(entries)} variables")
    types = INTEGER * _mask("integrality", integrality, len(entries), names)
    types += LOG * _mask("log_scale", log_scale, len(entries), names)
    pairs, steps = [], dict[int, float]()
    kinds: list[Kind] = ["integer" if each & INTEGER else "real" for each in types.tolist()]
    for column, entry in enumerate(entries):
        if isinstance(entry, Real | Integer | Choice):
            if types[column]:
                raise InputError(
                    f"{label(column, names)} is declared as {type(entry).__name__}, so "
                    "integrality and log_scale must leave it out"
                )
            entry, types[column], step, kinds[column] = _declared(entry, label(column, names))
            steps |= {column: step} if step else {}
        if not (is_named or isinstance(kinds[column], str)):
            raise InputError("a Choice needs a name: give bounds as a dictionary")
        pairs.append(_pair(entry, label(column, names), is_named))
    params = Params(dict(zip(names, kinds, strict=True))) if names and is_named else None
    return Variables(np.array(pairs), types, steps, names, params)


_NO_PAIRS = "bounds must hold one (min, max) pair per variable, as in [(-5, 5)] * 3"


def count_variables(x0: Any) -> int:
    """Return how many variables the starting points have, with labels or without."""
    first = x0[0] if type(x0) in (list, tuple) and x0 else x0
    return len(labelled(first)) or np.atleast_2d(np.array(plain(x0), object)).shape[-1]


def _row_names(bounds: Any) -> list[str] | None:
    """Return the names in the index of bounds from pandas, which other arguments must match."""
    index = list(bounds.index) if hasattr(type(bounds), "iloc") else []
    is_by_row = bool(index) and (bounds.ndim == 1 or hasattr(bounds, "lb"))
    return index if is_by_row and all(isinstance(name, str) for name in index) else None


def _has_names(given: Any, names: Names) -> bool:
    return not {*(names or ())}.isdisjoint(label for label, _ in labelled(given))


def _entries(bounds: Any, x0: Any, names: Names) -> list[Any]:
    """Return each variable's entry of `bounds`, in the run's order."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        sides = [by_name(side, names, "bounds") or side for side in (bounds.lb, bounds.ub)]
        like = np.empty(count_variables(x0) if np.size(sides[0]) == 1 else ())
        try:
            bounds = np.column_stack(np.broadcast_arrays(*sides, like)[:2])
        except (TypeError, ValueError):
            raise InputError(_NO_PAIRS) from None
    elif type(bounds) in (list, tuple):
        if any(_has_names(side, names) for side in bounds[:2]):
            raise InputError(f"{_NO_PAIRS}, not the lower bounds and then the upper ones")
    elif _row_names(bounds) or _has_names(bounds, names):  # other labels may be "low" and "high"
        bounds = by_name(bounds, names, "bounds")
    if np.iterable(bounds) and (entries := list(islice(bounds, MAX_VARIABLES + 1))):
        if len(entries) <= MAX_VARIABLES:
            return entries
        raise InputError(f"bounds has too many variables; the limit is {MAX_VARIABLES:,}")
    raise InputError(_NO_PAIRS)


def _pair(entry: Any, variable: str, is_named: bool) -> tuple[float, float]:
    """None is infinite."""
    try:
        low, high = entry
        has_text = is_named and (isinstance(low, str) or isinstance(high, str))
        if not (has_text or isinstance(entry, str | bytes | Set | Mapping)):
            return -math.inf if low is None else float(low), math.inf if high is None else float(
                high
            )
    except (TypeError, ValueError, OverflowError):
        pass
    if is_named:
        raise InputError(
            f"{variable} must be a (min, max) pair of numbers, Real, Integer or Choice, "
            f"not {reprlib.repr(entry)}"
        )
    raise InputError(_NO_PAIRS + "; a starting point is x0=" * isinstance(entry, Number))


def _declared(entry: Real | Integer | Choice, variable: str) -> tuple[Any, int, float, Kind]:
    """Return a variable's bounds, type, step (or 0) and kind."""
    if isinstance(entry, Choice):
        values = _choices(entry.values, variable)
        return (0, len(values) - 1), INTEGER + CHOICE * (not entry.ordered), 0.0, values
    low, high = _pair((entry.low, entry.high), variable, True)
    step, scale, is_whole = entry.step, LOG * bool(entry.log), isinstance(entry, Integer)
    if step is None and not is_whole:
        return (low, high), scale, 0.0, "real"
    if not (isinstance(step, Number) and 0 < float(step) < math.inf) or (is_whole and step % 1):
        number = "a whole number" if is_whole else "a number"
        raise InputError(f"the step of {variable} must be {number} above 0, not {step!r}")
    if is_whole and step == 1:
        return (low, high), INTEGER + scale, 0.0, "integer"
    if not math.isfinite(low) or (is_whole and low % 1):
        number = "whole number" if is_whole else "number"
        raise InputError(f"the steps of {variable} start at low, which must be a {number}: {low}")
    return (low, high), INTEGER + scale, float(step), "integer" if is_whole else "real"


def _choices(given: Any, variable: str) -> list[Any]:
    if not isinstance(given, tuple):
        raise InputError(f"the choices of {variable} must be a list, not {reprlib.repr(given)}")
    if not 0 < len(given) <= MAX_CHOICES:
        count = "more; for a range of whole numbers, use Integer" if given else "0"
        raise InputError(f"{variable} needs 1 to {MAX_CHOICES:,} choices, not {count}")
    values = list(map(native, given))
    seen: dict[Any, Any] = {}
    for value in values:
        if not (is_storable(value) and str(value).isprintable()):
            raise InputError(
                f"{variable} has the choice {reprlib.repr(value)}, which a run folder cannot "
                "store. A choice is one line of text, a finite number, True, False or None: "
                "give others names, and look them up in the objective"
            )
        twins = value, str(value).strip()  # as Python sees it, and as a file shows it
        for twin in seen.keys() & twins:
            raise InputError(f"{variable} has a repeated choice: {seen[twin]!r} and {value!r}")
        seen |= dict.fromkeys(twins, value)
    return values


def read_names(given: Any) -> Names:
    if given is None:
        return None
    # A set's order would differ from rank to rank; that of a dictionary's keys does not.
    unordered = isinstance(given, Set) and not isinstance(given, type({}.keys()))
    if isinstance(given, str | bytes) or unordered or not isinstance(given, Iterable):
        raise InputError(f"names must be a list with one name per variable, not {given!r}")
    names = tuple(islice(given, MAX_VARIABLES + 1))
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"a variable's name must be one line of text, not {name!r}")
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} variables have the name {name!r}")
    return tuple(map(str, names))


def _mask(name: str, given: Any, dim: int, names: Names) -> NDArray[np.int64]:
    flags = by_name(given, names, name) or given
    try:
        mask = np.atleast_1d(False if flags is None else flags)
    except ValueError:
        mask = np.array([None])
    if mask.dtype.kind not in "biuf" or mask.ndim > 1 or not np.isin(mask, (0, 1)).all():
        raise InputError(
            f"{name} must be true or false for each variable, not {reprlib.repr(given)}"
        )
    if len(mask) not in (1, dim):
        raise InputError(f"{name} has {len(mask)} entries, but bounds has {dim} variables")
    return np.broadcast_to(mask, dim).astype(np.int64)
