"""Naming the point at which native code ends the process, and keeping the exit status from 0.

No Python runs after a segmentation fault, so each rank keeps its points in a mapped file, for a
waiting shell to read at once and for the run's next attempt.
"""

import ctypes
import mmap
import os
import platform
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...call.request import Request
from ...objectives.external.program import Program
from ...problem import Floats
from ...problem.builtin import Problem
from ...storage.layout import IN_FLIGHT
from ...support import inflight as _inflight
from ...support.notices import say, say_once
from ...support.processes import run_at_death
from ..ranks.transport import Transport

FIRST, COUNT, ROUND = range(3)  # of `InFlight.head`


class InFlight:
    """`head[COUNT]` rows of `rows`, from `head[FIRST]` on, are being evaluated."""

    def __init__(self, dim: int, path: Path | None = None) -> None:
        """Map the record to a file. With no usable path, it dies with the process."""
        self.path, self._dim = path, dim
        self._reserve(16)
        self._count, self._used = 0, self.rows[:0]

    def begin(self, round: int, points: Floats, all_at_once: bool) -> Any:
        """Return `head`, for the caller to move on from row to row."""
        if (count := len(points)) != self._count:
            if count > len(self.rows):
                self._reserve(2 * count)
            self._count, self._used = count, self.rows[:count]
        self._used[...] = points
        head = self.head
        head[FIRST], head[COUNT], head[ROUND] = 0, count if all_at_once else 1, round
        return head

    def begin_direct(self, round: int) -> None:
        """Note that the kernels will write each point into the first row."""
        self.head[FIRST], self.head[COUNT], self.head[ROUND] = 0, 1, round

    def end(self) -> None:
        self.head[COUNT] = 0

    def _reserve(self, count: int) -> None:
        size = _inflight.HEAD.size + 8 * self._dim * count
        memory: Any = bytearray(size)
        if self.path:
            try:
                with open(self.path, "r+b", opener=_create) as file:
                    file.write(memory)  # a full disk must fail here, not in a later write to memory
                    file.flush()
                    memory = mmap.mmap(file.fileno(), size)
            except OSError as error:
                say_once(f"a crash cannot name its point: {self.path.parent}: {error.strerror}")
        self.head = memoryview(memory)[: _inflight.HEAD.size].cast("q")
        self.head[-1] = self._dim
        self.rows = np.frombuffer(memory, float, offset=_inflight.HEAD.size).reshape(count, -1)


def _create(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o644)


def in_flight(transport: Transport, request: Request, token: str, cleanup: ExitStack) -> InFlight:
    """This rank's record, watched until `cleanup` ends. With no `token` it is kept in memory."""
    dim, output = len(request.space.user_lower), request.output
    cannot_crash = isinstance(request.fun, Problem | Program) and not request.constraints
    if cannot_crash or transport.is_inner or not token:
        return InFlight(dim)

    def path(rank: int) -> Path:
        if output:
            return output / IN_FLIGHT / f"{rank:04}.v1.bin"
        return Path(tempfile.gettempdir(), f"treema-{token}-{rank}.bin")

    own = path(transport.rank)
    cleanup.callback(_remove, [own])
    transport.doing = lambda rank: _under_way(path(rank))
    if not (transport.is_local and transport.rank):  # the caller of workers speaks for them
        ranks = range(transport.size) if transport.is_local else [transport.rank]
        temporary = [] if output else list(map(path, ranks))
        cleanup.callback(_remove, temporary)
        command = [sys.executable, "-I", "-S", _inflight.__file__, own, transport.rank, *temporary]
        cleanup.enter_context(run_at_death(list(map(str, command))))
        cleanup.enter_context(_failing_on_exit())
    return InFlight(dim, own)


def _under_way(path: Path) -> str:
    points = _inflight.read(str(path))[1]
    return f" at {_inflight.describe(points)}" if points else ""


def report_earlier(request: Request) -> set[int]:
    """Name the points at which the last attempt's ranks died, and return their rounds."""
    assert request.output
    (folder := request.output / IN_FLIGHT).mkdir(exist_ok=True)
    paths = sorted(folder.glob("[0-9]*[0-9].v1.bin"))
    records = {int(path.name[:-7]): _inflight.read(str(path)) for path in paths}
    records = {rank: record for rank, record in records.items() if record[1]}
    if records:
        lines = [f"  rank {rank}: {_inflight.describe(x)}" for rank, (_, x) in records.items()]
        if request.timeout or request.survives_crashes:
            lines += [
                "That round is evaluated in child processes, where a crash costs only its point."
            ]
        elif request.ranks_per_evaluation == 1:
            lines += ["If the objective crashes there, on_error=skip gets past it."]
        say("\n".join(["the last attempt was killed, or crashed, while evaluating", *lines]))
    _remove(paths)
    return {round for round, _ in records.values()}


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _failing_on_exit() -> Iterator[None]:
    """Turn C's `exit(0)`, as from Fortran's STOP, into status 1. Only glibc can withdraw a hook."""
    if not (libc := _glibc()) or threading.current_thread() is not threading.main_thread():
        yield
        return
    armed = [os.getpid()]

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int)
    def hook(_: Any, status: int) -> None:
        if armed == [os.getpid()] and status % 256 == 0:
            libc.exit(1)  # which goes on with the other hooks

    libc["__cxa_atexit"](hook, None, hook)
    try:
        yield
    finally:
        armed.clear()
        libc["__cxa_finalize"](hook)


@cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
