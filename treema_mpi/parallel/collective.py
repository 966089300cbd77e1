"""Steps that all ranks take together, and that fail on all if they fail on one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from .failure import Failure, as_shared, is_shared
from .transport import Link, connect

Value = TypeVar("Value")


@contextmanager
def joined(comm: Any = None) -> Iterator[Link]:
    link = connect(comm)
    try:
        yield link
    except BaseException as error:
        if is_shared(error):
            link.close()
        else:  # the other ranks know nothing of it, and would wait for this one for ever
            link.abort_at_exit()
        raise
    link.close()


def together(link: Link, step: Callable[[], Value]) -> Value:
    """Each rank's own result of `step`. The lowest failing rank's error is raised on all."""
    if link.size == 1:
        return step()
    failure = None
    try:
        value = step()
    except BaseException as error:
        failure = Failure(error)
    failures = [entry for entry in link.gather((link.rank, failure)) if entry[1]]
    if first := link.broadcast(failures[0] if failures else None):
        rank, copy = first
        raise as_shared((failure if failure and rank == link.rank else copy).error())
    return value
