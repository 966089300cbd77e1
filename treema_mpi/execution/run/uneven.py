"""Noticing that evaluators idle because the evaluations' times are uneven."""

import math

from ...support.notices import say

MOST_IDLE = 1 / 3
LEAST_VARIATION = 0.3  # of the times, over their mean; with less, the idling has another cause
LEAST_SECONDS = 0.005  # of the mean: quicker evaluations would gain nothing
LEAST_ROUNDS = 3


class Times:
    """Of single evaluations."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._count, self._sum, self._squares = 0, 0.0, 0.0

    def add(self, seconds: float) -> None:
        self._count += 1
        self._sum += seconds
        self._squares += seconds * seconds

    @property
    def are_uneven(self) -> bool:
        mean = self._sum / max(self._count, 1)
        deviation = math.sqrt(max(self._squares / max(self._count, 1) - mean * mean, 0.0))
        return mean >= LEAST_SECONDS and deviation >= LEAST_VARIATION * mean


class IdleWatch:
    def __init__(self, times: Times, evaluators: int, has_remedy: bool) -> None:
        self._times, self._evaluators = times, evaluators
        self._is_silent = evaluators < 2 or not has_remedy
        self._rounds, self._wall, self._work = -1, 0.0, 0.0

    def observe(self, wall: float, work: float) -> None:
        """Note that a round took `wall` seconds, in which the evaluators worked for `work`."""
        self._rounds += 1
        if self._is_silent or not self._rounds:  # in the first, models load
            self._times.clear()
            return
        self._wall, self._work = self._wall + wall, self._work + work
        idle = 1 - self._work / (self._evaluators * self._wall)
        if self._rounds >= LEAST_ROUNDS and idle > MOST_IDLE and self._times.are_uneven:
            self._is_silent = True
            say(  # with progress off too: idle ranks are paid for
                f"the evaluations' times are uneven, so the ranks have been idle {idle:.0%} of the "
                "time. asynchronous=True (--asynchronous) keeps them busy, but then a seed does "
                "not fix the result. A run folder can be resumed with it."
            )
