"""A run whose points are handed to the user: which were asked for, and what a told value is for."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...call.request import Request
from ...objectives.constrained import Constraints
from ...problem import Floats
from ...problem.outcomes import Outcomes, Ticket, stacked
from ...problem.ranking import pack
from ...problem.steps import STEP_TOLERANCE
from ...problem.variables import label
from ...results.summary import Summary
from ...storage import journal, layout
from ...storage.files import Damaged, read_sealed, replace_file, sealed
from ...storage.known import checked_pair, checked_residuals, whole_outputs
from ...support.errors import InputError
from ...support.notices import say
from ..processes.signals import Signals
from ..ranks.stopping import StopFlag
from ..ranks.transport import Transport
from ..ranks.warmup import get_ready
from .batcher import Batcher
from .lookup import Assignment
from .queues import Queue
from .rounding import Rounding, Verdict, as_meant
from .rounds import Results
from .session import Session

_Matched = tuple[list[Ticket | None], dict[Ticket, Floats]]


class AskTell:
    """It is the run's `Executor` too: the loop pauses, and the user evaluates."""

    def __init__(self, request: Request, cleanup: ExitStack) -> None:
        self._session = session = Session(request, cleanup)
        self._request, self._folder = session.request, request.output
        session.take_known(None)
        get_ready(request)
        self._constraints = Constraints(request)
        self._waiting: dict[Ticket, Outcomes] = {}  # the points without outputs
        self._tickets: dict[bytes, list[Ticket]] = {}  # of those, by point
        self._unasked: set[Ticket] = set()  # likewise, not yet handed out
        self._inherited: set[Ticket] = set()  # handed out by an earlier process
        self._told: set[bytes] = set()  # the points that were tried
        self._rounding = Rounding(request)
        self._lookalikes: dict[Ticket, Floats] = {}  # own points of the user's, near waiting ones
        self._unmatched = 0  # points taken for the user's own, which may answer waiting ones
        self._residual_count = 0  # in a fit, once a point has shown it
        self._recent: list[tuple[int, Floats, Floats]] = []  # round, point, outputs: not yet booked
        self._journal = self._open_folder(cleanup)
        self._queue: Queue = (batcher := Batcher(request, session.known))
        self._batcher = batcher
        cleanup.callback(batcher.finish)
        cleanup.callback(session.stand_ins.close)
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
        if (ranking := self._request.ranking).loss:
            self._residual_count = max(map(len, map(ranking.residuals, outputs)), default=0)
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
        if queue is not self._queue:  # a search that starts over awaits no earlier point
            self._waiting, self._tickets, self._unasked = {}, {}, set()
        self._queue = queue

    @contextmanager
    def _ending_on(self, kind: type[BaseException]) -> Iterator[None]:
        """After such an error only the folder is in order, so refuse all further work."""
        if self._error:
            raise RuntimeError(
                f"this run has ended with {self._error}; its folder can be picked up"
            )
        try:
            yield
        except kind as error:
            self._error = repr(error)
            raise

    def ask(self, most: int | None) -> Floats:
        with self._ending_on(OSError):
            return self._points(self._hand_out(most))

    def _hand_out(self, most: int | None) -> list[Ticket]:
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
        if tickets:
            self._unmatched *= bool(self._session.stand_ins)  # an exact user's are their own
        elif self._waiting and not self._end:
            self._check_not_stuck()
        if self._session.queue:  # whose order of events holds the points
            self._session.queue.sync()
        elif self._folder and tickets:
            asked = self._waiting.keys() - self._unasked | set(tickets)
            replace_file(self._folder / layout.ASKED, sealed({"tickets": sorted(asked)}))
        self._unasked.difference_update(tickets)
        self._inherited.difference_update(tickets)
        return tickets

    def _check_not_stuck(self) -> None:
        """Raise, once, if every awaited point seems to have been told in another form."""
        count = len(self._waiting)
        are_as_many = self._unmatched == count and (count > 2 or self._session.stand_ins)
        if are_as_many or self._waiting.keys() <= self._lookalikes.keys():
            self._unmatched, self._lookalikes = 0, {}
            raise InputError(
                f"the search waits for {count} outstanding points, and has taken as many that "
                "were told for your own. If those are the answers, tell them again with "
                "asked=<the points that they answer>"
            )

    def _draw(self, is_inherited: bool = False) -> bool:
        """Take a point from the queue, and return whether there was one."""
        if not (part := self._queue.take(1)):
            return False
        ticket, x = part.ticket(0), part.points[0]
        self._waiting[ticket] = part
        self._tickets.setdefault(_key(x), []).append(ticket)
        if is_inherited:
            self._inherited.add(ticket)
        elif ticket not in self._inherited:
            self._unasked.add(ticket)
        return True

    def outstanding(self) -> Floats:
        return self._points(self._handed_out())

    def _handed_out(self) -> list[Ticket]:
        return sorted(self._waiting.keys() - self._unasked)

    def _points(self, tickets: list[Ticket]) -> Floats:
        points = [self._waiting[ticket].points for ticket in tickets]
        return np.reshape(points, (len(points), len(self._request.space.user_lower)))

    def tell(self, told_points: Any, answers: Any, asked: Any = None) -> None:
        request, space = self._request, self._request.space
        if request.ranking.loss:
            given = checked_residuals(told_points, answers, request, self._residual_count)
        else:
            given = checked_pair(told_points, answers, request, "the points and values told", True)
        points, values = space.rounded(given.points, STEP_TOLERANCE), given.outputs
        meant = as_meant(points, space)
        tickets, lookalikes = self._tickets_of(meant, asked)
        rows = [row for row, ticket in enumerate(tickets) if ticket]
        others = [row for row, ticket in enumerate(tickets) if not ticket]
        points[rows] = meant[rows]
        self._check_allowed(points)
        told = [(own, points[row], float(values[row, 0])) for row, own in enumerate(tickets) if own]
        # The user's constraints may raise, so all of them come before anything is taken.
        named = given.named
        for row in () if self._session.spelling.is_done else range(len(points)):
            self._session.spelling.see_outputs(points[row], float(values[row, 0]), named[row])
        outputs = [self._record(points[row], float(values[row, 0]), named[row]) for row in rows]
        for row, own in zip(rows, outputs, strict=True):
            own += given.residuals[row].tolist() if given.residuals else []
            own += given.extras[row] if given.extras else []
        mine = given._replace(points=points).take(others)
        whole = whole_outputs(mine, request) if others else None
        with self._ending_on(OSError):
            if whole is not None:
                self._session.add_known(mine.points, whole, is_midway=self._has_begun)
            for count, ((ticket, x, _), own) in enumerate(zip(told, outputs, strict=True), start=1):
                self._put(ticket, x, own, sync=count == len(told))
            if self._end:
                self._end = self._session.checkpoint(self._end.reason)
            elif others:
                self._session.save_result()
        self._residual_count = max([self._residual_count, *map(len, given.residuals)])
        awaited = len(self._waiting) - len(self._unasked)
        self._unmatched = min(self._unmatched + len(others) * (asked is None), awaited)
        self._note_lookalikes(lookalikes)
        if self._has_begun:
            self._advance()

    def _record(self, x: Floats, value: float, outputs: dict[str, float]) -> list[float]:
        values, _ = self._constraints.at(x)
        return pack(self._constraints.complete(x, value, values, outputs), values)

    def _put(self, ticket: Ticket, x: Floats, outputs: list[float], sync: bool = False) -> None:
        """Book the outputs that were found at `x` as the answer to a ticket."""
        (part := self._waiting[ticket]).put(0, outputs)
        tried = part
        if not np.array_equal(x, part.points[0]):
            self._note_stand_in(part, x)
            tried = replace(part, points=x[None])
        if self._journal:
            self._journal.append(tried, 0.0, sync)
        del self._waiting[ticket]
        self._tickets[key := _key(part.points[0])].remove(ticket)
        if not self._tickets[key]:
            del self._tickets[key]
        self._unasked.discard(ticket)
        self._lookalikes.pop(ticket, None)
        self._told.add(_key(x))
        if not self._request.asynchronous:
            self._recent.append((ticket[0], x, np.array(outputs)))
        self._queue.put(part, 0, 0.0)

    def _note_stand_in(self, asked: Outcomes, x: Floats) -> None:
        if not (stand_ins := self._session.stand_ins):
            say(
                f"{self._shown(x)} answers the asked point {self._shown(asked.points[0])}. If you "
                "must round, declare each variable as Real(..., step=): the search then asks for "
                "no points that rounding makes the same"
            )
        stand_ins.add(asked, x, float(self._request.ranking.scores(asked.outputs)[0]))

    def _note_lookalikes(self, lookalikes: dict[Ticket, Floats]) -> None:
        if lookalikes and not self._lookalikes:
            ticket, x = next(iter(lookalikes.items()))
            say(
                f"{self._shown(x)} is taken for a point of your own; the asked point "
                f"{self._shown(self._waiting[ticket].points[0])} is still outstanding"
            )
        self._lookalikes |= lookalikes

    def _tickets_of(self, points: Floats, asked: Any) -> _Matched:
        """Return the ticket that each point answers, going by the user's word if there is one."""
        if asked is None:
            return self._match(points)
        if asked is False:
            self._check_new(points)
            return [None] * len(points), {}
        named = checked_pair(asked, points[:, 0], self._request, "asked and the values", True)
        tickets, _ = self._match(as_meant(named.points, self._request.space))
        if None in tickets:
            stranger = self._shown(named.points[tickets.index(None)])
            raise InputError(f"asked has {stranger}, which is not outstanding; nothing was taken")
        return tickets, {}

    def _match(self, points: Floats) -> _Matched:
        """Exact copies go first, then rounded ones, and then points not yet handed out."""
        tickets: list[Ticket | None] = [None] * len(points)
        self._match_exact(points, tickets, is_handed_out=True)
        lookalikes = self._match_rounded(points, tickets)
        rows = [row for row, ticket in enumerate(tickets) if not ticket]
        self._check_new(points[rows], [x for x, own in zip(points, tickets, strict=True) if own])
        self._match_exact(points, tickets, is_handed_out=False)
        return tickets, lookalikes

    def _match_exact(
        self, points: Floats, tickets: list[Ticket | None], is_handed_out: bool
    ) -> None:
        seen: Counter[bytes] = Counter()
        for row, key in enumerate(map(_key, points)):
            if not tickets[row]:
                equal = self._tickets.get(key, ())
                own = [each for each in equal if (each not in self._unasked) == is_handed_out]
                # This process's repeats go first, for only the others are offered again.
                own.sort(key=lambda each: (each in self._inherited, each))
                tickets[row] = next(iter(own[seen[key] :]), None)
                seen[key] += 1

    def _match_rounded(self, points: Floats, tickets: list[Ticket | None]) -> dict[Ticket, Floats]:
        """Fill in the tickets of rounded copies. Return the near points that are the user's own."""
        rows = [row for row, ticket in enumerate(tickets) if not ticket]
        if not rows or not (awaited := sorted({*self._handed_out()}.difference(tickets))):
            return {}
        told, asked, lookalikes = points[rows], self._points(awaited), {}
        pairs = self._rounding.pairs(told, asked, self._session.stand_ins.shifts, self._earlier)
        for row, column, verdict in pairs:
            if verdict is Verdict.ANSWER:
                tickets[rows[row]] = awaited[column]
            elif verdict is Verdict.OWN:
                lookalikes[awaited[column]] = told[row]
            else:
                raise InputError(
                    f"{self._shown(told[row])} may be the asked point {self._shown(asked[column])} "
                    "rounded, or another point. Tell it with asked=<the point that it answers>, or "
                    "with asked=False if it is your own. Nothing was taken"
                )
        return lookalikes

    def _earlier(self) -> Floats:
        return np.frombuffer(b"".join(self._told)).reshape(-1, len(self._request.space.user_lower))

    def _check_new(self, points: Floats, answered: Sequence[Floats] = ()) -> None:
        seen = set(map(_key, answered))
        for x, key in zip(points, map(_key, points), strict=True):
            if key in self._told or key in seen or self._session.known.row_of(x) is not None:
                advice = ". If it answers another asked point, name that as asked="
                raise InputError(
                    f"{self._shown(x)} has a value already; nothing was taken"
                    + advice * bool(self._handed_out())
                )
            seen.add(key)

    def _check_allowed(self, points: Floats) -> None:
        for row, index in np.argwhere(~self._request.space.contains(points)):
            x, variable = points[row], label(int(index), self._request.names)
            raise InputError(
                f"{variable} cannot be {x[index]}, as in {self._shown(x)}; nothing was taken"
            )

    def _shown(self, x: Floats) -> str:
        params, space = self._request.params, self._request.space
        is_named = params and space.contains(x[None]).all()
        return repr(params.of(x)) if params and is_named else f"x = {x.tolist()}"

    def _advance(self) -> None:
        """Run the search until it needs a value from the user."""
        self._has_begun = True
        while not self._end:
            with self._ending_on(BaseException):
                try:
                    next(self._steps)
                except StopIteration as end:
                    self._end = end.value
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
