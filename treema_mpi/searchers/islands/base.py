"""What the controls of the islands have in common: the course of an epoch."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ...engine.context import Context
from ...engine.searcher import Searcher
from ...engine.tasks import Report, Work
from ...kernels.cores.budget import BudgetProgress
from ...kernels.cores.shade import ShadeTuning
from ...kernels.cores.srtde import SrtdeTuning
from ...kernels.local.cma_restarts import NodeContext, RestartTuning
from ...kernels.point_set import point_set
from ...tree.topology import deal, neighbours
from . import minima, niches
from .evolve import Evolve, Share


@dataclass
class Islands(Searcher):
    """A population in each node of the tree. A subclass decides on shares and reorganizing."""

    tunings: ClassVar[tuple[Any, ...]] = RestartTuning, ShadeTuning, SrtdeTuning

    exploration: float = 1.0

    def stage_end(self, context: Context) -> int:
        """The evaluation count at which the outermost layer is due to be pruned."""
        return context.budget.cycle.end

    def shares(self, context: Context) -> list[Share]:
        """Return each node's next core, and its evaluations for that and for local search."""
        raise NotImplementedError

    def plant(self, context: Context) -> Work[None]:
        yield from niches.plant(context)

    def prune(self, context: Context) -> Work[None]:
        """Regroup into the layers that are left."""
        raise NotImplementedError

    def review(self, context: Context, reports: list[Report]) -> Work[None]:
        """Act on an epoch after which no layer was pruned."""
        raise NotImplementedError

    def renewed(self, context: Context) -> Self:
        context.tree.layers = 0
        return type(self)()

    def step(self, context: Context) -> Work[None]:
        """A cycle's first epoch only plants the tree."""
        if not context.tree.layers:
            if context.spec.domain and context.known.size:
                yield from self._score_again(context)
            yield from self.plant(context)
            return
        if context.known.size:
            yield from niches.admit(context)
        spec, budget = context.spec, context.budget
        stage_end = self.stage_end(context) if spec.settings.resize else budget.cycle.end
        reports = yield from self.evolve(context, stage_end)
        context.goal.minima = minima.updated(context.goal.minima, context.tree.nodes, spec)
        if context.left <= 0:
            return
        if budget.spent >= stage_end:
            context.tree.layers -= 1
            yield from self.prune(context)
        else:
            yield from self.review(context, reports)

    def _score_again(self, context: Context) -> Work[None]:
        """A domain's known points come from another version's run, and so from its objective."""
        leaders = context.known.points[: context.budget.cycle.population]
        points = np.vstack([context.best.point, *context.goal.minima.points, leaders])
        points *= 1 - 1e-12  # the very same point would get its stored value
        context.best.score, context.tree.layers = math.inf, context.budget.cycle.layers
        scored = point_set(points, (yield from context.scores(points))).plus()
        context.goal.minima = scored.take(scored.values < math.inf)

    def evolve(self, context: Context, until: int) -> Work[list[Report]]:
        """Give each node its share, but stop at `until` evaluations in all."""
        tree, budget, settings = context.tree, context.budget, context.spec.settings
        nodes, best, cycle = len(tree.nodes), context.best, budget.cycle
        limits = deal(max(until - budget.spent, 0), nodes)
        linked = nodes if settings.crossover else 1
        multiple = settings.batch_multiple(nodes)
        outside = NodeContext(best.score, best.point, budget.left // nodes, multiple)
        progress = BudgetProgress(budget.age // nodes, cycle.length // nodes)
        tasks = []
        for index, share in enumerate(self.shares(context)):
            wanted = len(neighbours(index, linked)) + share.core_evals + share.local_evals
            quota = min(limits[index], wanted)
            tasks.append(Evolve(index, tree.nodes[index], linked, share, quota, outside, progress))
        reports = yield tasks
        tree.nodes = [report.result.node for report in reports]
        return reports
