"""Active CMA-ES with diagonal decoding (Hansen 2016; Akimoto and Hansen 2020).

The correlations are kept as a Cholesky factor (Krause, Arbones and Igel 2016), so nothing is
ever decomposed into eigenvectors.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import allocating, inlined, kernel
from ...problem import Floats, Ints
from ...problem.ranking import INFEASIBLE
from ...problem.space import Space
from ...problem.transform import centre
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import squared_distance
from ..selection import rank
from ..streams import Stream, fill_normal
from .algebra import add_scaled, cholesky_of_step, clear, dot, multiply, postmultiply, solve
from .cma_state import CmaState, Rates, Strategy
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
    """When a run that has not yet converged is given up."""

    incumbent: float  # the best value known elsewhere
    hopeless: float  # once its values spread over less than this share of their gap to that
    patience: float  # after so many generations without progress
    home: Floats  # once it is back within `radius` of this point, and no better than the incumbent
    radius: float


@allocating
def advance(
    es: CmaState, strategy: Strategy, limits: Limits, stream: Stream, evaluator: Evaluator
) -> None:
    """Run until the run ends or the quota does; a generation may span two calls."""
    scratch = _scratch(es, np.empty(len(es.values), np.int64))
    _generations(es, strategy, limits, stream, evaluator, scratch)


@allocating
def learn(es: CmaState, strategy: Strategy, order: Ints) -> None:
    """One update, from `steps` that the caller has drawn and ranked."""
    scratch = _scratch(es, order)
    for k in range(len(order)):
        for j in range(len(es.mean)):
            scratch.vector[j] = es.steps[j, k]
        solve(es.factor, scratch.vector)
        for j in range(len(es.mean)):
            es.normals[j, k] = scratch.vector[j]
    _update(es, strategy, scratch)


@allocating
def _scratch(es: CmaState, order: Ints) -> Scratch:
    dim, size = es.normals.shape
    return Scratch(
        order,
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(dim),
        np.empty(es.factor.shape),
    )


@kernel
def _generations(
    es: CmaState,
    strategy: Strategy,
    limits: Limits,
    stream: Stream,
    evaluator: Evaluator,
    scratch: Scratch,
) -> None:
    state = es.state[0]
    while allowance(evaluator) and not state.verdict:
        if not state.drawn:
            _draw(es, stream)
        _sample(es, evaluator, scratch)
        if state.drawn == len(es.values):
            _rank_samples(es, evaluator.space, scratch.order)
            j, probed = probe(es, evaluator.space, scratch.order[0])
            _update(es, strategy, scratch)
            if j >= 0:
                es.mean[j] = probed
            state.drawn = 0
            state.verdict = _verdict(es, limits, evaluator.space)


@kernel
def _draw(es: CmaState, stream: Stream) -> None:
    for j in range(len(es.normals)):
        fill_normal(es.normals[j], stream)
    multiply(es.factor, es.normals, es.steps)


@kernel
def _sample(es: CmaState, evaluator: Evaluator, scratch: Scratch) -> None:
    """Evaluate the generation's next samples, each at the nearest point of the box."""
    state, space = es.state[0], evaluator.space
    count = min(len(es.values) - state.drawn, allowance(evaluator), len(evaluator.values))
    excess, dim = es.excess[state.drawn : state.drawn + count], len(es.mean)
    clear(excess)
    for j in range(dim):  # by variable, for long loops without a branch
        mean, deviation, steps = es.mean[j], state.sigma * es.scales[j], es.steps[j][state.drawn :]
        lower, upper, is_outside = space.lower[j], space.upper[j], False
        for k in range(count):
            x = mean + deviation * steps[k]
            inside = scratch.weighted[k] = upper if x > upper else x if x >= lower else lower
            is_outside |= inside != x
        for k in range(count):
            evaluator.trials[k, j] = scratch.weighted[k]
        for k in range(count if is_outside else 0):
            excess[k] += ((mean + deviation * steps[k] - scratch.weighted[k]) / deviation) ** 2
    for k in range(count):
        excess[k] /= dim
        j, probed = probe(es, space, state.drawn + k)
        if j >= 0:
            evaluator.trials[k, j] = probed
    evaluate(evaluator, count)
    for k in range(count):
        es.values[state.drawn + k] = evaluator.values[k]
        if evaluator.values[k] < state.best:
            state.best, state.stale = evaluator.values[k], 0
            copy(evaluator.trials[k], es.best_point)
            if len(space.types):
                centre(space, es.best_point)
    state.drawn += count
    state.spent += count


