"""Where a rank evaluates points itself: it keeps the pace, the journal and an ear on the alarm."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..objectives.function import Objective
from ..problem import Floats
from ..search.evaluation import NO_VALUE
from ..storage.journal import Journal
from .alarm import Alarm

LOOK_SECONDS = 1e-3
FINISH_EPOCH_SECONDS = 0.25  # how long quick evaluations go on after a stop, to end an epoch


class Job(NamedTuple):
    """Some of a task's points."""

    round: int
    node: int
    indices: list[int]  # within the task
    points: Floats


class Desk:
    def __init__(
        self, objective: Objective, alarm: Alarm, journal: Journal | None, slow: float
    ) -> None:
        self.objective = objective
        self.alarm = alarm
        self.pace = math.inf  # seconds per evaluation, lately
        self.due = 0.0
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
        try:
            if not self.halting():
                self.objective.fill(job.points, values, 0, len(values), self)
        except BaseException as error:
            self.alarm.fail(error)
        return values
