"""Calling the user's function on a batch, plain or vectorized."""

import math
import reprlib
import sys
from collections.abc import Callable
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from ..problem import Floats
from ..request import Request


class Watch(Protocol):
    """Looks in between evaluations, no more often than it asks to."""

    due: float

    def look(self, start: int, stop: int, seconds: float) -> bool:
        """Rows start to stop just took `seconds`. True to leave the rest unevaluated."""


class Objective:
    def __init__(self, request: Request, compiled: Callable[[Floats], Any] | None) -> None:
        fun, args = request.fun, request.args
        self._fun = compiled or ((lambda x: fun(x, *args)) if args else fun)
        if request.settings.on_error == "skip":
            self._fun = _Forgiving(self._fun)
        self.fill = self._fill_at_once if request.vectorized else self._fill_one_by_one

    def _fill_one_by_one(
        self, points: Floats, values: Floats, start: int, stop: int, watch: Watch
    ) -> None:
        fun, due, row = self._fun, watch.due, start
        slots: Any = values.data  # quicker to write to than the array
        before = perf_counter()
        # A fresh copy: the function may overwrite its argument, or keep it.
        for x in points[start:stop].copy():
            try:
                value = fun(x)
            except (Exception, SystemExit) as error:
                raise _at(error, points[row])  # noqa: B904 (the user's own error, not a new one)
            slots[row] = value if isinstance(value, float) else _one_number(value, points[row])
            row += 1
            now = perf_counter()
            if now >= due:
                if watch.look(row - 1, row, now - before):
                    return
                due, now = watch.due, perf_counter()
            before = now

    def _fill_at_once(
        self, points: Floats, values: Floats, start: int, stop: int, watch: Watch
    ) -> None:
        before = perf_counter()
        try:
            returned = self._fun(points[start:stop].copy())
        except (Exception, SystemExit) as error:
            raise _at(error, points[start:stop])  # noqa: B904
        numbers = _numbers(returned)
        if numbers is None or numbers.size != stop - start:
            raise TypeError(
                f"a vectorized objective must return one number per row; given shape "
                f"{points[start:stop].shape}, it returned {_describe(returned)}"
            )
        values[start:stop] = numbers
        now = perf_counter()
        if now >= watch.due:
            watch.look(start, stop, now - before)


class _Forgiving:
    """The function, with NaN wherever it raises."""

    def __init__(self, fun: Callable[[Floats], Any]) -> None:
        self._fun = fun
        self._warned = False

    def __call__(self, x: Floats) -> Any:
        try:
            return self._fun(x.copy())
        except (Exception, SystemExit) as error:
            if x.ndim == 2 and len(x) > 1:  # which rows fail must not depend on the batch
                return np.concatenate([np.ravel(self(row[None])) for row in x])
            if not self._warned:
                self._warned = True
                print(f"treema: counting errors as failed points, first {error!r}", file=sys.stderr)
            return math.nan


def _at(error: BaseException, x: Floats) -> BaseException:
    if isinstance(error, SystemExit):  # or the job would end as if it had succeeded
        cause, error = error, RuntimeError(f"the objective called sys.exit({error.code!r})")
        error.__cause__ = cause
    error.add_note(f"The objective was called with x = {_exactly(x)}")
    return error


def _exactly(x: Floats) -> str:
    return str(x.tolist()) if x.size <= 1000 else np.array2string(x, floatmode="unique")


def _numbers(returned: Any) -> Floats | None:
    try:
        array = np.asarray(returned)
        if array.dtype.kind == "O":  # Decimal, Fraction, a huge int; None is refused by float
            return np.array([float(item) for item in array.flat])
        if array.dtype.kind in "fiub":
            masked = np.ma.isMaskedArray(returned)
            return (returned.astype(float).filled(math.nan) if masked else array).reshape(-1)
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _one_number(returned: Any, x: Floats) -> float:
    numbers = _numbers(returned)
    if numbers is None or numbers.size != 1:
        message = f"the objective must return one real number, but returned {_describe(returned)}"
        raise _at(TypeError(message), x)
    return float(numbers[0])


def _describe(returned: Any) -> str:
    if isinstance(returned, np.ndarray):
        return f"an array of shape {returned.shape} and type {returned.dtype}"
    return reprlib.repr(returned)
