"""The searchers of a run, and whose turn it is."""

import math
from dataclasses import dataclass, field
from typing import Any

from ..support.stored import stored
from ..tree.topology import layers_within
from .batches import first_batch, most_searches, next_batch
from .blas import on_one_thread
from .context import Context
from .scheduler import Scheduler, threshold
from .searcher import Proposer, Searcher
from .spec import Spec
from .tasks import Work


def in_service(spec: Spec, spent: int) -> list[type[Searcher]]:
    """Return those of the method's searchers that suit the problem, and have not retired."""
    return [kind for kind in spec.searchers if kind.suits(spec) and spent < kind.lasts(spec)]


@stored("portfolio")
@dataclass
class Portfolio:
    searchers: list[Any] = field(default_factory=list)  # the lead first
    scheduler: Scheduler = field(default_factory=Scheduler)
    is_batching: bool = False  # the proposers have begun, and the scheduler keeps their accounts
    idle: int = 0  # batches in a row that held no new point

    @property
    def lead(self) -> Searcher:
        return self.searchers[0]

    @property
    def proposes(self) -> bool:
        return any(isinstance(each, Proposer) for each in self.searchers)

    @property
    def is_replayed(self) -> bool:
        return any(each.is_replayed for each in self.searchers)

    def renew(self, context: Context) -> None:
        """Start a cycle, with those of the method's searchers that suit the problem."""
        earlier: dict[type, Searcher] = {type(each): each for each in self.searchers}
        suited = in_service(context.spec, context.budget.spent)
        suited = [kind for kind in suited if context.is_expensive or not issubclass(kind, Proposer)]
        self.searchers = [(earlier.get(kind) or kind()).renewed(context) for kind in suited]
        if not self.proposes or list(earlier) != suited:  # as when it turns asynchronous
            self.is_batching, self.scheduler = False, Scheduler()

    def keep_suited(self, spec: Spec) -> None:
        """Drop the searchers of an older checkpoint that have nothing to do."""
        self.searchers[1:] = [each for each in self.searchers[1:] if each.suits(spec)]

    def epoch(self, context: Context) -> Work[None]:
        proposers = [each for each in self.searchers if isinstance(each, Proposer)]
        if proposers and context.is_expensive:
            yield from on_one_thread(self._propose(context, proposers))
        else:
            if self.is_batching:
                self.is_batching, self.scheduler, context.tree.layers = False, Scheduler(), 0
            self.searchers = [each for each in self.searchers if not isinstance(each, Proposer)]
            yield from self._step(context)
        if context.minima:
            yield from context.goal.collect(context)

    def _propose(self, context: Context, proposers: list[Proposer]) -> Work[None]:
        """Evaluate the proposers' next batch, or the first sample."""
        before, is_first, self.is_batching = context.budget.spent, not self.is_batching, True
        if not context.tree.layers:
            context.tree.layers, context.tree.nodes = layers_within(most_searches(context.spec)), []
        if is_first:
            self.scheduler.open(context, proposers)
            self.scheduler.accounts[0].progress = 1.0
            yield from first_batch(context)
        if context.known.size:
            for searcher in self.searchers:
                searcher.admit(context)
        if context.budget.spent == before and context.left > 0:
            count = context.archive.count
            yield from next_batch(context, self.scheduler, proposers)
            self.idle = self.idle + 1 if context.archive.count == count else 0

    def _step(self, context: Context) -> Work[None]:
        """The lead takes a step, and each of the others once it has earned one."""
        if not self.scheduler.accounts:
            self.scheduler.open(context, self.searchers)
        for index, searcher in enumerate(self.searchers):
            before, wanted = context.budget.spent, threshold(context)
            is_shared = self.lead.share(context.spec) < math.inf
            context.allowance = is_shared * self.scheduler.allowance(context, index, searcher)
            counts = yield from searcher.step(context)
            if cost := context.budget.spent - before:
                gained = context.best.score < wanted if counts is None else counts
                self.scheduler.book(context, index, searcher, cost, gained)
