"""The one scheduler: it shares the budget among the searchers by their measured progress.

It is stride scheduling (Waldspurger and Weihl 1995). The next turn goes to the searcher that has
had least for its weight, and the weight grows with how often its turns have lately gained.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..stored import stored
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


@stored("scheduler")
@dataclass
class Scheduler:
    """Its methods take the same searchers, in the same order, for as long as it lives."""

    accounts: list[Account] = field(default_factory=list)

    def open(self, context: Context, searchers: Sequence[Searcher]) -> None:
        self.accounts = [Account(each.delay(context.spec)) for each in searchers]

    def _weight(self, context: Context, index: int, searcher: Searcher, held: int = 0) -> float:
        """For a search that comes after `held` others of the same searcher in one batch."""
        bonus = context.spec.tuning(SchedulerTuning).bonus * (held < searcher.leaders)
        return searcher.share(context.spec, held) * (1 + bonus * self.accounts[index].progress ** 2)

    def allowance(self, context: Context, index: int, searcher: Searcher) -> float:
        """The evaluations that would bring a searcher level with the first."""
        behind = self.accounts[0].used - self.accounts[index].used
        return behind * self._weight(context, index, searcher)

    def deal(self, context: Context, proposers: Sequence[Proposer]) -> list[list[int]]:
        """Each one's places in the next batch, by search."""
        dealt: list[list[int]] = [[] for _ in proposers]
        used, room = [account.used for account in self.accounts], context.room
        usual = min(context.spec.dim + 2, room)
        while room:
            weights = [
                self._weight(context, k, each, len(dealt[k])) for k, each in enumerate(proposers)
            ]
            index = int(np.argmin(used + np.divide(usual, weights)))
            places = min(proposers[index].need(context, len(dealt[index])), room)
            dealt[index].append(places)
            used[index] += places / weights[index]
            room -= places
        return dealt

    def pick(self, context: Context, proposers: Sequence[Proposer]) -> tuple[int, bool]:
        """Who gets the next point of an asynchronous run, and whether for a leading search."""
        usual = min(context.spec.dim + 2, context.spec.settings.width)
        held = [each.held(context) for each in proposers]
        weights = [self._weight(context, k, each, held[k]) for k, each in enumerate(proposers)]
        index = min(range(len(held)), key=lambda k: self.accounts[k].used + usual / weights[k])
        self.accounts[index].used += 1 / weights[index]
        return index, held[index] < proposers[index].leaders

    def book(
        self, context: Context, index: int, searcher: Searcher, costs: Sequence[int], gained: bool
    ) -> None:
        """After a searcher's turns, of which there are several side by side in a wide batch."""
        for held, cost in enumerate(costs):
            self.accounts[index].used += cost / self._weight(context, index, searcher, held)
        self.note(context, index, searcher, sum(costs) / len(costs), gained)

    def note(
        self, context: Context, index: int, searcher: Searcher, cost: float, gained: bool
    ) -> None:
        account, rise = self.accounts[index], context.spec.tuning(SchedulerTuning).rise
        if half_life := searcher.half_life(context):
            account.progress *= 0.5 ** (cost / half_life)
            account.progress += gained * rise * (1 - account.progress)


def goal(context: Context) -> float:
    """The score below which a turn that begins now has gained."""
    score = context.best.score
    return score - context.spec.tuning(SchedulerTuning).least_gain * min(abs(score), 1e300)
