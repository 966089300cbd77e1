"""A host and its helpers, evaluating from one queue."""

import math
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import NamedTuple

from ...objectives.external.failures import Cause, add_causes, take_causes
from ...problem import Floats
from ...problem.outcomes import Outcomes
from ..run.local import LocalEvaluator
from ..run.queues import Queue
from .stopping import Stop
from .transport import Tag, Transport

CHUNK_SECONDS = 0.01  # quick points travel several at a time, up to this much work
BLOCKING_SECONDS, BLOCKING_TIMES = 0.005, 3  # so many such stalls in a row are no accident
WAVE_SHARE = 0.1  # of an evaluation: how long a host that cannot dispatch waits for the others
_SWITCH_SECONDS = 2e-4


class Reply(NamedTuple):
    outputs: Floats
    seconds: float
    stop: Stop | None
    causes: list[Cause]


def help_with(batch: Outcomes, host: int, transport: Transport, local: LocalEvaluator) -> None:
    began = perf_counter()
    local.evaluate(batch)
    seconds, stop = perf_counter() - began, local.stop_flag.stop
    transport.post(host, Tag.VALUES, Reply(batch.outputs, seconds, stop, take_causes()))


class Team:
    """Whoever is free takes the next point, the host included, so a slow point idles nobody."""

    def __init__(self, transport: Transport, local: LocalEvaluator) -> None:
        self._transport, self._local = transport, local
        self._message_seconds = 3e-4  # a message's round trip, less its evaluations
        self._out: dict[int, tuple[Outcomes, float]] = {}  # by helper, with the time it was sent
        self._stalls = 0
        self.helpers: Sequence[int] = ()
        self.host_evaluates = True
        self.seconds_saved = 0.0  # against the host working alone; negative if sharing lost time
        self.helped: dict[tuple[int, int], float] = defaultdict(float)  # seconds, by rank and node

    @property
    def is_blocked(self) -> bool:
        """Tell whether the helpers cannot be served while the host evaluates."""
        return not self._transport.allows_threads or self._stalls >= BLOCKING_TIMES

    def worth_sharing(self, count: int) -> bool:
        if count < 2 or not self.helpers:
            return False
        others = count - math.ceil(count / (len(self.helpers) + 1))
        self._message_seconds *= 0.9999  # so that one bad spell does not end sharing for good
        return others * self._local.pace > 2 * self._message_seconds

    def serve(self, queue: Queue, pause: Callable[[], bool] = lambda: False) -> None:
        """Evaluate until nothing is out or can be taken, or until `pause`, with points out."""
        self._queue, began = queue, perf_counter()
        while not pause():
            most = self._chunk()
            own = self._take(most) if self.host_evaluates else None
            self._deal(most)
            if own:
                with self._dispatching():
                    before = perf_counter()
                    self._local.evaluate(own)
                    seconds = perf_counter() - before
                self._put(own, self._transport.rank, seconds)
                patience = WAVE_SHARE * seconds if self.is_blocked else 0.0
                self._collect_until(perf_counter() + patience)
            elif self._out:
                self._collect()
            else:
                break
        self.seconds_saved -= perf_counter() - began

    def _chunk(self) -> int:
        even = math.ceil(self._queue.ready / (len(self.helpers) + 1))
        return max(1, min(even, int(CHUNK_SECONDS / max(self._local.pace, 1e-9))))

    def _take(self, most: int) -> Outcomes | None:
        return None if self._local.halting() else self._queue.take(most)

    def _put(self, done: Outcomes, rank: int, seconds: float) -> None:
        self.seconds_saved += seconds
        self.helped[rank, done.node] += seconds
        self._queue.put(done, rank, seconds)

    def _deal(self, most: int) -> None:
        """Send points to every helper that is free."""
        for helper in self.helpers if len(self._out) < len(self.helpers) else ():
            if helper not in self._out:
                if not (part := self._take(most)):
                    break
                self._out[helper] = part, perf_counter()
                self._transport.post(helper, Tag.CALL, part)
        self._transport.flush()

    def _collect(self) -> None:
        helper, answer = self._transport.receive(Tag.VALUES)
        part, sent = self._out.pop(helper)
        self._local.stop_flag.merge(answer.stop)
        add_causes(answer.causes)
        self._local.times.add(answer.seconds / len(part))
        if not self._out:  # earlier answers may have lain waiting for the host
            delay = min(perf_counter() - sent - answer.seconds, 2 * self._message_seconds)
            self._message_seconds += 0.1 * (delay - self._message_seconds)
        part.outputs = answer.outputs
        self._put(part, helper, answer.seconds)

    def _collect_until(self, deadline: float) -> None:
        while self._out and self._transport.awaits(Tag.VALUES, lambda: perf_counter() > deadline):
            self._collect()

    @contextmanager
    def _dispatching(self) -> Iterator[None]:
        """A thread serves the helpers while the host is deep in an evaluation of its own."""
        if not (self._out and self._transport.allows_threads) or self._queue.is_spent:
            yield
            return
        self._is_over, self._looked, self._longest_gap = False, perf_counter(), 0.0
        dispatcher = threading.Thread(target=self._dispatch, daemon=True)
        began, interval = self._looked, sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)  # a pure-Python objective holds the GIL that long
        dispatcher.start()
        try:
            yield
        finally:
            self._is_over = True
            sys.setswitchinterval(interval)
        seconds = perf_counter() - began
        self._transport.wake()
        dispatcher.join()
        is_stall = self._longest_gap > max(seconds / 2, BLOCKING_SECONDS)
        self._stalls = self._stalls + 1 if is_stall else 0

    def _dispatch(self) -> None:
        try:
            while not self._look() and self._transport.awaits(Tag.VALUES, self._look):
                self._collect()
                self._deal(self._chunk())
                self._looked = perf_counter()
        except Exception as error:
            self._local.stop_flag.fail(error)

    def _look(self) -> bool:
        """Tell whether the host is back. A long gap shows native code that holds the GIL."""
        now = perf_counter()
        self._looked, self._longest_gap = now, max(self._longest_gap, now - self._looked)
        return self._is_over
