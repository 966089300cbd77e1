"""What the searchers that map optima have in common."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from ...engine.context import Context
from ...engine.searcher import Searcher
from ...engine.tasks import Work
from ...goals.optima.hill_valley import leaders
from ...kernels.local.cma_state import default_size
from ...kernels.point_set import PointSet, no_points
from .descent import BasinDescent
from .queue import DescentQueue
from .tuning import OptimaTuning, descent_cost

GAUGING_POINTS = 26  # under constraints, a sample may have no feasible point to take a scale from
FEW_KNOWN = 100  # so many may well be a list of optima, and are all tested
MAX_KNOWN = 5000  # to seek leaders among; of more, an even sample


@dataclass
class OptimaFinder(Searcher):
    """It serves the goal `AllOptima`, and keeps its state from cycle to cycle."""

    tunings: ClassVar[tuple[Any, ...]] = (OptimaTuning,)

    exploration: float = 1.0
    queue: DescentQueue = field(default_factory=DescentQueue)
    known: PointSet = field(default_factory=no_points)  # waiting until the goal has its scale

    def find(self, context: Context) -> Work[None]:
        """Run one epoch, which spends at least one evaluation."""
        raise NotImplementedError

    def renewed(self, context: Context) -> Self:
        context.tree.layers = context.budget.cycle.layers
        return self

    def admit(self, context: Context) -> None:
        if context.known.size and not context.is_sampled:
            self.known = self.known.plus(context.known)

    def step(self, context: Context) -> Work[None]:
        self.admit(context)
        yield from self.take_up_known(context)
        if context.left > 0:
            yield from self.find(context)
        yield from self.gauge(context)

    def take_up_known(self, context: Context) -> Work[None]:
        goal = context.goal
        if self.known.size and goal.gauged:
            known, self.known = self.known.take(~goal.is_penalty(self.known.values)), no_points()
            yield from self.start_from(context, known)

    def gauge(self, context: Context) -> Work[None]:
        goal = context.goal
        if context.spec.is_constrained and not goal.gauged and context.left > GAUGING_POINTS:
            goal.span = yield from _span(context)

    def start_from(self, context: Context, known: PointSet) -> Work[None]:
        """Queue a descent from the best known point of each basin, too short to leave it."""
        spec, goal, tuning = context.spec, context.goal, context.spec.tuning(OptimaTuning)
        known = known.take(slice(0, None, 1 + known.size // MAX_KNOWN))
        most = max(math.ceil(tuning.tested * known.size), FEW_KNOWN)
        most = min(most, 1 + context.left // descent_cost(spec.dim))
        slack = goal.slack(context.best.score)
        found = yield from leaders(context, known, goal.known(), most, tuning.neighbours, slack)
        size = default_size(spec.dim)
        self.queue.waiting[:0] = [
            BasinDescent(x, tuning.known_step, size, is_raw=True) for x in found.plus().points
        ]


def _span(context: Context) -> Work[float]:
    """Return the gap from the lowest to the median value at random points, feasible or not."""
    values = (yield from context.evaluate(context.random_points(GAUGING_POINTS))).objective
    values = values[np.isfinite(values)]
    return float(np.median(values) - values.min()) if len(values) else 0.0
