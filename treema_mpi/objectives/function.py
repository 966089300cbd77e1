"""Calling the user's function on a batch, plain or vectorized."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from ..feasibility import pack
from ..problem import Floats
from ..request import Request
from .calling import Caller, Unwatched, Watch
from .compiled import Compiled, NotCompilable, compile_objective, is_compiled
from .constrained import Constrained


class Objective:
    """`fill` writes one value per point, or under constraints one reading."""

    fill: Callable[[Floats, Any, int, int, Watch], None]

    def __init__(self, request: Request) -> None:
        fun, args = request.fun, request.args
        self.compiled: Compiled | None = None
        self.why_python = ""  # a compiled function cannot be called from the kernels
        if is_compiled(fun) and not request.vectorized:
            try:
                self.compiled = compile_objective(fun, args)
            except NotCompilable as cause:
                self.why_python = str(cause)
        with_args = self.compiled or ((lambda x: fun(x, *args)) if args else fun)
        self._caller = Caller(with_args, "the objective", request)
        self.dtype = object if request.constraints else float
        if request.constraints:
            self.fill = Constrained(self._caller, request).fill
            if self.compiled:
                self.compiled, self.why_python = None, "the run has constraints"
        else:
            self.fill = self._fill_at_once if request.vectorized else self._fill_one_by_one

    def evaluate(self, points: Floats) -> Any:
        values = np.empty(len(points), self.dtype)
        self.fill(points, values, 0, len(points), Unwatched())
        return values

    @staticmethod
    def failed(request: Request) -> Any:
        nothing = [[math.nan] * each.limits[0].size for each in request.constraints]
        return pack(math.nan, nothing) if nothing else math.nan

    def _fill_one_by_one(
        self, points: Floats, values: Floats, start: int, stop: int, watch: Watch
    ) -> None:
        fun, number, due, row = self._caller.fun, self._caller.one_number, watch.due, start
        slots: Any = values.data  # quicker to write to than the array
        cursor, before = watch.cursor, perf_counter()
        # A fresh copy: the function may overwrite its argument, or keep it.
        for x in points[start:stop].copy():
            cursor[0] = row - start
            try:
                value = fun(x)
            except (Exception, SystemExit) as error:
                raise self._caller.at(error, points[row])  # noqa: B904 (the user's own error)
            slots[row] = value if isinstance(value, float) else number(value, points[row])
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
        before, rows = perf_counter(), points[start:stop]
        values[start:stop] = self._caller.one_per_row(self._caller.call(rows), rows)
        now = perf_counter()
        if now >= watch.due:
            watch.look(start, stop, now - before)
