"""A transport among the processes of one machine, which needs no MPI."""

import os
import pickle
import select
import struct
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...support.errors import Interrupted
from ..ranks.transport import Tag, Transport

# All ranks write to a rank's one pipe. Frames of up to PIPE_BUF bytes never mix.
_HEAD = struct.Struct("<HB?H")  # sender, tag, whether it ends its message, length
_READ_BYTES = 1 << 16
ABORTED = 87  # the exit status of a worker that has given up waiting for the others


class PipeTransport(Transport):
    is_local = True

    def __init__(self, rank: int, inlet: int, outlets: list[int]) -> None:
        """`inlet` reads this rank's pipe, and `outlets` write to each rank's. None blocks."""
        super().__init__(None)
        self.rank, self.size = rank, len(outlets)
        self._inlet, self._outlets = inlet, outlets
        self._unsent: dict[int, deque[bytes]] = {}  # frames, by receiver
        self._unread = bytearray()
        self._begun = [bytearray() for _ in outlets]  # each sender's unfinished message
        self._caller = threading.current_thread()
        self.pids: list[int] = []  # of the workers, on their caller
        self.fate = ""  # how the first of them to die did so
        self.is_aborted = False
        self.await_workers: Callable[[], object] = lambda: None  # once it is broken

    def post(self, rank: int, tag: Tag, message: Any) -> None:
        data, room = pickle.dumps(message, pickle.HIGHEST_PROTOCOL), select.PIPE_BUF - _HEAD.size
        with self._lock:
            frames = self._unsent.setdefault(rank, deque())
            for start in range(0, len(data), room):
                part = data[start : start + room]
                head = _HEAD.pack(self.rank, tag, start + room >= len(data), len(part))
                frames.append(head + part)
            self._send(rank)

    def _send(self, rank: int) -> None:
        frames = self._unsent[rank]
        with suppress(BlockingIOError):
            while frames:
                os.write(self._outlets[rank], frames[0])
                frames.popleft()
            del self._unsent[rank]

    def flush(self) -> None:
        self._wait(lambda: not self._unsent)

    def pump(self) -> None:
        with self._lock:
            with suppress(BlockingIOError):
                while data := os.read(self._inlet, _READ_BYTES):
                    self._unread += data
            self._unpack()
            for rank in list(self._unsent):
                self._send(rank)

    def _unpack(self) -> None:
        unread = self._unread
        while len(unread) >= _HEAD.size:
            sender, tag, last, length = _HEAD.unpack_from(unread)
            if len(unread) < (end := _HEAD.size + length):
                return
            self._begun[sender] += unread[_HEAD.size : end]
            del unread[:end]
            if last:
                whole, self._begun[sender] = self._begun[sender], bytearray()
                if tag == Tag.BROKEN:
                    self.broken = pickle.loads(whole)
                else:
                    self._inbox[tag].append((sender, pickle.loads(whole)))

    def _wait(self, done: Callable[[], Any]) -> None:
        super()._wait(lambda: done() or self._give_up_if_broken())

    def _give_up_if_broken(self) -> bool:
        if self.broken:
            self.pump()
            self.while_waiting()
            # A team's thread ends silently on SystemExit.
            raise Interrupted if threading.current_thread() is self._caller else SystemExit
        return False

    def wake(self) -> None:
        with suppress(BlockingIOError):  # a full pipe wakes it too
            os.write(self._outlets[self.rank], _HEAD.pack(self.rank, 0, False, 0))

    def _pause(self, seconds: float) -> None:
        ready = select.poll()
        ready.register(self._inlet, select.POLLIN)
        for rank in list(self._unsent):
            ready.register(self._outlets[rank], select.POLLOUT)
        ready.poll(1000 * seconds)

    def drain(self) -> None:
        self.while_waiting = lambda: None
        with suppress(Interrupted):  # the run's own error says more
            self.flush()
            self.gather(None)
        if self.broken:
            self.await_workers()

    def abort(self, error: BaseException) -> None:
        """End the workers. The caller's process lives on, to raise the error that it was sent."""
        if self.rank:
            os._exit(ABORTED)
        self.broken, self.is_aborted = self.broken or error, True
