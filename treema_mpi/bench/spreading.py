"""Whole runs over the ranks. Whoever is free takes the next; the root deals while it works."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

from ..execution.processes.signals import Signals
from ..execution.ranks.failure import as_shared
from ..execution.ranks.stopping import Stop, StopFlag
from ..execution.ranks.transport import Tag, Transport
from .cases import Case, Row
from .running import run_case

LOOK_SECONDS = 0.002


class Stopped(KeyboardInterrupt):
    """A signal ended the bench. Its folder, if it has one, keeps the runs that had finished."""


class _Answer(NamedTuple):
    rank: int
    number: int
    row: Row | None  # None if the run was cut short


class _End(NamedTuple):
    stop: Stop | None


class _Worker:
    def __init__(self, transport: Transport, signals: Signals, cases: Sequence[Case]) -> None:
        self.transport, self.cases = transport, cases
        self.stop_flag = StopFlag(transport, signals, math.inf)
        self._due = 0.0

    def look(self) -> None:
        self.stop_flag.check()

    def must_stop(self) -> bool:
        if perf_counter() >= self._due:
            self.look()
            self._due = perf_counter() + LOOK_SECONDS
        return self.stop_flag.stop is not None

    def attempt(self, number: int) -> _Answer:
        case, row = self.cases[number], None
        try:
            row = run_case(case, self.must_stop)
        except BaseException as error:
            if not self.stop_flag.stop:
                error.add_note(f"In the run of {case.label} on {case.problem}, seed {case.seed}.")
            self.stop_flag.fail(error)
        return _Answer(self.transport.rank, number, row)

    def work(self) -> _End:
        while not isinstance(order := self.transport.receive(Tag.CALL)[1], _End):
            self.transport.post(0, Tag.REPORTS, self.attempt(order))
        return order


class _Dealer(_Worker):
    def deal(self, waiting: Sequence[int], keep: Callable[[int, Row], None]) -> _End:
        self._waiting, self._keep, self._busy = deque(waiting), keep, set[int]()
        try:
            for rank in range(1, self.transport.size):
                self._employ(rank)
            self.transport.flush()
            while not self.must_stop() and self._waiting:  # looking may deal the last one
                self._book(self.attempt(self._waiting.popleft()))
            while self._busy:
                self._book(self.transport.receive(Tag.REPORTS)[1])
        except BaseException as error:
            self.stop_flag.fail(error)
        end = _End(self.stop_flag.stop)
        self.transport.post_to_all(Tag.CALL, end)
        return end

    def look(self) -> None:
        super().look()
        for answer in self.transport.arrived(Tag.REPORTS):
            self._book(answer)

    def _employ(self, rank: int) -> None:
        self._busy.discard(rank)
        if rank and self._waiting and not self.stop_flag.stop:
            self._busy.add(rank)
            self.transport.post(rank, Tag.CALL, self._waiting.popleft())

    def _book(self, answer: _Answer) -> None:
        self.stop_flag.poll()  # a run that was cut short follows the news of why
        self._employ(answer.rank)
        try:
            if answer.row is not None:
                self._keep(answer.number, answer.row)
        except OSError as error:
            self.stop_flag.fail(error)


def spread(
    transport: Transport,
    signals: Signals,
    cases: Sequence[Case],
    waiting: Sequence[int],
    keep: Callable[[int, Row], None],
) -> None:
    """Collective: run the root's `waiting` cases, and `keep` each on the root as it finishes."""
    worker = (_Worker if transport.rank else _Dealer)(transport, signals, cases)
    transport.while_waiting = worker.stop_flag.poll
    end = worker.deal(waiting, keep) if isinstance(worker, _Dealer) else worker.work()
    transport.drain()
    if end.stop:
        error = worker.stop_flag.settle(end.stop) or Stopped("the bench was stopped by a signal")
        raise as_shared(error) if transport.size > 1 else error
