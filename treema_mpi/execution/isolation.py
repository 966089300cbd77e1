"""Evaluating in a child process, where a crash costs only its point.

A run with `on_error="skip"` does so when it resumes after a death in mid-evaluation: first in the
round of that death, which may have been a plain kill, and for good once a crash is seen.
"""

from collections.abc import Collection
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from .._inflight import describe
from ..errors import Interrupted
from ..notices import say
from ..objectives.calling import Watch
from ..objectives.children import ChildWatch, own_children
from ..objectives.function import Objective
from ..problem import Floats
from ..problem.outcomes import Outcomes
from ..request import Request
from ..storage.layout import IN_FLIGHT
from .failure import Failure, as_own
from .signals import Signals
from .transport import Tag, Transport
from .workers import started


class Isolation:
    def __init__(
        self,
        request: Request,
        transport: Transport,
        signals: Signals,
        rounds: Collection[int],
        mark: Path,
    ) -> None:
        """`mark` is the file that tells later attempts of a crash."""
        self._request = replace(request, callback=None, known=None)
        self._transport, self._signals = transport, signals
        self._rounds, self._mark = rounds, mark
        self._has_crashed = mark.exists()
        self._cleanup = ExitStack()
        self._child: Transport | None = None

    def applies_to(self, round: int) -> bool:
        self._has_crashed |= bool(self._transport.arrived(Tag.CRASH))
        return self._has_crashed or round in self._rounds

    def fill(self, batch: Outcomes, watch: Watch) -> None:
        for row, x in enumerate(batch.points):
            before = perf_counter()
            with own_children():
                batch.put(row, self._evaluate(x))
            if watch.look(batch, row, row + 1, perf_counter() - before):
                return

    def _evaluate(self, x: Floats) -> Any:
        if not self._child:
            # A fork also under MPI: native code seldom survives pickling.
            child = started(2, partial(_serve, self._request), self._signals, prefers_fork=True)
            self._child = self._cleanup.enter_context(child)
        try:
            self._child.post(1, Tag.CALL, x)
            answer = self._child.receive(Tag.VALUES)[1]
        except Interrupted:
            self._child.break_was_noticed = True
            self.close()
            if self._signals.since is not None:
                raise
            self._note_crash(x)
            return self._request.ranking.failed()
        if isinstance(answer, Failure):
            raise as_own(answer.error())
        return answer

    def _note_crash(self, x: Floats) -> None:
        if not self._has_crashed:
            self._has_crashed = True
            self._transport.post_to_all(Tag.CRASH, None)
            self._mark.touch()
        say(f"the objective crashed at {describe([x.tolist()])}; the point counts as failed")

    def close(self) -> None:
        child, self._child = self._child, None
        if child and not child.broken:
            with suppress(Interrupted):
                child.post(1, Tag.CALL, None)
                child.flush()
        self._cleanup.close()


def isolation_for(
    request: Request, transport: Transport, signals: Signals, fatal_rounds: Collection[int]
) -> Isolation | None:
    if not request.output or request.settings.on_error != "skip":
        return None
    mark = request.output / IN_FLIGHT / "crashed"
    return (
        Isolation(request, transport, signals, fatal_rounds, mark)
        if fatal_rounds or mark.exists()
        else None
    )


def _serve(request: Request, transport: Transport, signals: Signals) -> None:
    objective = Objective(request)
    answer: Floats | Failure
    children = ChildWatch(lambda: signals.since is not None)
    while (x := transport.receive(Tag.CALL)[1]) is not None:
        before = perf_counter()
        try:
            answer = objective.outputs_at(x)
            if children.spoilt(perf_counter() - before):
                raise Interrupted
        except BaseException as error:
            answer = Failure(error)
        transport.post(0, Tag.VALUES, answer)
