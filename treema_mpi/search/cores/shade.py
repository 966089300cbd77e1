"""Success-history adaptive differential evolution (Tanabe and Fukunaga 2013, 2014)."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import allocating, inlined, kernel
from ...problem import Floats, Ints
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import Population, confine, gap, repair, replace, wrap
from ..selection import rank, rerank
from ..streams import Stream, below, normal, other_than, uniform

SLOTS = 6
ELITE_SHARE = 0.15
_STATE = np.dtype([("slot", np.int64), ("archived", np.int64)])


class Memory(NamedTuple):
    """What has worked lately in one node."""

    state: Any  # one _STATE record
    scales: Floats  # means of F
    rates: Floats  # means of CR
    archive: Floats  # parents that lost their place


def new_memory(size: int, dim: int) -> Memory:
    scales, rates = np.full(SLOTS, 0.5), np.full(SLOTS, 0.3)
    return Memory(np.zeros(1, _STATE), scales, rates, archive=np.zeros((2 * size, dim)))


@allocating
def evolve(population: Population, memory: Memory, stream: Stream, evaluator: Evaluator) -> None:
    size = len(population.values)
    order, scales, rates = np.empty(size, np.int64), np.empty(size), np.empty(size)
    rank(population.values, order)
    while allowance(evaluator):
        _propose(population, memory, stream, evaluator, order, scales, rates)
        _select(population, memory, stream, evaluator, scales, rates)
        rerank(population.values, order)


@kernel
def _propose(
    population: Population,
    memory: Memory,
    stream: Stream,
    evaluator: Evaluator,
    order: Ints,
    scales: Floats,
    rates: Floats,
) -> None:
    """current-to-pbest/1 with an archive, and binomial crossover."""
    points, box = population.points, evaluator.box
    size, dim = points.shape
    elite = max(2, int(ELITE_SHARE * size + 0.5))
    for i in range(size):
        slot = below(stream, SLOTS)
        scale = scales[i] = _positive_cauchy(memory.scales[slot], stream)
        rate = rates[i] = min(max(memory.rates[slot] + 0.1 * normal(stream), 0.0), 1.0)
        a = other_than(stream, size, i, i, i)
        b = other_than(stream, size + memory.state[0].archived, i, a, a)
        x, trial, leader = points[i], evaluator.trials[i], points[order[below(stream, elite)]]
        other = points[b] if b < size else memory.archive[b - size]
        forced = below(stream, dim)
        for j in range(dim):
            own = x[j]
            mutant = own + scale * (leader[j] - own + points[a, j] - other[j])
            mutant = confine(mutant, own, box.lower[j], box.upper[j])
            trial[j] = mutant if (uniform(stream) < rate) | (j == forced) else own
        for j in box.periodic:
            if trial[j] != x[j]:
                step = gap(leader, x, j, box) + gap(points[a], other, j, box)
                trial[j] = wrap(x[j] + scale * step, j, box)
        repair(trial, x, stream, evaluator.rules)


@kernel
def _select(
    population: Population,
    memory: Memory,
    stream: Stream,
    evaluator: Evaluator,
    scales: Floats,
    rates: Floats,
) -> None:
    """Keep each trial that is no worse, and remember the winners' F and CR as Lehmer means."""
    scale_sum = scale_squares = rate_sum = rate_squares = 0.0
    for i in range(evaluate(evaluator, len(scales))):
        value = evaluator.values[i]
        if value > population.values[i]:
            continue
        gain = population.values[i] - value
        if 0.0 < gain < math.inf:
            _archive(population.points[i], memory, stream)
            scale_sum += gain * scales[i]
            scale_squares += gain * scales[i] ** 2
            rate_sum += gain * rates[i]
            rate_squares += gain * rates[i] ** 2
        replace(population, i, evaluator.trials[i], value)
    state = memory.state[0]
    if scale_squares > 0.0 and scale_sum + rate_sum < math.inf:
        memory.scales[state.slot] = scale_squares / scale_sum
        memory.rates[state.slot] = rate_squares / rate_sum if rate_sum else 0.0
        state.slot = (state.slot + 1) % SLOTS


@inlined
def _archive(point: Floats, memory: Memory, stream: Stream) -> None:
    state, capacity = memory.state[0], len(memory.archive)
    place = state.archived if state.archived < capacity else below(stream, capacity)
    copy(point, memory.archive[place])
    state.archived = min(state.archived + 1, capacity)


@inlined
def _positive_cauchy(centre: float, stream: Stream) -> float:
    while True:
        scale = centre + 0.1 * normal(stream) / normal(stream)
        if scale > 0.0:
            return min(scale, 1.0)
