"""Where a rank evaluates points itself: it keeps the pace, the journal and an ear on the alarm."""

import math
from collections.abc import Callable
from time import perf_counter, sleep
from typing import Any, NamedTuple

import numpy as np

from ..errors import Interrupted
from ..notices import say
from ..objectives.children import ChildWatch
from ..objectives.function import Objective
from ..problem import Floats
from ..request import Request
from ..search.evaluation import NO_VALUE
from ..storage.journal import Journal
from .alarm import Alarm
from .crashes import COUNT, InFlight
from .isolation import Isolation
from .signals import Signals

LOOK_SECONDS = 1e-3
ABANDON_SECONDS, LOOK_AGAIN_SECONDS = 2.0, 0.25
FINISH_EPOCH_SECONDS = 0.25  # how long quick evaluations go on after a stop, to end an epoch


class Job(NamedTuple):
    """Some of a task's points."""

    round: int
    node: int
    indices: list[int]  # within the task
    points: Floats


class Desk:
    def __init__(
        self,
        request: Request,
        objective: Objective,
        alarm: Alarm,
        signals: Signals,
        journal: Journal | None,
        in_flight: InFlight,
        isolation: Isolation | None,
    ) -> None:
        slow, self._vectorized = request.settings.journal, request.vectorized
        self.in_flight, self.isolation = in_flight, isolation
        self._signals, signals.on_stop = signals, self._abandon_if_spoilt
        self._children = ChildWatch(lambda: signals.since is not None)
        self.objective = objective
        self.alarm = alarm
        self.pace = math.inf  # seconds per evaluation, lately
        self.due = 0.0
        self.cursor = in_flight.head
        self.slow = slow if journal else math.inf  # evaluations this long go into the journal
        self._journal = journal
        self.tally: Callable[[int], None] = lambda _: None  # hears of each slow evaluation
        # Names a range of the rows being filled, and gives their values.
        self.rows: Callable[[int, int], tuple[Job, Any]]

    def halting(self) -> bool:
        stop = self.alarm.stop
        if stop is None:
            return False
        overdue = perf_counter() - self.alarm.since > FINISH_EPOCH_SECONDS
        return bool(stop.failure) or self.pace >= LOOK_SECONDS or overdue

    def look(self, start: int, stop: int, seconds: float) -> bool:
        pace = seconds / (stop - start)
        if self._children.spoilt(seconds):
            self.rows(start, stop)[1][:] = NO_VALUE
            raise _discarded()
        if self._journal and pace >= self.slow:
            job, values = self.rows(start, stop)
            self._journal.append(*job, values, seconds)
        if seconds >= LOOK_SECONDS:
            self.tally(stop - start)
        self.rest(pace)
        return self.halting()

    def rest(self, pace: float) -> None:
        """Between evaluations: note their pace, and check the alarm."""
        self.pace = pace if self.pace == math.inf else 0.7 * self.pace + 0.3 * pace
        self.alarm.check()
        self.due = perf_counter() + min(LOOK_SECONDS, self.slow)

    def do(self, job: Job) -> Any:
        """The job's values or readings; NO_VALUE for those that a stop or a failure left out."""
        values = np.full(len(job.points), NO_VALUE, self.objective.dtype)
        self.rows = lambda start, stop: (
            job._replace(indices=job.indices[start:stop], points=job.points[start:stop]),
            values[start:stop],
        )
        if not self.halting():
            self.fill(job.round, job.points, values, 0, len(values))
        return values

    def fill(self, round: int, points: Floats, values: Any, start: int, stop: int) -> None:
        """Evaluate some rows. An error goes to the alarm."""
        try:
            if self.isolation and self.isolation.applies_to(round):
                self.isolation.fill(points, values, start, stop, self)
                return
            self.in_flight.begin(round, points[start:stop], stop - start if self._vectorized else 1)
            self.cursor = self.in_flight.head
            self.objective.fill(points, values, start, stop, self)
        except BaseException as error:
            is_spoilt = isinstance(error, Exception) and self._children.spoilt(None)
            self.alarm.fail(_discarded() if is_spoilt else error)
        finally:
            self.in_flight.end()

    def _abandon_if_spoilt(self) -> None:
        """After a signal: an objective may wait for ever for a child that has died of it."""
        looks = 0
        while self.in_flight.head[COUNT]:
            looks = looks + 1 if self._children.any_ended() else 0
            if looks > ABANDON_SECONDS / LOOK_AGAIN_SECONDS:
                _discarded()
                self._signals.interrupt()
                return
            sleep(LOOK_AGAIN_SECONDS)


def _discarded() -> Interrupted:
    say("the signal may have killed the objective's child process, so that evaluation is not kept")
    return Interrupted()
