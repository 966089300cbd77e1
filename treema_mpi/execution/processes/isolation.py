"""Evaluating in a child process, where a crash or an overrun costs only its point.

A run with a `timeout` always does. One with `on_error="skip"` does when it resumes after a death in
mid-evaluation: first in the round of that death, which may have been a plain kill, and for good
once a crash is seen.
"""

import os
import threading
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from ...call.request import Request
from ...objectives.calling import Watch
from ...objectives.children import ChildWatch, own_children
from ...objectives.external.failures import Failures, add_causes, take_causes
from ...objectives.external.program import Program
from ...objectives.external.runner import ProgramRunner
from ...objectives.fingerprint import Fingerprint
from ...objectives.function import Objective
from ...problem import Floats
from ...problem.outcomes import Outcomes, Ticket
from ...storage.layout import IN_FLIGHT
from ...support.errors import Interrupted
from ...support.processes import kill_offspring
from ..ranks.failure import Failure, as_own
from ..ranks.groups import with_own_comm
from ..ranks.transport import Tag, Transport
from .pipes import PipeTransport
from .signals import Signals
from .streams import Streams, reseed_globals
from .workers import started

# A fork while another thread is inside `Popen` would hold its pipe open, and so hang it.
_starting = threading.Lock()


def _unlock_in_child() -> None:
    global _starting
    _starting = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)


class Child:
    """It lives from one point to the next, so that a model loads once."""

    def __init__(
        self, request: Request, signals: Signals, programs: ProgramRunner, key: Sequence[int]
    ) -> None:
        """`programs` holds the run's limits, and keeps its failures. `key` is for its `Streams`."""
        self._request = request.for_evaluating()
        self._signals, self._programs, self._key = signals, programs, key
        self._starts, self._died_at_once = 0, False
        self._cleanup = ExitStack()
        self._pipe: PipeTransport | None = None
        self.has_crashed = False

    def outputs_at(self, x: Floats, ticket: Ticket) -> Any:
        """Raises `Interrupted` if the run's end cuts the evaluation short."""
        with own_children():
            answer = self._ask(self._pipe or self._start(), x, ticket)
        if isinstance(answer, Failure):
            raise as_own(answer.error())
        if isinstance(answer, str):
            self.has_crashed = True
            self._programs.failures.note(answer, x.tolist())
            return self._request.ranking.failed()
        return answer

    def _start(self) -> PipeTransport:
        # A fork also under MPI: native code seldom survives pickling.
        key = [*self._key, self._starts]
        settings = self._programs.failures, self._programs.is_one_of_several
        serve = partial(_serve, self._request, settings, key, self._died_at_once)
        self._starts, self._died_at_once = self._starts + 1, True  # until it answers
        with _starting:
            pipe = self._cleanup.enter_context(started(2, serve, self._signals, prefers_fork=True))
        try:
            pipe.receive(Tag.VALUES)  # its start-up does not count against the limit
        except Interrupted:
            raise pipe.broken or Interrupted from None
        self._pipe = pipe
        return pipe

    def _ask(self, pipe: PipeTransport, x: Floats, ticket: Ticket) -> Any:
        """Return the outputs, a `Failure`, or the reason why there are none."""
        seconds = self._programs.seconds_allowed()
        deadline = perf_counter() + seconds
        try:
            pipe.post(1, Tag.CALL, (x, ticket))
            if pipe.awaits(Tag.VALUES, lambda: perf_counter() > deadline):
                answer, causes = pipe.receive(Tag.VALUES)[1]
                add_causes(causes)
                self._died_at_once = False
                return answer
            fault = f"it passed its time limit of {seconds:g} s"
        except Interrupted:
            fault = f"its process {pipe.fate}"
        pipe.break_was_noticed, pipe.broken = True, pipe.broken or Interrupted()
        kill_offspring(pipe.pids, self._programs.mark)
        self.close()
        self._programs.check_deadline()
        if pipe.fate and self._signals.since is not None:  # the signal may have killed it
            raise Interrupted
        return fault

    def close(self) -> None:
        pipe, self._pipe = self._pipe, None
        if pipe and not pipe.broken:
            with suppress(Interrupted):
                pipe.post(1, Tag.CALL, None)
                pipe.flush()
        self._cleanup.close()


def _serve(
    request: Request,
    settings: tuple[Failures, bool],
    key: Sequence[int],
    follows_a_death: bool,
    pipe: Transport,
    signals: Signals,
) -> None:
    def is_stopping() -> bool:
        return signals.since is not None

    objective, children = Objective(with_own_comm(request)), ChildWatch(is_stopping)
    streams = Streams(Fingerprint(request), key)
    if follows_a_death:  # in a first evaluation, whose draws could be the cause each time
        reseed_globals()
    take_causes()  # those of the parent
    answer: Floats | Failure | str
    pipe.post(0, Tag.VALUES, None)
    programs = ProgramRunner(settings[0], request.names, is_stopping)
    programs.is_one_of_several = settings[1]
    with programs.in_use():
        while (call := pipe.receive(Tag.CALL)[1]) is not None:
            before = perf_counter()
            try:
                answer = objective.outputs_at(*call)
                if children.spoilt(perf_counter() - before):
                    raise Interrupted
            except BaseException as error:
                is_exit = isinstance(error.__cause__, SystemExit)
                answer = f"it called sys.exit({error.__cause__})" if is_exit else Failure(error)
            streams.look()
            pipe.post(0, Tag.VALUES, (answer, take_causes()))


def needs_child(request: Request) -> bool:
    """Tell whether to evaluate in a child. A program is a process of its own already."""
    return bool(request.timeout) and not isinstance(request.fun, Program)


class Isolation:
    """When a rank uses its child."""

    def __init__(
        self, child: Child, transport: Transport, rounds: Collection[int], mark: Path | None
    ) -> None:
        """`mark` is the file that tells later attempts of a crash. With none, it always does."""
        self.child, self._transport, self._rounds, self._mark = child, transport, rounds, mark
        self._is_for_good = not mark or mark.exists()

    def applies_to(self, round: int) -> bool:
        self._is_for_good |= bool(self._transport.arrived(Tag.CRASH))
        return self._is_for_good or round in self._rounds

    def fill(self, batch: Outcomes, watch: Watch) -> None:
        for row, x in enumerate(batch.points):
            before = perf_counter()
            batch.put(row, self.child.outputs_at(x, batch.ticket(row)))
            if self.child.has_crashed and self._mark and not self._is_for_good:
                self._is_for_good = True
                self._transport.post_to_all(Tag.CRASH, None)
                self._mark.touch()
            if watch.look(batch, row, row + 1, perf_counter() - before):
                return


def isolation_for(
    request: Request,
    transport: Transport,
    signals: Signals,
    programs: ProgramRunner,
    fatal_rounds: Collection[int],
    key: Sequence[int],
) -> Isolation | None:
    mark = None
    if not needs_child(request):
        if not (request.output and request.survives_crashes):
            return None
        mark = request.output / IN_FLIGHT / "crashed"
        if not (fatal_rounds or mark.exists()):
            return None
    return Isolation(Child(request, signals, programs, key), transport, fatal_rounds, mark)
