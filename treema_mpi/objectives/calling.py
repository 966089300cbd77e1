"""Calling a user's function: its errors name the point, and what it returns is checked."""

import math
import reprlib
import subprocess
import sys
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from ..call.request import Request
from ..problem import Floats
from ..problem.extras import has_extras, packed
from ..problem.outcomes import Outcomes
from ..problem.plain import plain
from ..support.errors import InputError
from ..support.notices import say
from ..support.wording import listed
from .external.failures import set_last_cause

_FLOAT = np.dtype(float)
_BY_ROWS = "With vectorized=True each point is a row of x; SciPy's are its columns, x.T."
_BY_NAME = "With vectorized=True the dictionary holds an array for each variable."
_MPI_PROGRAM = "A program that uses MPI itself starts cleanly through treema_mpi.Program."


class Watch(Protocol):
    """Looks in between evaluations, no more often than it asks to."""

    due: float
    cursor: Any  # its first item is set to the row under way

    def look(self, batch: Outcomes, start: int, stop: int, seconds: float) -> bool:
        """Rows start to stop just took `seconds`. True to leave the rest unevaluated."""


class Unwatched:
    due = math.inf

    def __init__(self) -> None:
        self.cursor = [0]

    def look(self, batch: Outcomes, start: int, stop: int, seconds: float) -> bool:
        return False


class Rows(list[Any]):
    """What a vectorized function returned for each row, when called on one at a time."""


class Caller:
    def __init__(self, fun: Callable[[Floats], Any], label: str, request: Request) -> None:
        self.fun = _Forgiving(fun) if request.settings.on_error == "skip" else fun
        self.label = label
        self._has_formula = request.objective is not None
        self._names, self._params = request.names, request.params

    def call(self, x: Floats) -> Any:
        try:
            returned = self.fun(x.copy())  # it may overwrite its argument, or keep it
            return returned if isinstance(returned, float) else plain(returned)
        except (Exception, SystemExit) as error:
            raise self.at(error, x)  # noqa: B904 (the user's own error, not a new one)

    def at(self, error: BaseException, x: Floats) -> BaseException:
        if isinstance(error, SystemExit):  # or the job would end as if it had succeeded
            cause, error = error, RuntimeError(f"{self.label} called sys.exit({error.code!r})")
            error.__cause__ = cause
        error.add_note(f"{self.label.capitalize()} was called with {self._exactly(x)}")
        if x.ndim == 2:
            error.add_note(_BY_NAME if self._params else _BY_ROWS)
        if isinstance(error, subprocess.SubprocessError) and "mpi4py.MPI" in sys.modules:
            error.add_note(_MPI_PROGRAM)
        return error

    def _exactly(self, x: Floats) -> str:
        if self._params and x.size == len(self._params.kinds):
            return repr(self._params.of(x.ravel()))
        if x.size > 1000:
            return f"x = {np.array2string(x, floatmode='unique')}"
        if self._names and x.size == len(self._names):
            pairs = zip(self._names, x.ravel().tolist(), strict=True)
            return ", ".join(f"{name} = {value}" for name, value in pairs)
        return f"x = {x.tolist()}"

    def split(self, returned: Any, x: Floats) -> tuple[Any, list[float]]:
        """Return what it gave for one point, less any named outputs; and those, packed."""
        if isinstance(returned, Mapping):
            returned = self._without_value(returned, math.nan)
        if not has_extras(returned):
            return returned, []
        try:
            return returned[0], packed(returned[1])
        except TypeError as error:
            raise self.at(error, x) from None

    def split_rows(self, returned: Any, rows: Floats) -> tuple[Any, list[list[float]]]:
        """Do the same for a vectorized function. The second list is empty if there are none."""
        if isinstance(returned, Rows):
            pairs = list(map(self.split, returned, rows))
            return Rows(value for value, _ in pairs), [extras for _, extras in pairs]
        if isinstance(returned, Mapping):
            returned = self._without_value(returned, np.full(len(rows), math.nan))
        if not has_extras(returned):
            return returned, []
        values, columns = returned[0], {name: plain(own) for name, own in returned[1].items()}
        for name, column in columns.items():
            if np.shape(column) != (len(rows),):
                raise TypeError(
                    f"with vectorized=True, the extra output {name!r} must have one number per "
                    f"point; given {len(rows)}, it is {describe(column)}"
                )
        cells = zip(*columns.values(), strict=True)
        by_row = ((None, dict(zip(columns, own, strict=True))) for own in cells)
        return values, [extras for _, extras in map(self.split, by_row, rows)]

    def _without_value(self, outputs: Mapping[str, Any], unknown: Any) -> tuple[Any, Any]:
        if not self._has_formula:
            raise InputError(lacks_objective(outputs))
        return unknown, outputs

    def one_number(self, returned: Any, x: Floats) -> float:
        numbers = as_numbers(returned)
        if numbers is None or numbers.size != 1:
            message = f"must return one real number, but returned {describe(returned)}"
            raise self.at(TypeError(f"{self.label} {message}"), x)
        return float(numbers[0])

    def one_per_row(self, returned: Any, rows: Floats) -> Floats:
        if type(returned) is np.ndarray and returned.shape == (len(rows),):
            if returned.dtype is _FLOAT:  # the usual case, which is worth the shortcut
                return returned
        elif isinstance(returned, Rows):
            returned = np.concatenate(list(map(np.ravel, returned)))
        numbers = as_numbers(returned)
        if numbers is None or numbers.size != len(rows):
            raise TypeError(
                f"a vectorized objective must return one number per row; given shape "
                f"{rows.shape}, it returned {describe(returned)}. {_BY_ROWS}"
            )
        return numbers


class _Forgiving:
    """The function, with NaN wherever it raises or returns no real number."""

    def __init__(self, fun: Callable[[Floats], Any]) -> None:
        self._fun = fun
        self._warned = False

    def __call__(self, x: Floats) -> Any:
        try:
            returned = plain(self._fun(x.copy()))
            if isinstance(returned, float) or _has_numbers(returned):
                return returned
            raise TypeError(f"it returned {describe(returned)}")
        except (Exception, SystemExit) as error:
            if x.ndim == 2 and len(x) > 1:  # which rows fail must not depend on the batch
                return Rows(self(row[None]) for row in x)
            is_a_slip = isinstance(error, NameError | ImportError | SyntaxError)
            set_last_cause(repr(error), may_be_the_points=not is_a_slip)
            if not self._warned:
                self._warned = True
                say(f"counting errors as failed points, first {error!r}")
            return math.nan


def lacks_objective(outputs: Mapping[str, Any]) -> str:
    names = listed(list(map(repr, outputs)), 8) or "none"
    return f"the outputs are {names}: say which to minimize, with objective= (--objective)"


def _has_numbers(returned: Any) -> bool:
    if isinstance(returned, Mapping):
        return True
    numbers = as_numbers(returned[0] if has_extras(returned) else returned)
    return numbers is not None and numbers.size > 0


def as_numbers(returned: Any) -> Floats | None:
    try:
        array = np.asarray(plain(returned))
        if array.dtype.kind == "O":  # Decimal, Fraction, a huge int; None is refused by float
            return np.array([float(item) for item in array.flat])
        if array.dtype.kind in "fiub":
            masked = np.ma.isMaskedArray(returned)
            return (returned.astype(float).filled(math.nan) if masked else array).reshape(-1)
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def describe(returned: Any) -> str:
    if isinstance(returned, np.ndarray):
        return f"an array of shape {returned.shape} and type {returned.dtype}"
    return reprlib.repr(returned)
