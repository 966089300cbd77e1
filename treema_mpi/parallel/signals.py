"""Ctrl-C, SIGTERM and SIGUSR1 as a request to stop in order."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import Interrupted

_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1")
REPEAT_SECONDS = 1.0  # a terminal and a launcher may both pass on the same Ctrl-C


class Signals:
    def __init__(self) -> None:
        self.since: float | None = None
        self.is_urgent = False  # after a second Ctrl-C
        self._interrupting = False

    def seconds_waited(self) -> float:
        return 0.0 if self.since is None else time.monotonic() - self.since

    def interrupt(self) -> None:
        """From another thread: cut the main thread's evaluation short, if that is the caller."""
        if isinstance(signal.getsignal(signal.SIGUSR1), Signals):
            self._interrupting = True
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)

    def __call__(self, number: int, _: Any) -> None:
        if self._interrupting:
            self._interrupting = False
            raise Interrupted
        # Only Ctrl-C escalates: SLURM often sends SIGTERM twice, and means nothing by it.
        if self.since is None:
            self.since = time.monotonic()
        elif number == signal.SIGINT and self.seconds_waited() > REPEAT_SECONDS:
            self.is_urgent = True
            raise KeyboardInterrupt


@contextmanager
def catching_signals() -> Iterator[Signals]:
    """Note signals instead of dying of them. Only the main thread can."""
    signals, previous = Signals(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            previous[number] = signal.signal(number, signals)
    try:
        yield signals
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
