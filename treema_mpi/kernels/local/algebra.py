"""Vectors and lower-triangular factors, in plain loops.

At these sizes a BLAS call costs more than its arithmetic, and its sums depend on its threads.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...compiling.jit import inlined, kernel
from ...problem import Floats


@inlined
def clear(vector: Floats) -> None:
    for j in range(len(vector)):
        vector[j] = 0.0


@inlined
def add_scaled(weight: float, source: Floats, total: Floats) -> None:
    for j in range(len(source)):
        total[j] += weight * source[j]


def _typed_four_sums(_: Any, a: Any, b: Any, blocks: Any) -> Any:
    """Of the products in blocks of four, as one vector. LLVM would not reorder a single sum."""
    if not a.layout == b.layout == "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), 4)
        total = cgutils.alloca_once_value(builder, vector([0.0] * 4))
        arrays = (context.make_array(a)(context, builder, each) for each in given[:2])
        rows = [builder.bitcast(each.data, vector.as_pointer()) for each in arrays]
        with cgutils.for_range(builder, given[2]) as loop:
            factors = (builder.load(builder.gep(row, [loop.index]), align=8) for row in rows)
            builder.store(builder.fadd(builder.load(total), builder.fmul(*factors)), total)
        sums = [builder.extract_element(builder.load(total), cgutils.int32_t(k)) for k in range(4)]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, 4)(a, b, types.int64), generate


_four_sums: Any = intrinsic(_typed_four_sums)


@inlined
def dot(a: Floats, b: Floats) -> float:
    first, second, third, fourth = _four_sums(a, b, len(a) >> 2)
    for j in range(len(a) & 3):
        first += a[len(a) - 1 - j] * b[len(a) - 1 - j]
    return (first + second) + (third + fourth)


@inlined
def squared_gap(a: Floats, b: Floats) -> float:
    """In search units, in which widths are near 1."""
    total = 0.0
    for j in range(len(a)):
        total += (a[j] - b[j]) ** 2
    return total


@kernel
def multiply(factor: Floats, matrix: Floats, product: Floats) -> None:
    """product = factor @ matrix, which may be `product` itself. An empty factor is the identity."""
    for i in range(len(matrix) - 1, -1, -1):
        row, own, weight = product[i], matrix[i], factor[i, i] if len(factor) else 1.0
        for j in range(len(row)):
            row[j] = weight * own[j]
        for k in range(min(i, len(factor))):
            add_scaled(factor[i, k], matrix[k], row)


@kernel
def solve(factor: Floats, vector: Floats) -> None:
    """vector = inverse(factor) @ vector"""
    for i in range(len(factor)):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]


@kernel
def solve_transposed(factor: Floats, vector: Floats) -> None:
    """vector = inverse(factor).T @ vector"""
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[i, i]
        add_scaled(-vector[i], factor[i, :i], vector)


@kernel
def cholesky_of_step(change: Floats, share: float, root: Floats) -> bool:
    """Factor I + share * change into `root`. False if a variance would fall below a quarter."""
    for j in range(len(root)):
        inverse = 0.0
        for below in range(len(root) - j):
            i = j + below
            rest = share * change[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j:
                rest += 1.0
                if not rest > 0.25:
                    return False
                inverse = 1.0 / math.sqrt(rest)
            root[i, j] = rest * inverse
    return True


@kernel
def postmultiply(factor: Floats, root: Floats) -> None:
    """factor = factor @ root, both lower triangular."""
    for i in range(len(factor)):
        for k in range(i + 1):
            weight = factor[i, k]
            for j in range(k):
                factor[i, j] += weight * root[k, j]
            factor[i, k] = weight * root[k, k]
