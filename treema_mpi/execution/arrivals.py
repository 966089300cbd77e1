"""An asynchronous cycle as a queue: it keeps the order of events, replays it, and the trace."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from ..engine.blas import one_thread
from ..engine.known import Known
from ..engine.loop import Pauses
from ..engine.search import Search
from ..engine.steady import Asked, Steady
from ..engine.tasks import Report
from ..problem import Floats
from ..problem.outcomes import NO_VALUE, Outcomes
from ..request import Request
from ..storage.journal import Journalled
from ..storage.order import Event, Order, path_of
from .recorder import Busy, Recorder
from .rounds import Diverged, Executor
from .stopping import StopFlag


class Arrivals:
    is_spent = False

    def __init__(
        self, search: Search, request: Request, known: Known, recorder: Recorder | None
    ) -> None:
        self._search, self._request, self._known, self._recorder = search, request, known, recorder
        self._steady, self._round = Steady(search, request), search.budget.round
        self._order = Order(path_of(request.output, self._round)) if request.output else None
        self._unfinished: list[Asked] = []  # of an earlier attempt
        self._is_closed = False
        self._reports: list[Report] = []  # these three of one epoch, for the trace
        self._busy: list[Busy] = []
        self._own_seconds = 0.0

    @property
    def is_midway(self) -> bool:
        """If so, only the order of events can restore the search, and no checkpoint."""
        return self._search.budget.round == self._round

    def replay(self, journalled: Journalled) -> None:
        """Go through the earlier attempts' events, and take the results that they never saw."""
        steady = self._steady

        def outputs_of(asked: Asked | None) -> Floats:
            if (
                not asked
                or (found := journalled.pop(asked.number, {}).get(asked.x.tobytes())) is None
            ):
                raise Diverged
            return found

        with self._searching():
            for event, number in self._order.events if self._order else ():
                if event == Event.ARRIVED:
                    self._tell(number, outputs_of(steady.under_way.get(number)))
                elif event == Event.KNOWN and number <= len(self._known):
                    steady.admit(self._known, number)
                elif not (event == Event.ASKED and steady.can_ask and _key(steady.ask()) == number):
                    raise Diverged
            for asked in list(steady.under_way.values()):
                if asked.number in journalled:
                    outputs = outputs_of(asked)
                    self._note(Event.ARRIVED, asked.number)
                    self._tell(asked.number, outputs)
        if journalled:
            raise Diverged
        self._unfinished = list(steady.under_way.values())

    def epoch(self, executor: Executor, stop_flag: StopFlag) -> Pauses[None]:
        """Points stay under way from one epoch to the next."""
        search, epoch = self._search, self._search.budget.epoch

        def is_over() -> bool:
            return search.budget.epoch > epoch or not self.is_midway or self._has_ended

        executor.serve(self, is_over)
        while not (is_over() or stop_flag.stop):
            yield

    def drain(self, executor: Executor) -> None:
        """Evaluations that have begun are paid for, so wait for them."""
        self._is_closed = True
        executor.serve(self, lambda: False)
        self._steady.end_epoch()
        self._record()

    @property
    def _has_ended(self) -> bool:
        return self._is_closed or bool(self._search.ending(self._request))

    @property
    def ready(self) -> int:
        """Other points come into being as they are taken."""
        return len(self._unfinished)

    def take(self, most: int) -> Outcomes | None:
        if self._has_ended or not self.is_midway:
            return None
        if not (asked := self._unfinished.pop(0) if self._unfinished else self._ask()):
            return None
        return Outcomes.of(asked.x, (self._round, 0, asked.number))

    def _ask(self) -> Asked | None:
        with self._searching():
            if self._search.known_seen < len(self._known):
                self._note(Event.KNOWN, len(self._known))
                self._steady.admit(self._known, len(self._known))
            if self._has_ended or not self._steady.can_ask:
                return None
            self._note(Event.ASKED, _key(asked := self._steady.ask()))
            return asked

    def put(self, done: Outcomes, rank: int, seconds: float) -> None:
        """Its evaluator has journalled it."""
        self._busy.append((rank, 0, seconds))
        if done.outputs[0, 0] != NO_VALUE:
            self._note(Event.ARRIVED, done.indices[0])
            with self._searching():
                self._tell(done.indices[0], done.outputs[0])

    def _tell(self, number: int, outputs: Floats) -> None:
        epoch = self._search.budget.epoch
        self._reports.append(self._steady.tell(number, outputs))
        if self._search.budget.epoch > epoch:
            self._record()

    def _record(self) -> None:
        if self._recorder and self._reports:
            self._recorder.add_arrivals(self._reports, self._busy, self._own_seconds)
        self._reports, self._busy, self._own_seconds = [], [], 0.0

    @contextmanager
    def _searching(self) -> Iterator[None]:
        began = perf_counter()
        with one_thread(), np.errstate(all="ignore"):
            yield
        self._own_seconds += perf_counter() - began

    def _note(self, event: Event, number: int) -> None:
        if self._order:
            self._order.add(event, number)

    def sync(self) -> None:
        if self._order:
            self._order.sync()

    def close(self) -> None:
        if self._order:
            self._order.close()


def _key(asked: Asked | None) -> int:
    return asked.key if asked else 0
