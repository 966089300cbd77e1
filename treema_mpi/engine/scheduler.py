"""The one scheduler: it shares the budget among the searchers by their measured progress.

It is stride scheduling (Waldspurger and Weihl 1995). The next turn goes to the searcher that has
had least for its weight, and the weight grows with how often its turns have lately gained.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from ..problem import Floats
from ..support.stored import stored
from .context import Context
from .searcher import Proposer, Searcher


@dataclass(frozen=True)
class SchedulerTuning:
    """Tuned on BBOB's instances 1 to 20."""

    key: ClassVar = "scheduler"

    bonus: float = 300.0  # times its share, for a searcher whose every turn gains
    rise: float = 0.5  # how far one gain takes the progress towards 1
    least_gain: float = 1e-11  # relative


@stored("account")
@dataclass
class Account:
    used: float = 0.0  # evaluations, each divided by the weight at its time
    progress: float = 0.0  # from 0 to 1


class Allotment(NamedTuple):
    """One proposal, as the scheduler has taken it."""

    proposer: int
    is_leader: bool  # its result speaks for the proposer's progress
    points: Floats
    notes: Sequence[Any]
    keys: list[int]
    new: list[int]  # the rows that are neither in the archive nor under way for another

    @property
    def cost(self) -> int:
        """Return the places that it counts for. An empty one counts too, so that asking ends."""
        return max(len(self.points), 1)


@stored("scheduler")
@dataclass
class Scheduler:
    """Its methods take the same searchers, in the same order, for as long as it lives."""

    accounts: list[Account] = field(default_factory=list)

    def open(self, context: Context, searchers: Sequence[Searcher]) -> None:
        spec = context.spec
        self.accounts = [Account(each.delay(spec), each.promise(spec)) for each in searchers]

    def _weight(self, context: Context, index: int, searcher: Searcher, waiting: int = 0) -> float:
        """Return the weight of a search that comes after `waiting` others of the same searcher."""
        bonus = context.spec.tuning(SchedulerTuning).bonus * (waiting < searcher.leaders)
        return searcher.share(context.spec, waiting) * (
            1 + bonus * self.accounts[index].progress ** 2
        )

    def allowance(self, context: Context, index: int, searcher: Searcher) -> float:
        """Return the evaluations that would bring a searcher level with the first."""
        behind = self.accounts[0].used - self.accounts[index].used
        return behind * self._weight(context, index, searcher)

    def ask(self, context: Context, proposers: Sequence[Proposer], most: int) -> Allotment:
        """Take up to `most` points from the proposer that is furthest behind its share."""
        archive, usual = context.archive, min(context.spec.dim + 2, context.spec.settings.width)
        due = [k for k, each in enumerate(proposers) if each.is_due(context)]
        waiting = {k: proposers[k].waiting(context) for k in due}
        weights = {k: self._weight(context, k, proposers[k], waiting[k]) for k in due}
        index = min(due, key=lambda k: self.accounts[k].used + usual / weights[k])
        points, notes = (proposer := proposers[index]).ask(context, most)
        is_repeat = proposer.repeats_points
        keys = archive.repeat_keys(len(points)) if is_repeat else archive.keys_of(points)
        notes, is_leader = notes or [None] * len(points), waiting[index] < proposer.leaders
        allotment = Allotment(index, is_leader, points, notes, keys, archive.reserve(keys))
        self.accounts[index].used += allotment.cost / weights[index]
        return allotment

    def book(
        self, context: Context, index: int, searcher: Searcher, cost: int, gained: bool
    ) -> None:
        """Charge a searcher for a step."""
        self.accounts[index].used += cost / self._weight(context, index, searcher)
        self.note(context, index, searcher, cost, gained)

    def note(
        self, context: Context, index: int, searcher: Searcher, cost: float, gained: bool
    ) -> None:
        account, rise = self.accounts[index], context.spec.tuning(SchedulerTuning).rise
        if half_life := searcher.half_life(context):
            account.progress *= 0.5 ** (cost / half_life)
            account.progress += gained * rise * (1 - account.progress)


def threshold(context: Context) -> float:
    """Return the score below which a search that begins now has gained."""
    score = context.best.score
    return score - context.spec.tuning(SchedulerTuning).least_gain * min(abs(score), 1e300)
