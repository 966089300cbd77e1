"""The executor around a user's own: a `concurrent.futures.Executor`, or a function like `map`."""

import concurrent.futures as futures
import math
import multiprocessing.pool
import reprlib
from collections.abc import Callable
from contextlib import suppress
from inspect import ismethod
from queue import Empty
from queue import Queue as Mailbox
from time import perf_counter
from typing import Any

from ...call.request import Request
from ...engine.known import Known
from ...objectives.children import ChildWatch
from ...objectives.external.failures import add_causes
from ...problem.outcomes import Outcomes
from ...support.errors import InputError
from ...support.inflight import describe
from ...support.notices import say
from ..ranks.failure import Failure, as_own
from ..ranks.vigil import NOTICE_SECONDS, announce
from .batcher import Batcher
from .dask_gate import DaskGate
from .local import LocalEvaluator
from .lookup import Assignment
from .pooled import Answer, Evaluate
from .queues import Queue
from .rounds import Results
from .uneven import IdleWatch

LOOK_SECONDS = 0.1


def check_pool(workers: Any, request: Request) -> None:
    if request.asynchronous and not isinstance(workers, futures.Executor):
        raise InputError(
            "a map waits for all its points, so asynchronous=True needs a "
            "concurrent.futures.Executor or a number as workers"
        )


def _one_by_one(workers: Any) -> Any:
    """Return what gives each result as it ends, where a pool's `map` would hold it back."""
    owner = workers.__self__ if ismethod(workers) and workers.__name__ == "map" else None
    if isinstance(owner, multiprocessing.pool.Pool):
        return owner.imap_unordered
    return owner if isinstance(owner, futures.Executor) else workers


def _dask_client(workers: Any) -> Any:
    return getattr(workers, "_client", None)


def size_of(workers: Any) -> int | None:
    """Return how many evaluations it runs at once, if it is of a usual kind that says so."""
    if client := _dask_client(workers):
        return sum(client.nthreads().values()) or None
    return getattr(workers, "num_workers", None) or getattr(workers, "_max_workers", None)


class Pool:
    def __init__(self, workers: Any, request: Request, known: Known, local: LocalEvaluator) -> None:
        workers = _one_by_one(workers)
        self._workers, self._local, self._stop_flag = workers, local, local.stop_flag
        self._evaluate = Evaluate(request, self._stop_flag.deadline)
        self._batcher = Batcher(request, known)
        self._gate = DaskGate(workers, client) if (client := _dask_client(workers)) else None
        self._running: dict[futures.Future[Answer], Outcomes] = {}
        self._ended: Mailbox[futures.Future[Answer]] = Mailbox()
        self._children = ChildWatch(lambda: local.signals.since is not None)
        self._is_silent = True
        size, self._most, self._work = size_of(workers), math.inf, 0.0
        self._idle = IdleWatch(local.times, size or 1, not request.why_synchronous)
        if request.asynchronous:
            self._most = request.given_width or size or request.settings.width
            if not (request.given_width or size):
                say(f"keeping {self._most} evaluations under way; the setting width changes that")

    def submit(self, assignments: list[Assignment]) -> None:
        self._batcher.submit(assignments)

    def collect(self) -> Results:
        began, self._work = perf_counter(), 0.0
        self.serve(self._batcher, lambda: False)
        self._idle.observe(perf_counter() - began, self._work)
        return Results(self._batcher.finish())

    def serve(self, queue: Queue, pause: Callable[[], bool]) -> None:
        """Evaluations that have begun are paid for, so after a stop it still waits for them."""
        self._queue = queue
        while not pause():
            self._stop_flag.check()
            if self._stop_flag.stop:
                self._cancel_waiting()
                self._explain_wait()
            elif isinstance(self._workers, futures.Executor):
                self._submit()
            elif parts := list(iter(lambda: queue.take(1), None)):
                self._map(parts)
                continue
            if not self._running:
                return
            self._wait()

    def _cancel_waiting(self) -> None:
        begun = self._gate.begun(self._running) if self._gate and self._running else ()
        self._running = {
            f: part for f, part in self._running.items() if f in begun or not f.cancel()
        }

    def _explain_wait(self) -> None:
        stop, waited = self._stop_flag.stop, perf_counter() - self._stop_flag.since
        if stop and stop.failure and self._running and waited > NOTICE_SECONDS and self._is_silent:
            self._is_silent = False
            announce(stop.failure.error())

    def _submit(self) -> None:
        submit = (self._gate or self._workers).submit
        while len(self._running) < self._most and (part := self._queue.take(1)):
            try:
                future = submit(self._evaluate, (0, part.points[0], part.ticket(0)))
            except Exception as error:
                self._fail(error, list(self._running.values()))
                return
            self._running[future] = part
            future.add_done_callback(self._ended.put)

    def _wait(self) -> None:
        ended: list[futures.Future[Answer]] = []
        with suppress(Empty):
            while True:
                ended.append(self._ended.get(block=not ended, timeout=LOOK_SECONDS))
        lost: list[tuple[Outcomes, BaseException]] = []
        for future in ended:
            if (part := self._running.pop(future, None)) is None:
                continue
            if future.cancelled():
                lost.append((part, futures.CancelledError("the executor cancelled it")))
            elif error := future.exception():
                lost.append((part, error))
            else:
                self._keep(part, future.result())
        if lost:
            self._fail(lost[0][1], [part for part, _ in lost])

    def _map(self, parts: list[Outcomes]) -> None:
        out = dict(enumerate(parts))
        try:
            items = [(number, part.points[0], part.ticket(0)) for number, part in out.items()]
            for answer in self._workers(self._evaluate, items):
                if not isinstance(answer, Answer):
                    given = reprlib.repr(answer)
                    raise TypeError(f"workers must give results as map does, not {given}")
                self._keep(out.pop(answer.number), answer)
                self._stop_flag.check()
                if self._stop_flag.stop and self._workers is map:  # which has begun no other
                    return
            if out and not self._stop_flag.stop:
                raise RuntimeError("workers gave fewer results than it was given points")
        except Exception as error:
            self._fail(error, list(out.values()))

    def _keep(self, part: Outcomes, answer: Answer) -> None:
        local = self._local
        if local.signals.since is not None and self._children.any_ended():
            return  # the signal may have spoilt it
        if isinstance(answer.outputs, Failure):
            self._stop_flag.fail(as_own(answer.outputs.error()))
            return
        add_causes(answer.causes)
        part.put(0, list(answer.outputs))
        self._work += answer.seconds
        local.times.add(answer.seconds)
        local.counter.count(1)
        try:
            if local.journal:
                local.journal.append(part, answer.seconds)
            self._queue.put(part, 0, answer.seconds)
        except OSError as error:  # there may be room again by the time that the others end
            self._stop_flag.fail(error)

    def _fail(self, error: BaseException, parts: list[Outcomes]) -> None:
        """The pool's own fault says nothing about a point, so no setting skips it."""
        if self._local.signals.since is not None:  # which has ended its workers
            self._stop_flag.check()
            return
        points = [part.points[0].tolist() for part in parts]
        error.add_note(
            f"The workers failed{f' at {describe(points)}' if points else ''}. "
            "Finished evaluations are in the run folder, if there is one."
        )
        self._stop_flag.fail(error)

    def close(self) -> None:
        self._batcher.finish()
        self._evaluate.close()
        if self._gate:
            self._gate.close()
