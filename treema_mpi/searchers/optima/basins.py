"""The default way to map optima: descents from several sources, fed by what each has found."""

from dataclasses import dataclass, field
from typing import Self

from ...engine.blas import on_one_thread
from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.minimum import LocalMinimum
from ...problem.settings import MIN_NODE_SIZE
from ...support.stored import stored
from ...tree.topology import node_count
from ..choices.descent import ChoiceTuning
from ..descent.quasi_newton.bfgs import BfgsTuning
from . import quick
from .base import OptimaFinder
from .descent import Descent
from .queue import layers_for
from .ripples import RippleTuning
from .starts import SOURCES, BasinsTuning
from .tuning import OptimaTuning, descent_cost

MAX_SAMPLE_CELLS = 2_000_000
SAMPLED_SHARE = 0.2  # of what is left, in one epoch, while evaluations are expensive


@stored("basins")
@dataclass
class Basins(OptimaFinder):
    version = 5
    tunings = BasinsTuning, RippleTuning, OptimaTuning, BfgsTuning, ChoiceTuning

    # By source. A descent that finds a new optimum is free; a larger reward starves the others.
    spent: list[float] = field(default_factory=lambda: [0.0] * len(SOURCES))
    samples: list[int] = field(default_factory=lambda: [0] * len(SOURCES))
    backlog: list[list[Descent]] = field(default_factory=lambda: [[] for _ in SOURCES])
    quick_debt: float = 0.0  # evaluations that BFGS descents have had beyond their share

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return not spec.asynchronous

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        tuning, descents = spec.tuning(BasinsTuning), spec.tuning(OptimaTuning).descents_per_node
        layers = spec.settings.layers or layers_for(spec, budget, descents)
        sample = min(tuning.first_sample * spec.dim, tuning.first_sample_most)
        return layers, spec.settings.population or max(sample, MIN_NODE_SIZE * node_count(layers))

    def renewed(self, context: Context) -> Self:
        if len(self.spent) != len(SOURCES):  # the accounts are of an earlier version's sources
            fresh = Basins()
            self.spent, self.samples, self.backlog = fresh.spent, fresh.samples, fresh.backlog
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
        enough = context.left * (1 - SAMPLED_SHARE)
        for _ in range(self.queue.vacancies(context, nodes)):
            if is_thrifty and self.queue.busy and context.left <= enough:
                return
            yield from self._propose(context)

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
        waiting[:0] = [each for each in outcomes if isinstance(each, Descent)]
        ends = [each for each in outcomes if isinstance(each, LocalMinimum)]
        news = (yield from context.goal.enter(ends, context)) if ends else []
        for end, is_new in zip(ends, news, strict=True):
            self._book(end._replace(spent=cost // len(starts)), is_new, spec)
        self.quick_debt += cost - sum(news) * descent_cost(spec.dim)

    def _book(self, minimum: LocalMinimum, is_new: bool, spec: Spec) -> None:
        self.spent[minimum.source] += (not is_new) * minimum.spent - descent_cost(spec.dim)

    def _propose(self, context: Context) -> Work[None]:
        """Queue one descent, from the source that has had least of its share."""
        sources = SOURCES if context.spec.has_choices else SOURCES[:-1]
        weights = [getattr(context.spec.tuning(BasinsTuning), each.__name__) for each in sources]
        for _ in range(2 * len(sources)):
            source = min(range(len(sources)), key=lambda row: self.spent[row] / weights[row])
            if not self.backlog[source]:
                yield from self._refill(source, context)
            if self.backlog[source]:
                descent = self.backlog[source].pop(0)
                descent.source = source
                self.spent[source] += descent_cost(context.spec.dim)  # put right when it ends
                self.queue.waiting.append(descent)
                return

    def _refill(self, source: int, context: Context) -> Work[None]:
        budget, before, dim = context.budget, context.budget.spent, context.spec.dim
        tuning = context.spec.tuning(BasinsTuning)
        wanted = budget.cycle.population * tuning.growth ** min(self.samples[source], 50)
        count = int(
            max(min(wanted, tuning.sample_most, MAX_SAMPLE_CELLS / dim, context.left / 8), 1)
        )
        if context.left:
            self.backlog[source] = yield from self._starts(source, context, count)
        self.samples[source] += budget.spent > before
        # A source with nothing to offer waits its turn like one that has tried.
        idle = 0 if self.backlog[source] else descent_cost(dim)
        self.spent[source] += max(budget.spent - before, idle)

    def _starts(self, source: int, context: Context, count: int) -> Work[list[Descent]]:
        return SOURCES[source](context, context.goal, count)
