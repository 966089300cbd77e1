"""A reason to stop early, set on any rank and seen on all."""

import threading
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

from ...results.summary import Result
from ...support.errors import Interrupted
from ..processes.signals import Signals
from .failure import Failure
from .transport import Tag, Transport
from .vigil import Patience, Vigil


class Stop(NamedTuple):
    reason: str
    rank: int
    failure: Failure | None = None


class Finish(NamedTuple):
    result: Result  # after a failure the best so far, or empty
    stop: Stop | None


class StopFlag:
    def __init__(
        self, transport: Transport, signals: Signals, max_time: float, timeout: float | None = None
    ) -> None:
        self._transport = transport
        self._signals = signals
        self.deadline = perf_counter() + max_time
        self.patience = Patience(timeout)
        self._own_failure: Failure | None = None
        self._vigil: Vigil | None = None
        self._is_signalled_elsewhere = False
        self.also_poll: Callable[[], None] = lambda: None
        self.stop: Stop | None = None
        self.since = 0.0

    def poll(self) -> None:
        transport = self._transport
        self.also_poll()
        if broken := transport.broken:
            transport.pump()  # a worker may have said why before it ended
        for stop in transport.arrived(Tag.STOP):
            self._is_signalled_elsewhere |= stop.reason == "signal"
            if self._vigil and stop.failure and stop.rank < transport.rank:
                self._vigil.end()  # of several that fail at once, the first rank speaks
            self.merge(stop)
        if broken:
            transport.break_was_noticed |= threading.current_thread() is threading.main_thread()
            self.merge(Stop("error", transport.rank, Failure(broken)))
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
        """End the run with `error`, once the other ranks' evaluations have ended."""
        if isinstance(error, Interrupted):
            self.check()
            return
        if self.stop and self.stop.failure:
            return
        self._own_failure = Failure(error)
        self.set("error", self._own_failure)
        if self._transport.size > 1:
            self.keep_vigil(error)

    def keep_vigil(self, error: BaseException) -> None:
        """Show `error` if the run is slow to end, and abort it at a signal or after too long."""
        if not self._vigil:
            seconds, abort = self.patience.seconds(), self._transport.abort
            self._vigil = Vigil(error, seconds, self._new_signal(), abort)

    def _new_signal(self) -> Callable[[], bool]:
        """Return a test for a signal from now on. An earlier one asked only for a stop in order."""
        signals = self._signals

        def has_come() -> bool:
            return signals.since is not None or self._is_signalled_elsewhere

        is_old = has_come()
        return lambda: signals.is_urgent or (has_come() and not is_old)

    def settle(self, stop: Stop | None) -> BaseException | None:
        """Return the error to raise, given how the root ended the run."""
        self._transport.on_break = None
        if self._vigil:
            self._vigil.end()
        if not (stop and stop.failure):
            return None
        own = self._own_failure if stop.rank == self._transport.rank else None
        return (own or stop.failure).error()
