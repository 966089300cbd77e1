"""A whole bench: check it, find what is done already, run the rest, and write it up."""

import socket
import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing
from functools import partial
from hashlib import sha256
from os import PathLike
from time import perf_counter
from typing import Any

from ..execution.processes.signals import Signals, catching_signals
from ..execution.ranks.collective import together
from ..execution.ranks.threads import fair_threads
from ..execution.ranks.transport import Transport
from ..execution.run.entry import assembled
from ..support.errors import InputError
from .cases import Case, Row, checked
from .export import write_up
from .folder import BenchFolder
from .spreading import spread


def run_cases(
    cases: Iterable[Case],
    *,
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    workers: int = 1,
    comm: Any = None,
    progress: bool = False,
) -> list[Row]:
    """Make the runs of a comparison, each in one process.

    Under `mpirun` or `srun` every rank makes the call, takes its share of the runs, and gets all
    the rows. A signal raises `KeyboardInterrupt`.

    Parameters
    ----------
    cases
        A `bench.Case` for each run, up to 100,000. All are checked before the first starts.
    output
        A folder for each finished run and, at the end, for the tables and plots.
    resume
        Make only the runs that `output` lacks.
    workers
        How many processes to use on this machine; -1 for one per core.
    comm, progress
        As for `minimize`.

    Returns
    -------
    list of dict
        A row for each case, in the same order, with `fun`, `nfev`, `score` and more.

    Examples
    --------
    >>> from treema_mpi.bench import Case, run_cases
    >>> rows = run_cases([Case("default", "sphere", 2, budget=200)])
    >>> rows[0]["nfev"]
    200

    References
    ----------
    - docs/bench.md lists the entries of a row.
    """
    job = partial(take_share, list(cases), output, resume, progress)
    with catching_signals() as signals, assembled(job, comm, workers, signals) as transport:
        return job(transport, signals)


def take_share(
    cases: list[Case],
    output: Any,
    resume: bool,
    progress: bool,
    transport: Transport,
    signals: Signals,
) -> list[Row]:
    """Collective: each rank's part in `run_cases`."""
    cases = together(transport, lambda: checked(cases))
    digest = sha256("".join(case.key() for case in cases).encode()).hexdigest()
    calls = transport.broadcast(transport.gather((socket.gethostname(), digest)))
    hostnames, digests = zip(*calls, strict=True)
    with ExitStack() as cleanup:
        book = _Book(cases, progress)

        def begin() -> None:
            if len(set(digests)) > 1:
                raise InputError("all ranks must give the bench the same cases")
            if output is not None:
                book.open(cleanup.enter_context(closing(BenchFolder(output, resume))))
            elif resume:
                raise InputError("resume needs output (--output), the folder of the bench")

        together(transport, lambda: None if transport.rank else begin())
        with fair_threads(hostnames.count(hostnames[transport.rank])):
            spread(transport, signals, cases, book.waiting(), book.keep)
        return transport.broadcast(
            together(transport, lambda: [] if transport.rank else book.finish())
        )


class _Book:
    """The root's account of the finished runs."""

    def __init__(self, cases: list[Case], progress: bool) -> None:
        self._cases, self._progress = cases, progress
        self._rows: dict[int, Row] = {}
        self._folder: BenchFolder | None = None
        self._began, self._due = perf_counter(), 1.0

    def open(self, folder: BenchFolder) -> None:
        self._folder = folder
        self._rows = {k: row for k, case in enumerate(self._cases) if (row := folder.find(case))}
        if self._rows:
            self._say(f"resuming after {self._count()}")

    def waiting(self) -> list[int]:
        """The longest first, so that the ranks finish together."""
        costs = [(case.budget or 0) * (case.dim or 0) for case in self._cases]
        return sorted(set(range(len(costs))) - set(self._rows), key=lambda k: (-costs[k], k))

    def keep(self, number: int, row: Row) -> None:
        self._rows[number] = row
        if self._folder:
            self._folder.keep(self._cases[number], row)
        if (elapsed := perf_counter() - self._began) >= self._due:
            self._due = elapsed + min(max(elapsed / 5, 1), 60)
            self._say(f"{elapsed:7.1f} s  {self._count()}")

    def finish(self) -> list[Row]:
        rows = [self._rows[number] for number in range(len(self._cases))]
        if self._folder:
            write_up(self._folder.path, rows)
        return rows

    def _count(self) -> str:
        return f"{len(self._rows):,} of {len(self._cases):,} runs"

    def _say(self, text: str) -> None:
        if self._progress:
            print(text, file=sys.stderr, flush=True)
