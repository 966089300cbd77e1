"""Messages between ranks. The one importer of mpi4py.

MPI's blocking calls spin on a core and hold off signal handlers, so every wait here probes
and sleeps instead.
"""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from enum import IntEnum
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.notices import say
from ...support.processes import said_after
from . import launcher
from .failure import as_echo, end_job_on_uncaught_errors

LONG_SECONDS = 10
_WAITING = (
    "waiting for the other ranks, which must all make this call. "
    "For a run on one rank alone, pass comm=MPI.COMM_SELF."
)


class Tag(IntEnum):
    GATHER = 1
    BROADCAST = 2
    CALL = 3  # a task batch, a team's points, or the end of the run
    MATES = 4
    REPORTS = 5
    VALUES = 6
    STOP = 7
    COUNT = 8
    CRASH = 9
    BROKEN = 10  # a worker has died, or a group waits for a member that has failed


def connect(comm: Any = None) -> "Transport":
    """Join `comm`; by default all ranks under a launcher, and no MPI at all without one."""
    if comm is None:
        if not launcher.needs_mpi() and "mpi4py.MPI" not in sys.modules:
            return Transport(None)
        try:
            comm = world()
        except InputError as error:
            raise error if launcher.is_first() else as_echo(error) from None
    if not hasattr(comm, "Idup"):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r}")
    return Transport(comm if comm.size > 1 else None)


def world() -> Any:
    with nullcontext() if "mpi4py.MPI" in sys.modules else said_after(LONG_SECONDS, _WAITING):
        return _world()  # MPI_Init waits for all ranks


def _world() -> Any:
    MPI = load_mpi()
    if not MPI.Is_initialized():
        if problem := launcher.mismatch_before_init(library_name(), MPI.Get_library_version()):
            raise InputError(problem)
        level = sys.modules["mpi4py"].rc.thread_level
        MPI.Init_thread(getattr(MPI, f"THREAD_{level.upper()}"))
    comm = MPI.COMM_WORLD
    if problem := launcher.mismatch(comm.size, library_name()):
        raise InputError(problem)
    return comm


def load_mpi() -> Any:
    try:
        import mpi4py

        if launcher.offers_only_pmix() and "mpi4py.MPI" not in sys.modules:
            # MPI_Init could abort without a remedy, so `world` looks at the library first.
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "no MPI library could be loaded. Load your cluster's MPI module, or "
            f"`pip install mpich`. mpi4py said: {str(error).splitlines()[0]}"
        ) from None
    return MPI


def library_name() -> str:
    vendor, version = load_mpi().get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


