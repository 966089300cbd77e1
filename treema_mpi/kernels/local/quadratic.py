"""Strictly convex quadratic programs, by the dual active-set method (Goldfarb and Idnani 1983)."""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import allocating, inlined, kernel
from ...problem import Floats, Ints
from ..evaluation import copy
from .algebra import add_scaled, clear, dot, solve, solve_transposed


class Active(NamedTuple):
    """The rows held at a limit. Row `rows[k]` is the sum of `weights[k, i] * basis[i]`, i <= k."""

    rows: Ints
    basis: Floats  # orthonormal
    weights: Floats
    shift: Floats  # how fast each one's multiplier falls as that of a new row grows


@allocating
def solve_program(
    hessian: Floats, gradient: Floats, rows: Floats, limits: Floats, step: Floats, prices: Floats
) -> bool:
    """Minimize gradient @ step + step @ hessian @ step / 2, with rows @ step within `limits`.

    Fills `step`, and `prices` with the rows' multipliers, positive at an upper limit. False if
    the rows contradict each other. `hessian`, `rows` and `limits` are overwritten.
    """
    dim = len(step)
    if not _factor(hessian):
        return False
    # In the factor's coordinates, the answer is the feasible point nearest to -gradient.
    lengths = np.empty(len(rows))
    for i in range(len(rows)):
        solve(hessian, rows[i])
        lengths[i] = math.sqrt(dot(rows[i], rows[i])) or 1.0
        for j in range(dim):
            rows[i, j] /= lengths[i]
        limits[0, i] /= lengths[i]
        limits[1, i] /= lengths[i]
    clear(step)
    add_scaled(-1.0, gradient, step)
    solve(hessian, step)
    room = dim + 1
    active = Active(
        np.empty(room, np.int64), np.empty((room, dim)), np.empty((room, room)), np.empty(room)
    )
    solved = _project(step, rows, limits, prices, active)
    for i in range(len(rows)):
        prices[i] /= lengths[i]
    solve_transposed(hessian, step)
    return solved


@inlined
def _variable(start: int) -> int:
    """Or numba would compile each callee a second time, for the literal."""
    return int(np.int64(start))


@kernel
def _factor(matrix: Floats) -> bool:
    """Cholesky's, in place in the lower triangle."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j] - dot(matrix[i, :j], matrix[j, :j])
            if i == j and not rest > 0.0:
                return False
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]
    return True


@kernel
def _project(point: Floats, rows: Floats, limits: Floats, prices: Floats, active: Active) -> bool:
    clear(prices)
    rounding, count = 1e-14 * math.sqrt(dot(point, point)), _variable(0)
    for _ in range(10 * len(rows)):
        worst, most = _variable(-1), 0.0
        for i in range(len(rows)):
            value = dot(rows[i], point)
            beyond = value - min(max(value, limits[0, i]), limits[1, i])
            if not prices[i] and abs(beyond) > max(abs(most), rounding):
                worst, most = i, beyond
        if worst < 0:
            return True
        count = _enforce(worst, most, point, rows, prices, active, count)
        if not count:
            break
    return False


@kernel
def _enforce(
    row: int, beyond: float, point: Floats, rows: Floats, prices: Floats, active: Active, count: int
) -> int:
    """Move to a row's limit, letting go of rows in the way. Returns the new count; 0 if stuck."""
    side, distance = math.copysign(1.0, beyond), abs(beyond)
    while True:
        square = _split(rows[row], active, count)
        full = distance / square if square > 1e-22 and count < len(point) else math.inf
        length, blocking = full, _variable(-1)
        for k in range(count):
            price, rate = prices[active.rows[k]], side * active.shift[k]
            if rate * math.copysign(1.0, price) > 0.0 and price / rate < length:
                length, blocking = price / rate, k
        if not length < math.inf:
            return 0
        add_scaled(-side * length, active.basis[count], point)
        distance -= length * square
        prices[row] += side * length
        for k in range(count):
            price = prices[active.rows[k]]  # keeps its sign, which tells the limit it is held at
            left = math.copysign(1.0, price) * (price - side * length * active.shift[k])
            prices[active.rows[k]] = math.copysign(max(left, 1e-300), price)
        if blocking < 0:
            active.rows[count], active.weights[count, count] = row, math.sqrt(square)
            for j in range(len(point)):
                active.basis[count, j] /= active.weights[count, count]
            return count + 1
        prices[active.rows[blocking]] = 0.0
        count -= 1
        _release(blocking, active, count)


@kernel
def _split(row: Floats, active: Active, count: int) -> float:
    """Put what the active rows cannot express into `basis[count]`; return its squared length."""
    rest, weights, shift = active.basis[count], active.weights[count], active.shift
    copy(row, rest)
    clear(weights)
    for _ in range(2):  # Gram-Schmidt is accurate the second time
        for k in range(count):
            along = dot(active.basis[k], rest)
            weights[k] += along
            add_scaled(-along, active.basis[k], rest)
    copy(weights, shift)
    for k in range(count - 1, -1, -1):
        shift[k] /= active.weights[k, k]
        add_scaled(-shift[k], active.weights[k, :k], shift)
    return dot(rest, rest)


@kernel
def _release(place: int, active: Active, count: int) -> None:
    """Close the gap at `place`, and make the weights triangular again by Givens rotations."""
    basis, weights = active.basis, active.weights
    for k in range(place, count):
        active.rows[k] = active.rows[k + 1]
        copy(weights[k + 1], weights[k])
    for k in range(place, count):
        length = math.hypot(weights[k, k], weights[k, k + 1])
        cosine, sine = weights[k, k] / length, weights[k, k + 1] / length
        for i in range(k, count):
            a, b = weights[i, k], weights[i, k + 1]
            weights[i, k], weights[i, k + 1] = cosine * a + sine * b, cosine * b - sine * a
        for j in range(basis.shape[1]):
            a, b = basis[k, j], basis[k + 1, j]
            basis[k, j], basis[k + 1, j] = cosine * a + sine * b, cosine * b - sine * a
