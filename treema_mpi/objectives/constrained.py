"""Calling the constraints, and checking what they return."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..call.request import Request
from ..engine.known import Screen
from ..problem import Floats
from ..problem.constraints import MAX_VALUES, Constraint
from ..problem.formulas import Formula
from ..problem.ranking import excess, pack
from .calling import Caller, Rows, as_numbers, describe
from .draws import of_arrays

REMEMBERED = 10_000  # points that have passed the screen

Values = list[list[float]]  # of one point, by constraint


class Constraints:
    """A point's constraints. Once `keep_feasible` bars the point, the costly ones are left NaN.

    So are the formulas over outputs, until `complete` is called.
    """

    def __init__(self, request: Request) -> None:
        self._request, self._given = request, request.constraints
        self.measures = [
            Measure(constraint, f"constraint {constraint.name or index!r}", request)
            for index, constraint in enumerate(request.constraints)
        ]
        self._guards = [k for k, each in enumerate(self._given) if each.guards.any()]
        self._unknown = [measure.unknown for measure in self.measures]
        self._screened = request.screened
        self.has_free_guards = any(each.is_free and each.guards.any() for each in self._given)
        formulas = [(k, c.fun) for k, c in enumerate(self._given) if isinstance(c.fun, Formula)]
        self._deferred = [(k, formula) for k, formula in formulas if formula.outputs]
        self._formulas = [
            (k, formula, self._given[k].limits.tolist(), k in self._guards)
            for k, formula in formulas
            if not formula.outputs
        ]
        self._order = [k for k in range(len(self._given)) if k not in dict(formulas)]
        if self._guards:
            self._order.sort(key=lambda k: _turn(self._given[k]))
        self._free = [k for k in self._order if self._given[k].is_free]
        self._costly = [k for k in self._order if k not in self._free]
        self.needs_outputs = bool(self._deferred or request.objective)

    def at(self, x: Floats) -> tuple[Values, bool]:
        """Return a point's values, and whether they bar it."""
        screened = self._screened.get(x.tobytes()) if self._screened else None
        values, is_barred = (screened.copy(), False) if screened else self._by_formulas(x)
        for k in self._costly if screened else self._order:
            if not is_barred or self._given[k].is_cheap:
                values[k] = self.measures[k].at(x)
                is_barred = is_barred or (k in self._guards and self.measures[k].bars(values[k]))
        return values, is_barred

    def _by_formulas(self, x: Floats) -> tuple[Values, bool]:
        """Return the values with the formulas on the variables filled in, and whether one bars."""
        values, is_barred = self._unknown.copy(), False
        numbers = self._request.numbers(x) if self._formulas else []
        for k, formula, (low, high), is_guard in self._formulas:
            values[k] = [value := formula.at(numbers)]
            is_barred = is_barred or (is_guard and not low <= value <= high)
        return values, is_barred

    def by_row(self, rows: Floats) -> list[Values]:
        return self._by_row(rows, self._order)[0]

    def _by_row(self, rows: Floats, order: list[int]) -> tuple[list[Values], list[int]]:
        """Return the values with the formulas and those constraints, and the rows not barred."""
        pairs = list(map(self._by_formulas, rows))
        values, every = [own for own, _ in pairs], list(range(len(rows)))
        allowed = [row for row in every if not pairs[row][1]]
        for k in order:
            measure, wanted = self.measures[k], every if self._given[k].is_cheap else allowed
            for row, own in zip(wanted, measure.by_row(rows[wanted]), strict=True):
                values[row][k] = own
            allowed = [row for row in allowed if not measure.bars(values[row][k])]
        return values, allowed

    def ruled_out(self, rows: Floats) -> dict[int, list[float]]:
        """Return, by row, the records of the points that need no evaluation to be barred."""
        if len(self._screened) > REMEMBERED:
            self._screened.clear()
        new = [row for row, x in enumerate(rows) if x.tobytes() not in self._screened]
        values, allowed = self._by_row(rows[new], self._free)
        self._screened.update((rows[new[k]].tobytes(), values[k]) for k in allowed)
        barred = sorted({*range(len(new))}.difference(allowed))
        return {new[k]: pack(math.nan, values[k]) for k in barred}

    def complete(
        self, x: Floats, value: float, values: Values, outputs: Mapping[str, float]
    ) -> float:
        """Fill in the formulas over a point's outputs, and return its objective's value.

        That is `value` unless the objective is a formula, and also where only the value is known.
        """
        numbers, objective = self._request.numbers(x), self._request.objective
        for k, formula in self._deferred:
            values[k] = [formula.at(numbers, outputs)]
        is_due = objective and (outputs or not (objective.outputs or math.isnan(value)))
        return objective.at(numbers, outputs) if objective and is_due else value

    def are_broken(self, values: Values) -> bool:
        """Tell whether a constraint that needs no outputs is outside its limits, or NaN."""
        known = [*self._order, *(k for k, *_ in self._formulas)]
        return any(self.measures[k].excess(values[k]).any() for k in known)

    def bar(self, values: Values) -> bool:
        """Tell whether `keep_feasible` forbids calling the objective at such a point."""
        return any(self.measures[k].bars(values[k]) for k in self._guards)


def screen_of(request: Request) -> Screen | None:
    """Return what tells the points that constraints on the variables rule out, if any can be."""
    constraints = Constraints(request)
    return constraints.ruled_out if constraints.has_free_guards else None


def _turn(constraint: Constraint) -> tuple[bool, bool, bool]:
    """Put first the constraints that cost least, and among the costly ones those that can bar."""
    return not constraint.is_cheap, not constraint.guards.any(), constraint.runs_program


class Measure:
    """One constraint's function, with what it returns checked against its limits."""

    def __init__(self, constraint: Constraint, label: str, request: Request) -> None:
        is_linear = constraint.columns is not None
        fun = constraint.fun if is_linear else of_arrays(constraint.fun, request)
        self._caller = Caller(fun, label, request)
        self._takes_rows = request.vectorized and not (constraint.formula or constraint.is_deferred)
        self._size = constraint.limits[0].size  # 1 allows any
        self._limits, self._guards = constraint.limits.reshape(2, -1), constraint.guards
        self._is_guard = bool(constraint.guards.any())
        self.unknown = [math.nan] * self._size

    def excess(self, values: list[float]) -> Floats:
        return excess(np.array(values), self._limits)

    def bars(self, values: list[float]) -> bool:
        """Tell whether one of these values has `keep_feasible` and is not within its limits."""
        return self._is_guard and bool((self._guards & (self.excess(values) != 0)).any())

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