class Transport:
    """A private channel among the ranks of a communicator, or a lone process's stand-in."""

    broken: BaseException | None = None  # why local workers are gone; MPI would end the whole job
    break_was_noticed = False
    allows_threads = True  # our own, while the objective runs
    allows_threads_beside_objective = True  # also if that calls MPI itself
    is_local = False  # the other ranks are workers that this process has started
    is_forked = False
    is_inner = False  # of a run inside another's objective

    def __init__(self, comm: Any) -> None:
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1
        self.while_waiting: Callable[[], object] = lambda: None
        self.doing: Callable[[int], str] = lambda rank: ""  # what a worker that died was at
        self.on_break: Callable[[BaseException], None] | None = None  # sees to an `abort` in time
        # All made now: two threads that each made a tag's queue on first use would lose a message.
        self._inbox: dict[int, deque[tuple[int, Any]]] = {tag: deque() for tag in Tag}
        self._sending: list[Any] = []
        self._balance = 0  # messages sent, less messages received
        self._lock = threading.Lock()  # a team's dispatcher is a thread
        self._woken = threading.Event()  # a SimpleQueue can miss a short timeout, and hang
        self._comm: Any = None
        if comm:
            MPI = load_mpi()
            self.allows_threads = MPI.Query_thread() >= MPI.THREAD_SERIALIZED
            self.allows_threads_beside_objective = MPI.Query_thread() >= MPI.THREAD_MULTIPLE
            self._status = MPI.Status()
            end_job_on_uncaught_errors(_abort_at_exit)
            try:
                private, ready = comm.Idup()
                self._await_others(ready.Test)
            except BaseException:  # the other ranks would wait for this one for ever
                _abort_at_exit()
                raise
            self._comm = private

    def split(self, colour: int) -> "Transport":
        """Collective: a channel among the ranks of one colour."""
        comm = self._comm.Split(colour, self.rank)
        part = Transport(comm if comm.size > 1 else None)
        comm.Free()
        return part

    def duplicate(self) -> Any:
        """Collective: a communicator of these ranks, for the objective."""
        return self._comm.Dup()

    def _await_others(self, done: Callable[[], Any]) -> None:
        deadline = time.monotonic() + LONG_SECONDS
        self._wait(lambda: done() or time.monotonic() > deadline)
        if not done():
            say(_WAITING)
            self._wait(done)

    def post(self, rank: int, tag: Tag, message: Any) -> None:
        """Start to send. Large messages move only while the sender waits or flushes."""
        assert self._comm
        with self._lock:
            self._sending.append(self._comm.isend(message, rank, tag))
            self._balance += 1

    def post_to_all(self, tag: Tag, message: Any) -> None:
        for rank in range(self.size):
            if rank != self.rank:
                self.post(rank, tag, message)

    def flush(self) -> None:
        self._wait(lambda: not self._sending)

    def receive(self, tag: Tag) -> tuple[int, Any]:
        """Return the next message with this tag, and its sender."""
        self._wait(lambda: self._inbox[tag])
        return self._inbox[tag].popleft()

    def awaits(self, tag: Tag, gives_up: Callable[[], bool]) -> bool:
        """Tell whether a message with this tag is there, or comes before it `gives_up`."""
        self.pump()
        self._wait(lambda: self._inbox[tag] or gives_up())
        if not self._inbox[tag]:  # it may have come in time, while this thread was held up
            self.pump()
        return bool(self._inbox[tag])

    def wake(self) -> None:
        """Have a wait in another thread look at once."""
        self._woken.set()

    def arrived(self, tag: Tag) -> list[Any]:
        """Return the messages with this tag that the last `pump` found."""
        with self._lock:
            queue = self._inbox[tag]
            return [queue.popleft()[1] for _ in range(len(queue))]

    def gather(self, message: Any) -> list[Any]:
        """Every rank's message on the root; nothing elsewhere."""
        if self.rank:
            self.post(0, Tag.GATHER, message)
            return self.broadcast([])  # or its next gather could overtake a slower rank's first
        others = dict(self.receive(Tag.GATHER) for _ in range(1, self.size))
        self.broadcast([])
        return [message, *(others[rank] for rank in range(1, self.size))]

    def broadcast(self, message: Any) -> Any:
        if self.rank:
            return self.receive(Tag.BROADCAST)[1]
        self.post_to_all(Tag.BROADCAST, message)
        self.flush()
        return message

    def pump(self) -> None:
        """Take in whatever has arrived, so that two ranks sending at once never deadlock."""
        if not (comm := self._comm):
            return
        with self._lock:
            status = self._status
            # A first probe can miss a message that has already been sent.
            while match := comm.improbe(status=status) or comm.improbe(status=status):
                self._inbox[status.tag].append((status.source, match.recv()))
                self._balance -= 1
            if self._sending:
                self._sending = [request for request in self._sending if not request.Test()]

    def _wait(self, done: Callable[[], Any]) -> None:
        began = time.perf_counter()
        while not done():
            self.pump()
            self.while_waiting()
            if done():
                return
            # The longer a wait has been, the less a late wake-up matters.
            waited = time.perf_counter() - began
            self._pause(min(max(waited / 8, 2e-5), max(waited / 100, 1e-3), 0.02))

    def _pause(self, seconds: float) -> None:
        self._woken.wait(seconds)
        self._woken.clear()

    def drain(self) -> None:
        """Wait for every rank, and until no message is in flight."""
        if not (comm := self._comm):
            return
        self.while_waiting = lambda: None
        in_flight = np.ones(1, np.int64)
        while in_flight[0]:
            self.pump()
            balance = np.array([self._balance], np.int64)
            self._wait(comm.Iallreduce(balance, in_flight).Test)
        self.flush()

    def close(self) -> None:
        self.drain()  # a message left behind could reach a later run
        if comm := self._comm:
            self._comm = None
            comm.Free()

    def abort(self, error: BaseException) -> None:
        """End all ranks by force, because of an error that has been shown."""
        if self._comm:
            sys.stderr.flush()
            self._comm.Abort(1)

    def abort_at_exit(self) -> None:
        if self._comm:
            _abort_at_exit()


def _abort_at_exit() -> None:
    from mpi4py import run

    run.set_abort_status(1)
