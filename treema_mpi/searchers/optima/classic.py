"""The archive version of Correa 2022 (section 5.3, with the settings of 6.3.2)."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.hill_valley import leaders
from ...kernels.local.cma_state import default_size
from ...kernels.point_set import PointSet, no_points, point_set
from ...kernels.population import Population, fittest, merge
from ...support.stored import stored
from ...tree.topology import node_count
from ...tree.tree import Tree
from ..islands.base import Islands
from ..islands.classic import Classic, ClassicTuning
from .base import OptimaFinder
from .descent import BasinDescent
from .queue import layers_for
from .tuning import OptimaTuning

MAX_DISCARDS = 5000
FIRST_STEP = 1e-3  # of a refinement: too short to leave the basin


@dataclass(frozen=True)
class ArchiveTuning(ClassicTuning):
    """The published settings, and then those of our own stage that lists the optima."""

    key: ClassVar = "archive"

    layers: int = 5
    node_size: int = 10
    core_generations: int = 1
    local_evals: int = 300
    period: int = 14

    listing_share: float = 0.2  # of a cycle, at most
    listings: int = 4  # in a cycle, so that a run that is stopped early has a list too
    nearly: float = 1e-3  # of the relief: individuals this close to being listed are refined


@stored("archiving")
@dataclass
class Archiving(Classic):
    """The control of `minimize`, but a restarted node hands over all its individuals."""

    tunings = (ArchiveTuning,)

    discards: PointSet = field(default_factory=no_points)

    def keep(self, points: Population | PointSet) -> None:
        table = point_set(points.points, points.values).take(points.values < math.inf)
        table = self.discards.plus(table)
        # Converged niches are full of twins, which would crowd out all else.
        _, firsts = np.unique(np.round(table.points / FIRST_STEP), axis=0, return_index=True)
        self.discards = table.take(np.sort(firsts)[:MAX_DISCARDS])

    def restart(self, tree: Tree, chosen: list[bool]) -> list[Population]:
        parts = list(zip(tree.populations(), chosen, strict=True))
        self.keep(merge([part for part, restart in parts if restart]))
        return [fittest(part, 0) if restart else part for part, restart in parts]


@stored("classic-archive")
@dataclass
class ClassicArchive(OptimaFinder):
    tunings = (ArchiveTuning, OptimaTuning, *Islands.tunings)

    control: Archiving = field(default_factory=Archiving)
    planted: int = 0  # the cycle
    listings: int = 0  # begun in this cycle
    listing_end: int = 0  # the evaluation at which the current one must stop

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        return Archiving.shape(spec, budget)

    def start_from(self, context: Context, known: PointSet) -> Work[None]:
        self.control.keep(known)  # for the next listing
        yield from ()

    def find(self, context: Context) -> Work[None]:
        spec, spent, cycle = context.spec, context.budget.spent, context.budget.cycle
        if self.planted != cycle.number:
            yield from self._plant(context)
            return
        tuning = spec.tuning(ArchiveTuning)
        stretch = cycle.length / tuning.listings
        due = cycle.start + stretch * (self.listings + 1)
        listing_start = int(due - tuning.listing_share * stretch)
        if self.queue.busy and spent < self.listing_end:
            layers = min(layers_for(spec, self.listing_end - spent, 2), context.tree.layers)
            yield from self.queue.work(context.goal, context, node_count(layers))
        elif self.listings == tuning.listings or spent < listing_start:
            yield from self._evolve(context, min(listing_start, cycle.end))
        else:
            self.listings, self.listing_end = self.listings + 1, int(due)
            yield from self._begin_listing(context, tuning)
        self.exploration = self.control.exploration

    def _plant(self, context: Context) -> Work[None]:
        tree = context.tree
        if tree.nodes:
            self.control.keep(merge(tree.populations()))
        self.control = Archiving(discards=self.control.discards)
        # Without known points, which would spoil the sample that gives the goal its scale.
        yield from self.control.plant(replace(context, known=no_points()))
        context.goal.gauge(merge(tree.populations()).values)
        self.planted, self.listings = context.budget.cycle.number, 0

    def _evolve(self, context: Context, until: int) -> Work[None]:
        everyone = merge(context.tree.populations())
        # These are replaced by scouts unless this one generation improves them.
        idle = everyone.traits["idle"] == context.tree.node_size * context.spec.dim
        if idle.any():
            self.control.keep(Population(*(column[idle] for column in everyone)))
        reports = yield from self.control.evolve(context, until)
        if context.budget.spent < until and context.left:
            yield from self.control.review(context, reports)

    def _begin_listing(self, context: Context, tuning: ArchiveTuning) -> Work[None]:
        """Queue a refinement for the best individual of each basin that is not yet listed."""
        spec, goal, best = context.spec, context.goal, context.best.score
        self.control.keep(merge(context.tree.populations()))
        everyone, self.control.discards = self.control.discards, no_points()
        most = 1 + max(self.listing_end - context.budget.spent, 0) // 12
        cutoff = goal.cutoff(best, spec.within) + tuning.nearly * goal.relief(best)
        good = everyone.take((everyone.values <= cutoff) & ~goal.is_penalty(everyone.values))
        found = (yield from leaders(context, good, goal.known(), most, 2, goal.slack(best))).plus()
        starts = zip(found.points, np.minimum(found.notes, FIRST_STEP).tolist(), strict=True)
        self.queue.waiting = [BasinDescent(*start, default_size(spec.dim)) for start in starts]
