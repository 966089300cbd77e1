"""jDE: differential evolution whose members each carry their own F and CR (Brest et al. 2006)."""

import numpy as np

from ...compiling.jit import allocating
from ...problem import Floats
from ..evaluation import Evaluator, allowance, evaluate
from ..population import Population, confine, replace
from ..streams import Stream, below, other_than, uniform

FIRST_SCALE, FIRST_RATE = 0.5, 0.9
TAU = 0.1  # the chance that each is drawn anew


@allocating
def evolve(
    population: Population, scales: Floats, rates: Floats, stream: Stream, evaluator: Evaluator
) -> None:
    """DE/rand/1 with binomial crossover, a generation to a batch."""
    points, space = population.points, evaluator.space
    size, dim = points.shape
    new_scales, new_rates = np.empty(size), np.empty(size)
    while allowance(evaluator):
        for i in range(size):
            scale = 0.1 + 0.9 * uniform(stream) if uniform(stream) < TAU else scales[i]
            rate = uniform(stream) if uniform(stream) < TAU else rates[i]
            new_scales[i], new_rates[i] = scale, rate
            a = other_than(stream, size, i, i, i)
            b = other_than(stream, size, i, a, a)
            c = other_than(stream, size, i, a, b)
            forced = below(stream, dim)
            for j in range(dim):
                own, mutant = points[i, j], points[a, j] + scale * (points[b, j] - points[c, j])
                mutant = confine(mutant, own, space.lower[j], space.upper[j])
                evaluator.trials[i, j] = mutant if (uniform(stream) < rate) | (j == forced) else own
        for i in range(evaluate(evaluator, size)):
            if evaluator.values[i] <= population.values[i]:
                replace(population, i, evaluator.trials[i], evaluator.values[i])
                scales[i], rates[i] = new_scales[i], new_rates[i]
