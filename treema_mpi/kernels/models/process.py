"""Fitting Gaussian processes, and drawing paths from them (Rasmussen and Williams 2006).

The hyperparameters are logarithms: of the inverse lengths, and then of the five variances. Besides
its noise, a value has one that grows away from the origin, so that far points need not fit.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import allocating, kernel
from ...problem import Floats, Ints
from ..local.algebra import add_scaled, clear, dot, solve_transposed
from .paths import BOWL, FAR_NOISE, JITTER, NOISE, PLANE, QUADRATIC, Paths, covariances, whiten

# Each has an entry for the lengths, and then one for each variance.
USUAL, SPREADS = (-0.7, 0.0, -1.5, 2.0, -12.0, -10.0), (1.5, 3.0, 3.0, 2.0, 8.0, 8.0)  # the priors
LOWEST, HIGHEST = (-7.0, -8.0, -8.0, -30.0, -28.0, -28.0), (3.0, 10.0, 10.0, 12.0, 3.0, 3.0)
FIRST_STEPS = 0.3, 0.8, 0.8, 0.8, 1.5, 1.5
LENGTH_SPREAD = 1.0  # the prior's, of one length about the mean of all
UNKNOWN = 1e12  # the noise of a value that is missing


class Observed(NamedTuple):
    """The first axis of each array runs over the outputs."""

    values: Floats  # by warp and point, with a mean of 0 and a variance of 1
    costs: Floats  # by warp: the negative logarithm of its Jacobian
    missing: Floats  # by point: 1 if it has no value, and else 0
    noises: Floats  # by point: its noise's variance, over the usual one


@allocating
def fit_paths(
    points: Floats, seen: Observed, hyper: Floats, steps: int, paths: Paths, warps: Ints
) -> None:
    """Train `hyper`, choose each output's warp, and fill in the paths.

    The points should lie about 1 from the origin. Those beyond the observed ones are probes, for
    which `paths.weights` must hold standard normal numbers, or zeros for the posterior's mean.
    """
    count = seen.missing.shape[1]
    for k in range(len(hyper)):
        _train(points[:count], seen, k, hyper[k], steps)
        white, factor = np.empty(count), paths.factors[k]
        _factor(points, seen, k, hyper[k], paths.variances[k], paths.scaled[k], factor)
        warps[k], paths.deviations[k] = _likeliest(seen, k, factor, white)
        for j in range(points.shape[1]):
            paths.inverse_lengths[k, j] = math.exp(hyper[k, j])
        for path in range(paths.weights.shape[1]):
            weights = paths.weights[k, path]
            for i in range(len(weights)):
                weights[i] = white[i] if i < count else weights[i] * paths.deviations[k]
            solve_transposed(factor, weights)


@allocating
def _train(points: Floats, seen: Observed, k: int, hyper: Floats, steps: int) -> None:
    """Raise the hyperparameters' posterior by Rprop (Riedmiller and Braun 1993)."""
    dim, slopes, moves = points.shape[1], np.empty(len(hyper)), np.empty(len(hyper))
    for step in range(steps):
        _likelihood_slopes(points, seen, k, hyper, slopes)
        mean = 0.0
        for j in range(dim):
            mean += hyper[j] / dim
        for j in range(len(hyper)):
            kind = max(j - dim + 1, 0)
            if kind:
                slopes[j] += (hyper[j] - USUAL[kind]) / SPREADS[kind] ** 2
            else:
                slopes[j] += (hyper[j] - mean) / LENGTH_SPREAD**2
                slopes[j] += (mean - USUAL[0]) / SPREADS[0] ** 2 / dim
            if not step:
                moves[j] = math.copysign(1.2 * FIRST_STEPS[kind], -slopes[j])
            else:
                moves[j] *= 1.2 if moves[j] * slopes[j] < 0 else -0.5
            hyper[j] = min(max(hyper[j] + moves[j], LOWEST[kind]), HIGHEST[kind])


