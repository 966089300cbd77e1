"""Success-rate differential evolution (L-SRTDE: Stanovov and Semenkin 2024).

The node's population holds the best points so far. Trials start from a second one, of the newest
winners, which lets the search drift uphill. The share of winners sets F and the elite's size.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...compiling.jit import allocating, inlined, kernel
from ...problem import Floats, Ints
from ...problem.space import Space
from ...support.stored import stored
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import Population, gap, repair, replace, wrap
from ..selection import by_tournament, rank
from ..streams import Stream, below, normal, other_than, uniform

SLOTS = 5
_STATE = np.dtype([("success", np.float64), ("slot", np.int64), ("oldest", np.int64)])


@dataclass(frozen=True)
class SrtdeTuning:
    """The paper's constants, but for `bounce`. S is the share of a generation's trials that won."""

    key: ClassVar = "srtde"

    scale: float = 0.4  # F = scale + scale_rise tanh(5 S)
    scale_rise: float = 0.25
    elite: float = 0.7  # times exp(-7 S)
    bounce: float = 8.0  # times its step: how far inside a variable that left the box may land


@stored("srtde-memory")
class Newest(NamedTuple):
    """One node's newest winners, and what has worked lately."""

    state: Any  # one _STATE record
    points: Floats
    values: Floats
    rates: Floats  # means of CR


def fitted(newest: Newest | None, population: Population) -> Newest:
    """As many as the population has members: at first those, and later the best, in their order."""
    size = len(population.values)
    if newest is None or size > len(newest.values):
        state = np.array([(0.5, 0, 0)], _STATE)
        return Newest(state, population.points.copy(), population.values.copy(), np.ones(SLOTS))
    if size == len(newest.values):
        return newest
    kept = np.sort(newest.values.argsort(kind="stable")[:size])
    newest.state["oldest"] = np.searchsorted(kept, newest.state["oldest"]) % size
    return newest._replace(points=newest.points[kept], values=newest.values[kept])


@allocating
def evolve(
    best: Population, newest: Newest, tuning: Any, stream: Stream, evaluator: Evaluator
) -> None:
    size = len(best.values)
    order, parents, rates = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    rank(best.values, order)
    while allowance(evaluator):
        _propose(best, newest, tuning, stream, evaluator, order, parents, rates)
        _select(best, newest, evaluator, order, parents, rates)


@kernel
def _propose(
    best: Population,
    newest: Newest,
    tuning: Any,
    stream: Stream,
    evaluator: Evaluator,
    order: Ints,
    parents: Ints,
    rates: Floats,
) -> None:
    """r-new-to-ptop/n/t, and binomial crossover. A tournament stands in for exponential ranking."""
    least_scale, scale_rise, elite_share, bounce = tuning
    space, success, (size, dim) = evaluator.space, newest.state[0].success, best.points.shape
    mean_scale = least_scale + scale_rise * math.tanh(5.0 * success)
    elite = max(2, int(size * elite_share * math.exp(-7.0 * success)))
    lower, upper = space.lower, space.upper
    for i in range(size):
        parents[i], first = below(stream, size), order[below(stream, elite)]
        x, leader, trial = newest.points[parents[i]], best.points[first], evaluator.trials[i]
        a = newest.points[by_tournament(newest.values, stream)]
        b = best.points[other_than(stream, size, first, first, first)]
        scale, outside = mean_scale + 0.02 * normal(stream), False
        for j in range(dim):
            mutant = trial[j] = x[j] + scale * (leader[j] - x[j] + a[j] - b[j])
            outside |= (mutant < lower[j]) | (mutant > upper[j])
        if outside:
            _bounce(trial, x, bounce, space, stream)
        for j in space.periodic:
            trial[j] = wrap(
                x[j] + scale * (gap(leader, x, j, space) + gap(a, b, j, space)), j, space
            )
        rate = newest.rates[below(stream, SLOTS)] + 0.05 * normal(stream)
        rates[i] = _cross(trial, x, rate, stream) if rate < 1.0 else 1.0
        repair(trial, x, stream, evaluator.rules)


@kernel
def _bounce(trial: Floats, parent: Floats, bounce: float, space: Space, stream: Stream) -> None:
    """Anywhere in its range while steps are long, and ever nearer the bound as they shrink."""
    for j in range(len(trial)):
        if not space.lower[j] <= trial[j] <= space.upper[j]:
            depth = uniform(stream) * min(bounce * abs(trial[j] - parent[j]), space.width[j])
            is_above = trial[j] > space.upper[j]
            trial[j] = space.upper[j] - depth if is_above else space.lower[j] + depth


@inlined
def _cross(trial: Floats, parent: Floats, rate: float, stream: Stream) -> float:
    """Returns the share of the variables that stay mutated."""
    forced, mutated = below(stream, len(trial)), 0
    for j in range(len(trial)):
        stays = (uniform(stream) < rate) | (j == forced)
        trial[j] = trial[j] if stays else parent[j]
        mutated += stays
    return mutated / len(trial)


@kernel
def _select(
    best: Population,
    newest: Newest,
    evaluator: Evaluator,
    order: Ints,
    parents: Ints,
    rates: Floats,
) -> None:
    """A trial that is no worse than its parent replaces the oldest, and may join the best."""
    state, size = newest.state[0], len(order)
    winners, rate_sum, rate_squares = 0, 0.0, 0.0
    evaluated = evaluate(evaluator, size)
    for i in range(evaluated):
        value, trial = evaluator.values[i], evaluator.trials[i]
        if value > newest.values[parents[i]]:
            continue
        gain = newest.values[parents[i]] - value
        if gain < math.inf:
            rate_sum += gain * rates[i]
            rate_squares += gain * rates[i] ** 2
        copy(trial, newest.points[state.oldest])
        newest.values[state.oldest] = value
        state.oldest = state.oldest + 1 if state.oldest + 1 < size else 0
        winners += 1
        if value <= best.values[order[-1]]:
            replace(best, order[-1], trial, value)
            _insert_last(best.values, order)
    state.success = winners / max(evaluated, 1)
    if 0.0 < rate_sum < math.inf:
        newest.rates[state.slot] = 0.5 * (newest.rates[state.slot] + rate_squares / rate_sum)
        state.slot = (state.slot + 1) % SLOTS


@inlined
def _insert_last(values: Floats, order: Ints) -> None:
    member, place, count = order[-1], 0, len(order) - 1
    while count:  # a binary search with no branch to mispredict
        half = count >> 1
        is_after = values[order[place + half]] < values[member]
        place += is_after * (half + 1)
        count = count - half - 1 if is_after else half
    later = order[place:]
    for k in range(len(later) - 1):
        last = np.uintp(len(later) - 2 - k)  # unsigned, which lets the loop become one move
        later[last + np.uintp(1)] = later[last]
    later[0] = member
