"""The way into every run: find or start the ranks, and take part as one of them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from typing import Any

from ...call.request import Request
from ...objectives.external.checking import check_program
from ...objectives.external.failures import Failures, first_free
from ...objectives.external.runner import ProgramRunner, new_token
from ...problem.settings import whole_number
from ...results.summary import Result
from ...support.errors import InputError
from ...support.notices import say
from ..processes.signals import Signals
from ..ranks.collective import joined, together
from ..ranks.threads import job_cores
from ..ranks.transport import Transport
from . import driver

MAX_WORKERS = 256
_CONNECTION = re.compile(r"PMI_(FD|PORT)$|PMIX_(NAMESPACE$|SERVER_URI)")


@contextmanager
def assembled(
    job: Callable[[Transport, Signals], object], comm: Any, workers: Any, signals: Signals
) -> Iterator[Transport]:
    """Connect to the launcher's ranks or, if this process is alone, to workers that do `job`."""
    with joined(comm) as transport:
        count = together(transport, lambda: _count(workers))
        if transport.size > 1 and transport.rank == 0 and count not in (1, transport.size):
            say(f"using the launcher's {transport.size} ranks, and starting no workers")
        if transport.size > 1 or count == 1:
            yield transport
            return
    from ..processes.workers import started

    with started(count, job, signals) as local:
        local.is_inner = transport.is_inner
        yield local


def is_pool(workers: Any) -> bool:
    return isinstance(workers, Executor) or (callable(workers) and not _is_pool_class(workers))


def _is_pool_class(workers: Any) -> bool:
    return isinstance(workers, type) and hasattr(workers, "map")


def _count(workers: Any) -> int:
    if _is_pool_class(workers):
        raise InputError(f"workers must be an instance, as in {workers.__name__}(4), not the class")
    if is_pool(workers):
        raise InputError("workers must be a number of processes here, not an executor or a map")
    if hasattr(workers, "get_executor"):
        raise InputError("workers takes a Dask client's get_executor(), not the client")
    if workers == -1:
        workers = min(job_cores(1), MAX_WORKERS)
    count = whole_number("workers (-n), unless -1 for every core,", workers, 1, MAX_WORKERS)
    if count > 1 and os.name != "posix":
        raise InputError("workers need Linux or macOS; on Windows, use WSL or mpiexec")
    return count


def take_part(
    check: Callable[[], Request], transport: Transport, signals: Signals, pool: Any = None
) -> Result:
    """Collective: run the request that `check` makes on each rank."""

    def checked() -> Request:
        check_program(request := check(), warns=transport.rank == 0)
        return request

    request = together(transport, checked)
    # Only the root looks into the run folder yet: NFS would remember that it was missing.
    token, first = transport.broadcast(
        None if transport.rank else (new_token(), first_free(request.output))
    )
    failures = Failures(request.output, token, first)
    shows = transport.rank == min(1, transport.size - 1)  # the root may only deal out points
    programs = ProgramRunner(failures, request.names, lambda: signals.since is not None, shows)
    programs.is_one_of_several = transport.size > 1
    with programs.in_use(), nullcontext() if transport.is_inner else _launcher_hidden():
        result = driver.run(transport, request, signals, programs=programs, pool=pool)
    if transport.rank == 0 and (signals.name or result["reason"] == "signal"):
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
