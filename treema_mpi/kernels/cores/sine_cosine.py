"""The sine cosine algorithm (Mirjalili 2016), and its variant with crowding (Stadelhofer 2019).

Both steer by r3 times the best point, and so are drawn to the origin.
"""

import math

from ...compiling.jit import inlined, kernel
from ...problem import Floats
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import Population, replace, squared_distance
from ..selection import best_of
from ..streams import Stream, below, normal, uniform
from .budget import BudgetProgress, share_spent

CROWD = 3


@kernel
def evolve(
    population: Population,
    places: Floats,
    budget: BudgetProgress,
    stream: Stream,
    evaluator: Evaluator,
) -> None:
    """Every agent moves from its place, for better or worse; its member is the best it has seen."""
    space = evaluator.space
    size, dim = places.shape
    while allowance(evaluator):
        r1 = 2.0 * (1.0 - share_spent(budget, evaluator))
        goal = population.points[best_of(population.values)]
        for i in range(size):
            for j in range(dim):
                r2, r3 = 2.0 * math.pi * uniform(stream), 2.0 * uniform(stream)
                wave = math.sin(r2) if uniform(stream) < 0.5 else math.cos(r2)
                moved = places[i, j] + r1 * wave * abs(r3 * goal[j] - places[i, j])
                evaluator.trials[i, j] = _clip(moved, space.lower[j], space.upper[j])
        for i in range(evaluate(evaluator, size)):
            copy(evaluator.trials[i], places[i])
            if evaluator.values[i] < population.values[i]:
                replace(population, i, places[i], evaluator.values[i])


def offspring(size: int) -> int:
    return 4 * size // 5


@kernel
def evolve_with_crowding(
    population: Population,
    children: int,
    budget: BudgetProgress,
    stream: Stream,
    evaluator: Evaluator,
) -> None:
    """Gaussian r2 and r3 that widen with time; a child challenges the nearest of a few members."""
    points, space = population.points, evaluator.space
    size, dim = points.shape
    while allowance(evaluator):
        time, first = share_spent(budget, evaluator), below(stream, size)
        goal = points[best_of(population.values)]
        for i in range(children):
            x = points[(first + i) % size]
            for j in range(dim):
                r3 = _folded(2.0 * time * normal(stream), 2.0)  # Eq. 4.3
                step = 2.0 * (1.0 - time) * _wave(time, stream) * abs(r3 * goal[j] - x[j])
                evaluator.trials[i, j] = _clip(x[j] + step, space.lower[j], space.upper[j])
        for i in range(evaluate(evaluator, children)):
            child, incumbent, least = evaluator.trials[i], 0, math.inf
            for _ in range(CROWD):
                member = below(stream, size)
                distance = squared_distance(child, points[member], space)
                if distance < least:
                    incumbent, least = member, distance
            if evaluator.values[i] < population.values[incumbent]:
                replace(population, incumbent, child, evaluator.values[i])


@inlined
def _wave(time: float, stream: Stream) -> float:
    """Eq. 4.4 and 4.5. The sine of pi / 2 + r is the cosine of r."""
    deviation = math.pi * (time + 0.5 if uniform(stream) < 0.5 else time)
    return math.cos(_folded(deviation * normal(stream), math.pi))


@inlined
def _folded(value: float, highest: float) -> float:
    """Mirror a draw into [0, highest]."""
    return highest - abs(abs(value) % (2.0 * highest) - highest)


@inlined
def _clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)
