"""Calling the constraints and the objective on a batch, back to back for each point."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from ..constraints import MAX_VALUES, Constraint
from ..errors import InputError
from ..feasibility import Reading, pack
from ..notices import say
from ..problem import Floats
from ..request import Request
from .calling import Caller, Rows, Watch, as_numbers, describe

Values = list[list[float]]  # of one point, by constraint


class Constrained:
    def __init__(self, objective: Caller, request: Request) -> None:
        assert request.limits
        self._limits = request.limits
        self._vectorized = request.vectorized
        self._objective = objective
        self._constraints = [
            _Measure(constraint, f"constraint {index}", request)
            for index, constraint in enumerate(request.constraints)
        ]
        self._guarded = any(constraint.guards.any() for constraint in request.constraints)
        self._guards = [constraint.guards for constraint in request.constraints]
        self._warned = False

    def fill(self, points: Floats, readings: Any, start: int, stop: int, watch: Watch) -> None:
        read, step = (self._read_all, stop - start) if self._vectorized else (self._read_one, 1)
        for first in range(start, stop, step):
            before, end, watch.cursor[0] = perf_counter(), first + step, first - start
            readings[first:end] = read(points[first:end])
            now = perf_counter()
            if now >= watch.due and watch.look(first, end, now - before):
                return

    def _read_one(self, rows: Floats) -> Reading:
        x = rows[0]
        values = [constraint.at(x) for constraint in self._constraints]
        barred = self._guarded and self._is_barred(values)
        return pack(math.nan if barred else self._value(x, values), values)

    def _read_all(self, rows: Floats) -> list[Reading]:
        by_constraint = [constraint.by_row(rows) for constraint in self._constraints]
        values = list(map(list, zip(*by_constraint, strict=True)))
        wanted = [i for i, own in enumerate(values) if not (self._guarded and self._is_barred(own))]
        fun = np.full(len(rows), math.nan)
        if wanted:
            fun[wanted] = self._values(rows[wanted], [values[i] for i in wanted])
        return list(map(pack, fun.tolist(), values))

    def _values(self, rows: Floats, values: list[Values]) -> Any:
        if len(rows) == 1:
            return self._value(rows, values[0])
        try:
            returned = self._objective.call(rows)
        except Exception:  # which rows fail must not depend on the batch
            return list(map(self._value, rows[:, None], values))
        return self._objective.one_per_row(returned, rows)

    def _value(self, x: Floats, values: Values) -> float:
        """An error is excused at an infeasible point: a constraint may mark where it is defined."""
        try:
            value = self._objective.call(x)
            return value if isinstance(value, float) else self._objective.one_number(value, x)
        except Exception as error:
            if isinstance(error, InputError) or not self._limits.excess(pack(0, values)).any():
                raise
            if not self._warned:
                self._warned = True
                say(f"ignoring errors at infeasible points: {error!r}")
            return math.nan

    def _is_barred(self, values: Values) -> bool:
        parts = zip(self._guards, values, strict=True)
        guards = np.concatenate([np.broadcast_to(mask, len(own)) for mask, own in parts])
        return bool(self._limits.excess(pack(0, values))[guards].any())


class _Measure:
    """One constraint's function, with what it returns checked against its limits."""

    def __init__(self, constraint: Constraint, label: str, request: Request) -> None:
        self._caller = Caller(constraint.fun, label, request)
        self._takes_rows = request.vectorized and constraint.formula is None
        self._size = constraint.limits[0].size  # 1 allows any

    def at(self, x: Floats) -> list[float]:
        returned = self._caller.call(x)
        if isinstance(returned, float) and self._size == 1:
            return [returned]
        return self._checked(returned, x)

    def by_row(self, rows: Floats) -> Values:
        if not self._takes_rows:
            return list(map(self.at, rows))
        returned = self._caller.call(rows)
        if isinstance(returned, Rows):
            return [self._checked(own, x) for own, x in zip(returned, rows, strict=True)]
        numbers = as_numbers(returned)
        if numbers is None or (np.shape(returned) or (1,))[0] != len(rows):
            raise TypeError(
                f"with vectorized=True, {self._caller.label} must return one row per point; "
                f"given shape {rows.shape}, it returned {describe(returned)}"
            )
        table = numbers.reshape(len(rows), -1)
        if self._fits(table.shape[1]):
            return table.tolist()
        return [self._checked(own, x) for own, x in zip(table, rows, strict=True)]

    def _fits(self, size: int) -> bool:
        return size == self._size or (self._size == 1 and size <= MAX_VALUES)

    def _checked(self, returned: Any, x: Floats) -> list[float]:
        numbers = as_numbers(returned)
        if numbers is not None and self._fits(len(numbers)):
            return numbers.tolist()
        if numbers is not None and len(numbers) == 1 and math.isnan(numbers[0]):
            return [math.nan] * self._size
        count = self._size if self._size > 1 else f"up to {MAX_VALUES:,}"
        message = f"must return {count} real numbers, but returned {describe(returned)}"
        raise self._caller.at(TypeError(f"{self._caller.label} {message}"), x)
