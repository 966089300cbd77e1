"""The minima that the islands happen to meet. Nothing is evaluated for their sake."""

import math

import numpy as np

from ...engine.spec import Spec
from ...goals.best import joined
from ...kernels.domain import Domain
from ...kernels.point_set import PointSet, point_set
from ...kernels.population import fittest, merge
from ...problem.settings import MIN_NODE_SIZE
from ...problem.space import Space
from ...problem.transform import centre
from ...tree.node import Node

SETTLED = 1e-9  # a Solis-Wets step this short has found a minimum
FAMILIES, STRICTNESS = 20, 0.6  # of a domain's distinct optima


def updated(minima: PointSet, nodes: list[Node], spec: Spec) -> PointSet:
    """With the points at which the nodes' local searches have converged since."""
    if spec.domain:
        return _families(minima, nodes, spec.domain)
    found = []
    for node in nodes:
        if node.restarts.minima:
            rows, node.restarts.minima = np.array(node.restarts.minima), []
            found.append(point_set(rows[:, 1:], rows[:, 0]))
    if spec.settings.local_search == "solis-wets":
        found += _settled(minima, nodes, spec.space)
    return joined(minima, found, spec.space)


def _settled(minima: PointSet, nodes: list[Node], space: Space) -> list[PointSet]:
    """The members that Solis-Wets has finished with, if any is new."""
    steps = np.concatenate([node.population.traits["step"] for node in nodes])
    settled = (steps > 0) & (steps < SETTLED)
    values = np.concatenate([node.population.values for node in nodes])[settled]
    if not (fresh := set(values.tolist()) - set(minima.values.tolist())):
        return []
    points = np.concatenate([node.population.points for node in nodes])[settled]
    for point in points if len(space.types) else ():
        centre(space, point)  # or one cell would be listed many times
    return [point_set(points, values).take(np.array([value in fresh for value in values.tolist()]))]


def _families(minima: PointSet, nodes: list[Node], domain: Domain) -> PointSet:
    """Return the best of each of the domain's families among `minima` and the nodes' leaders."""
    leaders = merge([fittest(node.population, MIN_NODE_SIZE) for node in nodes])
    table = minima.plus(point_set(leaders.points, leaders.values))
    table = table.take(table.values < math.inf)
    return table.take(domain.distinct(table.points, FAMILIES, STRICTNESS))
