"""Where a rank evaluates points itself: it keeps the pace and watches for a stop."""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..objectives.function import Objective
from ..problem import Floats
from ..search.evaluation import NO_VALUE
from .alarm import Alarm

LOOK_SECONDS = 1e-3
FINISH_EPOCH_SECONDS = 0.25  # how long quick evaluations go on after a stop, to end an epoch


class Job(NamedTuple):
    """Some of a batch's points."""

    rows: list[int]
    points: Floats


class Desk:
    def __init__(self, objective: Objective, alarm: Alarm) -> None:
        self.objective = objective
        self.alarm = alarm
        self.pace = math.inf  # seconds per evaluation, lately
        self.due = 0.0

    def halting(self) -> bool:
        stop = self.alarm.stop
        if stop is None:
            return False
        overdue = perf_counter() - self.alarm.since > FINISH_EPOCH_SECONDS
        return bool(stop.failure) or self.pace >= LOOK_SECONDS or overdue

    def look(self, start: int, stop: int, seconds: float) -> bool:
        self.rest(seconds / (stop - start))
        return self.halting()

    def rest(self, pace: float) -> None:
        """Between evaluations: note their pace, and check the alarm."""
        self.pace = pace if self.pace == math.inf else 0.7 * self.pace + 0.3 * pace
        self.alarm.check()
        self.due = perf_counter() + LOOK_SECONDS

    def do(self, job: Job) -> Floats:
        """The job's values; NO_VALUE for those that a stop or a failure left out."""
        values = np.full(len(job.rows), NO_VALUE)
        try:
            if not self.halting():
                self.objective.fill(job.points, values, 0, len(values), self)
        except BaseException as error:
            self.alarm.fail(error)
        return values
