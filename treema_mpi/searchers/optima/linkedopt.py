"""LinkedOpt (de Franca 2015): a network of optima, grown along random lines."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.hill_valley import sample_at, scores_at
from ...kernels.local.cma_state import default_size
from ...kernels.point_set import PointSet, nearest, nearest_better, no_points
from ...problem.settings import MIN_NODE_SIZE
from ...support.stored import stored
from ...tree.topology import node_count
from .base import OptimaFinder
from .descent import BasinDescent
from .line import expand, line_distance
from .polish import polished
from .queue import layers_for
from .tuning import OptimaTuning

MAX_NETWORK = 5000


@dataclass(frozen=True)
class LinkedOptTuning:
    """After the paper; docs/published.md has the departures."""

    key: ClassVar = "linkedopt"

    period: int = 20  # iterations between suppressions
    sections: int = 8  # evaluations of the line distance on each segment
    few_optima: int = 20  # up to these, and these variables, L-BFGS-B refines
    few_variables: int = 4
    smallest_step: float = 1e-4


@stored("linkedopt")
@dataclass
class LinkedOpt(OptimaFinder):
    tunings = LinkedOptTuning, OptimaTuning

    network: PointSet = field(default_factory=no_points)  # its nodes that are not yet refined
    iteration: int = 0
    expand_until: int = 0  # so that a small budget is not all spent before any refinement

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        descents = spec.tuning(OptimaTuning).descents_per_node
        layers = spec.settings.layers or layers_for(spec, budget, descents)
        return layers, MIN_NODE_SIZE * node_count(layers)

    def find(self, context: Context) -> Work[None]:
        spec = context.spec
        spent = context.budget.spent
        period = context.spec.tuning(LinkedOptTuning).period
        if self.queue.busy:
            layers = min(context.tree.layers, layers_for(spec, context.left, 1))
            yield from self.queue.work(context.goal, context, node_count(layers))
        elif not (nodes := context.goal.known().plus(self.network)).size:
            first = spec.x0 if len(spec.x0) and not spent else context.random_points(1)
            self.network = yield from sample_at(context, first)
        elif not self.iteration or (self.iteration < period and spent < self.expand_until):
            if not self.iteration:
                self.expand_until = spent + context.left // 3
            yield from self._expand(nodes, context)
            self.iteration += 1
        else:
            if self.network.size:
                yield from self._refine((yield from self._suppress(context)), context)
            self.network, self.iteration = no_points(), 0

    def _expand(self, nodes: PointSet, context: Context) -> Work[None]:
        """Choose nodes in inverse proportion to their degree, and search a line from each."""
        spec, slack = context.spec, context.goal.slack(context.best.score)
        neighbours = nearest(nodes.points, nodes.points, spec.space, 2)[0][:, 1]
        chances = 1 / (1 + np.bincount(neighbours[neighbours >= 0], minlength=nodes.size))
        rows = context.generator().choice(
            nodes.size, spec.settings.samples, p=chances / chances.sum()
        )
        chosen, sections = nodes.take(rows), spec.tuning(LinkedOptTuning).sections
        moved, new, seen = yield from expand(context, chosen, spec.settings.radius, sections, slack)
        context.goal.gauge(np.concatenate([chosen.values, new.values]), seen)
        improved = moved.values < chosen.values
        outdone = np.isin(self.network.values, chosen.values[improved])
        network = self.network.take(~outdone).plus(moved.take(improved), new)
        network = network.take(~context.goal.is_penalty(network.values))
        self.network = network.take(slice(MAX_NETWORK))

    def _suppress(self, context: Context) -> Work[PointSet]:
        """Return the nodes with no better one close by, with that distance as their notes."""
        settings, nodes = context.spec.settings, self.network
        both, rows, distances = nearest_better(nodes, context.goal.known(), context.spec.space)
        apart = distances[:, 0] > settings.radius
        tested = apart & (rows[:, 0] >= 0)
        own, other = nodes.take(tested), both.take(rows[tested, 0])
        middles = yield from scores_at(context, 0.5 * (own.points + other.points))
        slack = context.goal.slack(context.best.score)
        lengths = line_distance(distances[tested, 0], own.values, middles, other.values, slack)
        apart[tested] = lengths > settings.line_radius
        return nodes._replace(notes=np.minimum(distances[:, 0], 0.5)).take(apart)

    def _refine(self, nodes: PointSet, context: Context) -> Work[None]:
        dim, points, sigmas = context.spec.dim, nodes.points, 0.25 * nodes.notes
        tuning = context.spec.tuning(LinkedOptTuning)
        if 0 < nodes.size <= tuning.few_optima and dim <= tuning.few_variables:
            points = yield from polished(context, nodes, context.goal.relief(context.best.score))
            sigmas = np.full(nodes.size, tuning.smallest_step)  # CMA-ES then only confirms them
        starts = zip(points, sigmas.tolist(), strict=True)
        self.queue.waiting = [BasinDescent(*start, default_size(dim)) for start in starts]
