"""Uniform crossover inside a node and between nodes (Correa 2022, 5.2.4 and 5.2.5)."""

import math

import numpy as np

from .._jit import allocating, inlined, kernel
from ..problem import Floats
from .domain import Rules, apply_rule
from .evaluation import Evaluator, copy, evaluate
from .population import Population, replace, squared_distance
from .selection import by_rank, by_tournament, rank
from .streams import Stream, uniform


@inlined
def _cross(
    mother: Floats, father: Floats, child: Floats, twin: Floats, stream: Stream, rules: Rules
) -> None:
    if rules.cross:
        copy(father, twin)
        apply_rule(rules.cross, twin, mother, stream, rules.context)
        copy(mother, child)
        apply_rule(rules.cross, child, father, stream, rules.context)
        return
    for j in range(len(child)):
        a, b = mother[j], father[j]
        swap = uniform(stream) < 0.5
        twin[j] = a if swap else b
        child[j] = b if swap else a


@kernel
def recombine(population: Population, stream: Stream, evaluator: Evaluator) -> None:
    """Cross two tournament winners; each child challenges the nearer (deterministic crowding)."""
    points, trials, box = population.points, evaluator.trials, evaluator.box
    mother = father = by_tournament(population.values, stream)
    while father == mother:
        father = by_tournament(population.values, stream)
    _cross(points[mother], points[father], trials[0], trials[1], stream, evaluator.rules)
    evaluate(evaluator, 2)
    to_mother = squared_distance(trials[0], points[mother], box)
    if squared_distance(trials[0], points[father], box) < to_mother:
        mother, father = father, mother  # the twin's distances mirror the child's
    for child, parent in enumerate((mother, father)):
        if evaluator.values[child] < population.values[parent]:
            replace(population, parent, trials[child], evaluator.values[child])


@allocating
def choose_mates(population: Population, stream: Stream, mates: Floats) -> None:
    """Fill the rows of `mates` with members chosen by rank."""
    order = np.empty(len(population.values), np.int64)
    rank(population.values, order)
    for i in range(len(mates)):
        copy(population.points[by_rank(order, stream)], mates[i])


@kernel
def breed(population: Population, stream: Stream, evaluator: Evaluator, mates: Floats) -> None:
    """Cross consecutive rows of `mates`; each child challenges the member nearest to it.

    That is restricted tournament replacement with the whole node as its window.
    """
    children, trials = len(mates) // 2, evaluator.trials
    for i in range(children):
        _cross(mates[2 * i], mates[2 * i + 1], trials[i], trials[i], stream, evaluator.rules)
    evaluate(evaluator, children)
    for i in range(children):
        nearest, least = 0, math.inf
        for member in range(len(population.values)):
            distance = squared_distance(trials[i], population.points[member], evaluator.box)
            if distance < least:
                nearest, least = member, distance
        if evaluator.values[i] < population.values[nearest]:
            replace(population, nearest, trials[i], evaluator.values[i])
