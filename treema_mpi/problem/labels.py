"""Matching labelled data, such as a pandas table, to the run's variables and points.

Data with labels are matched by them or refused. They are never taken by position.
"""

import re
import reprlib
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from ..support.errors import InputError, unknown


def labelled(given: Any) -> list[tuple[Any, Any]]:
    """Return each label with its entry or column, or nothing if the entries are only numbered."""
    kind = type(given)  # an instance of pandas has its labels as attributes too
    if isinstance(given, Mapping):
        return list(given.items())
    if hasattr(kind, "dims") and given.ndim in (1, 2):  # xarray
        return labelled(given.to_pandas())
    if hasattr(kind, "iloc"):  # pandas
        is_numbered = all(isinstance(label, Integral) for label in given.axes[-1])
        return [] if is_numbered else list(given.items())
    if hasattr(kind, "_fields"):  # a named tuple
        return list(zip(given._fields, given, strict=True))
    fields = getattr(getattr(given, "dtype", None), "names", None)  # a structured array
    columns = getattr(given, "column_names", None) or getattr(given, "columns", ())  # Arrow, Polars
    return [(label, given[label]) for label in fields or columns]


def by_name(given: Any, names: Sequence[str] | None, what: str) -> list[Any] | None:
    """Return the entry or column of each variable in order, or None if it has no labels.

    The labels x0, x1, ... (or from x1) stand for the variables in order, as in a journal.
    """
    if names and hasattr(type(given), "columns") and {*names} <= {*_index(given)}:
        raise InputError(f"{what} must have a column for each variable, not a row: transpose it")
    if not (pairs := labelled(given)):
        return None
    labels = [label for label, _ in pairs]
    if not names or (not isinstance(given, Mapping) and {*names}.isdisjoint(labels)):
        names = numbered(labels) or names
    if not names:
        return None
    entries, wanted = dict(pairs), set(names)
    for label, count in Counter(labels).items():
        if label not in wanted:
            raise unknown(f"variable in {what}:", label, names)
        if count > 1:
            raise InputError(f"{label!r} comes {count} times in {what}")
    for name in names:
        if name not in entries:
            raise InputError(f"there is no value for {name!r} in {what}")
    return [entries[name] for name in names]


def numbered(labels: list[Any]) -> list[str]:
    """Return the labels sorted by their numbers if they are x0, x1, ..., and else nothing."""
    if not all(re.fullmatch(r"[xX][0-9]+", str(label)) for label in labels):
        return []
    return sorted(labels, key=lambda label: int(label[1:]))


def check_row_order(first: Any, second: Any, what: str) -> None:
    """Refuse two pandas objects that have the same rows in different orders.

    Sorting one of them would be a guess: an index 0, 1, ... may label the rows, or only count them.
    """
    ours, theirs = _index(first), _index(second)
    if ours != theirs and Counter(ours) == Counter(theirs):
        raise InputError(
            f"{what} have their rows in different orders, {reprlib.repr(ours)} and "
            f"{reprlib.repr(theirs)}. Match them by the index, as in values.loc[points.index], or "
            "by position, with values.to_numpy()"
        )


def _index(given: Any) -> list[Any]:
    return given.index.tolist() if hasattr(type(given), "iloc") else []
