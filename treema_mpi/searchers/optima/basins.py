"""The default way to map optima with a large budget: each node follows one basin after another."""

import math
from dataclasses import dataclass
from typing import Self

from ...engine.blas import on_one_thread
from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.minimum import LocalMinimum
from ...kernels.local.cma_state import default_size
from ...problem.ranking import INFEASIBLE
from ...support.stored import stored
from ...tree.topology import node_count
from . import quick
from .descent import BasinDescent
from .proposer import BasinProposer
from .queue import layers_for
from .sources import BasinSearch
from .starts import BasinsTuning
from .tuning import descent_cost

SAMPLED_SHARE = 0.2  # in one epoch: of what is left, or of what a slow run has had so far


@stored("basins")
@dataclass
class Basins(BasinSearch):
    version = 7

    quick_debt: float = 0.0  # evaluations that BFGS descents have had beyond their share

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return not (BasinProposer.suits(spec) and BasinProposer.lasts(spec) == math.inf)

    def renewed(self, context: Context) -> Self:
        """The opening may have ended before its best point was refined and listed."""
        spec, best, optima = context.spec, context.best, context.goal.optima
        if not any(self.samples) and best.score < optima.values.min(initial=INFEASIBLE):
            step, size = spec.tuning(BasinsTuning).nearest, default_size(spec.dim)
            self.queue.waiting.append(BasinDescent(best.point.copy(), step, size, is_raw=True))
            self.spent[0] += descent_cost(spec.dim)  # which `_book` takes back
        return super().renewed(context)

    def find(self, context: Context) -> Work[None]:
        tree, spec = context.tree, context.spec
        if spec.settings.resize:  # towards the end, the nodes that are left finish the best
            tree.layers = min(tree.layers, layers_for(spec, context.left, 0.5))
        nodes = node_count(tree.layers)
        yield from self._fill_queue(context, nodes)
        before = context.budget.spent
        if self._is_quick(context):
            yield from self._descend_quickly(context)
        elif self.queue.busy and context.left:
            for minimum, new in (yield from self.queue.work(context.goal, context, nodes)):
                self._book(minimum, new, spec)
            earned = spec.tuning(BasinsTuning).quick_share * (context.budget.spent - before)
            self.quick_debt -= earned * (self.quick_debt > 0)

    def _fill_queue(self, context: Context, nodes: int) -> Work[None]:
        """While evaluations are expensive, samples must not crowd out the descents they found."""
        is_thrifty = quick.suits(context)
        if is_thrifty and self.queue.waiting:
            return
        horizon = context.left if context.spec.is_quick else min(context.left, context.budget.spent)
        enough = context.left - SAMPLED_SHARE * horizon
        for _ in range(self.queue.vacancies(context, nodes)):
            if is_thrifty and self.queue.busy and context.left <= enough:
                return
            yield from self._queue_start(context)

    def _is_quick(self, context: Context) -> bool:
        is_due = self.quick_debt <= 0 and quick.suits(context)
        return is_due and any(each.is_raw for each in self.queue.waiting)

    def _descend_quickly(self, context: Context) -> Work[None]:
        """A descent that finds a new optimum earns the others what CMA-ES would have cost."""
        spec, waiting, size = context.spec, self.queue.waiting, quick.group_size(context.spec)
        rows = [row for row, each in enumerate(waiting) if each.is_raw][:size]
        starts, before = [waiting.pop(row) for row in reversed(rows)], context.budget.spent
        outcomes = yield from on_one_thread(quick.descend(context, context.goal, starts))
        cost = context.budget.spent - before
        waiting[:0] = [each for each in outcomes if isinstance(each, BasinDescent)]
        ends = [each for each in outcomes if isinstance(each, LocalMinimum)]
        news = (yield from context.goal.enter(ends, context)) if ends else []
        for end, is_new in zip(ends, news, strict=True):
            self._book(end._replace(spent=cost // len(starts)), is_new, spec)
        self.quick_debt += cost - sum(news) * descent_cost(spec.dim)
