"""A host and its helpers evaluating one batch."""

import math
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import NamedTuple

from ..problem import Floats
from ..problem.outcomes import Outcomes
from .local import LocalEvaluator
from .stopping import Stop
from .transport import Tag, Transport

CHUNK_SECONDS = 0.01  # quick points travel several at a time, up to this much work
_SWITCH_SECONDS = 2e-4


class Answer(NamedTuple):
    outputs: Floats
    seconds: float
    stop: Stop | None


def help_with(batch: Outcomes, host: int, transport: Transport, local: LocalEvaluator) -> None:
    began = perf_counter()
    local.evaluate(batch)
    transport.post(
        host, Tag.VALUES, Answer(batch.outputs, perf_counter() - began, local.stop_flag.stop)
    )


class Team:
    def __init__(self, transport: Transport, local: LocalEvaluator) -> None:
        self._transport = transport
        self._local = local
        self._message_seconds = 3e-4  # a message's round trip, less its evaluations
        self._lock = threading.Lock()
        self._waiting: list[int] = []
        self._out: dict[int, tuple[list[int], float]] = {}
        self._chunk = 1
        self.helpers: Sequence[int] = ()
        self.seconds_saved = 0.0  # against the host working alone; negative if sharing lost time
        self.helped: dict[int, float] = {}  # seconds of work, by helper

    def worth_sharing(self, count: int) -> bool:
        if count < 2 or not self.helpers:
            return False
        others = count - math.ceil(count / (len(self.helpers) + 1))
        self._message_seconds *= 0.9999  # so that one bad spell does not end sharing for good
        return others * self._local.pace > 2 * self._message_seconds

    def share(self, batch: Outcomes) -> None:
        """Fill its outputs. Whoever is free takes the next, so a slow point idles nobody."""
        began = perf_counter()
        even = math.ceil(len(batch) / (len(self.helpers) + 1))
        self._chunk = max(1, min(even, int(CHUNK_SECONDS / max(self._local.pace, 1e-9))))
        self._waiting, self._batch = list(range(len(batch))), batch
        own, working = self._take(self._chunk), 0.0
        self._deal_to_all(self._chunk)
        with self._collecting():
            while own:
                before = perf_counter()
                self._local.evaluate(part := self._part(own))
                self._put(own, part.outputs)
                working += perf_counter() - before
                if not self._transport.allows_threads:  # so all take their next points together
                    self._collect(deals=False)
                own = self._take(self._next_chunk())
                if not self._transport.allows_threads:
                    self._deal_to_all(self._next_chunk())
        self.seconds_saved += working - (perf_counter() - began)

    @contextmanager
    def _collecting(self) -> Iterator[None]:
        """While points wait, a thread serves the helpers: the host may be deep in its own."""
        if not (self._waiting and self._transport.allows_threads):
            yield
            self._collect()
            return
        dispatcher = threading.Thread(target=self._collect, daemon=True)
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)  # a pure-Python objective holds the GIL that long
        dispatcher.start()
        try:
            yield
            dispatcher.join()
        finally:
            sys.setswitchinterval(interval)

    def _collect(self, deals: bool = True) -> None:
        while self._out:
            helper, answer = self._transport.receive(Tag.VALUES)
            rows, sent = self._out.pop(helper)
            self._local.stop_flag.merge(answer.stop)
            self._put(rows, answer.outputs)
            self.seconds_saved += answer.seconds
            self.helped[helper] = self.helped.get(helper, 0.0) + answer.seconds
            if not self._out:  # earlier answers may have lain waiting for the host
                delay = min(perf_counter() - sent - answer.seconds, 2 * self._message_seconds)
                self._message_seconds += 0.1 * (delay - self._message_seconds)
            if deals:
                self._deal(helper, self._next_chunk())

    def _deal_to_all(self, count: int) -> None:
        for helper in self.helpers:
            self._deal(helper, count)
        self._transport.flush()

    def _part(self, rows: list[int]) -> Outcomes:
        with self._lock:
            return self._batch.take(rows)

    def _put(self, rows: list[int], outputs: Floats) -> None:
        with self._lock:  # it may replace the table with a wider one
            self._batch.put(rows, outputs)

    def _next_chunk(self) -> int:
        return max(1, min(self._chunk, len(self._waiting) // (len(self.helpers) + 1)))

    def _take(self, count: int) -> list[int]:
        with self._lock:
            rows = [] if self._local.halting() else self._waiting[:count]
            del self._waiting[:count]
            return rows

    def _deal(self, helper: int, count: int) -> None:
        if rows := self._take(count):
            self._out[helper] = rows, perf_counter()
            self._transport.post(helper, Tag.CALL, self._part(rows))
