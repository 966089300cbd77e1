"""An asynchronous cycle as a queue: it keeps the order of events, replays it, and the trace."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from ...call.request import Request
from ...engine.asynchronous import Asked, AsynchronousCycle
from ...engine.blas import one_thread
from ...engine.known import Known
from ...engine.loop import Pauses
from ...engine.search import Search
from ...engine.tasks import Report
from ...problem import Floats
from ...problem.outcomes import NO_VALUE, Outcomes
from ...storage.journal import SYNC_SECONDS, Journalled
from ...storage.order import Event, Order, path_of
from ..ranks.stopping import StopFlag
from .recorder import Busy, Recorder
from .rounds import Diverged, Executor


class AsynchronousQueue:
    is_spent = False

    def __init__(
        self, search: Search, request: Request, known: Known, recorder: Recorder | None
    ) -> None:
        self._search, self._request, self._known, self._recorder = search, request, known, recorder
        self._cycle = AsynchronousCycle(search, request, known.screen)
        self._round = search.budget.round
        self._order = Order(path_of(request.output, self._round)) if request.output else None
        self._events: deque[tuple[int, int]] = deque()  # of earlier attempts, still to be replayed
        self._results: Journalled = {}  # likewise
        self._unfinished: list[Asked] = []  # of earlier attempts, still to be taken
        self._offered: set[int] = set()  # the numbers of all that have been among those
        self._divergence: Diverged | None = None  # raised once no evaluation is under way
        self._is_closed = False
        self._reports: list[Report] = []  # these three of one epoch, for the trace
        self._busy: list[Busy] = []
        self._own_seconds = 0.0

    @property
    def is_midway(self) -> bool:
        """Tell whether only the order of events can restore the search, and no checkpoint."""
        return self._search.budget.round == self._round

    def replay(self, journalled: Journalled) -> None:
        """Go through the earlier attempts' events, and take the results that they never saw.

        Where the journal lacks a result, as after a full disk, the replay waits until that point
        has been evaluated again.
        """
        self._events, self._results = deque(self._order.events if self._order else ()), journalled
        self._catch_up()

    def _catch_up(self) -> None:
        cycle, events, results = self._cycle, self._events, self._results
        with self._searching():
            while events and self._repeat(*events[0]):
                events.popleft()
            for number in [] if events else [each for each in cycle.under_way if each in results]:
                outputs = self._result_of(number)
                self._note(Event.ARRIVED, number)
                self._tell(number, outputs)
        if results and not events:
            raise Diverged("has lost a part of the order in which its results arrived")
        lacking = cycle.under_way.keys() - results.keys() - self._offered
        self._unfinished += [cycle.under_way[number] for number in sorted(lacking)]
        self._offered |= lacking

    def _repeat(self, event: int, number: int) -> bool:
        """Go through one event, unless it is a result that the journal lacks."""
        cycle = self._cycle
        if event == Event.ARRIVED and number in cycle.under_way:
            if number not in self._results:
                return False
            self._tell(number, self._result_of(number))
        elif event == Event.KNOWN and number <= len(self._known):
            cycle.admit(self._known, number)
        elif not (event == Event.ASKED and cycle.can_ask and _key(cycle.ask()) == number):
            raise Diverged
        return True

    def _result_of(self, number: int) -> Floats:
        found = self._results.pop(number).get(self._cycle.under_way[number].x.tobytes())
        if found is None:
            raise Diverged
        return found

    def epoch(self, executor: Executor, stop_flag: StopFlag) -> Pauses[None]:
        """Points stay under way from one epoch to the next."""
        search, epoch = self._search, self._search.budget.epoch

        def is_over() -> bool:
            return search.budget.epoch > epoch or not self.is_midway or self._has_ended

        executor.serve(self, is_over)
        while not (self._divergence or is_over() or stop_flag.stop):
            yield
        if self._divergence:
            self._is_closed = True
            executor.serve(self, lambda: False)
            raise self._divergence

    def drain(self, executor: Executor) -> None:
        """Evaluations that have begun are paid for, so wait for them."""
        self._is_closed = True
        executor.serve(self, lambda: False)
        self._cycle.end_epoch()
        self._record()

    @property
    def _has_ended(self) -> bool:
        return self._is_closed or bool(self._search.ending(self._request))

    @property
    def ready(self) -> int:
        """Other points come into being as they are taken."""
        return len(self._unfinished)

    def take(self, most: int) -> Outcomes | None:
        if self._has_ended or self._divergence or not self.is_midway:
            return None
        if not (asked := self._unfinished.pop(0) if self._unfinished else self._ask()):
            return None
        return Outcomes.of(asked.x, (self._round, 0, asked.number))

    def _ask(self) -> Asked | None:
        if self._events:
            return None
        with self._searching():
            if self._search.known_seen < len(self._known):
                self._note(Event.KNOWN, len(self._known))
                self._cycle.admit(self._known, len(self._known))
            if self._has_ended or not self._cycle.can_ask:
                return None
            self._note(Event.ASKED, _key(asked := self._cycle.ask()))
            return asked

    def put(self, done: Outcomes, rank: int, seconds: float) -> None:
        """Take a result, which its evaluator has journalled."""
        self._busy.append((rank, 0, seconds))
        if done.outputs[0, 0] == NO_VALUE or self._divergence:
            return
        number, outputs = done.indices[0], done.outputs[0]
        if self._events:
            self._results[number] = {done.points[0].tobytes(): outputs}
            try:
                self._catch_up()
            except Diverged as divergence:
                self._divergence = divergence
            return
        self._note(Event.ARRIVED, number)
        with self._searching():
            self._tell(number, outputs)
        if seconds >= SYNC_SECONDS:  # as the journal is, so that a power cut keeps them in step
            self.sync()

    def _tell(self, number: int, outputs: Floats) -> None:
        epoch = self._search.budget.epoch
        self._reports.append(self._cycle.tell(number, outputs))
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
