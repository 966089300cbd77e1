"""Vectors and lower-triangular factors, in plain loops.

At these sizes a BLAS call costs more than its arithmetic, and its sums depend on its threads.
"""

import math

from ..._jit import inlined, kernel
from ...problem import Floats


@inlined
def clear(vector: Floats) -> None:
    for j in range(len(vector)):
        vector[j] = 0.0


@inlined
def add_scaled(weight: float, source: Floats, total: Floats) -> None:
    for j in range(len(source)):
        total[j] += weight * source[j]


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Four running sums, which the processor can work on at once."""
    first = second = third = fourth = 0.0
    for block in range(len(a) >> 2):
        first += a[4 * block] * b[4 * block]
        second += a[4 * block + 1] * b[4 * block + 1]
        third += a[4 * block + 2] * b[4 * block + 2]
        fourth += a[4 * block + 3] * b[4 * block + 3]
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
