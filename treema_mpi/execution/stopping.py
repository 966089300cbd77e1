"""A reason to stop early, set on any rank and seen on all."""

import threading
from time import perf_counter
from typing import NamedTuple

from ..errors import Interrupted
from ..result import Result
from .failure import Failure
from .signals import Signals
from .transport import Tag, Transport

FAILURE_GRACE_SECONDS = 5.0


def failure_grace(rank: int) -> float:
    """The seconds until a rank that has failed ends the job. Staggered, so that one speaks."""
    return FAILURE_GRACE_SECONDS + 0.05 * min(rank, 40)


class Stop(NamedTuple):
    reason: str
    rank: int
    failure: Failure | None = None


class Finish(NamedTuple):
    result: Result  # after a failure the best so far, or empty
    stop: Stop | None


class StopFlag:
    def __init__(self, transport: Transport, signals: Signals, max_time: float) -> None:
        self._transport = transport
        self._signals = signals
        self.deadline = perf_counter() + max_time
        self._own_failure: Failure | None = None
        self._abort_timer: threading.Timer | None = None
        self.stop: Stop | None = None
        self.since = 0.0

    def poll(self) -> None:
        transport = self._transport
        if broken := transport.broken:
            transport.pump()  # a worker may have said why before it ended
        for stop in transport.arrived(Tag.STOP):
            self.merge(stop)
        if broken:
            transport.break_was_noticed |= threading.current_thread() is threading.main_thread()
            self.set("error", Failure(broken))
        if self.stop is None and self._signals.since is not None:
            self.set("signal")

    def check(self) -> None:
        """Poll, and look at the clock."""
        self._transport.pump()
        self.poll()
        if self.stop is None and perf_counter() >= self.deadline:
            self.set("max_time")

    def merge(self, stop: Stop | None) -> bool:
        """Take up `stop` if it is new. A failure outranks the other reasons."""
        if stop is None or (self.stop and (self.stop.failure or not stop.failure)):
            return False
        self.stop, self.since = stop, perf_counter()
        return True

    def set(self, reason: str, failure: Failure | None = None) -> None:
        if self.merge(Stop(reason, self._transport.rank, failure)):
            self._transport.post_to_all(Tag.STOP, self.stop)

    def fail(self, error: BaseException) -> None:
        """End the run with `error`, by force if other ranks are deep in long evaluations."""
        if isinstance(error, Interrupted):
            self.check()
            return
        if self.stop and self.stop.failure:
            return
        self._own_failure = Failure(error)
        self.set("error", self._own_failure)
        if self._transport.size > 1:
            delay = failure_grace(self._transport.rank)
            self._abort_timer = threading.Timer(delay, self._transport.abort, [error])
            self._abort_timer.daemon = True
            self._abort_timer.start()

    def settle(self, stop: Stop | None) -> BaseException | None:
        """The error to raise, given how the root ended the run."""
        if self._abort_timer:
            self._abort_timer.cancel()
        if not (stop and stop.failure):
            return None
        own = self._own_failure if stop.rank == self._transport.rank else None
        return (own or stop.failure).error()
