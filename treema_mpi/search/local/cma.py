"""Active CMA-ES with diagonal decoding (Hansen 2016; Akimoto and Hansen 2020).

The correlations are kept as a Cholesky factor (Krause, Arbones and Igel 2016), so nothing is
ever decomposed into eigenvectors.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import allocating, inlined, kernel
from ...problem import Box, Floats, Ints
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import squared_distance
from ..selection import rank
from ..streams import Stream, normal
from .chain import Chain, Rates, Strategy
from .triangular import (
    add_outer,
    add_scaled,
    cholesky_of_step,
    divide,
    multiply,
    premultiply,
    squared_norm,
)

SIGMA_PATH, FACTOR_PATH, SCALES_PATH = 0, 1, 2
RUNNING, ENDED, RETURNED = 0, 1, 2


class Scratch(NamedTuple):
    order: Ints
    normal_step: Floats
    step: Floats
    vector: Floats
    matrix: Floats


class Limits(NamedTuple):
    """When a chain that has not yet converged is given up."""

    rival: float  # the best value known elsewhere
    hopeless: float  # once its values spread over less than this share of their gap to the rival
    patience: float  # after so many generations without progress
    home: Floats  # once it is back within `radius` of this point, and no better than the rival
    radius: float


@allocating
def advance(
    chain: Chain, strategy: Strategy, limits: Limits, stream: Stream, evaluator: Evaluator
) -> None:
    """Run until the chain ends or the quota does; a generation may span two calls."""
    size, dim = chain.normals.shape
    order, matrix = np.empty(size, np.int64), np.empty(chain.factor.shape)
    scratch = Scratch(order, np.empty(dim), np.empty(dim), np.empty(dim), matrix)
    _generations(chain, strategy, limits, stream, evaluator, scratch)


@kernel
def _generations(
    chain: Chain,
    strategy: Strategy,
    limits: Limits,
    stream: Stream,
    evaluator: Evaluator,
    scratch: Scratch,
) -> None:
    state = chain.state[0]
    while allowance(evaluator) and not state.verdict:
        _sample(chain, stream, evaluator)
        if state.drawn == len(chain.values):
            _rank_samples(chain, scratch.order)
            _update(chain, strategy, scratch)
            state.drawn = 0
            state.verdict = _verdict(chain, limits, evaluator.box)


@kernel
def _sample(chain: Chain, stream: Stream, evaluator: Evaluator) -> None:
    """Evaluate the generation's next samples, each at the nearest point of the box."""
    state, box = chain.state[0], evaluator.box
    count = min(len(chain.values) - state.drawn, allowance(evaluator), len(evaluator.values))
    for k in range(count):
        z, trial, excess = chain.normals[state.drawn + k], evaluator.trials[k], 0.0
        for j in range(len(z)):
            z[j] = normal(stream)
        multiply(z, chain.factor, trial)
        for j in range(len(z)):
            deviation = state.sigma * chain.scales[j]
            x = chain.mean[j] + deviation * trial[j]
            trial[j] = min(max(x, box.lower[j]), box.upper[j])
            if trial[j] != x:
                excess += ((x - trial[j]) / deviation) ** 2
        chain.excess[state.drawn + k] = excess / len(z)
    evaluate(evaluator, count)
    for k in range(count):
        chain.values[state.drawn + k] = evaluator.values[k]
        if evaluator.values[k] < state.best:
            state.best, state.stale = evaluator.values[k], 0
            copy(evaluator.trials[k], chain.best_point)
    state.drawn += count
    state.spent += count


