"""The accounts of the sources of starts, by which each gets its share of the evaluations."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.minimum import LocalMinimum
from ...problem.settings import MIN_NODE_SIZE
from ...tree.topology import node_count
from ..choices.descent import ChoiceTuning
from ..descent.quasi_newton.bfgs import BfgsTuning
from .base import OptimaFinder
from .descent import BasinDescent
from .queue import layers_for
from .ripples import RippleTuning
from .starts import SOURCES, BasinsTuning
from .tuning import OptimaTuning, descent_cost

MAX_SAMPLE_CELLS = 2_000_000


@dataclass
class BasinSearch(OptimaFinder):
    """It fills the queue of descents. A subclass runs them, as a proposer or on the nodes."""

    tunings: ClassVar[tuple[Any, ...]] = (
        BasinsTuning,
        RippleTuning,
        OptimaTuning,
        BfgsTuning,
        ChoiceTuning,
    )

    # By source. A descent that finds a new optimum is free; a larger reward starves the others.
    spent: list[float] = field(default_factory=lambda: [0.0] * len(SOURCES))
    samples: list[int] = field(default_factory=lambda: [0] * len(SOURCES))
    backlog: list[list[BasinDescent]] = field(default_factory=lambda: [[] for _ in SOURCES])

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        tuning, descents = spec.tuning(BasinsTuning), spec.tuning(OptimaTuning).descents_per_node
        layers = spec.settings.layers or layers_for(spec, budget, descents)
        sample = min(tuning.first_sample * spec.dim, tuning.first_sample_most)
        return layers, spec.settings.population or max(sample, MIN_NODE_SIZE * node_count(layers))

    def renewed(self, context: Context) -> Self:
        if len(self.spent) != len(SOURCES):  # the accounts are of an earlier version's sources
            fresh = BasinSearch()
            self.spent, self.samples, self.backlog = fresh.spent, fresh.samples, fresh.backlog
        return super().renewed(context)

    def _book(self, minimum: LocalMinimum, is_new: bool, spec: Spec) -> None:
        self.spent[minimum.source] += (not is_new) * minimum.spent - descent_cost(spec.dim)

    def _queue_start(self, context: Context) -> Work[None]:
        """Queue one descent, from the source that has had least of its share."""
        sources = SOURCES if context.spec.has_choices else SOURCES[:-1]
        weights = [getattr(context.spec.tuning(BasinsTuning), each.__name__) for each in sources]
        order = list(range(len(sources)))
        if context.spec.has_choices and context.goal.optima.size:
            order.insert(0, order.pop())  # an optimum's other categories are the cheapest new ones
        for _ in range(2 * len(sources)):
            source = min(order, key=lambda row: self.spent[row] / weights[row])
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
            starts = yield from self._starts(source, context, count)
            self.backlog[source] += starts
        self.samples[source] += budget.spent > before
        # A source with nothing to offer waits its turn like one that has tried.
        idle = 0 if self.backlog[source] else descent_cost(dim)
        self.spent[source] += max(budget.spent - before, idle)

    def _starts(self, source: int, context: Context, count: int) -> Work[list[BasinDescent]]:
        return SOURCES[source](context, context.goal, count)
