"""Active CMA-ES with diagonal decoding (Hansen 2016; Akimoto and Hansen 2020).

The correlations are kept as a Cholesky factor (Krause, Arbones and Igel 2016), so nothing is
ever decomposed into eigenvectors.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import allocating, inlined, kernel
from ...feasibility import INFEASIBLE
from ...problem import Box, Floats, Ints
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..kinds import centre
from ..population import squared_distance
from ..selection import rank
from ..streams import Stream, normal
from .algebra import add_scaled, cholesky_of_step, clear, dot, multiply, postmultiply, solve
from .chain import Chain, Rates, Strategy
from .probes import probe

SIGMA_PATH, FACTOR_PATH, SCALES_PATH = 0, 1, 2
RUNNING, ENDED, RETURNED = 0, 1, 2


class Scratch(NamedTuple):
    order: Ints  # these four by sample
    squares: Floats  # of each z's length
    weights: Floats
    weighted: Floats
    vector: Floats  # by variable
    root: Floats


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
    dim, size = chain.normals.shape
    scratch = Scratch(
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(dim),
        np.empty(chain.factor.shape),
    )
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
        if not state.drawn:
            _draw(chain, stream)
        _sample(chain, evaluator)
        if state.drawn == len(chain.values):
            _rank_samples(chain, evaluator.box, scratch.order)
            j, probed = probe(chain, evaluator.box, scratch.order[0])
            _update(chain, strategy, scratch)
            if j >= 0:
                chain.mean[j] = probed
            state.drawn = 0
            state.verdict = _verdict(chain, limits, evaluator.box)


@kernel
def _draw(chain: Chain, stream: Stream) -> None:
    normals = chain.normals
    for j in range(len(normals)):
        for k in range(normals.shape[1]):
            normals[j, k] = normal(stream)
    multiply(chain.factor, normals, chain.steps)


@kernel
def _sample(chain: Chain, evaluator: Evaluator) -> None:
    """Evaluate the generation's next samples, each at the nearest point of the box."""
    state, box = chain.state[0], evaluator.box
    count = min(len(chain.values) - state.drawn, allowance(evaluator), len(evaluator.values))
    sigma, dim = state.sigma, len(chain.mean)
    for k in range(count):
        steps, trial, excess = chain.steps[:, state.drawn + k], evaluator.trials[k], 0.0
        for j in range(dim):
            deviation = sigma * chain.scales[j]
            x = trial[j] = chain.mean[j] + deviation * steps[j]
            if not box.lower[j] <= x <= box.upper[j]:
                trial[j] = box.upper[j] if x > box.upper[j] else box.lower[j]
                excess += ((x - trial[j]) / deviation) ** 2
        chain.excess[state.drawn + k] = excess / dim
        j, probed = probe(chain, box, state.drawn + k)
        if j >= 0:
            trial[j] = probed
    evaluate(evaluator, count)
    for k in range(count):
        chain.values[state.drawn + k] = evaluator.values[k]
        if evaluator.values[k] < state.best:
            state.best, state.stale = evaluator.values[k], 0
            copy(evaluator.trials[k], chain.best_point)
            if len(box.kinds):
                centre(box, chain.best_point)
    state.drawn += count
    state.spent += count