@kernel
def _rank_samples(chain: Chain, order: Ints) -> None:
    """Note the values' level and spread, then rank them with a penalty for leaving the box."""
    state, values, size = chain.state[0], chain.values, len(order)
    rank(values, order)
    median = values[order[size // 2]]
    spread = values[order[3 * size // 4]] - values[order[0]]
    if spread < math.inf:
        fresh = state.spread == math.inf
        state.median = median if fresh else 0.8 * state.median + 0.2 * median
        state.spread = spread if fresh else 0.5 * state.spread + 0.5 * spread
    state.stale += 1
    if state.median < state.best_median:
        state.best_median, state.stale = state.median, 0
    if squared_norm(chain.excess):
        weight = median - values[order[size // 4]]
        for k in range(size):
            values[k] += (weight if weight < math.inf else 0.0) * chain.excess[k]
        rank(values, order)


@kernel
def _update(chain: Chain, strategy: Strategy, scratch: Scratch) -> None:
    state, dim = chain.state[0], len(chain.mean)
    order, normal_step, step = scratch.order, scratch.normal_step, scratch.step
    _clear(normal_step)
    for place in range(len(order) // 2):
        add_scaled(strategy.factor.weights[place], chain.normals[order[place]], normal_step)
    multiply(normal_step, chain.factor, step)
    for j in range(dim):
        step[j] *= chain.scales[j]
    add_scaled(state.sigma, step, chain.mean)
    state.generation += 1

    rate = strategy.sigma_path
    _cumulate(chain.paths[SIGMA_PATH], rate, strategy.mu_eff, normal_step)
    length = math.sqrt(squared_norm(chain.paths[SIGMA_PATH]))
    filled = 1.0 - (1.0 - rate) ** (2.0 * state.generation)  # paths start empty
    expected = math.sqrt(dim) * (1.0 - 1.0 / (4.0 * dim) + 1.0 / (21.0 * dim * dim))
    surplus = length / expected - math.sqrt(filled)
    state.sigma *= math.exp(min(rate / strategy.sigma_damping * surplus, 1.0))
    # While sigma is still growing fast, the other paths would only repeat its news.
    mu_eff = strategy.mu_eff if length**2 / filled < (2.0 + 4.0 / (dim + 1.0)) * dim else 0.0
    _cumulate(chain.paths[FACTOR_PATH], strategy.factor.path, mu_eff, step)
    _cumulate(chain.paths[SCALES_PATH], strategy.scales.path, mu_eff, step)

    for place in range(len(order) // 2, len(order)):  # bounds what a bad sample can take away
        z = chain.normals[order[place]]
        add_scaled(math.sqrt(dim / squared_norm(z)) - 1.0, z, z)
    if len(chain.factor):
        _learn_correlations(chain, strategy.factor, scratch)
    _learn_scales(chain, strategy.scales, scratch)
    if len(chain.factor) and state.generation % strategy.lag == 0:
        _refactor(chain, scratch.matrix, scratch.vector)


@kernel
def _learn_correlations(chain: Chain, rates: Rates, scratch: Scratch) -> None:
    _whiten(chain.paths[FACTOR_PATH], chain.scales, chain.factor, scratch.vector)
    add_outer(rates.rank_one, scratch.vector, chain.change)
    for place, sample in enumerate(scratch.order):
        add_outer(rates.rank_mu * rates.weights[place], chain.normals[sample], chain.change)


@kernel
def _learn_scales(chain: Chain, rates: Rates, scratch: Scratch) -> None:
    change = scratch.vector
    _whiten(chain.paths[SCALES_PATH], chain.scales, chain.factor, change)
    for j in range(len(change)):
        change[j] = rates.rank_one * (change[j] ** 2 - 1.0)
    for place, sample in enumerate(scratch.order):
        weight, z = rates.rank_mu * rates.weights[place], chain.normals[sample]
        for j in range(len(change)):
            change[j] += weight * (z[j] ** 2 - 1.0)
    for j in range(len(change)):
        chain.scales[j] *= math.exp(min(0.5 * change[j] / chain.state[0].damping, 1.0))


@kernel
def _refactor(chain: Chain, root: Floats, norms: Floats) -> None:
    """Apply the gathered change, then move the variances out of the factor into the scales."""
    factor, dim, share = chain.factor, len(norms), 1.0
    while share > 1e-3 and not cholesky_of_step(chain.change, share, root):
        share *= 0.5
    if share > 1e-3:
        premultiply(root, factor)
    _clear(norms)
    for i in range(dim):
        _clear(chain.change[i])
        for j in range(i, dim):
            norms[j] += factor[i, j] ** 2
    least = 1.0
    for j in range(dim):
        norm = math.sqrt(norms[j])
        chain.scales[j] *= norm
        norms[j] = 1.0 / norm
        least = min(least, factor[j, j] / norm)
    for i in range(dim):
        for j in range(i, dim):
            factor[i, j] *= norms[j]
    # The least pivot stands in for the root of the condition number.
    chain.state[0].damping = 1.0 + math.sqrt(dim) * max(1.0 / least - 1.2, 0.0)


@kernel
def _verdict(chain: Chain, limits: Limits, box: Box) -> int:
    state, moving = chain.state[0], False
    distance = squared_distance(chain.mean, limits.home, box) + squared_distance(
        chain.best_point, limits.home, box
    )
    if distance < limits.radius**2 and state.best >= limits.rival:
        return RETURNED
    for j in range(len(chain.mean)):
        deviation = state.sigma * chain.scales[j]
        if not 0.0 < deviation < 1e3:  # diverged; widths are near 1
            return ENDED
        moving |= deviation > 1e-16 * max(abs(chain.mean[j]), 0.01)
    flat = state.spread <= 1e-14 * abs(state.best) < math.inf
    hopeless = state.spread < limits.hopeless * (state.best - limits.rival) < math.inf
    stuck = not moving or state.stale > limits.patience or state.damping > 1e14
    return ENDED if flat or hopeless or stuck else RUNNING


@inlined
def _clear(vector: Floats) -> None:
    for j in range(len(vector)):
        vector[j] = 0.0


@inlined
def _cumulate(path: Floats, rate: float, mu_eff: float, step: Floats) -> None:
    weight = math.sqrt(rate * (2.0 - rate) * mu_eff)
    for j in range(len(path)):
        path[j] = (1.0 - rate) * path[j] + weight * step[j]


@inlined
def _whiten(path: Floats, scales: Floats, factor: Floats, whitened: Floats) -> None:
    for j in range(len(path)):
        whitened[j] = path[j] / scales[j]
    divide(whitened, factor)
