"""The root's side of one attempt at a run: it opens the folder, runs the loop and saves the end."""

import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...call.request import Request
from ...engine import loop
from ...engine.known import Known
from ...engine.loop import Exhausted, Halted, Monitor, Pauses
from ...engine.search import Search
from ...engine.spec import EXPENSIVE_BUDGET
from ...objectives.constrained import screen_of
from ...objectives.spelling import Spelling
from ...problem import Floats
from ...results.summary import RANDOM, Summary
from ...storage import journal, layout
from ...storage.continuing import restart_from_records
from ...storage.folder import RunFolder
from ...storage.known import read_known
from ...storage.known_file import load_known, save_known
from ...storage.reading import holds_run
from ...storage.reranking import starts_among, under_these_formulas
from ...storage.revising import revised
from ...storage.stand_ins import StandIns
from ...support.notices import say, warn
from ...support.wording import counted
from ..ranks.stopping import StopFlag
from .adopting import Adoption, Evaluate
from .asynchronous_queue import AsynchronousQueue
from .confirmed import Confirmed
from .recorder import Recorder
from .rounds import Diverged, Executor, ReplayingRounds


class Session(Monitor):
    def __init__(self, request: Request, cleanup: ExitStack) -> None:
        """Continue the run in the request's folder, or start one."""
        self.is_resumed = bool(request.output and holds_run(request.output))
        if request.if_new and not self.is_resumed:
            request = request.if_new(request)
        self._given = None if request.known is None else read_known(request)
        self.confirmed = Confirmed(request.ranking)
        self.cause = ""  # of the latest failure, while no evaluation has worked
        self._has_warned_of_noise = False
        self.search, self.known = Search.start(request), Known(request, screen_of(request))
        if request.has_choices and (cause := request.why_ordered):
            say(f"choices are searched as if their lists had an order, which is weaker: {cause}")
        self.journalled: dict[int, dict[int, journal.Journalled]] = {}
        self.stand_ins = StandIns(request.output, len(request.space.user_lower))
        self.request, self.folder = request, None
        self.queue: AsynchronousQueue | None = None  # of an asynchronous run's present cycle
        self._cleanup = cleanup
        self.is_replayed = True  # or its tickets name other points than in the last attempt
        if request.output:
            self.folder = cleanup.enter_context(closing(RunFolder(request.output)))
            self.is_resumed = holds_run(request.output)  # now that no other job can start one
        self.is_revised = False  # its stored points have been ranked anew
        self.spelling = Spelling(request)
        if self.is_resumed:
            self._resume()
        self.request = replace(self.request, seed=self.search.seed)
        if self.folder:
            self.folder.begin(self.request, self.search, self.summary(), self.is_revised)
        self._recorder: Recorder | None = None

    def _resume(self, cause: str = "") -> None:
        """`cause` is why the run cannot be replayed, if that is known already."""
        assert self.folder
        path = self.folder.path
        self.request, self.search, change, former = self.folder.resume(self.request)
        if former:
            self._revise(former)
            return
        request, search, cause, self.queue = self.request, self.search, cause or change, None
        load_known(path, self.known, search.known_seen)
        self.journalled.clear()
        if not cause:
            dim = len(request.space.user_lower)
            records = journal.read(path / layout.JOURNAL, dim, since=search.budget.round)
            self.journalled |= journal.by_round(*records)
        elif not search.ending(request):
            restart_from_records(path, request, search, self.known)
            save_known(path, self.known)
            self.is_replayed = False
            say(
                f"{path} {cause}, so it is not replayed. The run continues from its "
                f"{len(self.known):,} stored points, after {search.budget.spent:,} evaluations; "
                "the result may differ from that of an uninterrupted run"
            )
        self.stand_ins.load(self.journalled)

    def _revise(self, former: dict[str, Any]) -> None:
        assert self.folder
        self.request = replace(self.request, seed=self.search.seed)
        self.search = revised(self.folder.path, self.request, self.search, former, self.known)
        self.is_revised, self.is_replayed = True, False
        say(
            f"{self.folder.path} goes on with another objective, other limits or wider bounds: "
            f"{counted(len(self.known), 'stored point')} ranked anew"
        )
        if self.search.budget.left <= 0:
            say("its budget is spent: with a larger max_evals, the search goes on from them")

    def take_known(self, evaluate: Evaluate | None) -> None:
        """Add the call's known points that the folder lacks. `evaluate` confirms stored ones."""
        given, self._given = self._given, None
        if given is not None and len(self.known):
            given = given.take([i for i, x in enumerate(given.points) if not self.known.holds(x)])
        if given is None or not len(given.points):
            return
        given, unfit = under_these_formulas(given, self.request)
        starts = starts_among(unfit, self.request)
        if len(given.points):
            adoption = Adoption(given, self.request, evaluate)
            points, outputs, more = adoption.settle()
            self.confirmed.calls += adoption.calls
            starts = np.concatenate([more, starts])
            if given.is_stored and evaluate:
                self.confirmed.suspect(points)
            self.add_known(points, outputs)
        search = self.search
        if len(starts) and not (search.budget.spent or self.journalled):  # or replay would fail
            search.starts = self.request.space.encode(starts)
        self.checkpoint()

    @property
    def complete(self) -> float:
        """Return how many more evaluations the journal must take, however quick they are."""
        request, budget = self.request, self.search.budget
        if not self.folder:
            return 0
        if request.asynchronous or self.search.portfolio.is_replayed:
            return math.inf  # it has no checkpoints to cover quick ones
        if request.settings.journal is not None:
            return 0
        if (request.max_evals or math.inf) <= EXPENSIVE_BUDGET:
            return math.inf
        is_modelled = self.search.portfolio.proposes and not request.noisy
        return request.expensive_evals(budget.cycle.end) - budget.spent if is_modelled else 0

    def add_known(self, points: Floats, outputs: Floats, is_midway: bool = False) -> None:
        """Add points, for the searchers to see from the first epoch that no attempt has begun."""
        rounds = [self.search.budget.round - (not is_midway), *self.journalled]
        due = max(1 + max(rounds), self.known.due.max(initial=0))
        if self.known.add(points, outputs, due) and self.folder:
            save_known(self.folder.path, self.known)

    def summary(self, reason: str = "running") -> Summary:
        summary = self.search.summary(self.request, reason, self.known, self.request.variables)
        words = {"objective": self.request.objective_title, "cause": self.cause}
        extras = summary.extras | {name: text for name, text in words.items() if text}
        summary = replace(summary, extras=extras)
        return self.confirmed.amend(self.stand_ins.as_tried(summary, self.request.noisy))

    def run(
        self, executor: Executor, stop_flag: StopFlag, monitors: Sequence[Monitor], ranks: int = 1
    ) -> Pauses[Summary]:
        """It pauses only while the executor waits for values to be told."""
        self._stop_flag, self._cycle = stop_flag, self.search.budget.cycle.number
        while True:
            if self.folder:
                self._recorder = Recorder(self.folder.path, self.request, self.search, ranks)
            try:
                reason = yield from self._loop(executor, [self, *monitors])
            except Diverged as cause:
                self._resume(str(cause) or _DIVERGED)
                self.checkpoint()
            except Halted as halt:  # inside an epoch: the checkpoint and the journal hold the state
                assert isinstance(halt, Exhausted) or stop_flag.stop
                ending = self.search.ending(self.request) or "converged"
                return self.save_result(stop_flag.stop.reason if stop_flag.stop else ending)
            else:
                return self.checkpoint(reason)

    def _loop(self, executor: Executor, monitors: Sequence[Monitor]) -> Pauses[str]:
        search, request = self.search, self.search.with_starts(self.request)
        if not request.asynchronous:
            rounds = ReplayingRounds(executor, self.journalled, self._recorder)
            epoch = partial(loop.in_rounds, search, request, self.known, rounds)
            return (yield from loop.run(search, request, epoch, monitors))
        try:
            reason = yield from loop.run(search, request, partial(self._arrive, executor), monitors)
        except Diverged:
            raise
        except Exception as error:  # a pool's running evaluations must still be kept
            self._stop_flag.fail(error)
            if self.queue:
                self.queue.drain(executor)
            raise
        if self.queue:
            self.queue.drain(executor)
        return search.ending(request) or reason

    def _arrive(self, executor: Executor) -> Pauses[None]:
        if not (self.queue and self.queue.is_midway):
            request = self.search.with_starts(self.request)
            self.queue = AsynchronousQueue(self.search, request, self.known, self._recorder)
            self._cleanup.callback(self.queue.close)
            self.queue.replay(self.journalled.pop(self.search.budget.round, {}).get(0, {}))
        return self.queue.epoch(executor, self._stop_flag)

    def before_epoch(self, search: Search) -> str | None:
        if self._stop_flag.stop and not self.journalled:  # replaying the rest costs nothing
            return self._stop_flag.stop.reason
        is_new, self._cycle = search.budget.cycle.number != self._cycle, search.budget.cycle.number
        if self.folder and (is_new or self.folder.checkpoint_is_due()):
            self.checkpoint()
        return None

    def after_epoch(self, search: Search) -> None:
        if self._recorder:
            self._recorder.end_epoch()
        if search.is_random and not self._has_warned_of_noise:
            self._has_warned_of_noise = True
            warn(RANDOM.strip())
        if not self.spelling.is_done:
            self.spelling.see_search(search)
        self._stop_flag.check()

    def checkpoint(self, reason: str = "running") -> Summary:
        budget = self.search.budget
        is_midway = self.search.portfolio.is_replayed and budget.age > 0 and budget.left > 0
        if is_midway or (self.queue and self.queue.is_midway):
            return self.save_result(reason)
        summary = self.summary(reason)
        if self.folder:
            if self._recorder:
                self._recorder.save()  # first, so that a kill never leaves the trace behind
            self.folder.checkpoint(self.request, self.search, summary)
        return summary

    def save_result(self, reason: str = "running") -> Summary:
        """Save the result alone, at a time when the search cannot be checkpointed."""
        summary = self.summary(reason)
        if self.folder:
            if self._recorder:
                self._recorder.save()
            self.folder.save_result(self.request, self.search, summary)
        return summary


_DIVERGED = (
    "holds other points than the search now asks for, as after a change of processor, of a "
    "library or of the objective's values"
)
