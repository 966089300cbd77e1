"""What the searchers that map optima have in common."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from ...engine.budget import Incumbent
from ...engine.context import Context
from ...engine.searcher import Lead
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...kernels.local.cma_state import default_size
from ...kernels.point_set import PointSet, no_points
from .archive import Archive
from .descent import Descent, LocalMinimum
from .hill_valley import leaders
from .queue import DescentQueue
from .tuning import OptimaTuning, descent_cost

GAUGING_POINTS = 26  # under constraints, a sample may have no feasible point to take a scale from
FEW_KNOWN = 100  # so many may well be a list of optima, and are all tested
MAX_KNOWN = 5000  # to seek leaders among; of more, an even sample


@dataclass
class OptimaFinder(Lead):
    """One serves a whole run, as its archive outlasts the cycles."""

    tunings: ClassVar[tuple[Any, ...]] = (OptimaTuning,)

    archive: Archive = field(default_factory=Archive)
    queue: DescentQueue = field(default_factory=DescentQueue)
    found_before: int = 0  # this cycle
    known: PointSet = field(default_factory=no_points)  # waiting until the archive has its scale

    def find(self, context: Context) -> Work[None]:
        """One epoch, which spends at least one evaluation."""
        raise NotImplementedError

    def renewed(self, context: Context) -> Self:
        context.tree.layers, self.found_before = context.budget.cycle.layers, self.archive.found
        return self

    def step(self, context: Context) -> Work[None]:
        if context.known.size:
            self.known = self.known.plus(context.known)
        yield from self.take_up_known(context)
        if context.left > 0:
            yield from self.find(context)
        yield from self.gauge(context)

    def take_up_known(self, context: Context) -> Work[None]:
        archive = self.archive
        if self.known.size and archive.gauged:
            known, self.known = self.known.take(~archive.is_penalty(self.known.values)), no_points()
            yield from self.start_from(context, known)

    def gauge(self, context: Context) -> Work[None]:
        archive = self.archive
        if context.spec.is_constrained and not archive.gauged and context.left > GAUGING_POINTS:
            archive.span = yield from _span(context)

    def start_from(self, context: Context, known: PointSet) -> Work[None]:
        """Queue a descent from the best known point of each basin, too short to leave it."""
        spec, archive, tuning = context.spec, self.archive, context.spec.tuning(OptimaTuning)
        known = known.take(slice(0, None, 1 + known.size // MAX_KNOWN))
        most = max(math.ceil(tuning.tested * known.size), FEW_KNOWN)
        most = min(most, 1 + context.left // descent_cost(spec.dim))
        slack = archive.slack(context.best.score)
        found = yield from leaders(context, known, archive.known(), most, tuning.neighbours, slack)
        size = default_size(spec.dim)
        self.queue.waiting[:0] = [Descent(x, tuning.known_step, size) for x in found.plus().points]

    def collect(self, context: Context) -> Work[None]:
        if context.spec.is_constrained:
            minima = [LocalMinimum(*minimum, exact=True) for minimum in context.minima]
            yield from self.archive.enter(minima, context)

    def cycle_gained(self, context: Context) -> bool:
        found = self.archive.found
        return found > self.found_before or (not found and context.best.score < math.inf)

    def optima(self, spec: Spec, best: Incumbent) -> PointSet:
        optima = self.archive.optima
        return optima.take(self.archive.wanted(optima, best.score, spec.within))


def _span(context: Context) -> Work[float]:
    """The gap from the lowest to the median value at some random points, feasible or not."""
    values = (yield from context.evaluate(context.random_points(GAUGING_POINTS))).objective
    values = values[np.isfinite(values)]
    return float(np.median(values) - values.min()) if len(values) else 0.0
