"""Calling the constraints, and checking what they return."""

import math
from typing import Any

import numpy as np

from ..problem import Floats
from ..problem.constraints import MAX_VALUES, Constraint
from ..problem.ranking import pack
from ..request import Request
from .calling import Caller, Rows, as_numbers, describe
from .draws import of_arrays

Values = list[list[float]]  # of one point, by constraint


class Constraints:
    def __init__(self, request: Request) -> None:
        self._ranking = request.ranking
        self._measures = [
            _Measure(constraint, f"constraint {index}", request)
            for index, constraint in enumerate(request.constraints)
        ]
        self._guards = [constraint.guards for constraint in request.constraints]
        self.are_guards = any(mask.any() for mask in self._guards)

    def at(self, x: Floats) -> Values:
        return [measure.at(x) for measure in self._measures]

    def by_row(self, rows: Floats) -> list[Values]:
        by_constraint = [measure.by_row(rows) for measure in self._measures] if len(rows) else []
        return [[values[row] for values in by_constraint] for row in range(len(rows))]

    def excess(self, values: Values) -> Floats:
        return self._ranking.excess(np.array(pack(0.0, values)))

    def bar(self, values: Values) -> bool:
        """Whether `keep_feasible` forbids calling the objective at a point with these values."""
        if not self.are_guards:
            return False
        parts = zip(self._guards, values, strict=True)
        guards = np.concatenate([np.broadcast_to(mask, len(own)) for mask, own in parts])
        return bool(self.excess(values)[guards].any())


class _Measure:
    """One constraint's function, with what it returns checked against its limits."""

    def __init__(self, constraint: Constraint, label: str, request: Request) -> None:
        is_linear = constraint.columns is not None
        fun = constraint.fun if is_linear else of_arrays(constraint.fun, request)
        self._caller = Caller(fun, label, request)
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
