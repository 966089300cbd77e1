"""The searchers of a run, and whose turn it is."""

from dataclasses import dataclass, field
from typing import Any

from ..stored import stored
from .searcher import Context, Lead, Searcher
from .spec import Spec
from .tasks import Work


@stored("portfolio")
@dataclass
class Portfolio:
    searchers: list[Any] = field(default_factory=list)  # the lead first

    @property
    def lead(self) -> Lead:
        return self.searchers[0]

    def renew(self, context: Context) -> None:
        """Start a cycle, with those of the method's searchers that suit the problem."""
        earlier: dict[type, Searcher] = {type(each): each for each in self.searchers}
        suited = [kind for kind in context.spec.searchers if kind.suits(context.spec)]
        self.searchers = [(earlier.get(kind) or kind()).renewed(context) for kind in suited]

    def keep_suited(self, spec: Spec) -> None:
        """After loading: an older checkpoint may hold searchers that have nothing to do."""
        self.searchers = [each for each in self.searchers if each.suits(spec)]

    def epoch(self, context: Context) -> Work[None]:
        """Each in turn spends the share that it has earned."""
        for searcher in self.searchers:
            yield from searcher.step(context)
        if context.minima:
            yield from self.lead.collect(context)
