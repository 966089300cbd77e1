"""Points as dictionaries. In an array, a choice is its value's place in the list."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from . import Floats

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

    def columns(self, rows: Floats) -> dict[str, Any]:
        """An array for each variable."""
        columns = dict(zip(self.kinds, rows.T.copy(), strict=True))
        for name, kind in self._whole:
            whole = columns[name].astype(np.int64)
            columns[name] = whole if kind == "integer" else _array(kind)[whole]
        return columns

    def argument(self, x: Floats) -> dict[str, Any]:
        """For the user's function, of one point or of rows."""
        return self.of(x) if x.ndim == 1 else self.columns(x)

    def rows(self, given: Any, what: str, strict: bool = True) -> Any:
        """From a dictionary, or several. If not `strict`, an unlisted choice becomes -1."""
        if hasattr(given, "to_dict"):  # pandas
            given = given.to_dict("records") if hasattr(given, "columns") else given.to_dict()
        points = [given] if isinstance(given, Mapping) else given
        if isinstance(points, list | tuple) and all(isinstance(p, Mapping) for p in points):
            rows = [self._row(point, what, strict) for point in points]
            return np.reshape(rows, (len(rows), len(self.kinds)))
        for name, kind in self._whole:
            if kind != "integer" and any(isinstance(value, Real) for value in kind):
                raise InputError(
                    f"{what} must be dictionaries: in an array, a number for {name!r} could be "
                    "the choice or its place in the list"
                )
        return given

    def _row(self, point: Mapping[str, Any], what: str, strict: bool) -> list[float]:
        for name in point:
            if name not in self.kinds:
                raise unknown(f"variable in {what}:", name, self.kinds)
        row = []
        for name, kind in self.kinds.items():
            if name not in point:
                raise InputError(f"there is no value for {name!r} in {what}")
            value = native(point[name])
            if name in self._places:
                place = self._places[name].get(value, -1) if is_storable(value) else -1
                if place < 0 and strict:
                    raise InputError(
                        f"{name!r} in {what} is {reprlib.repr(value)}, which is not one of its "
                        f"choices: {reprlib.repr(list(kind))}"
                    )
                value = place
            elif not isinstance(value, Real):
                raise InputError(f"{name!r} in {what} must be a number, not {reprlib.repr(value)}")
            row.append(float(value))
        return row

    @cached_property
    def _places(self) -> dict[str, dict[Any, int]]:
        listed = ((name, kind) for name, kind in self._whole if kind != "integer")
        return {name: {value: k for k, value in enumerate(kind)} for name, kind in listed}


def native(value: Any) -> Any:
    """A NumPy scalar as Python's own, and anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def is_storable(value: Any) -> bool:
    """Whether JSON gives it back as it was."""
    is_number = type(value) is float and math.isfinite(value)
    return is_number or value is None or type(value) in (str, int, bool)


def _array(values: Sequence[Any]) -> Any:
    """NumPy would turn mixed values into text."""
    return np.array(values, object if len({*map(type, values)}) > 1 else None)
