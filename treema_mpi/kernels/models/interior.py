"""The lowest point of a path under limits on others, by a primal-dual interior-point method.

The limits are elastic (Gould, Orban and Toint 2015): each may be broken at a high price, so a
problem whose limits cannot be met gives the point that breaks them least.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import allocating, kernel
from ...problem import Floats, Ints
from ..local.algebra import add_scaled, clear, dot, solve_transposed
from .paths import Paths, add_hessian, expand, whiten

PRICE = 300.0  # of a violation, where objective and constraints both vary by about 1
ITERATIONS, SETTLING = 20, 10  # at most; and before one's point may be the answer
FIRST_BARRIER, LAST_BARRIER = 0.03, 1e-10
TO_BOUNDARY = 0.99


class Problems(NamedTuple):
    """There is one for each path. Function 0 is the objective, and the others must be at most 0.

    A function is a multiple of an output less a level; or, after those, a wall's normal times the
    point less its limit.
    """

    outputs: Ints  # by function, in ascending order
    multiples: Floats
    levels: Floats  # by path and function
    normals: Floats
    walls: Floats
    low: Floats  # the box, by path; a variable is fixed where its sides meet
    high: Floats


class Expansion(NamedTuple):
    """The functions at one point, over the unit box."""

    values: Floats
    gradients: Floats
    hessian: Floats  # the Lagrangian's, in its lower triangle


@allocating
def solve(paths: Paths, problems: Problems, x: Floats, multipliers: Floats) -> None:
    """Move each row of `x` to its problem's minimum, and fill in the limits' multipliers."""
    for path in range(len(x)):
        _solve_one(paths, problems, path, x[path], multipliers[path])


@allocating
def _solve_one(paths: Paths, problems: Problems, path: int, x: Floats, found: Floats) -> None:
    """Gaps pair with duals: to each limit, of each violation, and to the box's two sides."""
    count, dim, barrier, least = len(found), len(x), FIRST_BARRIER, math.inf
    low, high, size = problems.low[path], problems.high[path], 2 * (len(found) + len(x))
    gaps, duals, moves, turns = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    local = Expansion(np.empty(count + 1), np.empty((count + 1, dim)), np.empty((dim, dim)))
    shares = gaps[2 * count : 2 * count + dim]
    for j in range(dim):
        share = (x[j] - low[j]) / (high[j] - low[j]) if high[j] > low[j] else 0.5
        shares[j] = min(max(share, 0.03), 0.97)
        gaps[size - dim + j] = 1 - shares[j]
    clear(duals)
    _expand_all(paths, problems, path, shares, duals, local)
    for i in range(count):
        value = local.values[i + 1]
        gaps[i] = (math.hypot(value, 0.2) - value) / 2
        gaps[count + i] = max(value, 0.0) + barrier / PRICE
    for i in range(size):
        duals[i] = min(barrier / gaps[i], PRICE / 2)
    for i in range(count):
        duals[count + i] = PRICE - duals[i]

    for iteration in range(ITERATIONS):
        _newton(local, gaps, duals, barrier, moves)
        longest = 0.0
        for j in range(dim):
            longest = max(longest, abs(moves[2 * count + j]))
        for i in range(size):
            turns[i] = (barrier - duals[i] * (gaps[i] + moves[i])) / gaps[i]
        length = min(_within(gaps, moves), 0.5 * 0.88**iteration / longest)
        add_scaled(length, moves, gaps)
        add_scaled(_within(duals, turns), turns, duals)
        _expand_all(paths, problems, path, shares, duals, local)
        merit = local.values[0]
        for i in range(count):
            merit += (10 * duals[i] + 1) * max(local.values[i + 1], 0.0)
        is_done = barrier <= LAST_BARRIER and longest < 1e-7
        if is_done or merit < (least if iteration > SETTLING else math.inf):
            least = merit
            for j in range(dim):
                x[j] = low[j] + shares[j] * (high[j] - low[j])
            for i in range(count):
                found[i] = duals[i]
        if is_done:
            return
        barrier = max(barrier * max(0.7 - length, 0.12), LAST_BARRIER)


