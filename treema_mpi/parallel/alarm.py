"""A reason to stop early, raised on any rank and heard on all."""

import threading
from time import perf_counter
from typing import NamedTuple

from ..errors import Interrupted
from .failure import Failure
from .signals import Signals
from .transport import Link, Tag

FAILURE_GRACE_SECONDS = 5.0


class Stop(NamedTuple):
    reason: str
    rank: int
    failure: Failure | None = None


class Alarm:
    def __init__(self, link: Link, signals: Signals, max_time: float) -> None:
        self._link = link
        self._signals = signals
        self._deadline = perf_counter() + max_time
        self._own_failure: Failure | None = None
        self._abort_timer: threading.Timer | None = None
        self.stop: Stop | None = None
        self.since = 0.0

    def listen(self) -> None:
        link = self._link
        if broken := link.broken:
            link.pump()  # a worker may have said why before it ended
        for stop in link.arrived(Tag.STOP):
            self.hear(stop)
        if broken:
            link.break_was_noticed |= threading.current_thread() is threading.main_thread()
            self.sound("error", Failure(broken))
        if self.stop is None and self._signals.since is not None:
            self.sound("signal")

    def check(self) -> None:
        """Listen, and look at the clock."""
        self._link.pump()
        self.listen()
        if self.stop is None and perf_counter() >= self._deadline:
            self.sound("max_time")

    def hear(self, stop: Stop | None) -> bool:
        """Take up `stop` if it is news. A failure outranks the other reasons."""
        if stop is None or (self.stop and (self.stop.failure or not stop.failure)):
            return False
        self.stop, self.since = stop, perf_counter()
        return True

    def sound(self, reason: str, failure: Failure | None = None) -> None:
        if self.hear(Stop(reason, self._link.rank, failure)):
            self._link.post_to_all(Tag.STOP, self.stop)

    def fail(self, error: BaseException) -> None:
        """End the run with `error`, by force if other ranks are deep in long evaluations."""
        if isinstance(error, Interrupted):
            self.listen()
            return
        if self.stop and self.stop.failure:
            return
        self._own_failure = Failure(error)
        self.sound("error", self._own_failure)
        if self._link.size > 1:
            delay = FAILURE_GRACE_SECONDS + 0.05 * min(self._link.rank, 40)  # so that one speaks
            self._abort_timer = threading.Timer(delay, self._link.abort, [error])
            self._abort_timer.daemon = True
            self._abort_timer.start()

    def settle(self, stop: Stop | None) -> BaseException | None:
        """The error to raise, given how the root ended the run."""
        if self._abort_timer:
            self._abort_timer.cancel()
        if not (stop and stop.failure):
            return None
        own = self._own_failure if stop.rank == self._link.rank else None
        return (own or stop.failure).error()
