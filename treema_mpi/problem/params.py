"""Points as dictionaries. In an array, a choice is its value's place in the list."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ..support.errors import InputError
from . import Floats
from .formulas import numbers_of
from .labels import by_name, check_row_order, labelled
from .plain import plain

Kind = str | Sequence[Any]  # "real", "integer" or a choice's values


class Params:
    def __init__(self, kinds: Mapping[str, Kind]) -> None:
        self.kinds = dict(kinds)  # by name, as a run folder stores them
        self.choices = {
            column: kind for column, kind in enumerate(kinds.values()) if not isinstance(kind, str)
        }
        self._whole = [(name, kind) for name, kind in kinds.items() if kind != "real"]

    def of(self, x: Floats) -> dict[str, Any]:
        """Before the first evaluation `x` is NaN, and the values are None."""
        params = dict(zip(self.kinds, x.tolist(), strict=True))
        for name, kind in self._whole:
            if math.isnan(number := params[name]):
                params[name] = None
            else:
                params[name] = int(number) if kind == "integer" else kind[int(number)]
        return params

    def numbers(self, x: Floats) -> list[float]:
        """Return the point as formulas see it, with each choice's value in place of its place."""
        return numbers_of(self.of(x)) if self.choices else x.tolist()

    def columns(self, rows: Floats) -> dict[str, Any]:
        """Return an array for each variable."""
        columns = dict(zip(self.kinds, rows.T.copy(), strict=True))
        for name, kind in self._whole:
            whole = columns[name].astype(np.int64)
            columns[name] = whole if kind == "integer" else _array(kind)[whole]
        return columns

    def argument(self, x: Floats) -> dict[str, Any]:
        """Return what the user's function is given, for one point or for rows."""
        return self.of(x) if x.ndim == 1 else self.columns(x)

    def rows(self, given: Any, what: str, strict: bool = True) -> Any:
        """Return labelled points as rows of numbers, and an array as it is.

        `given` is a labelled point or table, or a list of them. If not `strict`, a choice that
        is not listed becomes -1.
        """
        names, is_list = list(self.kinds), type(given) in (list, tuple)
        is_column = len(names) == 1 and hasattr(type(given), "to_frame") and len(given) > 1
        if is_column and names[0] not in dict(labelled(given)):  # a Series of points
            given = {names[0]: given}
        tables = [by_name(part, names, what) for part in (given if is_list else [given])]
        if all(tables):
            rows = [self._rows(table or [], what, strict) for table in tables]
            return np.concatenate([np.empty((0, len(names))), *rows])
        if any(tables):
            raise InputError(f"in {what}, some points have the variables' names and others do not")
        for name, kind in self._whole:
            if kind != "integer" and any(isinstance(value, Real) for value in kind):
                raise InputError(
                    f"{what} must be dictionaries: in an array, a number for {name!r} could be "
                    "the choice or its place in the list"
                )
        return plain(given)

    def _rows(self, entries: list[Any], what: str, strict: bool) -> Floats:
        """Return the rows that one value, or one column, for each variable makes."""
        columns = []
        for name, entry in zip(self.kinds, entries, strict=True):
            check_row_order(entries[0], entry, f"the columns of {what}")
            cells = _cells(entry)
            if name in self._places:
                columns.append([self._place(name, cell, what, strict) for cell in cells])
            else:
                columns.append([_number(name, cell, what) for cell in cells])
        if len({*map(len, columns)}) > 1:
            lengths = dict(zip(self.kinds, map(len, columns), strict=True))
            raise InputError(f"the columns of {what} differ in length: {reprlib.repr(lengths)}")
        return np.array(columns, float).T

    def _place(self, name: str, value: Any, what: str, strict: bool) -> float:
        is_missing = isinstance(value, float) and math.isnan(value)  # as pandas stores None
        key = None if is_missing else value
        place = self._places[name].get(key, -1) if is_storable(key) else -1
        if place < 0 and strict:
            raise InputError(
                f"{name!r} in {what} is {reprlib.repr(value)}, which is not one of its "
                f"choices: {reprlib.repr(list(self.kinds[name]))}"
            )
        return place

    @cached_property
    def _places(self) -> dict[str, dict[Any, int]]:
        listed = ((name, kind) for name, kind in self._whole if kind != "integer")
        return {name: {value: k for k, value in enumerate(kind)} for name, kind in listed}


def _cells(entry: Any) -> list[Any]:
    """Return a column's cells as Python's own values, or a single value as a column of one."""
    entry = plain(entry)
    if hasattr(entry, "__array__"):
        entry = np.asanyarray(entry).tolist()
    return list(map(native, entry)) if isinstance(entry, list | tuple | range) else [entry]


def _number(name: str, value: Any, what: str) -> float:
    if not isinstance(value, float | Real):
        raise InputError(f"{name!r} in {what} must be a number, not {reprlib.repr(value)}")
    return float(value)


def native(value: Any) -> Any:
    """Return a NumPy scalar as Python's own, and anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def is_storable(value: Any) -> bool:
    """Tell whether JSON gives it back as it was."""
    is_number = type(value) is float and math.isfinite(value)
    return is_number or value is None or type(value) in (str, int, bool)


def _array(values: Sequence[Any]) -> Any:
    """NumPy would turn mixed values into text."""
    return np.array(values, object if len({*map(type, values)}) > 1 else None)
