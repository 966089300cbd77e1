"""Eight single-precision numbers that kernels compute with as one.

The energy's loops are too short and too branched for the compiler to vectorize. With `Lanes` they
read like scalar code, and LLVM maps them to whatever vector instructions the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from ..compiling.jit import inlined

WIDTH = 8
Lanes = Any  # in annotations; the values exist only inside kernels
intrinsic: Any = extending.intrinsic  # its stubs count the typing context as an argument

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_WORDS, order))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors: a number fills every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
            value = _shuffled(builder, first, [0] * WIDTH)
        vectors.append(value)
    return vectors


def _define_operator(instruction: str, *functions: Callable[..., Any]) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    for function in functions:

        @infer_global(function)
        class Typing(AbstractTemplate):
            def generic(self, kinds: Any, _: Any) -> Any:
                return _LANES(*kinds) if _LANES in kinds else None

        for kinds in (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES):
            lower_builtin(function, *kinds)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation from `emit(builder, *vectors)`."""
    return lambda context, builder, *call: emit(builder, *_operands(context, builder, *call))


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    indices = [
        context.cast(builder, index, index_kind, types.intp)
        for index, index_kind in zip(
            cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True
        )
    ]
    array = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(first, _FLOATS.as_pointer())


def _holds_lanes(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The numbers from `array[index]` on, along the last axis."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_pointer(context, builder, *call), align=4)

    return (_LANES(array, index), generate) if _holds_lanes(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.void(array, index, _LANES), generate) if _holds_lanes(array, index) else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    return _LANES(number), _generator(lambda builder, vector: vector)


@intrinsic
def at_least(_: Any, lanes: Any, limit: Any) -> Any:
    emit = _generator(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
    return _LANES(lanes, limit), emit


@intrinsic
def at_most(_: Any, lanes: Any, limit: Any) -> Any:
    emit = _generator(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
    return _LANES(lanes, limit), emit


@intrinsic
def positive(_: Any, lanes: Any) -> Any:
    """A number whose bit k is set if lane k is above zero."""

    def emit(builder: Any, vector: Any) -> Any:
        flags = builder.fcmp_ordered(">", vector, _FLOATS(None))
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(lanes), _generator(emit)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        for step in 4, 2, 1:
            partners = [lane ^ step for lane in range(WIDTH)]
            vector = builder.fadd(vector, _shuffled(builder, vector, partners))
        return builder.fpext(builder.extract_element(vector, ir.IntType(32)(0)), ir.DoubleType())

    return types.float64(lanes), _generator(emit)


@intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _LANES(lanes), _generator(emit)


@intrinsic
def _split(_: Any, lanes: Any) -> Any:
    """(m, e) such that a positive number is m 2^e, with m between 0.71 and 1.41."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, places = builder.bitcast(values[0], _WORDS), _WORDS([23] * WIDTH)
        exponent = builder.ashr(builder.sub(bits, _WORDS([0x3F3504F3] * WIDTH)), places)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, places)), _FLOATS)
        parts = [mantissa, builder.sitofp(exponent, _FLOATS)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(lanes), generate


_LOG_2 = math.log(2)


@inlined
def log(lanes: Lanes) -> Lanes:
    mantissa, exponent = _split(lanes)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    return s * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))) + exponent * _LOG_2


@inlined
def add_to(array: Any, index: Any, lanes: Lanes) -> None:
    store(array, index, load(array, index) + lanes)
