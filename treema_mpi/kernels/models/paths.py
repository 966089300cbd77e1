"""Functions drawn from Gaussian processes, with their derivatives and their errors.

The covariance of two points is 1 / (1 + r^2) of their distance r, plus those of a random plane, a
random quadratic and a round bowl, which few points can show. Each output has its own lengths.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import allocating, kernel
from ...problem import Floats
from ..local.algebra import add_scaled, clear, dot

PLANE, QUADRATIC, BOWL, NOISE, FAR_NOISE = range(5)  # the variances, relative to the local part's
JITTER = 1e-13  # of a point's prior variance, against rounding


class Paths(NamedTuple):
    """The first axis of each array runs over the outputs."""

    inverse_lengths: Floats
    variances: Floats
    scaled: Floats  # the points times the inverse lengths, a row for each variable; then squares
    factors: Floats  # Cholesky's, of the points' covariances
    weights: Floats  # of the points, for each path
    means: Floats
    deviations: Floats  # of the local part


@kernel
def covariances(scaled: Floats, variances: Floats, u: Floats, rows: Floats) -> None:
    """Fill three rows: a scaled point's inner products with all, the local parts, and the sums."""
    own, squares = dot(u, u), scaled[len(u)]
    inner, local, whole = rows[0], rows[1], rows[2]
    plane, quadratic, bowl = variances[PLANE], variances[QUADRATIC], variances[BOWL] * own
    clear(inner)
    for j in range(len(u)):
        add_scaled(u[j], scaled[j], inner)
    for i in range(len(inner)):
        local[i] = 1 / (1 + own + squares[i] - 2 * inner[i])
    for i in range(len(inner)):
        whole[i] = (quadratic * inner[i] + plane) * inner[i] + plane + local[i] + bowl * squares[i]


@kernel
def whiten(factor: Floats, values: Floats, white: Floats) -> None:
    """Solve by the leading part of a Cholesky factor that is as large as `white`."""
    for i in range(len(white)):
        white[i] = (values[i] - dot(factor[i, :i], white[:i])) / factor[i, i]


@allocating
def values_at(paths: Paths, x: Floats, values: Floats, errors: Floats, count: int) -> None:
    """Fill in the values by output, path and point, and the errors after the first `count` points.

    An error is the standard deviation of a new value about the mean. `errors` may have no columns.
    """
    u, rows, white = np.empty(x.shape[1]), np.empty((3, paths.scaled.shape[2])), np.empty(count)
    for k in range(len(values)):
        variances = paths.variances[k]
        for i in range(len(x)):
            for j in range(len(u)):
                u[j] = x[i, j] * paths.inverse_lengths[k, j]
            covariances(paths.scaled[k], variances, u, rows)
            for path in range(values.shape[1]):
                values[k, path, i] = paths.means[k] + dot(paths.weights[k, path], rows[2])
            if errors.shape[1]:
                whiten(paths.factors[k], rows[2], white)
                own, second = dot(u, u), variances[QUADRATIC] + variances[BOWL]
                prior = (second * own + variances[PLANE]) * own + variances[PLANE] + 1
                left = max(prior - dot(white, white), JITTER * prior) + variances[NOISE]
                errors[k, i] = paths.deviations[k] * math.sqrt(left)


@kernel
def expand(
    paths: Paths, k: int, path: int, x: Floats, gradient: Floats, work: Floats, u: Floats
) -> float:
    """Return the value of one of output k's paths, and fill in its gradient.

    `work` has five rows as long as the weights. It and `u` are left as `add_hessian` needs them.
    """
    scaled, variances, weights = paths.scaled[k], paths.variances[k], paths.weights[k, path]
    for j in range(len(u)):
        u[j] = x[j] * paths.inverse_lengths[k, j]
    covariances(scaled, variances, u, work)
    inner, local, pulls, first = work[0], work[1], work[3], work[4]
    plane, quadratic = variances[PLANE], 2 * variances[QUADRATIC]
    for i in range(len(weights)):
        first[i] = 2 * weights[i] * local[i]
    for i in range(len(weights)):
        pulls[i] = weights[i] * (plane + quadratic * inner[i]) + first[i] * local[i]
    bend = 2 * variances[BOWL] * dot(weights, scaled[len(u)]) - dot(first, local)
    for j in range(len(u)):
        gradient[j] = (dot(pulls, scaled[j]) + bend * u[j]) * paths.inverse_lengths[k, j]
    return paths.means[k] + dot(weights, work[2])


@kernel
def add_hessian(
    paths: Paths,
    k: int,
    path: int,
    times: float,
    lower: Floats,
    work: Floats,
    u: Floats,
    mixed: Floats,
) -> None:
    """Add a multiple of the Hessian at the last expansion to a lower triangle. `mixed` is room."""
    scaled, variances, weights = paths.scaled[k], paths.variances[k], paths.weights[k, path]
    local, row, second, first = work[1], work[2], work[3], work[4]
    bend = 2 * variances[BOWL] * dot(weights, scaled[len(u)]) - dot(first, local)
    quadratic, lengths = 2 * variances[QUADRATIC], paths.inverse_lengths[k]
    for i in range(len(weights)):
        second[i] = 4 * first[i] * local[i] * local[i]
    for i in range(len(weights)):
        first[i] = 1.0
    half = dot(second, first) / 2
    for j in range(len(u)):
        mixed[j], own = dot(second, scaled[j]) - half * u[j], scaled[j]
        for i in range(len(weights)):
            row[i] = (second[i] + quadratic * weights[i]) * own[i]
        for h in range(j + 1):
            entry = dot(row, scaled[h]) - mixed[j] * u[h] - mixed[h] * u[j] + bend * (h == j)
            lower[j, h] += times * entry * lengths[j] * lengths[h]


@allocating
def slopes_at(paths: Paths, k: int, path: int, x: Floats, gradients: Floats) -> None:
    """Fill in the gradient of one of output k's paths at each point."""
    work, u = np.empty((5, paths.scaled.shape[2])), np.empty(x.shape[1])
    for i in range(len(x)):
        expand(paths, k, path, x[i], gradients[i], work, u)
