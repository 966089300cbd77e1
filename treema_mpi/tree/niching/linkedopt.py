"""LinkedOpt (de Franca 2015): a network of optima, grown along random lines."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...problem import Box, Floats, Ints
from ...request import Request
from ...search.local.chain import default_size
from ..spots import Spots, nearest, nearest_better, no_spots
from ..topology import node_count
from .crew import layers_for
from .descent import Descent
from .finder import Finder
from .line import expand, line_distance
from .polish import polished
from .valleys import Ground

PERIOD = 20  # iterations between suppressions
MAX_NETWORK = 5000
FEW_OPTIMA, FEW_VARIABLES = 20, 4  # up to these, L-BFGS-B refines
SMALLEST_STEP = 1e-4


@dataclass
class LinkedOpt(Finder):
    network: Spots = field(default_factory=no_spots)  # its nodes that are not yet refined
    iteration: int = 0
    expand_until: int = 0  # so that a small budget is not all spent before any refinement

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        layers = request.settings.layers or layers_for(request, budget, 10)
        return layers, 5 * node_count(layers)

    def find(self, ground: Ground) -> None:
        tree = ground.tree
        if self.crew.busy:
            layers = min(tree.layers, layers_for(ground.request, ground.left, 1))
            self.crew.work(self.archive, ground, node_count(layers))
        elif not (nodes := self.archive.known().plus(self.network)).size:
            x0 = ground.request.x0
            first = x0 if len(x0) and not tree.nfev else tree.random_points(1, ground.box)
            self.network = ground.sample(first)
        elif not self.iteration or (self.iteration < PERIOD and tree.nfev < self.expand_until):
            if not self.iteration:
                self.expand_until = tree.nfev + ground.left // 3
            self._expand(nodes, ground)
            self.iteration += 1
        else:
            if self.network.size:
                self._refine(self._suppress(ground), ground)
            self.network, self.iteration = no_spots(), 0

    def _expand(self, nodes: Spots, ground: Ground) -> None:
        """Choose nodes in inverse proportion to their degree, and search a line from each."""
        settings, best = ground.request.settings, ground.tree.best
        neighbours = nearest(nodes.points, nodes.points, ground.box, 2)[0][:, 1]
        chances = 1 / (1 + np.bincount(neighbours[neighbours >= 0], minlength=nodes.size))
        rows = ground.random().choice(nodes.size, settings.samples, p=chances / chances.sum())
        chosen = nodes.take(rows)
        moved, new = expand(ground, chosen, settings.radius, self.archive.slack(best))
        self.archive.gauge(np.concatenate([chosen.values, new.values]), ground.latest)
        improved = moved.values < chosen.values
        outdone = np.isin(self.network.values, chosen.values[improved])
        network = self.network.take(~outdone).plus(moved.take(improved), new)
        self.network = network.take(~self.archive.is_penalty(network.values)).take(
            slice(MAX_NETWORK)
        )

    def _suppress(self, ground: Ground) -> Spots:
        """The nodes with no better one close by, in space or in line distance; notes: how far."""
        settings, nodes = ground.request.settings, self.network
        both, rows, distances = nearest_better(nodes, self.archive.known(), ground.box)
        apart = distances[:, 0] > settings.radius
        tested = apart & (rows[:, 0] >= 0)
        own, other = nodes.take(tested), both.take(rows[tested, 0])
        middles = ground.values(0.5 * (own.points + other.points))
        slack = self.archive.slack(ground.tree.best)
        lengths = line_distance(distances[tested, 0], own.values, middles, other.values, slack)
        apart[tested] = lengths > settings.line_radius
        return nodes._replace(notes=np.minimum(distances[:, 0], 0.5)).take(apart)

    def _refine(self, nodes: Spots, ground: Ground) -> None:
        dim, points, sigmas = ground.request.dim, nodes.points, 0.25 * nodes.notes
        if 0 < nodes.size <= FEW_OPTIMA and dim <= FEW_VARIABLES:
            points = polished(ground, nodes, self.archive.relief(ground.tree.best))
            sigmas = np.full(nodes.size, SMALLEST_STEP)  # CMA-ES then only confirms them
        starts = zip(points, sigmas.tolist(), strict=True)
        self.crew.waiting = [Descent(point, sigma, default_size(dim)) for point, sigma in starts]

    def extras(self, optima: Spots, request: Request) -> dict[str, Any]:
        return {"links": spanning_links(optima.points, request.box)}


def spanning_links(points: Floats, box: Box) -> Ints:
    """The shortest network that joins all points (Prim). It links each to its nearest."""
    scaled, links = points / box.width, []
    gaps, anchors, joined = np.full(len(points), math.inf), np.zeros(len(points), int), 0
    outside = np.ones(len(points), bool)
    for _ in range(len(points) - 1):
        outside[joined] = False
        squares = np.square(scaled - scaled[joined]).sum(axis=1)
        anchors[squares < gaps] = joined
        gaps = np.where(outside, np.minimum(gaps, squares), math.inf)
        joined = int(gaps.argmin())
        links.append(sorted((anchors[joined], joined)))
    return np.array(links, np.int64).reshape(-1, 2)
