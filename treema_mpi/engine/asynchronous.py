"""An asynchronous cycle: one point is asked for at a time, and results are taken as they come.

The whole cycle is one round, whose points are numbered as they are asked for. Its state follows
from the order of the calls to `admit`, `ask` and `tell`, so that a resumed run can rebuild it.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..problem import Floats
from ..problem.evaluations import Evaluations
from ..problem.outcomes import trimmed
from ..problem.ranking import SCALE_POINTS
from ..problem.tally import Tally
from .batches import unseen
from .known import Known, Screen
from .scheduler import Allotment, threshold
from .search import MAX_IDLE_BATCHES, Search
from .searcher import Proposer
from .spec import Spec
from .tasks import Report

MAX_TRIES = 40  # proposals in a row without a new point, before any new one will do


class Asked(NamedTuple):
    number: int
    x: Floats  # in the user's units
    point: Floats
    key: int
    retries: int = 0


class AsynchronousCycle:
    def __init__(self, search: Search, spec: Spec, screen: Screen | None) -> None:
        self._search, self._archive, portfolio = search, search.archive, search.portfolio
        self._spec = replace(spec, target=None)  # which may be another on resuming
        self._context = context = search.context(self._spec, screen=screen)
        self._proposers = [each for each in portfolio.searchers if isinstance(each, Proposer)]
        if not portfolio.is_batching:
            portfolio.is_batching = True
            portfolio.scheduler.open(context, self._proposers)
            min(portfolio.scheduler.accounts, key=lambda account: account.used).progress = 1.0
        self._scheduler, search.tree.layers, search.tree.nodes = portfolio.scheduler, 1, []
        self.under_way: dict[int, Asked] = {}
        self._waiting: dict[int, list[Allotment]] = {}  # by the key of the point that they wait for
        self._leading: Counter[int] = Counter()  # of those, the leaders of each proposer
        self._failed: list[Asked] = []  # to be tried again
        self._asked = self._arrived = self._peak = 0  # the last two in this epoch
        self._is_dry = False  # no new point was to be found
        self._starts = spec.starts_after(search.budget.spent)
        self._sample: list[Asked] | None = (
            [] if len(self._starts) or not search.budget.spent else None
        )
        self._known = Known(spec)
        self._repeats: dict[int, Tally] = {}  # under way, by key
        self._set_width(1)

    @property
    def can_ask(self) -> bool:
        taken = self._archive.distinct + len(self._archive.pending)
        has_room = (taken < self._spec.cells or self._spec.all_optima) and not self._is_dry
        return len(self.under_way) < self._search.budget.left and (has_room or bool(self._failed))

    def admit(self, known: Known, stop: int) -> None:
        """Take up the known points before row `stop`."""
        search, context, self._known = self._search, self._context, known
        start, search.known_seen = search.known_seen, stop
        context.known, context.is_sampled = search.admit(known, start, stop), False
        self._show_known()

    def _show_known(self) -> None:
        context = self._context
        for proposer in self._proposers if context.known.size else ():
            proposer.admit(context)
        context.known = context.known.take(slice(0))

    def ask(self) -> Asked | None:
        """Return the next point, if it `can_ask`; None if all within reach are taken."""
        self._peak = max(self._peak, len(self.under_way) + 1)
        if self._peak > self._context.spec.settings.width:
            self._set_width(self._peak)
        asked = self._failed.pop(0) if self._failed else self._repeat()
        if asked := asked or self._new_point():
            asked = self.under_way[self._asked] = asked._replace(number=self._asked)
            self._archive.reserve([asked.key])
            self._asked += 1
        elif self.under_way or self._search.budget.is_hemmed_in:
            self._is_dry = True
        else:
            self._search.portfolio.idle = MAX_IDLE_BATCHES
        return asked

    def _repeat(self) -> Asked | None:
        """Return the best point again, if the check for noise asks for it."""
        noise, width = self._search.noise, self._context.spec.settings.width
        if not (
            noise
            and (tally := noise.take(self._context, self._known, width, False, len(self.under_way)))
        ):
            return None
        (key,) = self._archive.repeat_keys(1)
        self._repeats[key] = tally
        return self._described(tally.point, key)

    def _new_point(self) -> Asked | None:
        """Go on trying for as long as there are new points, although they are ruled out."""
        budget, before = self._search.budget, -1
        while budget.ruled_out > before and not budget.is_hemmed_in:
            before = budget.ruled_out
            if asked := self._propose() or self._any_point():
                return asked
        return None

    def _propose(self) -> Asked | None:
        context = self._context
        for _ in range(MAX_TRIES):
            if asked := self._next_of_sample():
                is_new = self._archive.unasked([asked.key])
                if is_new and context.settle(asked.point[None], [asked.key]):
                    return asked
                continue
            own = self._scheduler.ask(context, self._proposers, 1)
            context.settle(own.points[own.new], own.keys)
            self._leading[own.proposer] += own.is_leader
            if all(key in self._archive for key in own.keys):
                self._tell(own, -math.inf)
                continue
            self._waiting.setdefault(own.keys[0], []).append(own)
            if own.new:
                return self._described(own.points[0], own.keys[0])
        return None

    def _any_point(self) -> Asked | None:
        return next(map(self._described, unseen(self._context, 1)), None)

    def _described(self, point: Floats, key: int | None = None) -> Asked:
        space, rows = self._spec.space, point[None]
        key = self._archive.keys_of(rows)[0] if key is None else key
        return Asked(0, space.decode(rows)[0], space.snapped(rows)[0], key)

    def _next_of_sample(self) -> Asked | None:
        """Return a point of `x0` or a random one, until half of the first sample is back."""
        context, spec, sample = self._context, self._spec, self._sample
        if sample is None:
            return None
        wanted = len(self._starts) or (0 if self._search.known_seen else spec.dim + 1)
        wanted = max(wanted, (len(self._starts) + 2 * SCALE_POINTS) * spec.ranking.lacks_tolerances)
        back = [] if len(sample) < wanted else [a for a in sample if a.key in self._archive]
        if 2 * len(back) < wanted:
            given = self._starts[len(sample) :]
            sample.append(self._described(given[0] if len(given) else context.starts(1)[0]))
            return sample[-1]
        self._sample = None
        if back:
            found = self._archive.find(np.array([a.point for a in back]), [a.key for a in back])
            if spec.ranking.lacks_tolerances:
                context.learn_tolerances(found)
                context.known = self._search.admit(self._known, 0, self._search.known_seen)
            context.offer_known(found)
            self._show_known()
        return None

    def tell(self, number: int, outputs: Floats) -> Report:
        search, asked = self._search, self.under_way.pop(number)
        found = Evaluations(asked.point[None], outputs[None], self._spec.ranking)
        score, wanted, budget = float(found.scores[0]), threshold(self._context), search.budget
        self._is_dry = False
        failed = score == math.inf
        report = Report(1, failed, score, False, -math.inf if failed else score, asked.point)
        report.best_outputs = trimmed(outputs)
        search.count(report)
        budget.arrived, budget.arrived_failed = budget.arrived + 1, budget.arrived_failed + failed
        tally = self._repeats.pop(asked.key, None)
        if failed and asked.retries < self._spec.settings.retries and not tally:
            self._failed.append(asked._replace(retries=asked.retries + 1))
        else:
            self._archive.add([asked.key], found)
            if search.noise and tally:
                search.noise.add(tally, found.record(0), self._context)
            for own in self._waiting.pop(asked.key, []):
                self._tell(own, wanted)
        self._arrived += 1
        if self._arrived >= self._context.spec.settings.width or budget.left <= 0:
            self.end_epoch()
        if budget.left <= 0:
            budget.round, budget.arrived, budget.arrived_failed = budget.round + 1, 0, 0
        return report

    def _tell(self, own: Allotment, wanted: float) -> None:
        """Hand a proposer its result, which is a gain if it scores below `wanted`."""
        context, proposer = self._context, self._proposers[own.proposer]
        found = self._archive.find(own.points, own.keys)
        gained = proposer.tell(context, found, list(own.notes)) and (found.scores < wanted).any()
        if own.is_leader:  # progress fades as fast with many evaluators as with a few
            cost = min(1.0, (self._spec.dim + 2) / self._leading[own.proposer])
            self._scheduler.note(context, own.proposer, proposer, cost, bool(gained))
            self._leading[own.proposer] -= 1
        if context.minima:
            list(context.goal.collect(context))  # which evaluates nothing
            context.minima.clear()

    def end_epoch(self) -> None:
        """End an epoch, which has as many results as there are evaluators."""
        if self._arrived:
            self._search.end_epoch(self._spec)
            if 0 < self._peak < self._context.spec.settings.width:
                self._set_width(self._peak)
            self._arrived = self._peak = 0

    def _set_width(self, width: int) -> None:
        self._context.spec = replace(self._spec, settings=replace(self._spec.settings, width=width))
