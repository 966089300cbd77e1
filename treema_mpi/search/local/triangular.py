"""Linear algebra on upper-triangular factors, in plain loops that give the same bits anywhere."""

import math

from ..._jit import inlined, kernel
from ...problem import Floats


@inlined
def add_scaled(weight: float, source: Floats, total: Floats) -> None:
    for j in range(len(source)):
        total[j] += weight * source[j]


@inlined
def squared_norm(vector: Floats) -> float:
    total = 0.0
    for value in vector:
        total += value * value
    return total


@inlined
def multiply(vector: Floats, factor: Floats, product: Floats) -> None:
    """product = vector @ factor; an empty factor is the identity."""
    for j in range(len(vector)):
        product[j] = 0.0 if len(factor) else vector[j]
    for k in range(len(factor)):
        add_scaled(vector[k], factor[k, k:], product[k:])


@kernel
def divide(vector: Floats, factor: Floats) -> None:
    """Undo `multiply`, in place."""
    for k in range(len(factor)):
        vector[k] /= factor[k, k]
        add_scaled(-vector[k], factor[k, k + 1 :], vector[k + 1 :])


@inlined
def add_outer(weight: float, vector: Floats, matrix: Floats) -> None:
    """Add weight * (vector vector' - I) to the upper triangle."""
    for k in range(len(matrix)):
        add_scaled(weight * vector[k], vector[k:], matrix[k, k:])
        matrix[k, k] -= weight


@kernel
def cholesky_of_step(change: Floats, share: float, root: Floats) -> bool:
    """Factor I + share * change into `root`. False if a variance would fall below a quarter."""
    for i in range(len(root)):
        for j in range(i, len(root)):
            root[i, j] = share * change[i, j] + (i == j)
        for k in range(i):
            add_scaled(-root[k, i], root[k, i:], root[i, i:])
        if not root[i, i] > 0.25:
            return False
        inverse = 1.0 / math.sqrt(root[i, i])
        for j in range(i, len(root)):
            root[i, j] *= inverse
    return True


@kernel
def premultiply(root: Floats, factor: Floats) -> None:
    """factor = root @ factor, in place."""
    for i in range(len(factor)):
        for j in range(i, len(factor)):
            factor[i, j] *= root[i, i]
        for k in range(i + 1, len(factor)):
            add_scaled(root[i, k], factor[k, k:], factor[i, k:])