@kernel
def _rank_samples(es: CmaState, space: Space, order: Ints) -> None:
    """Note the values' level and spread, then rank them with a penalty for leaving the box."""
    state, values = es.state[0], es.values
    rank(values, order)
    size = _comparable(values, order)
    median = values[order[size // 2]]
    spread = values[order[3 * size // 4]] - values[order[0]]
    if state.best < INFEASIBLE <= state.median < math.inf:  # from here on, values are what counts
        state.median = state.spread = state.best_median = math.inf
        state.peak_spread = 0.0
    if spread < math.inf and size > 1 and not state.best < INFEASIBLE <= median:
        fresh = state.spread == math.inf
        level = spread == 0.0 and len(space.types) > 0  # or the average would keep falling for ever
        state.median = median if fresh or level else 0.8 * state.median + 0.2 * median
        state.spread = spread if fresh else 0.5 * state.spread + 0.5 * spread
        state.peak_spread = max(state.peak_spread, state.spread)
    state.stale += 1
    if state.median < state.best_median:
        state.best_median, state.stale = state.median, 0
    if dot(es.excess, es.excess):
        weight = median - values[order[size // 4]]
        for k in range(len(values)):
            values[k] += (weight if weight < math.inf else 0.0) * es.excess[k]
        rank(values, order)


@inlined
def _comparable(values: Floats, order: Ints) -> int:
    """How many of the best samples are on one scale: infeasible ones are on another."""
    for place in range(1, len(order)):
        if values[order[place - 1]] < INFEASIBLE <= values[order[place]] < math.inf:
            return place
    return len(order)


@kernel
def _update(es: CmaState, strategy: Strategy, scratch: Scratch) -> None:
    state, dim = es.state[0], len(es.mean)
    weights, step = scratch.weights, scratch.vector
    for place, sample in enumerate(scratch.order):
        weights[sample] = max(strategy.factor.weights[place], 0.0)
    state.generation += 1

    for j in range(dim):
        step[j] = dot(weights, es.normals[j])
    rate, path = strategy.sigma_path, es.paths[SIGMA_PATH]
    _cumulate(path, rate, strategy.mu_eff, step)
    length = math.sqrt(dot(path, path))
    filled = 1.0 - (1.0 - rate) ** (2.0 * state.generation)  # paths start empty

    for j in range(dim):
        step[j] = es.scales[j] * dot(weights, es.steps[j])
    add_scaled(state.sigma, step, es.mean)
    # While sigma is still growing fast, the other paths would only repeat its news.
    mu_eff = strategy.mu_eff if length**2 / filled < (2.0 + 4.0 / (dim + 1.0)) * dim else 0.0
    _cumulate(es.paths[FACTOR_PATH], strategy.factor.path, mu_eff, step)
    _cumulate(es.paths[SCALES_PATH], strategy.scales.path, mu_eff, step)

    expected = math.sqrt(dim) * (1.0 - 1.0 / (4.0 * dim) + 1.0 / (21.0 * dim * dim))
    surplus = length / expected - math.sqrt(filled)
    state.sigma *= math.exp(min(rate / strategy.sigma_damping * surplus, 1.0))

    clear(scratch.squares)
    for j in range(dim):
        _add_squares(es.normals[j], scratch.squares)
    if len(es.factor):
        _learn_correlations(es, strategy.factor, scratch)
    _learn_scales(es, strategy.scales, scratch)
    if len(es.factor) and state.generation % strategy.lag == 0:
        _refactor(es, scratch.root)


@kernel
def _prepare(es: CmaState, path: int, rates: Rates, scratch: Scratch) -> float:
    """Whiten a path into `vector`, and weigh the samples. Returns the sum of all rates."""
    dim, total = len(es.mean), rates.rank_one
    for j in range(dim):
        scratch.vector[j] = es.paths[path, j] / es.scales[j]
    solve(es.factor, scratch.vector)
    for place, sample in enumerate(scratch.order):
        weight = rates.rank_mu * rates.weights[place]
        total += weight
        # A bad sample counts as if of average length, which bounds what it can take away.
        scratch.weights[sample] = weight if weight >= 0 else weight * dim / scratch.squares[sample]
    return total


@kernel
def _learn_correlations(es: CmaState, rates: Rates, scratch: Scratch) -> None:
    total, path = _prepare(es, FACTOR_PATH, rates, scratch), scratch.vector
    for i in range(len(path)):
        _weigh(es.normals[i], scratch)
        for j in range(i + 1):
            rank_one = rates.rank_one * path[i] * path[j]
            es.change[i, j] += rank_one + dot(scratch.weighted, es.normals[j])
        es.change[i, i] -= total


@kernel
def _learn_scales(es: CmaState, rates: Rates, scratch: Scratch) -> None:
    total, path = _prepare(es, SCALES_PATH, rates, scratch), scratch.vector
    for j in range(len(path)):
        _weigh(es.normals[j], scratch)
        rank_mu = dot(scratch.weighted, es.normals[j])
        change = rates.rank_one * path[j] ** 2 + rank_mu - total
        es.scales[j] *= math.exp(min(0.5 * change / es.state[0].damping, 1.0))


@kernel
def _refactor(es: CmaState, root: Floats) -> None:
    """Apply the gathered change, then move the variances out of the factor into the scales."""
    factor, share, least = es.factor, 1.0, 1.0
    while share > 1e-3 and not cholesky_of_step(es.change, share, root):
        share *= 0.5
    if share > 1e-3:
        postmultiply(factor, root)
    for i in range(len(factor)):
        norm = math.sqrt(dot(factor[i], factor[i]))
        es.scales[i] *= norm
        for j in range(i + 1):
            factor[i, j] *= 1.0 / norm
            es.change[i, j] = 0.0
        least = min(least, factor[i, i])
    # The least pivot stands in for the root of the condition number.
    es.state[0].damping = 1.0 + math.sqrt(len(factor)) * max(1.0 / least - 1.2, 0.0)


@kernel
def _verdict(es: CmaState, limits: Limits, space: Space) -> int:
    state, moving = es.state[0], False
    distance = squared_distance(es.mean, limits.home, space) + squared_distance(
        es.best_point, limits.home, space
    )
    if distance < limits.radius**2 and state.best >= limits.incumbent:
        return RETURNED
    for j in range(len(es.mean)):
        deviation = state.sigma * es.scales[j]
        if not 0.0 < deviation < 1e3:  # diverged; widths are near 1
            return ENDED
        moving |= deviation > 1e-16 * max(abs(es.mean[j]), 0.01)
    flat = state.spread <= 1e-14 * abs(state.best) < math.inf
    gap = state.best - limits.incumbent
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
