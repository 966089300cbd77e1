"""The default control for a domain: many independent descents, then hops among the best.

After each epoch the best distinct individuals of the whole tree survive, and ever closer ones count
as distinct, as in conformational space annealing (Lee, Scheraga and Rackovsky 1997). A descent
cannot be shared by a team, so the tree keeps all its nodes to keep ranks busy.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..request import Request
from ..search.cores.hopping import HOPS, SEEDS, STARTS
from ..search.domain import Domain
from ..search.node import Node
from ..search.population import fittest, merge, take
from ..settings import MIN_NODE_SIZE
from .spots import Spots, spots
from .tasks import Report, Runner, Share
from .topology import node_count
from .tree import Tree

STARTS_SHARE = 0.25  # of a cycle, for independent descents
EPOCH_EVALS = 2000  # per node
BUDGETS = 40_000, 300_000  # from which the tree has two layers, and three
LISTED, LISTED_STRICTNESS = 20, 0.6  # of the distinct optima in the result


@dataclass
class Hopping:
    exploration: float = 1.0
    spread: float = 0.0  # of the first populations
    seeded: bool = True  # the members have not descended yet

    @staticmethod
    def first_budget(request: Request) -> int:
        return 1_000_000

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        settings = request.settings
        most = (settings.population or math.inf) / MIN_NODE_SIZE
        deeper = [budget >= least and node_count(2 + n) <= most for n, least in enumerate(BUDGETS)]
        layers = settings.layers or 1 + sum(deeper)
        return layers, settings.population or MIN_NODE_SIZE * node_count(layers)

    def stage_end(self, tree: Tree) -> int:
        return tree.cycle.end

    def plant(self, tree: Tree, request: Request, run: Runner) -> None:
        tree.plant(request.x0, tree.largest_node_size, request.box, run)

    def shares(self, tree: Tree, request: Request) -> list[Share]:
        if self.seeded:
            return [Share(SEEDS, 2 * EPOCH_EVALS, 0)] * len(tree.nodes)
        phase = STARTS if _progress(tree) < STARTS_SHARE else HOPS
        worst = max(float(part.values.max()) for part in tree.populations())
        return [Share(phase, EPOCH_EVALS, 0, worst)] * len(tree.nodes)

    def prune(self, tree: Tree, request: Request, run: Runner) -> None:
        """Never due: the one stage ends with the cycle."""

    def review(self, tree: Tree, request: Request, reports: list[Report], run: Runner) -> None:
        assert request.domain
        spread = sum(report.diversity.around_mean for report in reports)
        self.spread, self.seeded = self.spread or spread, False
        self.exploration = spread / self.spread if self.spread else 0.0

        size, everyone = tree.largest_node_size, merge(tree.populations())
        everyone, places = fittest(everyone, len(everyone.values)), size * len(tree.nodes)
        strictness = min(1.0, (1 - _progress(tree)) / (1 - STARTS_SHARE))
        chosen = request.domain.distinct(everyone.points, places, strictness)
        others = np.setdiff1d(np.arange(len(everyone.values)), chosen)
        tree.regroup([take(everyone, np.r_[chosen, others][:places])], size, request.box, run)


def _progress(tree: Tree) -> float:
    return (tree.nfev - tree.cycle.start) / (tree.cycle.end - tree.cycle.start)


def with_families(met: Spots, nodes: list[Node], domain: Domain) -> Spots:
    """The best of each family among `met` and the nodes' leaders, as the domain parts them."""
    leaders = merge([fittest(node.population, MIN_NODE_SIZE) for node in nodes])
    table = met.plus(spots(leaders.points, leaders.values))
    table = table.take(table.values < math.inf)
    return table.take(domain.distinct(table.points, LISTED, LISTED_STRICTNESS))