@allocating
def _factor(
    points: Floats,
    seen: Observed,
    k: int,
    hyper: Floats,
    variances: Floats,
    scaled: Floats,
    lower: Floats,
) -> None:
    """Fill in the variances, the scaled points and their covariances' Cholesky factor."""
    count, dim = points.shape
    u, rows = np.empty(dim), np.empty((3, count))
    for j in range(len(variances)):
        variances[j] = math.exp(hyper[dim + j])
    clear(scaled[dim])
    for j in range(dim):
        inverse_length = math.exp(hyper[j])
        for i in range(count):
            scaled[j, i] = points[i, j] * inverse_length
            scaled[dim, i] += scaled[j, i] ** 2
    for i in range(count):
        for j in range(dim):
            u[j] = scaled[j, i]
        covariances(scaled, variances, u, rows)
        row = lower[i, :i]
        whiten(lower, rows[2], row)
        noise = JITTER * rows[2, i]
        if i < seen.missing.shape[1]:
            noise += variances[NOISE] * seen.noises[k, i] + UNKNOWN * seen.missing[k, i]
            noise += variances[FAR_NOISE] * dot(points[i], points[i]) ** 3
        lower[i, i] = math.sqrt(max(rows[2, i] - dot(row, row), 0.0) + noise)


@kernel
def _likeliest(seen: Observed, k: int, lower: Floats, white: Floats) -> tuple[int, float]:
    """Return the best warp (Snelson et al. 2004) and its deviation, and whiten its values."""
    count = len(white) - dot(seen.missing[k], seen.missing[k])
    best, least = 0, math.inf
    for warp in range(seen.values.shape[1]):
        whiten(lower, seen.values[k, warp], white)
        cost = seen.costs[k, warp] + count / 2 * math.log(dot(white, white) + 1e-200)
        if cost < least:
            best, least = warp, cost
    whiten(lower, seen.values[k, best], white)
    return best, math.sqrt(dot(white, white) / count + 1e-200)


@allocating
def _likelihood_slopes(
    points: Floats, seen: Observed, k: int, hyper: Floats, slopes: Floats
) -> None:
    """Fill in the gradient of the negative log likelihood, at the best warp and deviation."""
    count, dim = points.shape
    variances, scaled, weights = np.empty(5), np.empty((dim + 1, count)), np.empty(count)
    pulls, rows, u = np.empty((count, count)), np.empty((4, count)), np.empty(dim)
    _factor(points, seen, k, hyper, variances, scaled, pulls)
    deviation = _likeliest(seen, k, pulls, weights)[1]
    solve_transposed(pulls, weights)
    _invert(pulls)
    clear(slopes)
    inner, local, mixed = rows[0], rows[1], rows[3]
    for i in range(count):
        pull = pulls[i]  # the slope of twice the cost in each covariance
        add_scaled(-weights[i] / deviation**2, weights, pull)
        for j in range(dim):
            u[j] = scaled[j, i]
        covariances(scaled, variances, u, rows)
        total = by_local = by_quadratic = 0.0
        for h in range(count):
            own = pull[h] * local[h] ** 2
            mixed[h] = pull[h] * (variances[PLANE] + 2 * variances[QUADRATIC] * inner[h]) + 2 * own
            total, by_local = total + pull[h], by_local + own
            by_quadratic += pull[h] * inner[h] ** 2
        by_bowl = dot(pull, scaled[dim])
        for j in range(dim):
            bend = 2 * (variances[BOWL] * by_bowl - by_local)
            slopes[j] += u[j] * (dot(mixed, scaled[j]) + bend * u[j])
        slopes[dim + PLANE] += total + dot(pull, inner)
        slopes[dim + QUADRATIC] += by_quadratic
        slopes[dim + BOWL] += by_bowl * scaled[dim, i]
        slopes[dim + NOISE] += pull[i] * seen.noises[k, i]
        slopes[dim + FAR_NOISE] += pull[i] * dot(points[i], points[i]) ** 3
    for j in range(len(variances)):
        slopes[dim + j] *= variances[j] / 2


@allocating
def _invert(matrix: Floats) -> None:
    """Replace a Cholesky factor by the whole inverse of what it is the factor of."""
    columns = np.empty((len(matrix), len(matrix)))  # of the factor's inverse, as rows
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            columns[j, i] = ((i == j) - dot(matrix[i, j:i], columns[j, j:i])) / matrix[i, i]
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = dot(columns[i, i:], columns[j, i:])