@kernel
def _rank_samples(chain: Chain, box: Box, order: Ints) -> None:
    """Note the values' level and spread, then rank them with a penalty for leaving the box."""
    state, values = chain.state[0], chain.values
    rank(values, order)
    size = _comparable(values, order)
    median = values[order[size // 2]]
    spread = values[order[3 * size // 4]] - values[order[0]]
    if state.best < INFEASIBLE <= state.median < math.inf:  # from here on, values are what counts
        state.median = state.spread = state.best_median = math.inf
        state.peak_spread = 0.0
    if spread < math.inf and size > 1 and not state.best < INFEASIBLE <= median:
        fresh = state.spread == math.inf
        level = spread == 0.0 and len(box.kinds) > 0  # or the average would keep falling for ever
        state.median = median if fresh or level else 0.8 * state.median + 0.2 * median
        state.spread = spread if fresh else 0.5 * state.spread + 0.5 * spread
        state.peak_spread = max(state.peak_spread, state.spread)
    state.stale += 1
    if state.median < state.best_median:
        state.best_median, state.stale = state.median, 0
    if dot(chain.excess, chain.excess):
        weight = median - values[order[size // 4]]
        for k in range(len(values)):
            values[k] += (weight if weight < math.inf else 0.0) * chain.excess[k]
        rank(values, order)


@inlined
def _comparable(values: Floats, order: Ints) -> int:
    """How many of the best samples are on one scale: infeasible ones are on another."""
    for place in range(1, len(order)):
        if values[order[place - 1]] < INFEASIBLE <= values[order[place]] < math.inf:
            return place
    return len(order)


@kernel
def _update(chain: Chain, strategy: Strategy, scratch: Scratch) -> None:
    state, dim = chain.state[0], len(chain.mean)
    weights, step = scratch.weights, scratch.vector
    for place, sample in enumerate(scratch.order):
        weights[sample] = max(strategy.factor.weights[place], 0.0)
    state.generation += 1

    for j in range(dim):
        step[j] = dot(weights, chain.normals[j])
    rate, path = strategy.sigma_path, chain.paths[SIGMA_PATH]
    _cumulate(path, rate, strategy.mu_eff, step)
    length = math.sqrt(dot(path, path))
    filled = 1.0 - (1.0 - rate) ** (2.0 * state.generation)  # paths start empty

    for j in range(dim):
        step[j] = chain.scales[j] * dot(weights, chain.steps[j])
    add_scaled(state.sigma, step, chain.mean)
    # While sigma is still growing fast, the other paths would only repeat its news.
    mu_eff = strategy.mu_eff if length**2 / filled < (2.0 + 4.0 / (dim + 1.0)) * dim else 0.0
    _cumulate(chain.paths[FACTOR_PATH], strategy.factor.path, mu_eff, step)
    _cumulate(chain.paths[SCALES_PATH], strategy.scales.path, mu_eff, step)

    expected = math.sqrt(dim) * (1.0 - 1.0 / (4.0 * dim) + 1.0 / (21.0 * dim * dim))
    surplus = length / expected - math.sqrt(filled)
    state.sigma *= math.exp(min(rate / strategy.sigma_damping * surplus, 1.0))

    clear(scratch.squares)
    for j in range(dim):
        _add_squares(chain.normals[j], scratch.squares)
    if len(chain.factor):
        _learn_correlations(chain, strategy.factor, scratch)
    _learn_scales(chain, strategy.scales, scratch)
    if len(chain.factor) and state.generation % strategy.lag == 0:
        _refactor(chain, scratch.root)


@kernel
def _prepare(chain: Chain, path: int, rates: Rates, scratch: Scratch) -> float:
    """Whiten a path into `vector`, and weigh the samples. Returns the sum of all rates."""
    dim, total = len(chain.mean), rates.rank_one
    for j in range(dim):
        scratch.vector[j] = chain.paths[path, j] / chain.scales[j]
    solve(chain.factor, scratch.vector)
    for place, sample in enumerate(scratch.order):
        weight = rates.rank_mu * rates.weights[place]
        total += weight
        # A bad sample counts as if of average length, which bounds what it can take away.
        scratch.weights[sample] = weight if weight >= 0 else weight * dim / scratch.squares[sample]
    return total


@kernel
def _learn_correlations(chain: Chain, rates: Rates, scratch: Scratch) -> None:
    total, path = _prepare(chain, FACTOR_PATH, rates, scratch), scratch.vector
    for i in range(len(path)):
        _weigh(chain.normals[i], scratch)
        for j in range(i + 1):
            rank_one = rates.rank_one * path[i] * path[j]
            chain.change[i, j] += rank_one + dot(scratch.weighted, chain.normals[j])
        chain.change[i, i] -= total


@kernel
def _learn_scales(chain: Chain, rates: Rates, scratch: Scratch) -> None:
    total, path = _prepare(chain, SCALES_PATH, rates, scratch), scratch.vector
    for j in range(len(path)):
        _weigh(chain.normals[j], scratch)
        rank_mu = dot(scratch.weighted, chain.normals[j])
        change = rates.rank_one * path[j] ** 2 + rank_mu - total
        chain.scales[j] *= math.exp(min(0.5 * change / chain.state[0].damping, 1.0))


@kernel
def _refactor(chain: Chain, root: Floats) -> None:
    """Apply the gathered change, then move the variances out of the factor into the scales."""
    factor, share, least = chain.factor, 1.0, 1.0
    while share > 1e-3 and not cholesky_of_step(chain.change, share, root):
        share *= 0.5
    if share > 1e-3:
        postmultiply(factor, root)
    for i in range(len(factor)):
        norm = math.sqrt(dot(factor[i], factor[i]))
        chain.scales[i] *= norm
        for j in range(i + 1):
            factor[i, j] *= 1.0 / norm
            chain.change[i, j] = 0.0
        least = min(least, factor[i, i])
    # The least pivot stands in for the root of the condition number.
    chain.state[0].damping = 1.0 + math.sqrt(len(factor)) * max(1.0 / least - 1.2, 0.0)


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
    gap = state.best - limits.rival
    # A small first step makes a small spread too, so wait until the spread has begun to fall.
    hopeless = state.spread < min(limits.hopeless * gap, 0.5 * state.peak_spread) and gap < math.inf
    stuck = not moving or state.stale > limits.patience or state.damping > 1e14
    return ENDED if flat or hopeless or stuck else RUNNING


@inlined
def _cumulate(path: Floats, rate: float, mu_eff: float, step: Floats) -> None:
    weight = math.sqrt(rate * (2.0 - rate) * mu_eff)
    for j in range(len(path)):
        path[j] = (1.0 - rate) * path[j] + weight * step[j]


@inlined
def _add_squares(row: Floats, total: Floats) -> None:
    for k in range(len(row)):
        total[k] += row[k] * row[k]


@inlined
def _weigh(row: Floats, scratch: Scratch) -> None:
    for k in range(len(row)):
        scratch.weighted[k] = scratch.weights[k] * row[k]
