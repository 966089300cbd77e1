"""A core's stretch of the budget, and the signs that it should end early."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.blas import one_thread
from ...engine.context import Context
from ...kernels.local.cma_restarts import HOP, round_up
from ...kernels.population import Population, fittest
from ...problem import Floats
from ...problem.settings import MIN_NODE_SIZE
from ...problem.space import Space
from ...support.stored import stored
from .evolve import Evolved
from .tuning import AdaptiveTuning

UNIFORM_SPREAD = math.sqrt(1 / 12)


@stored("schedule")
@dataclass
class Schedule:
    """Its population shrinks in step with its evaluations, as in L-SHADE."""

    core: str
    start: int
    end: int
    population: int  # at the start
    score_before: float  # the incumbent's
    point_before: Floats
    is_judged: bool

    def progress(self, context: Context) -> float:
        return (context.budget.spent - self.start) / max(self.end - self.start, 1)

    def shrink(self, context: Context) -> None:
        spec, tree, nodes = context.spec, context.tree, len(context.tree.nodes)
        size = self.population / nodes * (1 - self.progress(context))
        size = max(size, spec.tuning(AdaptiveTuning).smallest_node, MIN_NODE_SIZE)
        if (size := round_up(size, spec.settings.batch_multiple(nodes))) < tree.node_size:
            for node in tree.nodes:
                node.repopulate(fittest(node.population, size))

    def has_converged(self, context: Context, niches: list[Evolved]) -> bool:
        """Tell whether most niches have no extent, or values that hardly differ."""
        hopeless, spent = context.spec.tuning(AdaptiveTuning).hopeless, 0
        for niche in niches:
            values = np.sort(niche.node.population.values)
            lowest, spread = values[0], values[3 * len(values) // 4] - values[0]
            negligible = max(1e-14 * abs(lowest), hopeless * (lowest - context.best.score))
            spent += spread <= negligible or niche.diversity.around_mean < 1e-16
        return 2 * spent > len(niches)

    def is_unsuited(self, context: Context) -> bool:
        """A population feeds on the landscape's large-scale slope, and shows one by contracting."""
        tuning = context.spec.tuning(AdaptiveTuning)
        if self.is_judged or self.progress(context) < tuning.verdict:
            return False
        self.is_judged = True
        widest = tuning.widest_if_local if is_local(context) else tuning.widest
        spread = contraction(context.tree.populations(), context.spec.space)
        return _lowest(context) > context.best.score and spread > widest


def is_local(context: Context) -> bool:
    """Tell whether moves from the best point have far outdone the independent runs of CMA-ES."""
    best, tuning = context.best.score, context.spec.tuning(AdaptiveTuning)
    restarted = min(min(node.restarts.best[:HOP]) for node in context.tree.nodes)
    return restarted - best > tuning.local_lead * (_lowest(context) - best)


def _lowest(context: Context) -> float:
    return min(float(node.population.values.min()) for node in context.tree.nodes)


def contraction(niches: Sequence[Population], space: Space) -> float:
    """The geometric mean of the niches' deviations on their principal axes; 1 if they are random.

    Too few members show no axes, and the variables' own stand in.
    """
    steps = np.concatenate([each.points - each.points.mean(axis=0) for each in niches])
    steps /= UNIFORM_SPREAD * space.width
    count, dim = len(steps) - len(niches), len(space.width)
    if count < 3 * dim:
        return math.exp(np.log(np.square(steps).sum(axis=0) / count).mean() / 2)
    with one_thread():
        return math.exp(np.linalg.slogdet(steps.T @ steps / count)[1] / dim / 2)
