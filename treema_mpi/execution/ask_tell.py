"""A run whose points are handed to the user: which were asked for, and what a told value is for."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from decimal import Decimal
from typing import Any

import numpy as np

from ..errors import InputError
from ..notices import say
from ..objectives.constrained import Constraints, Values
from ..problem import Floats
from ..problem.outcomes import Outcomes, Ticket, stacked
from ..problem.ranking import pack
from ..problem.steps import STEP_TOLERANCE
from ..problem.variables import label
from ..request import Request
from ..result import Summary
from ..storage import journal, layout
from ..storage.files import Damaged, read_sealed, replace_file, sealed
from ..storage.known import checked_pair, whole_outputs
from .batcher import Batcher
from .queues import Queue
from .rounds import Results
from .runner import Assignment
from .session import Session
from .signals import Signals
from .stopping import StopFlag
from .transport import Transport
from .warmup import get_ready

ROUNDED_DIGITS = 4  # a told point with so many, that matches an asked one in all, is its copy


class AskTell:
    """It is the run's `Executor` too: the loop pauses, and the user evaluates."""

    def __init__(self, request: Request, cleanup: ExitStack) -> None:
        self._session = session = Session(request, cleanup)
        self._request, self._folder = session.request, request.output
        get_ready(request)
        self._constraints = Constraints(request)
        self._guard_values: dict[Ticket, Values] = {}  # of waiting points that passed the guards
        self._waiting: dict[Ticket, Outcomes] = {}  # the points without outputs
        self._tickets: dict[bytes, list[Ticket]] = {}  # of those, by point
        self._unasked: set[Ticket] = set()  # likewise, not yet handed out
        self._inherited: set[Ticket] = set()  # handed out by an earlier process
        self._told: set[bytes] = set()
        self._recent: list[tuple[int, Floats, Floats]] = []  # round, point, outputs: not yet booked
        self._journal = self._open_folder(cleanup)
        self._queue: Queue = (batcher := Batcher(request, session.known))
        self._batcher = batcher
        cleanup.callback(batcher.finish)
        self._steps = session.run(self, StopFlag(Transport(None), Signals(), math.inf), [])
        self._has_begun, self._error = False, ""
        self._end: Summary | None = None
        if session.is_resumed:
            self._advance()

    def _open_folder(self, cleanup: ExitStack) -> journal.Journal | None:
        if not self._folder:
            return None
        path, dim = self._folder / layout.JOURNAL, len(self._request.space.user_lower)
        records, outputs = journal.read(path, dim)
        self._told = set(map(_key, records["x"]))
        if not self._request.asynchronous:
            self._recent = list(zip(records["round"].tolist(), records["x"], outputs, strict=True))
        if not self._session.is_replayed:
            replace_file(self._folder / layout.ASKED, sealed({"tickets": []}))
        with suppress(Damaged):  # then they are only offered again
            self._inherited = set(map(tuple, read_sealed(self._folder / layout.ASKED)["tickets"]))
        cleanup.callback((opened := journal.Journal(path, journal.next_attempt(path), 0)).close)
        return opened

    def submit(self, assignments: list[Assignment]) -> None:
        self._batcher.submit(assignments)

    def collect(self) -> Results | None:
        return None if self._batcher.is_waiting else Results(self._batcher.finish())

    def serve(self, queue: Queue, pause: Callable[[], bool]) -> None:
        self._queue = queue

    def ask(self, most: int | None) -> Floats:
        self._advance()
        if self._request.asynchronous:
            most = most or max(self._request.settings.width - len(self._waiting), 1)
            while len(self._unasked) < most and self._draw():
                self._advance()
        tickets = sorted(self._unasked)[:most]
        if not tickets and (tickets := sorted(self._waiting.keys() & self._inherited)[:most]):
            say(
                "the search waits for points that an earlier process asked for; offering them again"
            )
        if self._session.arrivals:  # whose order of events holds the points
            self._session.arrivals.sync()
        elif self._folder and tickets:
            asked = self._waiting.keys() - self._unasked | set(tickets)
            replace_file(self._folder / layout.ASKED, sealed({"tickets": sorted(asked)}))
        self._unasked.difference_update(tickets)
        self._inherited.difference_update(tickets)
        return self._points(tickets)

    def _draw(self, is_inherited: bool = False) -> bool:
        """Take a point from the queue. Settle it at once if `keep_feasible` forbids it."""
        if not (part := self._queue.take(1)):
            return False
        ticket, x = part.ticket(0), part.points[0]
        self._waiting[ticket] = part
        self._tickets.setdefault(_key(x), []).append(ticket)
        if is_inherited:
            self._inherited.add(ticket)
        elif ticket not in self._inherited:
            self._unasked.add(ticket)
        if self._constraints.are_guards:
            values = self._guard_values[ticket] = self._constraints.at(x)
            if self._constraints.bar(values):
                self._put(ticket, pack(math.nan, values))
        return True

    def outstanding(self) -> Floats:
        return self._points(sorted(self._waiting.keys() - self._unasked))

    def _points(self, tickets: list[Ticket]) -> Floats:
        points = [self._waiting[ticket].points for ticket in tickets]
        return np.reshape(points, (len(points), len(self._request.space.user_lower)))

    def tell(self, told_points: Any, answers: Any) -> None:
        request = self._request
        given = checked_pair(told_points, answers, request, "the points and values told", True)
        points, values = request.space.rounded(given.points, STEP_TOLERANCE), given.outputs
        tickets = self._match(points)
        rows = [row for row, ticket in enumerate(tickets) if ticket]
        others = [row for row, ticket in enumerate(tickets) if not ticket]
        told = [(own, points[row], float(values[row, 0])) for row, own in enumerate(tickets) if own]
        # The user's constraints may raise, so all of them come before anything is taken.
        outputs = [pack(value, self._values_at(ticket, x)) for ticket, x, value in told]
        for row, own in zip(rows, outputs, strict=True):
            own += given.extras[row] if given.extras else []
        if others:
            whole = whole_outputs(given._replace(points=points).take(others), request)
            self._session.add_known(points[others], whole, is_midway=self._has_begun)
        for count, ((ticket, _, _), own) in enumerate(zip(told, outputs, strict=True), start=1):
            self._put(ticket, own, sync=count == len(told))
        if self._end:
            self._end = self._session.checkpoint(self._end.reason)
        elif others:
            self._session.save_result()
        if self._has_begun:
            self._advance()

    def _values_at(self, ticket: Ticket, x: Floats) -> Values:
        return self._guard_values.get(ticket) or self._constraints.at(x)

    def _put(self, ticket: Ticket, outputs: list[float], sync: bool = False) -> None:
        (part := self._waiting[ticket]).put(0, outputs)
        if self._journal:
            self._journal.append(part, 0.0, sync)
        del self._waiting[ticket]
        self._tickets[key := _key(part.points[0])].remove(ticket)
        if not self._tickets[key]:
            del self._tickets[key]
        self._unasked.discard(ticket)
        self._guard_values.pop(ticket, None)
        self._told.add(key)
        if not self._request.asynchronous:
            self._recent.append((ticket[0], part.points[0], np.array(outputs)))
        self._queue.put(part, 0, 0.0)

    def _match(self, points: Floats) -> list[Ticket | None]:
        """The ticket that each point answers; None for one that the search has not proposed."""
        seen: Counter[bytes] = Counter()
        tickets = []
        for x in points:
            key = _key(x)
            open_tickets = sorted(self._tickets.get(key, ()), key=self._precedence)
            found = next(iter(open_tickets[seen[key] :]), None)
            has_value = key in self._told or seen[key] or self._session.known.row_of(x) is not None
            if has_value and (not found or found in self._unasked):
                raise InputError(f"{self._shown(x)} has a value already; nothing was taken")
            if not found:
                self._check_unasked(x)
            seen[key] += 1
            tickets.append(found)
        return tickets

    def _precedence(self, ticket: Ticket) -> tuple[bool, bool, Ticket]:
        """Among repeats of a point. This process's go first: only the others are offered again."""
        return ticket in self._unasked, ticket in self._inherited, ticket

    def _check_unasked(self, x: Floats) -> None:
        for index in np.flatnonzero(~self._request.space.contains(x[None])[0]):
            variable = label(int(index), self._request.names)
            raise InputError(
                f"{variable} cannot be {x[index]}, as in {self._shown(x)}; nothing was taken"
            )
        asked = self.outstanding()
        for original in asked[np.isclose(asked, x, 1e-3, 1e-3).all(axis=1)]:
            if _is_rounded(x, original):
                raise InputError(
                    f"{self._shown(x)} is a rounded copy of the asked point {original.tolist()}: "
                    "tell points with all their digits. Nothing was taken"
                )

    def _shown(self, x: Floats) -> str:
        params, space = self._request.params, self._request.space
        is_named = params and space.contains(x[None]).all()
        return repr(params.of(x)) if params and is_named else f"x = {x.tolist()}"

    def _advance(self) -> None:
        """Run the search until it needs a value from the user."""
        if self._error:
            raise RuntimeError(
                f"this run has ended with {self._error}; its folder can be picked up"
            )
        self._has_begun = True
        while not self._end:
            try:
                next(self._steps)
            except StopIteration as end:
                self._end = end.value
            except BaseException as error:
                self._error = repr(error)
                raise
            if not self._queue.ready:
                break
            while self._queue.ready and self._draw(is_inherited=self._request.asynchronous):
                pass
        if self._recent:
            round = self._session.search.budget.round
            self._recent = [entry for entry in self._recent if entry[0] >= round]

    def is_done(self) -> bool:
        if not self._has_begun:
            self._advance()
        return self._end is not None

    def summary(self) -> Summary:
        if self._end:
            return self._end
        points = np.array([x for _, x, _ in self._recent])
        outputs = stacked([row[None] for _, _, row in self._recent])
        return self._session.summary().plus(points, outputs, paid=True)


def _key(x: Floats) -> bytes:
    return (x + 0.0).tobytes()


def _is_rounded(x: Floats, original: Floats) -> bool:
    if np.array_equal(x, original.astype(np.float32)) or np.allclose(x, original, 1e-14, 0):
        return True
    written = [Decimal(repr(value)).normalize().as_tuple() for value in x.tolist()]
    halves = np.array([0.51 * 10.0 ** int(number.exponent) for number in written])
    has_digits = max(len(number.digits) for number in written) >= ROUNDED_DIGITS
    return has_digits and bool((abs(x - original) <= halves).all())
