"""Steps that all ranks take together, and that fail on all if they fail on one."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from .failure import Failure, as_shared, is_shared
from .transport import Transport, connect

Value = TypeVar("Value")


_running: list[threading.Thread] = []


@contextmanager
def in_a_run() -> Iterator[None]:
    _running.append(thread := threading.current_thread())
    try:
        yield
    finally:
        _running.remove(thread)


def is_nested() -> bool:
    """Tell whether this call comes from a run's objective or callback, or from their thread."""
    return threading.current_thread() in _running or threading.main_thread() in _running


@contextmanager
def joined(comm: Any = None) -> Iterator[Transport]:
    """Enter a run. A nested call is private, for the other ranks are at other points."""
    is_inner = is_nested()
    transport = Transport(None) if comm is None and is_inner else connect(comm)
    transport.is_inner = is_inner
    try:
        with in_a_run():
            yield transport
    except BaseException as error:
        if is_shared(error):
            transport.close()
        else:  # the other ranks know nothing of it, and would wait for this one for ever
            transport.abort_at_exit()
        raise
    transport.close()


def together(transport: Transport, step: Callable[[], Value]) -> Value:
    """Return each rank's own result of `step`, or raise the lowest failing rank's error on all."""
    if transport.size == 1:
        return step()
    failure = None
    try:
        value = step()
    except BaseException as error:
        failure = Failure(error)
    failures = [entry for entry in transport.gather((transport.rank, failure)) if entry[1]]
    if first := transport.broadcast(failures[0] if failures else None):
        rank, copy = first
        raise as_shared((failure if failure and rank == transport.rank else copy).error())
    return value
