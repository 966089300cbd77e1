"""The way into every run: find or start the ranks, and take part as one of them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from ..errors import InputError
from ..notices import say
from ..objectives.external.failures import Failures, first_free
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
_CONNECTION = re.compile(r"PMI_(FD|PORT)$|PMIX_(NAMESPACE$|SERVER_URI)")


@contextmanager
def assembled(
    job: Callable[[Link, Signals], object], comm: Any, workers: Any, signals: Signals
) -> Iterator[Link]:
    """The link to the launcher's ranks or, if this process is alone, to workers that do `job`."""
    with joined(comm) as link:
        count = together(link, lambda: _count(workers))
        if link.size > 1 and link.rank == 0 and count not in (1, link.size):
            say(f"using the launcher's {link.size} ranks, and starting no workers")
        if link.size > 1 or count == 1:
            yield link
            return
    from .workers import started

    with started(count, job, signals) as crew:
        crew.is_inner = link.is_inner
        yield crew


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

    def checked() -> Request:
        check_program(request := check(), warns=link.rank == 0)
        return request

    request = together(link, checked)
    # Only the root looks into the run folder yet: NFS would remember that it was missing.
    token, first = link.broadcast(None if link.rank else (new_token(), first_free(request.output)))
    failures = Failures(request.output, token, first)
    with (
        Workshop(failures, request.names, lambda: signals.since is not None).in_use(),
        nullcontext() if link.is_inner else _launcher_hidden(),
    ):
        result = driver.run(link, request, signals, token=token)
    if link.rank == 0 and (signals.name or result["reason"] == "signal"):
        later = "; later calls in this process stop at once" * (signals.name not in ("", "SIGINT"))
        ending = "stopped the run" if result["reason"] == "signal" else "came as the run ended,"
        say(f"{signals.name or 'a signal'} {ending} after {result['nfev']:,} evaluations{later}")
    return result


@contextmanager
def _launcher_hidden() -> Iterator[None]:
    """Keep an MPI program that the objective starts from taking itself for one of our ranks.

    `os.environ` stays as it is, for an objective that reads its rank there.
    """
    is_connected = (mpi := sys.modules.get("mpi4py.MPI")) and mpi.Is_initialized()
    names = list(filter(_CONNECTION.match, os.environ)) if is_connected else []
    for name in names:
        os.unsetenv(name)
    try:
        yield
    finally:
        for name in os.environ.keys() & names:
            os.putenv(name, os.environ[name])
