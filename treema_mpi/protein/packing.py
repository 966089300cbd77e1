"""A named tuple of arrays inside one array of floats, which is all that a function pointer gets."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from ..problem import Floats

_ENTRY = 5  # words in the header for each array: its offset in bytes, and up to four extents
_ALIGNMENT = 64


def pack(arrays: Any) -> tuple[Floats, Any]:
    """The packed array, and the tuple again as views into it."""
    sizes = [8 * _ENTRY * len(arrays), *(array.nbytes for array in arrays)]
    ends = np.cumsum([-(-size // _ALIGNMENT) * _ALIGNMENT for size in sizes])
    memory = np.zeros(ends[-1] + _ALIGNMENT, np.uint8)
    memory = memory[-memory.ctypes.data % _ALIGNMENT :][: ends[-1]]
    header = memory[: sizes[0]].view(np.int64).reshape(-1, _ENTRY)
    views = []
    for entry, start, array in zip(header, ends, arrays, strict=False):
        entry[: 1 + array.ndim] = start, *array.shape
        views.append(memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape))
        views[-1][...] = array
    return memory.view(np.float64), type(arrays)(*views)


def unpacker(kind: Any) -> Any:
    """Build `unpack(address)` for kernels.

    Each field of `kind` is `Annotated[Any, dtype, *shape]`, with None for an extent that varies.
    The fixed ones become constants, which spares the inlined kernels most index arithmetic.
    """
    layouts = [field.__metadata__ for field in kind.__annotations__.values()]
    arrays = [types.Array(numba.from_dtype(np.dtype(d)), len(shape), "C") for d, *shape in layouts]
    tuple_type = types.BaseTuple.from_types(arrays, kind)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = context.get_value_type(types.int64)
        header, base = builder.inttoptr(values[0], word.as_pointer()), values[0]
        members = []
        for number, array_type in enumerate(arrays):
            places = range(_ENTRY * number, _ENTRY * number + 1 + array_type.ndim)
            offset, *shape = (builder.load(builder.gep(header, [word(at)])) for at in places)
            fixed = zip(layouts[number][1:], shape, strict=True)
            shape = [word(extent) if extent else stored for extent, stored in fixed]
            strides = [word(array_type.dtype.bitwidth // 8)]
            for extent in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], extent))
            array = context.make_array(array_type)(context, builder)
            start = builder.inttoptr(builder.add(base, offset), array.data.type)
            populate_array(array, start, shape, strides, strides[-1], meminfo=None)
            members.append(array._getvalue())
        return context.make_tuple(builder, tuple_type, members)

    def unpack(_: Any, address: Any) -> Any:
        return tuple_type(types.int64), generate

    return intrinsic(unpack)
