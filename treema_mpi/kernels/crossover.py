"""Uniform crossover inside a node and between nodes (Correa 2022, 5.2.4, 5.2.5 and 6.2.2)."""

import math

import numpy as np

from ..compiling.jit import allocating, inlined, kernel
from ..problem import Floats
from .domain import Rules, apply_rule
from .evaluation import Evaluator, allowance, copy, evaluate
from .population import Population, replace, squared_distance
from .selection import by_rank, by_tournament, rank, worst_of
from .streams import Stream, plain, uniform


@inlined
def _cross(
    mother: Floats, father: Floats, child: Floats, twin: Floats, stream: Stream, rules: Rules
) -> None:
    if rules.cross:
        copy(father, twin)
        apply_rule(rules.cross, twin, mother, plain(stream), rules.context)
        copy(mother, child)
        apply_rule(rules.cross, child, father, plain(stream), rules.context)
        return
    for j in range(len(child)):
        a, b = mother[j], father[j]
        swap = uniform(stream) < 0.5
        twin[j] = a if swap else b
        child[j] = b if swap else a


@inlined
def _twins(population: Population, stream: Stream, evaluator: Evaluator) -> tuple[int, int]:
    """Evaluate the two children of two tournament winners, and return the winners."""
    points, trials = population.points, evaluator.trials
    mother = father = by_tournament(population.values, stream)
    while father == mother:
        father = by_tournament(population.values, stream)
    _cross(points[mother], points[father], trials[0], trials[1], stream, evaluator.rules)
    evaluate(evaluator, 2)
    return mother, father


@inlined
def _challenge(population: Population, member: int, evaluator: Evaluator, child: int) -> None:
    if evaluator.values[child] < population.values[member]:
        replace(population, member, evaluator.trials[child], evaluator.values[child])


@kernel
def recombine(population: Population, stream: Stream, evaluator: Evaluator) -> None:
    """Each of two children challenges the nearer parent (deterministic crowding)."""
    points, child, space = population.points, evaluator.trials[0], evaluator.space
    mother, father = _twins(population, stream, evaluator)
    if squared_distance(child, points[father], space) < squared_distance(
        child, points[mother], space
    ):
        mother, father = father, mother  # the twin's distances mirror the child's
    _challenge(population, mother, evaluator, 0)
    _challenge(population, father, evaluator, 1)


@kernel
def recombine_by_crowding(population: Population, stream: Stream, evaluator: Evaluator) -> None:
    while allowance(evaluator):
        recombine(population, stream, evaluator)


@kernel
def recombine_over_parents(population: Population, stream: Stream, evaluator: Evaluator) -> None:
    """The best two of each family stay."""
    while allowance(evaluator):
        mother, father = _twins(population, stream, evaluator)
        for child in range(2):
            worse = mother if population.values[mother] > population.values[father] else father
            _challenge(population, worse, evaluator, child)


@kernel
def recombine_over_worst(population: Population, stream: Stream, evaluator: Evaluator) -> None:
    while allowance(evaluator):
        _twins(population, stream, evaluator)
        for child in range(2):
            _challenge(population, worst_of(population.values), evaluator, child)


@allocating
def choose_mates(population: Population, stream: Stream, mates: Floats) -> None:
    """Fill the rows of `mates` with members chosen by rank."""
    order = np.empty(len(population.values), np.int64)
    rank(population.values, order)
    for i in range(len(mates)):
        copy(population.points[by_rank(order, stream)], mates[i])


@inlined
def _litter(stream: Stream, evaluator: Evaluator, mates: Floats) -> int:
    """Evaluate a child of each two consecutive rows of `mates`, and return how many."""
    children, trials = len(mates) // 2, evaluator.trials
    for i in range(children):
        _cross(mates[2 * i], mates[2 * i + 1], trials[i], trials[i], stream, evaluator.rules)
    evaluate(evaluator, children)
    return children


@kernel
def breed(population: Population, stream: Stream, evaluator: Evaluator, mates: Floats) -> None:
    """Each child challenges the member nearest to it.

    That is restricted tournament replacement with the whole node as its window.
    """
    for child in range(_litter(stream, evaluator, mates)):
        nearest, least, point = 0, math.inf, evaluator.trials[child]
        for member in range(len(population.values)):
            distance = squared_distance(point, population.points[member], evaluator.space)
            if distance < least:
                nearest, least = member, distance
        _challenge(population, nearest, evaluator, child)


@kernel
def breed_over_worst(
    population: Population, stream: Stream, evaluator: Evaluator, mates: Floats
) -> None:
    for child in range(_litter(stream, evaluator, mates)):
        _challenge(population, worst_of(population.values), evaluator, child)
