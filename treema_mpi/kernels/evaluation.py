"""The kernels' one way to the objective: write points into `trials`, then call `evaluate`."""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..compiling.jit import inlined, kernel
from ..problem import Floats, Ints
from ..problem.outcomes import NO_VALUE
from ..problem.space import Space
from ..problem.transform import centre, decode_point
from .domain import Rules

POINT_SIGNATURE = types.float64(types.float64[::1], types.float64[::1])  # (x, constants)
BatchFunction = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)  # (start, stop)

LEDGER = np.dtype(
    [
        ("quota", np.int64),
        ("spent", np.int64),
        ("failed", np.int64),  # NaN and +inf
        ("best", np.float64),
        ("target", np.float64),
        ("halted", np.int64),
        ("worst", np.float64),  # of the values that did not fail
    ]
)


class Evaluator(NamedTuple):
    """One rank's buffers and function pointers, and the account of the task it is working on."""

    space: Space
    trials: Floats  # (capacity, free variables), in search units
    values: Floats  # (capacity,)
    points: Floats  # (capacity, all variables): the trials in the user's units
    ledger: Any  # one LEDGER record
    best_point: Floats
    sign: float  # -1 to maximize
    batch_function: int  # fills values[start:stop] from points; to leave one out halts the task
    point_function: Ints  # one address: while it is not 0, a compiled objective to call instead
    constants: Floats = np.empty(0)
    x: Floats = np.empty(0)  # the point that it is called on
    rules: Rules = Rules()


def new_evaluator(space: Space, capacity: int, sign: float, batch_function: Any) -> Evaluator:
    """The caller keeps `batch_function`, a `BatchFunction`, alive."""
    return Evaluator(
        space,
        trials=np.zeros((capacity, len(space.lower))),
        values=np.zeros(capacity),
        points=np.zeros((capacity, len(space.user_lower))),
        ledger=np.zeros(1, LEDGER),
        best_point=np.zeros(len(space.lower)),
        sign=sign,
        batch_function=ctypes.cast(batch_function, ctypes.c_void_p).value or 0,
        point_function=np.zeros(1, np.int64),
    )


def _typed_call_point(_: Any, address: Any, x: Any, constants: Any) -> Any:
    """Call a numba function by address, which keeps kernels cacheable. NO_VALUE if it raises."""
    returned, kinds = POINT_SIGNATURE.return_type, POINT_SIGNATURE.args

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        function = context.call_conv.get_function_type(returned, kinds)
        pointer = builder.inttoptr(given[0], function.as_pointer())
        arrays = [_borrowed(context, builder, *each) for each in zip(kinds, given[1:], strict=True)]
        status, value = context.call_conv.call_function(builder, pointer, returned, kinds, arrays)
        with builder.if_then(status.is_python_exc, likely=False):  # from a block in object mode
            python = context.get_python_api(builder)
            held = python.gil_ensure()
            python.err_clear()
            python.gil_release(held)
        return builder.select(status.is_ok, value, value.type(NO_VALUE))

    return returned(types.int64, *kinds), generate


def _typed_call_batch(_: Any, address: Any, start: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(given[0], function.as_pointer()), given[1:])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 3), generate


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array without its owner, so that the callee counts no references to it."""
    array = context.make_array(kind)(context, builder, value)
    array.meminfo = array.meminfo.type(None)
    return array._getvalue()


_call_point: Any = intrinsic(_typed_call_point)
_call_batch: Any = intrinsic(_typed_call_batch)


@kernel
def call_compiled(address: int, x: Floats, constants: Floats) -> float:
    return _call_point(address, x, constants) if address else NO_VALUE


@inlined
def copy(source: Floats, destination: Floats) -> None:
    for j in range(len(source)):
        destination[j] = source[j]


@inlined
def allowance(evaluator: Evaluator) -> int:
    """How many more points the task may evaluate. Kernels return once it is 0."""
    ledger = evaluator.ledger[0]
    return 0 if ledger.halted or ledger.best <= ledger.target else ledger.quota - ledger.spent


@kernel
def evaluate(evaluator: Evaluator, count: int) -> int:
    """Fill `values[:count]` and return how many the quota allowed. The rest, and NaN, are inf."""
    space, trials, values = evaluator.space, evaluator.trials, evaluator.values
    allowed = min(count, allowance(evaluator))
    done, address = 0, evaluator.point_function[0]
    while address and done < allowed:
        decode_point(space, trials[done], evaluator.x)
        values[done] = _call_point(address, evaluator.x, evaluator.constants)
        if values[done] == NO_VALUE:
            break
        done += 1
    ledger = evaluator.ledger[0]
    if done < allowed:
        for i in range(done, allowed):
            decode_point(space, trials[i], evaluator.points[i])
            values[i] = NO_VALUE
        _call_batch(evaluator.batch_function, done, allowed)

    for i in range(count):
        if i >= allowed or values[i] == NO_VALUE:
            ledger.halted |= i < allowed
            values[i] = math.inf
            continue
        values[i] *= evaluator.sign
        if not values[i] < math.inf:
            values[i] = math.inf
            ledger.failed += 1
        elif values[i] > ledger.worst:
            ledger.worst = values[i]
        if values[i] < ledger.best or ledger.spent == 0:
            ledger.best = values[i]
            copy(trials[i], evaluator.best_point)
            if len(space.types):
                centre(space, evaluator.best_point)
        ledger.spent += 1
    return allowed


@kernel
def evaluate_points(evaluator: Evaluator, points: Floats, values: Floats) -> None:
    """Evaluate any number of points, as many at a time as the buffers hold."""
    capacity = len(evaluator.values)
    for start in range(0, len(points), capacity):
        count = min(capacity, len(points) - start)
        for i in range(count):
            copy(points[start + i], evaluator.trials[i])
        evaluate(evaluator, count)
        copy(evaluator.values[:count], values[start:])
