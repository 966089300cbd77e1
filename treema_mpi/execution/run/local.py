"""Evaluating on this rank: it keeps the pace and the journal, and looks at the stop flag."""

import math
from time import perf_counter, sleep

from ...call.request import Request
from ...objectives.children import ChildWatch
from ...objectives.function import Objective
from ...objectives.spelling import Spelling
from ...problem.outcomes import NO_VALUE, Outcomes
from ...storage.copies import Candidates
from ...storage.journal import Journal
from ...storage.rescue import Rescue
from ...support.errors import Interrupted
from ...support.notices import say
from ..processes.crashes import COUNT, InFlight
from ..processes.isolation import Isolation
from ..processes.signals import Signals
from ..processes.streams import Streams
from ..ranks.counter import ProgressCounter
from ..ranks.stopping import StopFlag
from .uneven import Times

LOOK_SECONDS = 1e-3
JOURNAL_SECONDS = 1e-3  # a quicker evaluation costs less to repeat than to write down
ABANDON_SECONDS, LOOK_AGAIN_SECONDS = 2.0, 0.25
FINISH_EPOCH_SECONDS = 0.25  # how long quick evaluations go on after a stop, to end an epoch


class LocalEvaluator:
    def __init__(
        self,
        request: Request,
        objective: Objective,
        stop_flag: StopFlag,
        signals: Signals,
        journal: Journal | Rescue | None,
        complete: float,
        in_flight: InFlight,
        isolation: Isolation | None,
        counter: ProgressCounter,
        streams: Streams | None,
        candidates: Candidates | None,
    ) -> None:
        """The journal takes this rank's first `complete` evaluations however quick they are."""
        self.objective, self.stop_flag = objective, stop_flag
        self.in_flight, self.isolation = in_flight, isolation
        self.pace = math.inf  # seconds per evaluation, lately
        self.due = 0.0  # of the next look
        self.cursor = in_flight.head
        given = request.settings.journal
        self._slow = math.inf if not journal else JOURNAL_SECONDS if given is None else given
        self._complete = complete
        self.slow = 0.0 if complete > 0 else self._slow  # and so journalled
        self.counter, self.times, self._streams = counter, Times(), streams
        self.journal, self._vectorized = journal, request.vectorized
        self.signals, signals.on_stop = signals, self._abandon_if_spoilt
        self._candidates, self._spelling = candidates, Spelling(request)
        self._children = ChildWatch(lambda: signals.since is not None)

    def halting(self) -> bool:
        stop = self.stop_flag.stop
        if stop is None:
            return False
        overdue = perf_counter() - self.stop_flag.since > FINISH_EPOCH_SECONDS
        return bool(stop.failure) or self.pace >= LOOK_SECONDS or overdue

    def evaluate(self, batch: Outcomes) -> None:
        """Fill the outputs, but for those that a stop or an error leaves out."""
        if self.stop_flag.stop and self.halting():
            return
        try:
            if self.isolation and self.isolation.applies_to(batch.round):
                self.isolation.fill(batch, self)
                return
            self.cursor = self.in_flight.begin(batch.round, batch.points, self._vectorized)
            self.objective.fill(batch, self)
        except BaseException as error:
            is_spoilt = isinstance(error, Exception) and self._children.spoilt(None)
            self.stop_flag.fail(_discarded() if is_spoilt else error)
        finally:
            self.cursor[COUNT] = 0

    def look(self, batch: Outcomes, start: int, stop: int, seconds: float) -> bool:
        pace = seconds / (stop - start)
        if self._children.spoilt(seconds):
            batch.outputs[start:stop] = NO_VALUE
            raise _discarded()
        if self.journal and pace >= self.slow:
            self.journal.append(batch.take(range(start, stop)), seconds)
            self._complete -= stop - start
            self.slow = 0.0 if self._complete > 0 else self._slow
        if self._candidates and stop - start == 1:
            self._candidates.offer(batch.points[start], batch.outputs[start])
        if not self._spelling.is_done:  # after the journal, so that the evaluation is kept
            self._spelling.see(batch.points[start], batch.outputs[start])
        if seconds >= LOOK_SECONDS:
            self.counter.count(stop - start)
            self.times.add(pace)
        if self._streams:
            self._streams.look()
        self.note(pace)
        return self.halting()

    def note(self, pace: float) -> None:
        """Note the pace between two evaluations, and check the stop flag."""
        self.pace = pace if self.pace == math.inf else 0.7 * self.pace + 0.3 * pace
        self.stop_flag.patience.step()
        self.stop_flag.check()
        self.due = perf_counter() + min(LOOK_SECONDS, self.slow)

    def _abandon_if_spoilt(self) -> None:
        """Cut short an objective that waits for a child which a signal has ended."""
        looks = 0
        while self.in_flight.head[COUNT]:
            looks = looks + 1 if self._children.any_ended() else 0
            if looks > ABANDON_SECONDS / LOOK_AGAIN_SECONDS:
                _discarded()
                self.signals.interrupt()
                return
            sleep(LOOK_AGAIN_SECONDS)


def _discarded() -> Interrupted:
    say("the signal may have killed the objective's child process, so that evaluation is not kept")
    return Interrupted()
