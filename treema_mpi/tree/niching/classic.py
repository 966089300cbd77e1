"""The archive version of Correa 2022 (section 5.3, with the settings of 6.3.2)."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...request import Request
from ...search.local.chain import default_size
from ...search.population import Population, fittest, merge
from ..classic import Classic
from ..epoch import evolve
from ..spots import Spots, no_spots, spots
from ..topology import node_count
from ..tree import Tree
from .crew import layers_for
from .descent import Descent
from .finder import Finder
from .valleys import Ground, leaders

LAYERS = 5
NODE_SIZE = 10
MAX_DISCARDS = 5000
LISTING_SHARE = 0.2  # of a cycle, at most, for telling the optima apart and refining them
NEARLY = 1e-3  # of the relief: individuals this close to being listed are refined
LISTINGS = 4  # in a cycle, so that a run that is stopped early has a list too
FIRST_STEP = 1e-3  # of a refinement: too short to leave the basin


@dataclass
class Archiving(Classic):
    """The control of `minimize`, but a restarted node hands over all its individuals."""

    CORE_GENERATIONS = 1
    LOCAL_EVALS = 300
    PERIOD = 14

    discards: Spots = field(default_factory=no_spots)

    def keep(self, population: Population) -> None:
        table = spots(population.points, population.values).take(population.values < math.inf)
        table = self.discards.plus(table)
        # Converged niches are full of twins, which would crowd out all else.
        _, firsts = np.unique(np.round(table.points / FIRST_STEP), axis=0, return_index=True)
        self.discards = table.take(np.sort(firsts)[:MAX_DISCARDS])

    def restart(self, tree: Tree, chosen: list[bool]) -> list[Population]:
        parts = list(zip(tree.populations(), chosen, strict=True))
        self.keep(merge([part for part, restart in parts if restart]))
        return [fittest(part, 0) if restart else part for part, restart in parts]


@dataclass
class ClassicArchive(Finder):
    control: Archiving = field(default_factory=Archiving)
    planted: int = 0  # the cycle
    listings: int = 0  # begun in this cycle
    listing_end: int = 0  # the evaluation at which the current one must stop

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        layers = request.settings.layers or LAYERS
        return layers, request.settings.population or NODE_SIZE * node_count(layers)

    def find(self, ground: Ground) -> None:
        tree, cycle = ground.tree, ground.tree.cycle
        if self.planted != cycle.number:
            self._plant(ground)
            return
        stretch = (cycle.end - cycle.start) / LISTINGS
        due = cycle.start + stretch * (self.listings + 1)
        if self.crew.busy and tree.nfev < self.listing_end:
            layers = layers_for(ground.request, self.listing_end - tree.nfev, 2)
            self.crew.work(self.archive, ground, node_count(min(layers, tree.layers)))
        elif self.listings == LISTINGS or tree.nfev < int(due - LISTING_SHARE * stretch):
            self._evolve(ground, min(int(due - LISTING_SHARE * stretch), cycle.end))
        else:
            self.listings, self.listing_end = self.listings + 1, int(due)
            self._begin_listing(ground)
        self.exploration = self.control.exploration

    def _plant(self, ground: Ground) -> None:
        tree = ground.tree
        if tree.nodes:
            self.control.keep(merge(tree.populations()))
        self.control = Archiving(discards=self.control.discards)
        self.control.plant(tree, ground.request, ground.run)
        self.archive.gauge(merge(tree.populations()).values)
        self.planted, self.listings = tree.cycle.number, 0

    def _evolve(self, ground: Ground, until: int) -> None:
        tree, everyone = ground.tree, merge(ground.tree.populations())
        # These are replaced by scouts unless this one generation improves them.
        idle = everyone.traits["idle"] == tree.node_size * ground.request.dim
        if idle.any():
            self.control.keep(Population(*(column[idle] for column in everyone)))
        reports = evolve(tree, self.control, ground.request, ground.run, until)
        if tree.nfev < until and ground.left:
            self.control.review(tree, ground.request, reports, ground.run)

    def _begin_listing(self, ground: Ground) -> None:
        """Queue a refinement for the best individual of each basin that is not yet listed."""
        tree, dim = ground.tree, ground.request.dim
        self.control.keep(merge(tree.populations()))
        everyone, self.control.discards = self.control.discards, no_spots()
        most = 1 + max(self.listing_end - tree.nfev, 0) // 12
        rival = self.archive.rival(tree.best, ground.request.within)
        best = everyone.take(everyone.values <= rival + NEARLY * self.archive.relief(tree.best))
        slack = self.archive.slack(tree.best)
        found = leaders(ground, best, self.archive.known(), most, 2, slack).plus()
        sigmas = np.minimum(found.notes, FIRST_STEP).tolist()
        starts = zip(found.points, sigmas, strict=True)
        self.crew.waiting = [Descent(point, sigma, default_size(dim)) for point, sigma in starts]
