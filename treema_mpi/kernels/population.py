"""A set of individuals, with everything that each carries from node to node."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import inlined, kernel
from ..problem import Floats, Ints
from ..problem.space import Space
from ..support.stored import stored
from .domain import Rules, apply_rule
from .evaluation import copy
from .streams import Stream, plain, uniform

TRAITS = np.dtype(
    [
        # The bee colony's self-adapted factors, drawn on first use while `scale` is 0.
        ("delta", np.float64),
        ("gamma", np.float64),
        ("scale", np.float64),
        ("idle", np.int64),  # generations since the last improvement
        # The Solis-Wets chain, not started while `step` is 0.
        ("step", np.float64),
        ("successes", np.int64),
        ("failures", np.int64),
        ("stalled", np.int64),  # its last local search gained nothing
    ]
)


@stored("population")
class Population(NamedTuple):
    points: Floats  # (size, variables)
    values: Floats  # (size,)
    traits: Any  # (size,) of TRAITS
    bias: Floats  # (size, variables): each Solis-Wets chain's drift


def new_population(points: Floats, values: Floats) -> Population:
    return Population(points, values, np.zeros(len(values), TRAITS), np.zeros_like(points))


def take(population: Population, members: Ints) -> Population:
    return Population(*(column.take(members, axis=0) for column in population))


def merge(populations: Sequence[Population]) -> Population:
    columns = zip(*populations, strict=True)
    return Population(*(np.concatenate(parts, dtype=parts[0].dtype) for parts in columns))


def fittest(population: Population, count: int) -> Population:
    return take(population, population.values.argsort(kind="stable")[:count])


@inlined
def replace(population: Population, member: int, point: Floats, value: float) -> None:
    """Put a new point in a member's place, which ends that member's local-search chain."""
    copy(point, population.points[member])
    population.values[member] = value
    traits = population.traits[member]
    traits.idle = 0
    traits.step = 0.0
    traits.stalled = 0


@inlined
def randomize(point: Floats, space: Space, stream: Stream) -> None:
    for j in range(len(point)):
        point[j] = space.lower[j] + uniform(stream) * space.width[j]


@kernel
def scatter(points: Floats, space: Space, stream: Stream) -> None:
    for i in range(len(points)):
        randomize(points[i], space, stream)


@inlined
def confine(coordinate: float, parent: float, lower: float, upper: float) -> float:
    """Bring a coordinate that left the box halfway back from the bound to its parent."""
    if coordinate < lower:
        return 0.5 * (parent + lower)
    if coordinate > upper:
        return 0.5 * (parent + upper)
    return coordinate


@inlined
def gap(a: Floats, b: Floats, j: int, space: Space) -> float:
    """a - b in a periodic variable, the shorter way round."""
    return a[j] - b[j] - space.width[j] * np.floor((a[j] - b[j]) / space.width[j] + 0.5)


@inlined
def wrap(coordinate: float, j: int, space: Space) -> float:
    """Bring a periodic variable back into the box."""
    turns = np.floor((coordinate - space.lower[j]) / space.width[j])
    return min(max(coordinate - turns * space.width[j], space.lower[j]), space.upper[j])


@inlined
def repair(trial: Floats, parent: Floats, stream: Stream, rules: Rules) -> None:
    if rules.repair:
        apply_rule(rules.repair, trial, parent, plain(stream), rules.context)


@inlined
def squared_distance(a: Floats, b: Floats, space: Space) -> float:
    total = 0.0
    for j in range(len(a)):
        total += ((a[j] - b[j]) / space.width[j]) ** 2
    for j in space.periodic:  # the other way round may be shorter
        total -= max(2.0 * abs(a[j] - b[j]) / space.width[j] - 1.0, 0.0)
    return total
