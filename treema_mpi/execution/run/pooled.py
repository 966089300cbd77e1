"""What a user's pool calls: the objective, in a form that can travel to its workers."""

import os
import secrets
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from ...call.request import Request
from ...objectives.external.failures import Cause, Failures, first_free, take_causes
from ...objectives.external.runner import ProgramRunner, new_token
from ...objectives.fingerprint import Fingerprint
from ...objectives.function import Objective
from ...problem import Floats
from ...problem.outcomes import Ticket
from ...support.errors import Interrupted
from ..processes import spawning
from ..processes.isolation import Child, needs_child
from ..processes.signals import Signals
from ..processes.streams import Streams
from ..ranks.failure import Failure
from ..ranks.groups import with_own_comm


class Answer(NamedTuple):
    number: int
    outputs: Floats | Failure  # an error comes back as a value, so that `map` goes on
    seconds: float
    causes: Sequence[Cause] = ()


class Evaluate:
    """It is packed once, and unpacked once in each process."""

    def __init__(self, request: Request, deadline: float) -> None:
        """`deadline` is by this process's `perf_counter`."""
        self._begin(
            request.for_evaluating(),
            time.time() + deadline - time.perf_counter(),
            Failures(request.output, new_token(), first_free(request.output)),
        )

    def _begin(self, request: Request, end: float, failures: Failures) -> None:
        self._request, self._end, self._failures = request, end, failures
        self._streams: Streams | None = None  # of a copy
        self._children: dict[int, Child] = {}  # by thread
        self.close = weakref.finalize(self, _close, self._children, os.getpid())

    def __call__(self, item: tuple[int, Floats, Ticket]) -> Answer:
        outputs_at, began = self._evaluator(), time.perf_counter()
        try:
            with self._programs().in_use():
                outputs, seconds = outputs_at(*item[1:]), time.perf_counter() - began
        except (Exception, Interrupted) as error:
            return Answer(item[0], Failure(error), 0.0)
        if self._streams:
            self._streams.look()
        return Answer(item[0], outputs, seconds, take_causes())

    def _programs(self) -> ProgramRunner:
        programs = ProgramRunner(self._failures, self._request.names)
        programs.limit(self._request.timeout, self._end - time.time() + time.perf_counter())
        programs.is_one_of_several = True
        return programs

    def _evaluator(self) -> Callable[[Floats, Ticket], Any]:
        objective, thread = self._objective, threading.get_ident()  # compiled before any fork
        if not needs_child(self._request):
            return objective.outputs_at
        if thread not in self._children:
            key = [secrets.randbits(64)]
            self._children[thread] = Child(self._request, Signals(), self._programs(), key)
        return self._children[thread].outputs_at

    @cached_property
    def _objective(self) -> Objective:
        return Objective(with_own_comm(self._request))

    @cached_property
    def _packed(self) -> bytes:
        # The failures' token keeps another run from meeting this one's copy.
        return spawning.pack((self._request, self._end, self._failures))

    def __reduce__(self) -> Any:
        return _unpacked, (self._packed,)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Evaluate:
    evaluate = Evaluate.__new__(Evaluate)
    evaluate._begin(*spawning.unpack(packed))
    evaluate._streams = Streams(Fingerprint(evaluate._request), [secrets.randbits(64)])
    take_causes()  # of an earlier run
    return evaluate


def _close(children: dict[int, Child], owner: int) -> None:
    for child in children.values() if os.getpid() == owner else ():
        child.close()
