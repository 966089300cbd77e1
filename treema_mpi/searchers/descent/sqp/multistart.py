"""When and where SQP descents start, between the nodes' epochs.

Ranking by feasibility alone cannot follow an equality, and crawls into a corner of inequalities.
And another integer often pays only once the continuous variables have been fitted to it. A group
of descents ends within its epoch, so that a checkpoint has only these few numbers to keep.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....engine.context import Context
from ....engine.searcher import Searcher
from ....engine.spec import Spec
from ....engine.tasks import Work
from ....kernels.local.perturbations import hop
from ....kernels.streams import uniform
from ....problem import Floats
from ....problem.ranking import INFEASIBLE
from ....problem.transform import centre
from ....problem.variables import CHOICE
from ....support.stored import stored
from .batched import Start, descend, descends
from .descent import SqpTuning


@stored("multistart-sqp")
@dataclass
class MultistartSqp(Searcher):
    tunings = (SqpTuning,)

    polishing: int = 0  # evaluations so far
    polished: float = math.inf  # the best score that a descent has started from or reached
    exploring: int = 0  # evaluations of the other descents, to which the rest refers too
    started: int = 0
    fruitless: int = 0  # started since the best point last changed
    best: float = math.inf

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return descends(spec)

    def renewed(self, context: Context) -> Self:
        return self

    def step(self, context: Context) -> Work[None]:
        """Spend what is due, and hand on the feasible minima reached."""
        spec, budget, best, ends = context.spec, context.budget, context.best, []
        if best.score == math.inf:
            return
        tuning = spec.tuning(SqpTuning)
        may_polish = self.polishing <= tuning.polish_share * budget.spent
        if may_polish and not _same(best.score, self.polished):
            self.polishing -= budget.spent
            ends += yield from descend(context, [Start(best.point, tuning.near_reach)])
            self.polishing += budget.spent
            self.polished, self.fruitless = best.score, 0
            self.best = self.best if self.started else best.score  # the first is one of them
        pause = budget.spent + tuning.epoch
        while context.left > 0 and budget.spent < pause and (size := self._size(context, tuning)):
            before, self.exploring = best.score, self.exploring - budget.spent
            starts = [self._start(context, tuning) for _ in range(size)]
            ends += yield from descend(context, starts, math.inf if spec.all_optima else before)
            self.exploring += budget.spent
            if not _same(best.score, before):
                self.best, self.polished, self.fruitless = best.score, best.score, 0
        # A descent leaves the integers alone, so only a valley test can tell if it is a minimum.
        if spec.all_optima or len(spec.continuous) == spec.dim:
            context.minima += filter(None, ends)

    def _size(self, context: Context, tuning: SqpTuning) -> int:
        """Groups widen as the run goes on, and each waits until it can be half paid for."""
        spec, budget, score = context.spec, context.budget, context.best.score
        integers = spec.dim - len(spec.continuous)
        if not spec.is_constrained and self.fruitless > tuning.tries_per_integer * integers:
            return 0
        ahead = spec.is_constrained and (_same(score, self.best) or score >= INFEASIBLE)
        share = tuning.share_ahead if ahead else tuning.share_behind
        if spec.settings.control == "adaptive":
            share *= min(math.sqrt(tuning.full_share / budget.spent), 1.0)
        cost = self.exploring / max(self.started, 1)
        affordable = int(budget.left / max(2 * cost, 1))
        size = min(1 + self.started // 2, spec.settings.width, max(affordable, 1))
        return size if share * budget.spent - self.exploring >= 0.5 * size * cost else 0

    def _start(self, context: Context, tuning: SqpTuning) -> Start:
        """Start by turns anywhere, at other integers, and a hop from the best point."""
        spec, space = context.spec, context.spec.space
        steps = space.integer_steps(context.best.point)
        self.started, self.fruitless = self.started + 1, self.fruitless + 1
        if spec.all_optima or (spec.is_constrained and self.started % 2):
            point, reach = context.random_points(1)[0], tuning.far_reach
        elif steps.any() and (self.started % 8 or not spec.is_constrained):
            point, reach = neighbour(context, steps), tuning.near_reach
        else:
            reach = tuning.longest_hop * tuning.hop_range ** uniform(context.stream)
            hop(point := context.best.point.copy(), reach, space, context.stream)
        point = point.clip(space.lower, space.upper)
        centre(space, point)
        return Start(point, reach)


def neighbour(context: Context, steps: Floats) -> Floats:
    """Return the best point with one integer or choice changed, or half as often two, and so on."""
    point, integers, space = context.best.point.copy(), np.flatnonzero(steps), context.spec.space
    while True:
        j = integers[context.draw(0, len(integers) - 1)]
        if space.types[j] & CHOICE:
            (count,) = space.counts(np.array([j]))
            point[j] = (round(point[j] / steps[j]) + context.draw(1, count - 1)) % count * steps[j]
        else:
            step = steps[j] * (2 * context.draw(0, 1) - 1)
            point[j] += step if space.lower[j] < point[j] + step < space.upper[j] else -step
        if context.draw(0, 1):
            return point


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-8)
