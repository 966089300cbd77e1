"""Ranks on this machine, with no launcher. The caller is rank 0, and watches over the others."""

import json
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import Any

from ...support.errors import Interrupted
from ...support.processes import Reaper, signal_group
from ..ranks.collective import in_a_run, together
from ..ranks.failure import as_own, is_shared
from ..ranks.stopping import Stop
from ..ranks.transport import Tag, Transport
from . import forking, spawning
from .copying import packed_unless_forking
from .pipes import ABORTED, PipeTransport
from .signals import Signals, catching_signals

Work = Callable[[Transport, Signals], object]

DONE = 86  # a worker's exit status; not 0, with which a Fortran STOP in the objective ends it
LOOK_SECONDS = 0.05
NOTICE_SECONDS = 1.0  # for the caller to see that the run has broken, before it is interrupted
EXIT_SECONDS = 5.0


@contextmanager
def started(
    count: int, work: Work, signals: Signals, prefers_fork: bool = False
) -> Iterator[PipeTransport]:
    """Have `count` - 1 workers do `work`. When this ends, in whatever way, none is left."""
    packed = packed_unless_forking(work, prefers_fork)
    with ExitStack() as cleanup:
        inlets, outlets = _pipes(count, cleanup)
        transport = PipeTransport(0, inlets[0], outlets)
        workers = cleanup.enter_context(closing(_Workers(transport, signals)))
        transport.is_forked = not packed
        fork = None if packed else forking.forker()
        for rank in range(1, count):
            place = rank, inlets[rank], outlets
            if fork:
                workers.add(_Forked(fork(partial(_serve, PipeTransport(*place), work))))
            else:
                workers.add(spawning.spawn(*place))
        workers.watch()
        try:
            if packed:
                transport.broadcast(packed)
                together(transport, lambda: None)  # as they unpack it
            yield transport
        except Interrupted:
            assert transport.broken
            raise transport.broken from None
        except BaseException as error:
            workers.is_done = is_shared(error) and not transport.broken
            raise as_own(error)  # noqa: B904 (the same error)
        workers.is_done = True


def _pipes(count: int, cleanup: ExitStack) -> tuple[list[int], list[int]]:
    """Make the pipes. The caller keeps both ends of each, so that nobody meets SIGPIPE."""
    ends = []
    for _ in range(count):
        for end in os.pipe():
            cleanup.callback(os.close, end)
            os.set_blocking(end, False)
            ends.append(end)
    return ends[0::2], ends[1::2]


def serve_fresh(place: str) -> int:
    """Begin the life of a spawned worker."""

    def fetch_and_do(transport: Transport, signals: Signals) -> None:
        packed = transport.broadcast(None)
        together(transport, lambda: spawning.unpack(packed))(transport, signals)

    return _serve(PipeTransport(*json.loads(place)), fetch_and_do)


def _serve(transport: PipeTransport, work: Work) -> int:
    try:
        with catching_signals() as signals, in_a_run():
            work(transport, signals)
    except BaseException as error:
        if not is_shared(error):  # otherwise the caller raises it
            traceback.print_exception(error)
            return 1
    return DONE


class _Forked:
    """As much of `subprocess.Popen` as `_Workers` needs."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._status: int | None = None

    def poll(self) -> int | None:
        if self._status is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
                self._status = os.waitstatus_to_exitcode(status) if ended else None
            except ChildProcessError:  # the script ignores SIGCHLD
                self._status = 0
        return self._status


class _Workers:
    """The workers. A thread watches them, because the caller may be deep in an evaluation."""

    def __init__(self, transport: PipeTransport, signals: Signals) -> None:
        self._transport = transport
        self._signals = signals
        self._workers: list[Any] = []
        self._reaper = Reaper()
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._are_gone = threading.Event()
        transport.await_workers = self._await_end
        self.is_done = False  # the workers are ending by themselves

    def add(self, worker: Any) -> None:
        self._workers.append(worker)
        self._transport.pids.append(worker.pid)
        self._reaper.watch(self._transport.pids)

    def watch(self) -> None:
        self._watcher.start()

    def _watch(self) -> None:
        transport, told = self._transport, False
        while not self._is_over():
            if self._closing.wait(LOOK_SECONDS):
                return
            if self._signals.since is not None and not told:  # Ctrl-C reaches the caller alone
                transport.post_to_all(Tag.STOP, Stop("signal", 0))
                told = True
            if self._signals.is_urgent:
                transport.abort(KeyboardInterrupt())
            for rank, worker in enumerate(self._workers, 1):
                if (status := worker.poll()) == ABORTED:
                    transport.abort(RuntimeError(f"the worker of rank {rank} has failed"))
                elif status not in (None, DONE) and not transport.broken:
                    self._break(rank, status)
        self._kill()
        self._are_gone.set()
        if not self._closing.wait(NOTICE_SECONDS) and not transport.break_was_noticed:
            self._signals.interrupt()

    def _is_over(self) -> bool:
        """Return whether to kill the workers. Those that survive a death finish their points."""
        transport = self._transport
        if transport.broken and all(worker.poll() is not None for worker in self._workers):
            self._are_gone.set()
        return transport.is_aborted or bool(transport.broken and not transport.on_break)

    def _break(self, rank: int, status: int) -> None:
        transport = self._transport
        transport.fate = _fate(status)
        error = RuntimeError(
            f"the worker of rank {rank} {transport.fate}{transport.doing(rank)}: the "
            "objective crashed or ended its process, or memory ran out. A run with a "
            "run folder can be resumed; with a timeout, a crash costs only its point."
        )
        if transport.on_break:
            transport.on_break(error)
            transport.post_to_all(Tag.BROKEN, error)
        transport.broken = error

    def _await_end(self) -> None:
        while not self._are_gone.wait(LOOK_SECONDS):
            self._transport.pump()  # what they still send must not hold them up

    def _kill(self) -> None:
        for worker in self._workers:
            if worker.poll() is None:  # it may not lead its group yet
                with suppress(ProcessLookupError):
                    os.kill(worker.pid, signal.SIGKILL)
            signal_group(worker.pid, signal.SIGKILL)

    def close(self) -> None:
        try:
            self._closing.set()
            if self._watcher.is_alive():
                self._watcher.join()
            if self.is_done:
                self._await_exits()
        finally:
            self._kill()
            self._reaper.watch([])
            self._reaper.close()
            self._await_exits()

    def _await_exits(self) -> None:
        deadline = time.monotonic() + EXIT_SECONDS
        for worker in self._workers:
            while worker.poll() is None and time.monotonic() < deadline:
                time.sleep(0.002)


def _fate(status: int) -> str:
    return f"was killed ({signal.strsignal(-status)})" if status < 0 else f"exited with {status}"
