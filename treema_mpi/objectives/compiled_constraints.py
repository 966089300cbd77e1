"""Compiled constraints and a compiled objective as one piece of machine code, which scores a point.

Its bits are those of `Ranking.scores`. What it cannot settle, such as an error, is left to Python.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from ..call.request import Request
from ..compiling.jit import announced, kernel, njit
from ..engine.tasks import Report
from ..kernels.evaluation import POINT_SIGNATURE, call_compiled, copy
from ..problem import Floats
from ..problem.constraints import MAX_VALUES, Constraint
from ..problem.outcomes import NO_VALUE
from ..problem.ranking import BARRED, INFEASIBLE, LEAST_VIOLATION, MOST_VIOLATION, pack
from .compiled import Compiled, MachineCode, NotCompilable, own_code

# `constants` holds these, and then the parts that `_score` names.
OBJECTIVE, SIGN, CONSTRAINTS, VALUES, BEST, RULED_OUT, RULED_OUT_FAILED = range(7)
_HEAD = 7


class CompiledConstraint:
    """Machine code `write(x, values)`, which returns how many there are."""

    def __init__(self, constraint: Constraint, label: str) -> None:
        self._original = constraint.fun
        if constraint.columns is None and not is_jitted(constraint.fun):
            raise NotCompilable(f"{label} is not a numba function")
        try:
            self._code = _writer(_as_numba(constraint))
        except NumbaError:
            raise NotCompilable(f"{label} does not return a number or a row of numbers") from None
        self.address: int = self._code.address

    def __call__(self, x: Floats) -> Any:
        """The same machine code from Python, as in `Compiled`."""
        values = np.empty(MAX_VALUES)  # not kept, for a pool's threads share this object
        if (size := call_compiled(self.address, x.copy(), values)) == NO_VALUE:
            return self._original(x)
        return values[: int(size)].copy()


def _as_numba(constraint: Constraint) -> Any:
    if constraint.columns is None:
        return constraint.fun
    if (matrix := getattr(constraint.fun, "__self__", None)) is None:
        return _identity
    weights, columns, starts = matrix.data, matrix.indices, matrix.indptr
    return njit(lambda x: _product(weights, columns, starts, x, np.zeros(len(starts) - 1)))


_identity = njit(lambda x: x)


@njit
def _product(weights: Floats, columns: Any, starts: Any, x: Floats, values: Floats) -> Floats:
    for row in range(len(values)):
        for k in range(starts[row], starts[row + 1]):
            values[row] += weights[k] * x[columns[k]]
    return values


@lru_cache(maxsize=64)
def _writer(fun: Any) -> MachineCode:
    def write_one(x: Floats, values: Floats) -> float:
        values[0] = fun(x)
        return 1.0

    def write_row(x: Floats, values: Floats) -> float:
        returned = fun(x)
        if not 0 < len(returned) <= len(values):
            return NO_VALUE
        for k in range(len(returned)):
            values[k] = returned[k]
        return float(len(returned))

    kind = fun.get_call_template(POINT_SIGNATURE.args[:1], {})[0].cases
    is_one = any(isinstance(each.return_type, types.Float | types.Integer) for each in kind)
    return MachineCode(write_one if is_one else write_row)


class CompiledScore:
    """Like `Compiled` for the kernels. It keeps the outputs of the best point of a task."""

    def __init__(self, objective: Compiled, request: Request) -> None:
        with announced("compiling the constraints"):
            self.constraints = [
                CompiledConstraint(each, f"constraint {index}")
                for index, each in enumerate(request.constraints)
            ]
        self._objective, self._request = objective, request
        self._code = own_code(_score)
        self._sizes: list[int] = []  # how many values each constraint has
        self.address, self.constants = 0, np.zeros(_HEAD)  # until the sizes are known
        self._tolerances = request.ranking.tolerances

    def learn_sizes(self, outputs: Floats) -> None:
        """Take the constraints' sizes from the first point at which all of them have values."""
        for row in () if self._sizes else outputs:
            if row[0] != NO_VALUE and not np.isnan(self._request.ranking.ranked_part(row)).any():
                self._sizes = list(map(len, self._request.ranking.values(row)))
                return

    def begin(self) -> None:
        """Before a task."""
        is_current = self.address and self._tolerances == self._request.ranking.tolerances
        if not is_current and self._sizes:
            self._lay_out()
        self.constants[BEST:_HEAD] = math.nan, 0, 0

    def add_ruled_out(self, report: Report) -> None:
        """Take the task's points that `keep_feasible` has barred out of its budget."""
        count, failed = map(int, self.constants[RULED_OUT:_HEAD])
        report.reused, report.ruled_out = report.reused + count, report.ruled_out + count
        report.reused_failed += failed

    def best_outputs(self, x: Floats) -> Floats | None:
        """If that is the best point of the task that the kernels have scored."""
        if math.isnan(self.constants[BEST]):
            return None
        kept = self.constants[self._kept :][: len(x) + 1 + sum(self._sizes)]
        if not np.array_equal(kept[: len(x)], x):
            return None
        return np.concatenate([kept[len(x) :][:1], self._sizes, kept[len(x) + 1 :]])

    def _lay_out(self) -> None:
        request, dim = self._request, len(self._request.space.user_lower)
        self._tolerances, sizes = request.ranking.tolerances, self._sizes
        limits = request.ranking.accepted(np.array(pack(0.0, [[0.0] * size for size in sizes])))
        masks = (each.guards for each in request.constraints)
        guards = np.concatenate(list(map(np.broadcast_to, masks, sizes)))
        head = self._objective.address, request.sign, len(sizes), sum(sizes), math.nan, 0, 0
        addresses = [each.address for each in self.constraints]  # a float holds 53 bits of one
        fixed = np.concatenate([head, addresses, sizes, *limits, guards])
        room = np.zeros(2 * (dim + 1 + sum(sizes)))
        self.constants = np.concatenate([fixed, room, self._objective.constants])
        self._kept, self.address = len(fixed), self._code.address


