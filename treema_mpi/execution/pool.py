"""The executor around a user's own: a `concurrent.futures.Executor`, or a function like `map`."""

import concurrent.futures as futures
import os
import reprlib
from dataclasses import replace
from functools import cached_property, lru_cache
from time import perf_counter
from typing import Any, NamedTuple

from .._inflight import describe
from ..errors import Interrupted
from ..objectives.children import ChildWatch
from ..objectives.function import Objective
from ..problem import Floats
from ..request import Request
from . import spawning
from .batcher import Batcher, Ticket
from .counter import ProgressCounter
from .failure import Failure, as_own
from .rounds import Results
from .runner import Assignment
from .signals import Signals
from .stopping import StopFlag

LOOK_SECONDS = 0.1


class _Answer(NamedTuple):
    ticket: Ticket
    outputs: Floats | Failure  # an error comes back as a value, so that `map` goes on
    seconds: float


class _Evaluate:
    """What the pool calls. It is packed once, and unpacked once in each process."""

    def __init__(self, request: Request) -> None:
        self._request = replace(request, callback=None, known=None, own_core=None)

    def __call__(self, item: tuple[Ticket, Floats]) -> _Answer:
        objective, began = self._objective, perf_counter()
        try:
            return _Answer(item[0], objective.outputs_at(item[1]), perf_counter() - began)
        except (Exception, Interrupted) as error:
            return _Answer(item[0], Failure(error), 0.0)

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self._request)

    @cached_property
    def _packed(self) -> bytes:
        # The token keeps another run from meeting this one's copy, and what it has changed.
        return spawning.pack((os.urandom(8), self._request))

    def __reduce__(self) -> Any:
        return _unpacked, (self._packed,)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> _Evaluate:
    return _Evaluate(spawning.unpack(packed)[1])


class Pool:
    def __init__(
        self,
        workers: Any,
        request: Request,
        batcher: Batcher,
        stop_flag: StopFlag,
        signals: Signals,
        counter: ProgressCounter,
    ) -> None:
        self._workers, self._evaluate, self._batcher = workers, _Evaluate(request), batcher
        self._stop_flag, self._signals, self._counter = stop_flag, signals, counter
        self._running: dict[futures.Future[_Answer], Ticket] = {}
        self._children = ChildWatch(lambda: signals.since is not None)

    def submit(self, assignments: list[Assignment]) -> None:
        self._batcher.submit(assignments)

    def collect(self) -> Results:
        while (results := self._batcher.collect()) is None:
            self._stop_flag.check()
            if self._stop_flag.stop:
                self._finish_running()
                self._batcher.halt()
            elif isinstance(self._workers, futures.Executor):
                self._submit_and_wait()
            else:
                self._map()
        return results

    def _submit_and_wait(self) -> None:
        """A node's next batch starts as soon as its last is complete."""
        waiting = self._batcher.waiting
        try:
            for ticket in sorted(waiting.keys() - self._running.values()):
                item = ticket, waiting[ticket]
                self._running[self._workers.submit(self._evaluate, item)] = ticket
        except Exception as error:
            self._fail(error, list(self._running.values()))
        self._wait()

    def _wait(self) -> None:
        done = futures.wait(self._running, LOOK_SECONDS, futures.FIRST_COMPLETED).done
        lost: list[tuple[Ticket, BaseException]] = []
        for future in done:
            ticket = self._running.pop(future)
            if future.cancelled():
                lost.append((ticket, futures.CancelledError("the executor cancelled it")))
            elif error := future.exception():
                lost.append((ticket, error))
            else:
                self._keep(future.result())
        if lost:
            self._fail(lost[0][1], sorted(ticket for ticket, _ in lost))

    def _finish_running(self) -> None:
        """Evaluations that have begun are paid for, so wait for them."""
        self._running = {
            future: ticket for future, ticket in self._running.items() if not future.cancel()
        }
        while self._running:
            self._wait()

    def _map(self) -> None:
        items = sorted(self._batcher.waiting.items(), key=lambda item: item[0])
        try:
            for answer in self._workers(self._evaluate, items):
                if not isinstance(answer, _Answer):
                    given = reprlib.repr(answer)
                    raise TypeError(f"workers must give results as map does, not {given}")
                self._keep(answer)
                self._stop_flag.check()
                if self._stop_flag.stop and self._workers is map:  # which has begun no other
                    return
            if self._batcher.waiting and not self._stop_flag.stop:
                raise RuntimeError("workers gave fewer results than it was given points")
        except Exception as error:
            self._fail(error, list(self._batcher.waiting))

    def _keep(self, answer: _Answer) -> None:
        if self._signals.since is not None and self._children.any_ended():
            return  # the signal may have spoilt it
        if isinstance(answer.outputs, Failure):
            self._stop_flag.fail(as_own(answer.outputs.error()))
            return
        self._batcher.put(answer.ticket, answer.outputs, answer.seconds)
        self._counter.count(1)

    def _fail(self, error: BaseException, tickets: list[Ticket]) -> None:
        """The pool's own fault says nothing about a point, so no setting skips it."""
        if self._signals.since is not None:  # which has ended its workers
            self._stop_flag.check()
            return
        points = [self._batcher.waiting[ticket].tolist() for ticket in tickets]
        error.add_note(
            f"The workers failed{f' at {describe(points)}' if points else ''}. "
            "Finished evaluations are in the run folder, if there is one."
        )
        self._stop_flag.fail(error)
