"""Stopping under Dask, whose futures can be cancelled even while they run or once they have ended.

A task notes on the scheduler that it has begun, and then looks whether the run has stopped. The
run notes that it has stopped, and then looks which tasks have begun. So each task either never
evaluates, or is waited for.
"""

import secrets
from collections.abc import Collection
from concurrent.futures import Future
from typing import Any
from weakref import WeakKeyDictionary

from ...problem import Floats
from ...problem.outcomes import Ticket
from ...support.errors import Interrupted
from ..ranks.failure import Failure
from .pooled import Answer, Evaluate

_STOPPED = "stopped"


class DaskGate:
    def __init__(self, executor: Any, client: Any) -> None:
        self._executor, self._client = executor, client
        self._run = f"treema-{secrets.token_hex(8)}"  # its key in the scheduler's metadata
        self._names: WeakKeyDictionary[Future[Answer], str] = WeakKeyDictionary()
        client.set_metadata([self._run], {})

    def submit(self, evaluate: Evaluate, item: tuple[int, Floats, Ticket]) -> Future[Answer]:
        name = secrets.token_hex(8)
        future: Future[Answer] = self._executor.submit(_gated, evaluate, item, self._run, name)
        self._names[future] = name
        return future

    def begun(self, futures: Collection[Future[Answer]]) -> list[Future[Answer]]:
        """Let no further task begin, and return those that have begun on a worker that lives."""
        if self._client.status != "running":
            return []
        self._client.set_metadata([self._run, _STOPPED], True)
        places, alive = self._client.get_metadata([self._run]), self._client.nthreads()
        return [future for future in futures if places.get(self._names[future]) in alive]

    def close(self) -> None:
        if self._client.status == "running":
            self._client.set_metadata([self._run], {_STOPPED: True})


def _gated(evaluate: Evaluate, item: tuple[int, Floats, Ticket], run: str, name: str) -> Answer:
    from distributed import get_client, get_worker

    client: Any = get_client()
    client.set_metadata([run, name], get_worker().address)
    if client.get_metadata([run, _STOPPED], False):
        return Answer(item[0], Failure(Interrupted()), 0.0)
    return evaluate(item)