@kernel
def _score(x: Floats, constants: Floats) -> float:
    """Times the sign, as an objective's value is."""
    count, total, sign = int(constants[CONSTRAINTS]), int(constants[VALUES]), constants[SIGN]
    addresses, sizes = constants[_HEAD : _HEAD + count], constants[_HEAD + count :]
    lower = constants[_HEAD + 2 * count :]
    upper, guards, kept = lower[total:], lower[2 * total :], lower[3 * total :]
    own = kept[len(x) + 1 + total :]
    given, outputs = own[: len(x)], own[len(x) : len(x) + 1 + total]
    values, start = outputs[1:], 0
    for k in range(count):
        copy(x, given)  # each function may overwrite its argument
        stop = start + int(sizes[k])
        if call_compiled(int(addresses[k]), given, values[start:stop]) != sizes[k]:
            return NO_VALUE
        start = stop
    violation, is_barred, breaks_guard, is_number = 0.0, False, False, True
    for k in range(total):
        if not lower[k] <= values[k] <= upper[k]:
            excess = lower[k] - values[k] if values[k] < lower[k] else values[k] - upper[k]
            is_barred, is_number = is_barred or guards[k] > 0.0, is_number and excess == excess
            if excess > 0.0:
                violation = math.hypot(violation, excess)
                breaks_guard = breaks_guard or guards[k] > 0.0
    copy(x, given)
    value, arguments = math.nan, own[len(x) + 1 + total :]
    if not is_barred:
        value = call_compiled(int(constants[OBJECTIVE]), given, arguments)
    if value == NO_VALUE:
        return NO_VALUE
    outputs[0], score = value, sign * value
    level = min(max(violation, LEAST_VIOLATION), MOST_VIOLATION) / LEAST_VIOLATION
    if not is_number:
        score = (
            BARRED * math.sqrt(math.sqrt(math.sqrt(math.sqrt(level)))) if breaks_guard else math.inf
        )
    elif violation:
        score = level * INFEASIBLE
    elif abs(score) < math.inf:
        score = min(max(score, -INFEASIBLE / 2), INFEASIBLE / 2)
    score = score if score == score else math.inf
    constants[RULED_OUT] += is_barred
    constants[RULED_OUT_FAILED] += is_barred and score == math.inf
    if not score >= constants[BEST]:
        constants[BEST] = score
        copy(x, kept)
        copy(outputs, kept[len(x) :])
    return sign * score
