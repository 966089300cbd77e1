"""Clustering speciation (Correa 2022, algorithm 2)."""

import math

import numpy as np

from ..compiling.jit import allocating
from ..kernels.population import Population, squared_distance, take
from ..kernels.selection import rank
from ..problem import Floats, Ints
from ..problem.space import Space


def speciate(population: Population, niches: int, space: Space) -> list[Population]:
    """Split into equal niches: the best individual left and its nearest, again and again."""
    members = np.empty((niches, len(population.values) // niches), np.int64)
    _cluster(population.points, population.values, space, members)
    return [take(population, niche) for niche in members]


@allocating
def _cluster(points: Floats, values: Floats, space: Space, members: Ints) -> None:
    count = len(values)
    by_value, by_distance = np.empty(count, np.int64), np.empty(count, np.int64)
    distances, place = np.zeros(count), 0  # inf once an individual is taken
    rank(values, by_value)
    for niche in range(len(members)):
        while distances[by_value[place]] == math.inf:
            place += 1
        seed = by_value[place]
        for i in range(count):
            if distances[i] < math.inf:
                distances[i] = squared_distance(points[i], points[seed], space)
        distances[seed] = -1.0
        rank(distances, by_distance)
        for k in range(members.shape[1]):
            members[niche, k] = by_distance[k]
            distances[by_distance[k]] = math.inf
