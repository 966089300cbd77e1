"""The basins that `minimize` happens to meet. Nothing is evaluated for their sake."""

import numpy as np

from ..problem import Box
from ..search.kinds import centre
from ..search.node import Node
from .spots import Spots, spots, thinned

MOST = 100
APART = 1e-3  # with no valley test to go by, minima closer than this are taken for one
SETTLED = 1e-9  # a Solis-Wets step this short has found a minimum


def with_bottoms(met: Spots, nodes: list[Node], climbed: bool, box: Box) -> Spots:
    """`met`, and the points at which the nodes' local searches have converged since."""
    found = []
    for node in nodes:
        if node.chains.bottoms:
            rows, node.chains.bottoms = np.array(node.chains.bottoms), []
            found.append(spots(rows[:, 1:], rows[:, 0]))
    if climbed:
        found += _settled(met, nodes, box)
    return with_spots(met, found, box)


def _settled(met: Spots, nodes: list[Node], box: Box) -> list[Spots]:
    """The members that Solis-Wets has finished with, if any is news."""
    steps = np.concatenate([node.population.traits["step"] for node in nodes])
    settled = (steps > 0) & (steps < SETTLED)
    values = np.concatenate([node.population.values for node in nodes])[settled]
    if not (fresh := set(values.tolist()) - set(met.values.tolist())):
        return []
    points = np.concatenate([node.population.points for node in nodes])[settled]
    for point in points if len(box.kinds) else ():
        centre(box, point)  # or one cell would be listed many times
    return [spots(points, values).take(np.array([value in fresh for value in values.tolist()]))]


@np.errstate(all="ignore")
def with_spots(met: Spots, found: list[Spots], box: Box) -> Spots:
    return thinned(met.plus(*found), APART, box).take(slice(MOST)) if found else met


def led_by(best: Spots, optima: Spots, box: Box) -> Spots:
    """The list with the best point first, in place of its basin's entry if there is one."""
    if not optima.size:
        return best
    distances = np.sqrt(np.mean(((optima.points - best.points) / box.width) ** 2, axis=1))
    # On level ground the entry may be far away, but it is no worse.
    same = (distances < APART) | (optima.values <= best.values)
    own = np.where(same, distances, np.inf).argmin() if same.any() else -1
    return best.plus(optima.take(np.arange(optima.size) != own))