@allocating
def _expand_all(
    paths: Paths, problems: Problems, path: int, shares: Floats, duals: Floats, local: Expansion
) -> None:
    low, high, dim = problems.low[path], problems.high[path], len(shares)
    x, u, gradient = np.empty(dim), np.empty(dim), np.empty(dim)
    work, row = np.empty((5, paths.scaled.shape[2])), 0
    for j in range(dim):
        x[j] = low[j] + shares[j] * (high[j] - low[j])
        clear(local.hessian[j])
    for k in range(len(paths.means)):
        value, times = expand(paths, k, path, x, gradient, work, u), 0.0
        while row < len(problems.outputs) and problems.outputs[row] == k:
            multiple = problems.multiples[row]
            local.values[row] = multiple * (value - problems.levels[path, row])
            clear(local.gradients[row])
            add_scaled(multiple, gradient, local.gradients[row])
            times += multiple * (1.0 if not row else duals[row - 1] * (duals[row - 1] > 1e-4))
            row += 1
        if times:
            add_hessian(paths, k, path, times, local.hessian, work, u, gradient)
    for wall in range(len(problems.walls)):
        local.values[row + wall] = dot(problems.normals[wall], x) - problems.walls[wall]
        clear(local.gradients[row + wall])
        add_scaled(1.0, problems.normals[wall], local.gradients[row + wall])
    for j in range(dim):
        for i in range(len(local.values)):
            local.gradients[i, j] *= high[j] - low[j]
        for h in range(j + 1):
            local.hessian[j, h] *= (high[j] - low[j]) * (high[h] - low[h])


@allocating
def _newton(local: Expansion, gaps: Floats, duals: Floats, barrier: float, moves: Floats) -> None:
    """Fill in Newton's step in all gaps. It uses up the Hessian."""
    count, dim, matrix = len(local.values) - 1, len(local.hessian), local.hessian
    step, pushes, stiffness = moves[2 * count : 2 * count + dim], np.empty(count), np.empty(count)
    for j in range(dim):
        above, below = 2 * count + j, 2 * count + dim + j
        step[j] = barrier / gaps[above] - barrier / gaps[below] - local.gradients[0, j]
        matrix[j, j] += duals[above] / gaps[above] + duals[below] / gaps[below]
    for i in range(count):
        normal, broken = local.gradients[i + 1], count + i
        stiffness[i] = 1 / (gaps[i] / duals[i] + gaps[broken] / duals[broken])
        pushes[i] = local.values[i + 1] + barrier / duals[i] - barrier / duals[broken]
        add_scaled(-duals[i] - stiffness[i] * pushes[i], normal, step)
        for j in range(dim):
            add_scaled(stiffness[i] * normal[j], normal[: j + 1], matrix[j])
    _solve_convexified(matrix, step)
    for i in range(count):
        change = stiffness[i] * (pushes[i] + dot(local.gradients[i + 1], step))
        moves[i] = (barrier - gaps[i] * (duals[i] + change)) / duals[i]
        broken = count + i
        moves[broken] = (barrier - gaps[broken] * (duals[broken] - change)) / duals[broken]
    for j in range(dim):
        moves[2 * count + dim + j] = -step[j]


@allocating
def _solve_convexified(matrix: Floats, vector: Floats) -> None:
    """Solve in place by a lower triangle, whose diagonal is raised until it is definite."""
    dim, shift, row = len(vector), 0.0, 0
    factor = np.empty((dim, dim))
    while row < dim and shift < 1e30:
        own = factor[row, :row]
        whiten(factor, matrix[row], own)
        rest = matrix[row, row] + shift - dot(own, own)
        factor[row, row] = math.sqrt(max(rest, 1e-300))
        row, shift = (row + 1, shift) if rest > 0.1 * shift else (0, max(4 * shift, 1e-3))
    if row == dim:
        whiten(factor, vector, vector)
        solve_transposed(factor, vector)


@kernel
def _within(positives: Floats, moves: Floats) -> float:
    """Return the length of a step, at most 1, that keeps some numbers positive."""
    fastest = TO_BOUNDARY
    for i in range(len(positives)):
        fastest = max(fastest, -moves[i] / positives[i])
    return TO_BOUNDARY / fastest
