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
from .batches import finish, unseen
from .cache import Cache, keys_of
from .known import Known
from .scheduler import goal
from .search import MAX_IDLE_BATCHES, Search
from .searcher import Proposer, Turn
from .spec import Spec
from .tasks import Report

MAX_TURNS = 40  # in a row without a new point, before any new one will do


class Asked(NamedTuple):
    number: int
    x: Floats  # in the user's units
    point: Floats
    key: int
    retries: int = 0


class _Waiting(NamedTuple):
    turn: Turn
    proposer: int | None  # None if its outcome says nothing of a proposer's progress


class Steady:
    def __init__(self, search: Search, spec: Spec) -> None:
        self._search, portfolio = search, search.portfolio
        self._spec = replace(spec, target=None)  # which may be another on resuming
        self._context = context = search.context(self._spec)
        self._proposers = [each for each in portfolio.searchers if isinstance(each, Proposer)]
        if not portfolio.cache:
            portfolio.scheduler.open(context, self._proposers)
            min(portfolio.scheduler.accounts, key=lambda account: account.used).progress = 1.0
        self._cache = context.cache = portfolio.cache = portfolio.cache or Cache()
        self._scheduler, search.tree.layers, search.tree.nodes = portfolio.scheduler, 1, []
        self.under_way: dict[int, Asked] = {}
        self._waiting: dict[int, list[_Waiting]] = {}  # by the key of the point that they wait for
        self._turns: Counter[int | None] = Counter()  # that wait, by proposer
        self._failed: list[Asked] = []  # to be tried again
        self._asked = self._arrived = self._peak = 0  # the last two in this epoch
        self._is_dry = False  # no new point was to be found
        self._first: list[tuple[Floats, float]] | None = None if search.budget.spent else []
        self._first_asked = 0
        self._known = Known(spec)
        self._repeats: dict[int, Tally] = {}  # under way, by number
        self._set_width(1)

    @property
    def can_ask(self) -> bool:
        has_room = self._cache.size + len(self._waiting) < self._spec.cells and not self._is_dry
        return len(self.under_way) < self._search.budget.left and (has_room or bool(self._failed))

    def admit(self, known: Known, stop: int) -> None:
        """Take up the known points before row `stop`."""
        search, context, space, self._known = self._search, self._context, self._spec.space, known
        rows, search.known_seen = slice(search.known_seen, stop), stop
        keys = keys_of(space.encode(known.points[rows]), space)
        fresh = [row for row in self._cache.missing(keys) if keys[row] not in self._waiting]
        self._cache.add(
            [keys[row] for row in fresh], known.outputs[rows][fresh], self._spec.ranking
        )
        context.known, context.is_sampled = search.admit(known, rows.start, stop), False
        self._show_known()

    def _show_known(self) -> None:
        context = self._context
        for proposer in self._proposers if context.known.size else ():
            proposer.admit(context)
        context.known = context.known.take(slice(0))

    def ask(self) -> Asked | None:
        """Only while it `can_ask`. None if every point within reach is evaluated or under way."""
        self._peak = max(self._peak, len(self.under_way) + 1)
        if self._peak > self._context.spec.settings.width:
            self._set_width(self._peak)
        asked = self._failed.pop(0) if self._failed else self._repeat()
        if asked := asked or self._propose() or self._any_point():
            asked = self.under_way[self._asked] = asked._replace(number=self._asked)
            self._waiting.setdefault(asked.key, [])
            self._asked += 1
        elif self.under_way:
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
        self._repeats[self._asked] = tally
        asked = self._described(tally.point)
        return asked._replace(key=asked.key ^ (self._asked + 1))

    def _propose(self) -> Asked | None:
        for _ in range(MAX_TURNS):
            waiting = self._next_turn()
            asked = self._described(next(waiting.turn)[0])
            self._turns[waiting.proposer] += 1
            if (outputs := self._cache.outputs_of([asked.key])) is not None:
                self._finish(waiting, self._spec.ranking.scores(outputs), False)
                continue
            is_new = asked.key not in self._waiting
            self._waiting.setdefault(asked.key, []).append(waiting)
            if is_new:
                return asked
        return None

    def _any_point(self) -> Asked | None:
        points = unseen(self._context, len(self._waiting) + 1)
        return next((a for a in map(self._described, points) if a.key not in self._waiting), None)

    def _described(self, point: Floats) -> Asked:
        space, rows = self._spec.space, point[None]
        salt = (self._asked + 1) * self._spec.noisy  # under noise, a repeat is a new point
        key = keys_of(rows, space)[0] ^ salt
        return Asked(0, space.decode(rows)[0], space.snapped(rows)[0], key)

    def _next_turn(self) -> _Waiting:
        """First `x0` or a sample, until half of that is back."""
        context, spec = self._context, self._spec
        if (first := self._first) is not None:
            wanted = len(spec.x0) or (0 if self._search.known_seen else spec.dim + 1)
            wanted = max(wanted, (len(spec.x0) + 2 * SCALE_POINTS) * spec.ranking.lacks_tolerances)
            if self._first_asked < wanted or 2 * len(first) < wanted:
                return _Waiting(self._sample(first), None)
            self._first = None
            if first:
                context.offer_known(*self._rescored(*map(np.array, zip(*first, strict=True))))
                self._show_known()
        index, is_leader = self._scheduler.pick(context, self._proposers)
        return _Waiting(self._proposers[index].next_turn(context), index if is_leader else None)

    def _rescored(self, points: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Return the first sample with the scores that it has once it has scaled the equalities."""
        spec, search = self._spec, self._search
        if not spec.ranking.lacks_tolerances:
            return points, scores
        outputs = self._cache.outputs_of(keys_of(points, spec.space))
        assert outputs is not None
        self._context.learn_tolerances(Evaluations(points, outputs, spec.ranking))
        self._context.known = search.admit(self._known, 0, search.known_seen)
        return points, spec.ranking.scores(outputs)

    def _sample(self, first: list[tuple[Floats, float]]) -> Turn:
        given, self._first_asked = self._spec.x0[self._first_asked :], self._first_asked + 1
        points = given[:1] if len(given) else self._context.starts(1)
        first.append((points[0], float((yield points)[0])))
        return False

    def tell(self, number: int, outputs: Floats) -> Report:
        search, asked = self._search, self.under_way.pop(number)
        scores, wanted = self._spec.ranking.scores(outputs[None]), goal(self._context)
        score, budget, self._is_dry = float(scores[0]), search.budget, False
        failed = score == math.inf
        report = Report(1, failed, score, False, -math.inf if failed else score, asked.point)
        report.best_outputs = trimmed(outputs)
        search.count(report)
        budget.arrived, budget.arrived_failed = budget.arrived + 1, budget.arrived_failed + failed
        if search.noise and (tally := self._repeats.pop(number, None)):
            search.noise.add(tally, trimmed(outputs), self._context)
            del self._waiting[asked.key]
        elif failed and asked.retries < self._spec.settings.retries:
            self._failed.append(asked._replace(retries=asked.retries + 1))
        else:
            self._context.outputs = outputs
            if not self._spec.noisy:
                self._cache.add([asked.key], outputs[None], self._spec.ranking)
            for waiting in self._waiting.pop(asked.key):
                self._finish(waiting, scores, score < wanted)
        self._arrived += 1
        if self._arrived >= self._context.spec.settings.width or budget.left <= 0:
            self.end_epoch()
        if budget.left <= 0:
            budget.round, budget.arrived, budget.arrived_failed = budget.round + 1, 0, 0
        return report

    def _finish(self, waiting: _Waiting, scores: Floats, is_gain: bool) -> None:
        context, index = self._context, waiting.proposer
        counts = finish(waiting.turn, scores)
        if index is not None:  # progress fades as fast with many evaluators as with a few
            cost = min(1.0, (self._spec.dim + 2) / self._turns[index])
            self._scheduler.note(context, index, self._proposers[index], cost, counts and is_gain)
        self._turns[index] -= 1
        if context.minima:
            list(self._search.portfolio.lead.collect(context))  # which evaluates nothing
            context.minima.clear()

    def end_epoch(self) -> None:
        """An epoch has as many results as there are evaluators."""
        if self._arrived:
            self._search.end_epoch(self._spec)
            if 0 < self._peak < self._context.spec.settings.width:
                self._set_width(self._peak)
            self._arrived = self._peak = 0

    def _set_width(self, width: int) -> None:
        self._context.spec = replace(self._spec, settings=replace(self._spec.settings, width=width))
