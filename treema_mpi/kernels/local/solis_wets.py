"""Chained Solis-Wets search (Solis and Wets 1981; Molina et al. 2010; Correa 2022, 5.2.6)."""

import math

import numpy as np

from ...compiling.jit import allocating, inlined, kernel
from ...problem import Floats
from ...problem.space import Space
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import Population, confine, repair, wrap
from ..selection import rank
from ..streams import Stream, normal

INITIAL_STEP = 0.005  # of each variable's width: the paper's 1.0 on its [-100, 100]
MAX_SUCCESSES = 5
MAX_FAILURES = 3


@allocating
def refine(population: Population, elite: float, stream: Stream, evaluator: Evaluator) -> bool:
    """Continue the chain of the best elite member that has not stalled. False if all have."""
    size, dim = population.points.shape
    order = np.empty(size, np.int64)
    rank(population.values, order)
    for place in range(math.ceil(elite * size)):
        if not population.traits[order[place]].stalled:
            _climb(population, order[place], stream, evaluator, np.empty(dim))
            return True
    return False


@kernel
def _climb(
    population: Population, member: int, stream: Stream, evaluator: Evaluator, move: Floats
) -> None:
    x, bias, chain = population.points[member], population.bias[member], population.traits[member]
    trial, space = evaluator.trials[0], evaluator.space
    if chain.step == 0.0:
        chain.step, chain.successes, chain.failures = INITIAL_STEP, 0, 0
        for j in range(len(x)):
            bias[j] = 0.0
    value = population.values[member]
    while allowance(evaluator):
        for j in range(len(x)):
            move[j] = bias[j] + chain.step * space.width[j] * normal(stream)
        memory, pull = 0.5, 0.0
        for direction in (1.0, -1.0):
            _step(x, direction, move, space, trial)
            repair(trial, x, stream, evaluator.rules)
            evaluate(evaluator, 1)
            if evaluator.values[0] < value:
                value = evaluator.values[0]
                copy(trial, x)
                memory, pull = (0.2, 0.4) if direction > 0 else (1.0, -0.4)
                break
        for j in range(len(x)):
            bias[j] = memory * bias[j] + pull * move[j]
        chain.successes = chain.successes + 1 if pull else 0
        chain.failures = 0 if pull else chain.failures + 1
        if chain.successes >= MAX_SUCCESSES:
            chain.step, chain.successes = min(2.0 * chain.step, 1.0), 0
        elif chain.failures >= MAX_FAILURES:
            # The floor keeps clear of subnormal numbers, which are slow.
            chain.step, chain.failures = max(0.5 * chain.step, 1e-150), 0
    chain.stalled = not value < population.values[member]
    if not chain.stalled:
        population.values[member], chain.idle = value, 0


@inlined
def _step(x: Floats, direction: float, move: Floats, space: Space, trial: Floats) -> None:
    for j in range(len(x)):
        trial[j] = confine(x[j] + direction * move[j], x[j], space.lower[j], space.upper[j])
    for j in space.periodic:
        trial[j] = wrap(x[j] + direction * move[j], j, space)
