"""The plainer bee colony of Correa's versions 1 to 3: every bee is guided by the best point.

That is the GABC of Zhu and Kwong (2010), with the mutation rate of Akay and Karaboga (2012).
"""

import numpy as np

from ...compiling.jit import allocating, kernel
from ...problem import Ints
from ..evaluation import Evaluator, allowance, evaluate
from ..population import Population, confine, replace
from ..selection import best_of, by_rank, rank
from ..streams import Stream, other_than, uniform
from .bee_colony import keep_some_variables, scout

LIMIT = 200  # idle generations before a member is scouted away


@allocating
def evolve(population: Population, stream: Stream, evaluator: Evaluator) -> None:
    size = len(population.values)
    sources, order = np.empty(size, np.int64), np.empty(size, np.int64)
    while allowance(evaluator):
        for i in range(size):  # employed bees
            sources[i] = i
        _forage(population, stream, evaluator, sources)
        rank(population.values, order)
        for i in range(size):  # onlookers
            sources[i] = by_rank(order, stream)
        _forage(population, stream, evaluator, sources)
        scout(population, stream, evaluator, sources, LIMIT)


@kernel
def _forage(population: Population, stream: Stream, evaluator: Evaluator, sources: Ints) -> None:
    points, space = population.points, evaluator.space
    best = points[best_of(population.values)]
    for k, i in enumerate(sources):
        x, trial = points[i], evaluator.trials[k]
        other = points[other_than(stream, len(points), i, i, i)]
        for j in range(len(x)):  # Eq. 4.2, with new factors for each variable
            away, toward = 2.0 * uniform(stream) - 1.0, 1.5 * uniform(stream)
            moved = x[j] + away * (x[j] - other[j]) + toward * (best[j] - x[j])
            trial[j] = confine(moved, x[j], space.lower[j], space.upper[j])
        keep_some_variables(trial, x, stream)
    for k in range(evaluate(evaluator, len(sources))):
        if evaluator.values[k] < population.values[sources[k]]:
            replace(population, sources[k], evaluator.trials[k], evaluator.values[k])
