"""The way into every run: find or start the ranks, and take part as one of them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from ..objectives.external.failures import Failures
from ..objectives.external.program import check_program
from ..objectives.external.workshop import Workshop, new_token
from ..request import Request
from ..result import Result
from ..settings import whole_number
from . import driver
from .collective import joined, together
from .signals import Signals
from .transport import Link

MAX_WORKERS = 256


@contextmanager
def assembled(
    job: Callable[[Link, Signals], object], comm: Any, workers: Any, signals: Signals
) -> Iterator[Link]:
    """The link to the launcher's ranks or, if this process is alone, to workers that do `job`."""
    with joined(comm) as link:
        count = together(link, lambda: _count(workers))
        if link.size > 1 and link.rank == 0 and count not in (1, link.size):
            print(
                f"treema: using the launcher's {link.size} ranks, and starting no workers",
                file=sys.stderr,
            )
        if link.size > 1 or count == 1:
            yield link
            return
    from .workers import started

    with started(count, job, signals) as link:
        yield link


def _count(workers: Any) -> int:
    if callable(workers):
        raise InputError("workers must be a number of processes, not a map function")
    if workers == -1:
        allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        workers = min(len(allowed) or os.cpu_count() or 1, MAX_WORKERS)
    count = whole_number("workers (-n), unless -1 for every core,", workers, 1, MAX_WORKERS)
    if count > 1 and os.name != "posix":
        raise InputError("workers need Linux or macOS; on Windows, use WSL or mpiexec")
    return count


def take_part(check: Callable[[], Request], link: Link, signals: Signals) -> Result:
    """Collective: run the request that `check` makes on each rank."""

    def checked() -> tuple[Request, Failures]:
        check_program(request := check(), warns=link.rank == 0)
        return request, Failures(request.output, token)

    token = link.broadcast(new_token())
    request, failures = together(link, checked)
    with Workshop(failures, request.names, lambda: signals.since is not None).in_use():
        return driver.run(link, request, signals)
