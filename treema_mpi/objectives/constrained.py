"""Calling the constraints, and checking what they return."""

import math
from typing import Any

import numpy as np

from ..call.request import Request
from ..problem import Floats
from ..problem.constraints import MAX_VALUES, Constraint
from ..problem.ranking import excess, pack
from .calling import Caller, Rows, as_numbers, describe
from .draws import of_arrays

Values = list[list[float]]  # of one point, by constraint


class Constraints:
    """A point's constraints. Once `keep_feasible` bars the point, the costly ones are left NaN."""

    def __init__(self, request: Request) -> None:
        self._ranking, self._given = request.ranking, request.constraints
        self.measures = [
            Measure(constraint, f"constraint {index}", request)
            for index, constraint in enumerate(request.constraints)
        ]
        self.are_guards = request.ranking.has_guards
        self._order = sorted(range(len(self._given)), key=lambda k: _turn(self._given[k]))

    def at(self, x: Floats) -> Values:
        if not self.are_guards:
            return [measure.at(x) for measure in self.measures]
        values, is_barred = [measure.unknown for measure in self.measures], False
        for k in self._order:
            if self._given[k].is_cheap or not is_barred:
                values[k] = self.measures[k].at(x)
                is_barred = is_barred or self.measures[k].bars(values[k])
        return values

    def by_row(self, rows: Floats) -> list[Values]:
        values = [[measure.unknown for measure in self.measures] for _ in rows]
        every = allowed = list(range(len(rows)))
        for k in self._order if self.are_guards else range(len(self.measures)):
            measure, wanted = self.measures[k], every if self._given[k].is_cheap else allowed
            for row, own in zip(wanted, measure.by_row(rows[wanted]), strict=True):
                values[row][k] = own
            allowed = [row for row in allowed if not measure.bars(values[row][k])]
        return values

    def excess(self, values: Values) -> Floats:
        return self._ranking.excess(np.array(pack(0.0, values)))

    def bar(self, values: Values) -> bool:
        """Whether `keep_feasible` forbids calling the objective at a point with these values."""
        return self.are_guards and any(map(Measure.bars, self.measures, values))


def _turn(constraint: Constraint) -> tuple[bool, bool, bool]:
    """Put first the constraints that cost least, and among the costly ones those that can bar."""
    return not constraint.is_cheap, not constraint.guards.any(), constraint.runs_program


class Measure:
    """One constraint's function, with what it returns checked against its limits."""

    def __init__(self, constraint: Constraint, label: str, request: Request) -> None:
        is_linear = constraint.columns is not None
        fun = constraint.fun if is_linear else of_arrays(constraint.fun, request)
        self._caller = Caller(fun, label, request)
        self._takes_rows = request.vectorized and constraint.formula is None
        self._size = constraint.limits[0].size  # 1 allows any
        self._limits, self._guards = constraint.limits.reshape(2, -1), constraint.guards
        self._is_guard = bool(constraint.guards.any())
        self.unknown = [math.nan] * self._size

    def bars(self, values: list[float]) -> bool:
        """Tell whether one of these values has `keep_feasible` and is not within its limits."""
        return self._is_guard and bool(
            (self._guards & (excess(np.array(values), self._limits) != 0)).any()
        )

    def at(self, x: Floats) -> list[float]:
        returned = self._caller.call(x)
        if isinstance(returned, float) and self._size == 1:
            return [returned]
        return self._checked(returned, x)

    def by_row(self, rows: Floats) -> Values:
        if not (self._takes_rows and len(rows)):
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
            return self.unknown
        count = self._size if self._size > 1 else f"up to {MAX_VALUES:,}"
        message = f"must return {count} real numbers, but returned {describe(returned)}"
        raise self._caller.at(TypeError(f"{self._caller.label} {message}"), x)
