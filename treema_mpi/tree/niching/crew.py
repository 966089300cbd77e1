"""Dealing descents to the nodes, a round at a time."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...request import Request
from ...search.streams import new_stream
from ..spots import nearest
from ..squads import settle
from ..topology import deal, node_count
from .archive import Archive
from .descent import Aim, Bottom, Descend, Descent
from .valleys import Ground

MAX_QUOTA = 2000
HOMES = 4  # known optima that each descent is told of


def descent_cost(dim: int) -> int:
    """About what it takes to refine one optimum."""
    return 150 * dim + 10 * dim * min(dim, 100)


def layers_for(request: Request, budget: float, descents_per_node: float) -> int:
    """The most layers, up to a node per rank, at which each node can afford so many descents."""
    layers, cost = 1, descents_per_node * descent_cost(request.dim)
    while node_count(layers + 1) <= min(request.settings.width, budget / max(cost, 1)):
        layers += 1
    return layers


@dataclass
class Crew:
    running: list[Descent] = field(default_factory=list)
    waiting: list[Descent] = field(default_factory=list)

    @property
    def busy(self) -> bool:
        return bool(self.running or self.waiting)

    def _quota(self, ground: Ground, nodes: int) -> int:
        """Of each node in a round. Short rounds spread news sooner, and cost more messages."""
        cycle, granule = ground.tree.cycle, ground.request.settings.granule(nodes)
        quota = min(2 * math.sqrt((cycle.end - cycle.start) / nodes), MAX_QUOTA)
        return granule * math.ceil(quota / granule)

    def vacancies(self, ground: Ground, nodes: int) -> int:
        """How many more descents it takes to keep every node at work for a round."""
        brief = 0.15 * descent_cost(ground.request.dim)
        each = 1 + math.ceil(self._quota(ground, nodes) / brief)
        return each * nodes - len(self.running) - len(self.waiting)

    def work(self, archive: Archive, ground: Ground, nodes: int) -> list[tuple[Bottom, bool]]:
        """One round. Returns the descents that ended, and whether each found a new optimum."""
        tree, request = ground.tree, ground.request
        queue = self.running + self.waiting
        dealt = len(queue) + min(self.vacancies(ground, nodes), 0)
        granule, quota = request.settings.granule(nodes), self._quota(ground, nodes)
        nodes = min(nodes, len(queue))
        aim = Aim(archive.rival(tree.best, request.within), archive.relief(tree.best), granule)
        # Half of what is left at most, so that the valley tests can always be paid for.
        quotas = deal(min(quota * nodes, math.ceil(ground.left / 2)), nodes)
        places = np.array([_place(descent) for descent in queue[:dealt]])
        near = nearest(places, archive.optima.points, ground.box, HOMES)[0]
        tasks = []
        for node, quota in enumerate(quotas):
            homes = archive.optima.take(np.array(sorted({*near[node::nodes].flat} - {-1}), int))
            stream = new_stream(tree.seed, 0, tree.round, node)
            tasks.append(Descend(node, queue[node:dealt:nodes], homes, aim, quota, stream))
        states = [report.state for report in tree.perform(tasks, ground.run)]

        left = [descent for _, descents in states for descent in descents] + queue[dealt:]
        self.running = [descent for descent in left if descent.chain]
        self.running.sort(key=lambda descent: descent.chain.best if descent.chain else 0.0)
        self.waiting = [descent for descent in left if not descent.chain]
        bottoms = [bottom for ended, _ in states for bottom in ended]
        if request.constraints:
            bottoms = _settled(bottoms, ground)
        return list(zip(bottoms, archive.enter(bottoms, ground), strict=True)) if bottoms else []


def _settled(bottoms: list[Bottom], ground: Ground) -> list[Bottom]:
    """Ranking by feasibility stops short on a constraint, so a constrained descent goes on."""
    rows = [row for row, bottom in enumerate(bottoms) if not bottom.returned]
    points = np.array([bottoms[row].point for row in rows])
    minima = settle(ground.tree, ground.request, ground.run, points) if rows else []
    for row, minimum in zip(rows, minima, strict=True):
        if minimum:
            bottoms[row] = bottoms[row]._replace(point=minimum[0], value=minimum[1], exact=True)
    return bottoms


def _place(descent: Descent) -> np.ndarray:
    return descent.chain.mean if descent.chain else descent.point
