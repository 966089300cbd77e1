"""The hybrid self-adaptive artificial bee colony (Correa 2022, 5.2.12 and algorithm 8)."""

from typing import NamedTuple

import numpy as np

from ...compiling.jit import allocating, inlined, kernel
from ...problem import Floats, Ints
from ..crossover import recombine
from ..domain import apply_rule
from ..evaluation import Evaluator, allowance, evaluate
from ..population import Population, confine, gap, randomize, repair, replace, wrap
from ..selection import best_of, by_rank, finite_range, rank, rerank
from ..streams import Stream, below, other_than, plain, uniform

MUTATION_RATE = 0.4
TAU = 0.1  # the chance that a factor is drawn anew


class Flights(NamedTuple):
    """For each trial of a phase: the member it came from, and the factors that made it."""

    source: Ints
    delta: Floats
    gamma: Floats
    scale: Floats


@allocating
def evolve(population: Population, recombines: bool, stream: Stream, evaluator: Evaluator) -> None:
    size = len(population.values)
    flights = Flights(np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size))
    _generations(population, recombines, stream, evaluator, flights, np.empty(size, np.int64))


@kernel
def _generations(
    population: Population,
    recombines: bool,
    stream: Stream,
    evaluator: Evaluator,
    flights: Flights,
    order: Ints,
) -> None:
    for traits in population.traits:
        if traits.scale == 0.0:
            traits.delta, traits.gamma, traits.scale = _delta(stream), _gamma(stream), _f(stream)
    rank(population.values, order)
    while allowance(evaluator):
        for i in range(len(order)):  # employed bees
            flights.source[i] = i
        _forage(population, stream, evaluator, flights)
        rerank(population.values, order)
        for i in range(len(order)):  # onlookers
            flights.source[i] = by_rank(order, stream)
        _forage(population, stream, evaluator, flights)
        scout(population, stream, evaluator, flights.source, population.points.size)
        if recombines:
            recombine(population, stream, evaluator)


@kernel
def _forage(population: Population, stream: Stream, evaluator: Evaluator, flights: Flights) -> None:
    """One phase as one batch: propose a trial from every source, evaluate, keep the better."""
    points, values, space = population.points, population.values, evaluator.space
    size, dim = points.shape
    best = best_of(values)
    lowest, highest = finite_range(values)
    midpoint = 0.5 * lowest + 0.5 * highest  # Eq. 5.11
    for k in range(size):
        i = flights.source[k]
        traits, x, trial = population.traits[i], points[i], evaluator.trials[k]
        delta, gamma, scale = traits.delta, traits.gamma, traits.scale
        a = other_than(stream, size, i, i, i)
        if values[i] < midpoint:  # superior: Eq. 4.2
            delta = _delta(stream) if uniform(stream) < TAU else delta
            gamma = _gamma(stream) if uniform(stream) < TAU else gamma
            for j in range(dim):
                trial[j] = x[j] + delta * (x[j] - points[a, j]) + gamma * (points[best, j] - x[j])
            for j in space.periodic:
                away, toward = gap(x, points[a], j, space), gap(points[best], x, j, space)
                trial[j] = wrap(x[j] + delta * away + gamma * toward, j, space)
        else:  # inferior: Eq. 4.4
            scale = _f(stream) if uniform(stream) < TAU else scale
            b = other_than(stream, size, i, a, a)
            c = other_than(stream, size, i, a, b)
            for j in range(dim):
                trial[j] = points[a, j] + scale * (points[b, j] - points[c, j])
            for j in space.periodic:
                trial[j] = wrap(
                    points[a, j] + scale * gap(points[b], points[c], j, space), j, space
                )
        flights.delta[k], flights.gamma[k], flights.scale[k] = delta, gamma, scale
        for j in range(dim):
            trial[j] = confine(trial[j], x[j], space.lower[j], space.upper[j])
        keep_some_variables(trial, x, stream)
        repair(trial, x, stream, evaluator.rules)

    for k in range(evaluate(evaluator, size)):
        i = flights.source[k]
        if evaluator.values[k] < values[i]:
            replace(population, i, evaluator.trials[k], evaluator.values[k])
            traits = population.traits[i]
            traits.delta, traits.gamma = flights.delta[k], flights.gamma[k]
            traits.scale = flights.scale[k]


@inlined
def keep_some_variables(trial: Floats, parent: Floats, stream: Stream) -> None:
    """Keep each mutated variable at the mutation rate, and at least one."""
    fallback = below(stream, len(trial))
    fallback_value, kept = trial[fallback], 0
    for j in range(len(trial)):
        mutated, original, keep = trial[j], parent[j], uniform(stream) < MUTATION_RATE
        trial[j] = mutated if keep else original
        kept += keep
    if kept == 0:
        trial[fallback] = fallback_value


@kernel
def scout(
    population: Population, stream: Stream, evaluator: Evaluator, source: Ints, limit: int
) -> None:
    """Replace members, never the best, that have been idle for over `limit` generations."""
    best, scouts = best_of(population.values), 0
    for i in range(len(population.values)):
        population.traits[i].idle += 1
        if population.traits[i].idle > limit and i != best:
            trial, rules = evaluator.trials[scouts], evaluator.rules
            if rules.draw:
                apply_rule(rules.draw, trial, trial, plain(stream), rules.context)
            else:
                randomize(trial, evaluator.space, stream)
            source[scouts] = i
            scouts += 1
    for k in range(evaluate(evaluator, scouts)):
        replace(population, source[k], evaluator.trials[k], evaluator.values[k])


@inlined
def _delta(stream: Stream) -> float:
    return -1.0 + 2.0 * uniform(stream)  # Eq. 5.12


@inlined
def _gamma(stream: Stream) -> float:
    return 1.5 * uniform(stream)  # Eq. 5.13


@inlined
def _f(stream: Stream) -> float:
    return 0.1 + 1.1 * uniform(stream)  # Eq. 5.14
