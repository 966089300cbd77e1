"""Dealing descents to the nodes, a round at a time."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.goal import AllOptima
from ...goals.optima.minimum import LocalMinimum
from ...kernels.local.cma_restarts import round_up
from ...kernels.point_set import nearest
from ...kernels.streams import new_stream
from ...support.stored import stored
from ...tree.topology import deal, layers_within
from ..descent.sqp.batched import Start, descend, descends
from ..descent.sqp.descent import SqpTuning
from .descent import BasinDescent, Descend
from .tuning import OptimaTuning, descent_cost


def layers_for(spec: Spec, budget: float, descents_per_node: float) -> int:
    """Return the most layers, up to a node per rank, at which each affords so many descents."""
    cost = descents_per_node * descent_cost(spec.dim)
    return layers_within(min(spec.settings.width, budget / max(cost, 1)))


@stored("descent-queue")
@dataclass
class DescentQueue:
    running: list[BasinDescent] = field(default_factory=list)
    waiting: list[BasinDescent] = field(default_factory=list)

    @property
    def busy(self) -> bool:
        return bool(self.running or self.waiting)

    def vacancies(self, context: Context, nodes: int) -> int:
        """How many more descents it takes to keep every node at work for a round."""
        brief = context.spec.tuning(OptimaTuning).brief * descent_cost(context.spec.dim)
        each = 1 + math.ceil(_quota(context, nodes) / max(brief, 1))
        return each * nodes - len(self.running) - len(self.waiting)

    def work(
        self, goal: AllOptima, context: Context, nodes: int
    ) -> Work[list[tuple[LocalMinimum, bool]]]:
        """One round. Returns the descents that ended, and whether each found a new optimum."""
        spec, best, queue = context.spec, context.best.score, self.running + self.waiting
        dealt = len(queue) + min(self.vacancies(context, nodes), 0)
        multiple, quota = spec.settings.batch_multiple(nodes), _quota(context, nodes)
        nodes = min(nodes, len(queue))
        aim = goal.cutoff(best, spec.within), goal.relief(best), goal.roughness, multiple
        # Half of what is left at most, so that the valley tests can always be paid for.
        quotas = deal(min(quota * nodes, math.ceil(context.left / 2)), nodes)
        places = np.array([each.es.mean if each.es else each.point for each in queue[:dealt]])
        near = nearest(places, goal.optima.points, spec.space, spec.tuning(OptimaTuning).homes)[0]
        tasks = []
        for node, quota in enumerate(quotas):
            homes = goal.optima.take(np.array(sorted({*near[node::nodes].flat} - {-1}), int))
            stream = new_stream(context.seed, 0, context.budget.round, node)
            tasks.append(Descend(node, queue[node:dealt:nodes], homes, *aim, quota, stream))
        results = [report.result for report in (yield tasks)]

        left = [descent for _, descents in results for descent in descents] + queue[dealt:]
        self.running = [descent for descent in left if descent.es]
        self.running.sort(key=lambda descent: descent.es.best if descent.es else 0.0)
        self.waiting = [descent for descent in left if not descent.es]
        if not (minima := [minimum for ended, _ in results for minimum in ended]):
            return []
        if follows_constraints(context):
            yield from settle(minima, context)
        return list(zip(minima, (yield from goal.enter(minima, context)), strict=True))


def follows_constraints(context: Context) -> bool:
    """Tell whether SQP is to take minima onto their constraints."""
    return context.spec.is_constrained and descends(context.spec) and context.best.score < math.inf


def _quota(context: Context, nodes: int) -> int:
    """Return a node's evaluations in a round. Short rounds spread results, and cost messages."""
    tuning = context.spec.tuning(OptimaTuning)
    multiple = context.spec.settings.batch_multiple(nodes)
    quota = min(tuning.round * math.sqrt(context.budget.cycle.length / nodes), tuning.round_most)
    return round_up(quota, multiple)


def settle(minima: list[LocalMinimum], context: Context) -> Work[None]:
    """Ranking by feasibility stops short on a constraint, so a constrained descent goes on."""
    rows = [row for row, minimum in enumerate(minima) if not minimum.returned]
    reach = context.spec.tuning(SqpTuning).settling_reach
    ends = yield from descend(context, [Start(minima[row].point, reach) for row in rows])
    for row, end in zip(rows, ends, strict=True):
        if end:
            minima[row] = minima[row]._replace(point=end[0], value=end[1], exact=True)
