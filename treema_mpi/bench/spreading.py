"""Whole runs over the ranks. Whoever is free takes the next; the root deals while it works."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

from ..parallel.alarm import Alarm, Stop
from ..parallel.failure import as_shared
from ..parallel.signals import Signals
from ..parallel.transport import Link, Tag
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
    def __init__(self, link: Link, signals: Signals, cases: Sequence[Case]) -> None:
        self.link, self.cases = link, cases
        self.alarm = Alarm(link, signals, math.inf)
        self._due = 0.0

    def look(self) -> None:
        self.alarm.check()

    def must_stop(self) -> bool:
        if perf_counter() >= self._due:
            self.look()
            self._due = perf_counter() + LOOK_SECONDS
        return self.alarm.stop is not None

    def attempt(self, number: int) -> _Answer:
        case, row = self.cases[number], None
        try:
            row = run_case(case, self.must_stop)
        except BaseException as error:
            if not self.alarm.stop:
                error.add_note(f"In the run of {case.label} on {case.problem}, seed {case.seed}.")
            self.alarm.fail(error)
        return _Answer(self.link.rank, number, row)

    def work(self) -> _End:
        while not isinstance(order := self.link.receive(Tag.CALL)[1], _End):
            self.link.post(0, Tag.REPORTS, self.attempt(order))
        return order


class _Dealer(_Worker):
    def deal(self, waiting: Sequence[int], keep: Callable[[int, Row], None]) -> _End:
        self._waiting, self._keep, self._busy = deque(waiting), keep, set[int]()
        try:
            for rank in range(1, self.link.size):
                self._employ(rank)
            self.link.flush()
            while not self.must_stop() and self._waiting:  # looking may deal the last one
                self._book(self.attempt(self._waiting.popleft()))
            while self._busy:
                self._book(self.link.receive(Tag.REPORTS)[1])
        except BaseException as error:
            self.alarm.fail(error)
        end = _End(self.alarm.stop)
        self.link.post_to_all(Tag.CALL, end)
        return end

    def look(self) -> None:
        super().look()
        for answer in self.link.arrived(Tag.REPORTS):
            self._book(answer)

    def _employ(self, rank: int) -> None:
        self._busy.discard(rank)
        if rank and self._waiting and not self.alarm.stop:
            self._busy.add(rank)
            self.link.post(rank, Tag.CALL, self._waiting.popleft())

    def _book(self, answer: _Answer) -> None:
        self.alarm.listen()  # a run that was cut short follows the news of why
        self._employ(answer.rank)
        try:
            if answer.row is not None:
                self._keep(answer.number, answer.row)
        except OSError as error:
            self.alarm.fail(error)


def spread(
    link: Link,
    signals: Signals,
    cases: Sequence[Case],
    waiting: Sequence[int],
    keep: Callable[[int, Row], None],
) -> None:
    """Collective: run the root's `waiting` cases, and `keep` each on the root as it finishes."""
    worker = (_Worker if link.rank else _Dealer)(link, signals, cases)
    link.while_waiting = worker.alarm.listen
    end = worker.deal(waiting, keep) if isinstance(worker, _Dealer) else worker.work()
    link.drain()
    if end.stop:
        error = worker.alarm.settle(end.stop) or Stopped("the bench was stopped by a signal")
        raise as_shared(error) if link.size > 1 else error
