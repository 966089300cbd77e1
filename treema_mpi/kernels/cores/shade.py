"""Success-history adaptive differential evolution (Tanabe and Fukunaga 2013, 2014)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...compiling.jit import allocating, inlined, kernel
from ...problem import Floats, Ints
from ...support.stored import stored
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import Population, confine, gap, repair, replace, wrap
from ..selection import rank, rerank
from ..streams import Stream, below, normal, other_than, uniform

_STATE = np.dtype([("slot", np.int64), ("archived", np.int64)])


@dataclass(frozen=True)
class ShadeTuning:
    """L-SHADE's memory size, and an elite tuned on BBOB with seeds 1 to 100."""

    key: ClassVar = "shade"

    slots: int = 6
    elite_share: float = 0.15


@stored("shade-memory")
class Memory(NamedTuple):
    """What has worked lately in one node."""

    state: Any  # one _STATE record
    scales: Floats  # means of F
    rates: Floats  # means of CR
    archive: Floats  # parents that lost their place


def new_memory(size: int, dim: int, tuning: ShadeTuning) -> Memory:
    scales, rates = np.full(tuning.slots, 0.5), np.full(tuning.slots, 0.3)
    return Memory(np.zeros(1, _STATE), scales, rates, archive=np.zeros((2 * size, dim)))


@allocating
def evolve(
    population: Population, memory: Memory, elite_share: float, stream: Stream, evaluator: Evaluator
) -> None:
    size = len(population.values)
    elite = max(2, int(elite_share * size + 0.5))
    order, scales, rates = np.empty(size, np.int64), np.empty(size), np.empty(size)
    rank(population.values, order)
    while allowance(evaluator):
        _propose(population, memory, stream, evaluator, order, elite, scales, rates)
        _select(population, memory, stream, evaluator, scales, rates)
        rerank(population.values, order)


@kernel
def _propose(
    population: Population,
    memory: Memory,
    stream: Stream,
    evaluator: Evaluator,
    order: Ints,
    elite: int,
    scales: Floats,
    rates: Floats,
) -> None:
    """current-to-pbest/1 with an archive, and binomial crossover."""
    points, space = population.points, evaluator.space
    size, dim = points.shape
    for i in range(size):
        slot = below(stream, len(memory.scales))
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
            mutant = confine(mutant, own, space.lower[j], space.upper[j])
            trial[j] = mutant if (uniform(stream) < rate) | (j == forced) else own
        for j in space.periodic:
            if trial[j] != x[j]:
                step = gap(leader, x, j, space) + gap(points[a], other, j, space)
                trial[j] = wrap(x[j] + scale * step, j, space)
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
        state.slot = (state.slot + 1) % len(memory.scales)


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
