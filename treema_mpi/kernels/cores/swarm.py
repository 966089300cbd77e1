"""HHPSO: a particle swarm in three groups, with migration (Cheung and Shen 2014).

A node's members are the particles' personal bests.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import allocating, inlined, kernel
from ...problem import Floats, Ints
from ...problem.space import Space
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import Population, confine, replace, squared_distance
from ..selection import best_of, worst_of
from ..streams import Stream, below, uniform
from .budget import BudgetProgress, share_spent

C0, C1 = 1.1, 1.49445
THETA = 1.0
TOP_SPEED = 0.2  # of each variable's width
EXCELLENT, AFFILIATED, POTENTIAL = range(3)


class Swarm(NamedTuple):
    places: Floats  # (size, variables)
    heights: Floats  # the values there
    velocities: Floats


@allocating
def evolve(
    population: Population,
    swarm: Swarm,
    budget: BudgetProgress,
    stream: Stream,
    evaluator: Evaluator,
) -> None:
    size, dim = swarm.places.shape
    groups, affiliated = np.empty(size, np.int64), np.empty(size, np.int64)
    centre, chances = np.empty(dim), np.empty(size)
    while allowance(evaluator):
        time, leader = share_spent(budget, evaluator), best_of(population.values)
        record = population.values[leader]
        copy(population.points[leader], centre)
        _classify(swarm, centre, time, evaluator.space, groups)
        _fly(population, swarm, centre, groups, affiliated, 0.9 - 0.5 * time, stream, evaluator)
        for i in range(evaluate(evaluator, size)):
            copy(evaluator.trials[i], swarm.places[i])
            swarm.heights[i] = evaluator.values[i]
            if swarm.heights[i] < population.values[i]:
                replace(population, i, swarm.places[i], swarm.heights[i])
        leader = best_of(population.values)
        if population.values[leader] < record and groups[leader] == POTENTIAL:
            _chances(swarm, centre, record, groups, evaluator.space, chances)
            goal = population.points[leader]
            _migrate(swarm, centre, goal, groups, chances, stream, evaluator.space)


@kernel
def _classify(swarm: Swarm, centre: Floats, time: float, space: Space, groups: Ints) -> None:
    """By thirds of the worst particle's distance from the best point, which shrink with time."""
    worst = worst_of(swarm.heights)
    attenuation = (time / math.e) ** time  # the product of Eq. 9, for many generations
    third = attenuation * _distance(swarm.places[worst], centre, space) / 3.0
    for i in range(len(groups)):
        distance = _distance(swarm.places[i], centre, space)
        groups[i] = int(distance > third) + int(distance > 2.0 * third)


@kernel
def _fly(
    population: Population,
    swarm: Swarm,
    centre: Floats,
    groups: Ints,
    affiliated: Ints,
    inertia: float,
    stream: Stream,
    evaluator: Evaluator,
) -> None:
    """Eq. 10 to 12. The best point stands in for an empty group."""
    space, count = evaluator.space, 0
    for i in range(len(groups)):
        affiliated[count] = i
        count += groups[i] == AFFILIATED
    places = swarm.places
    row = _extreme(swarm, groups, EXCELLENT, 1.0)
    worst_excellent = places[row] if row >= 0 else centre
    row = _extreme(swarm, groups, AFFILIATED, 1.0)
    worst_affiliated = places[row] if row >= 0 else centre
    row = _extreme(swarm, groups, POTENTIAL, -1.0)
    best_potential = places[row] if row >= 0 else centre
    for i in range(len(groups)):
        x, first, second = swarm.places[i], population.points[i], centre
        if groups[i] == AFFILIATED:
            first, second = worst_excellent, best_potential
        elif groups[i] == POTENTIAL:
            second = worst_affiliated
        for j in range(len(x)):
            pull = C1 * (uniform(stream) * (first[j] - x[j]) + uniform(stream) * (second[j] - x[j]))
            if groups[i] == EXCELLENT and count:
                mentor = population.points[affiliated[below(stream, count)]]
                pull += C0 * uniform(stream) * (mentor[j] - x[j])
            top = TOP_SPEED * space.width[j]
            speed = min(max(inertia * swarm.velocities[i, j] + pull, -top), top)
            evaluator.trials[i, j] = confine(x[j] + speed, x[j], space.lower[j], space.upper[j])
            swarm.velocities[i, j] = evaluator.trials[i, j] - x[j]


@kernel
def _extreme(swarm: Swarm, groups: Ints, group: int, sign: float) -> int:
    """A group's worst particle, or with a sign of -1 its best; -1 if it has none."""
    chosen = -1
    for i in range(len(groups)):
        if groups[i] == group and (
            chosen < 0 or sign * swarm.heights[i] > sign * swarm.heights[chosen]
        ):
            chosen = i
    return chosen


@kernel
def _chances(
    swarm: Swarm, centre: Floats, record: float, groups: Ints, space: Space, chances: Floats
) -> None:
    """Eq. 13 to 16: each excellent particle's chance to migrate."""
    count, lengths, squares, total = 0, 1e-300, 0.0, 1e-300
    for i in range(len(groups)):
        chances[i] = _distance(swarm.places[i], centre, space) if groups[i] == EXCELLENT else 0.0
        count += groups[i] == EXCELLENT
        lengths, squares = lengths + chances[i], squares + chances[i] ** 2
    for i in range(len(groups)):
        gap = (swarm.heights[i] - record) ** 2 / (2.0 * THETA**2 + squares / max(count, 1))
        willing = groups[i] == EXCELLENT and gap < math.inf
        chances[i] = math.exp(chances[i] / lengths - 1.0 - gap) if willing else 0.0
        total += chances[i]
    for i in range(len(groups)):
        chances[i] /= total


@kernel
def _migrate(
    swarm: Swarm,
    centre: Floats,
    goal: Floats,
    groups: Ints,
    chances: Floats,
    stream: Stream,
    space: Space,
) -> None:
    """Eq. 18, from the particle's own place: follow the best point's move, and scatter."""
    worst = _extreme(swarm, groups, AFFILIATED, 1.0)
    reach = _distance(swarm.places[worst], centre, space) if worst >= 0 else 0.0
    for i in range(len(groups)):
        if uniform(stream) < chances[i]:
            for j in range(len(goal)):
                scatter = (2.0 * uniform(stream) - 1.0) * reach * space.width[j]
                moved = swarm.places[i, j] + goal[j] - centre[j] + scatter
                swarm.places[i, j] = min(max(moved, space.lower[j]), space.upper[j])


@inlined
def _distance(a: Floats, b: Floats, space: Space) -> float:
    return math.sqrt(squared_distance(a, b, space))
