"""Ctrl-C, SIGTERM and the scheduler's warning as a request to stop in order."""

import _thread
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ...support.errors import Interrupted, unknown

WARNING_VARIABLE, WARNINGS = "TREEMA_WARNING_SIGNAL", ("USR1", "USR2", "TERM")
REPEAT_SECONDS = 1.0  # a terminal and a launcher may both pass on the same Ctrl-C

_replaced: dict[int, Any] = {}  # the handlers that ours stand in for
_masks = threading.local()
_job_ending: list[int] = []  # a scheduler's signal, which ends the later calls too


class Signals:
    """The stop signal that one call has received, if any."""

    def __init__(self) -> None:
        self.since: float | None = None
        self.name = ""
        self.is_urgent = False  # after a second Ctrl-C
        self.on_stop: Callable[[], None] | None = None  # runs in a thread of its own
        self._interrupting = False

    def note(self, number: int) -> None:
        self.since, self.name = time.monotonic(), signal.Signals(number).name

    def seconds_waited(self) -> float:
        return 0.0 if self.since is None else time.monotonic() - self.since

    def interrupt(self) -> None:
        """Cut the main thread's evaluation short from another thread, if it is the caller."""
        handler: Any = signal.getsignal(signal.SIGTERM)
        if handler is self:
            self._interrupting = True
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)

    def __call__(self, number: int, _: Any) -> None:
        if self._interrupting:
            self._interrupting = False
            raise Interrupted
        if number != signal.SIGINT:
            _job_ending[:] = [number]
        # Only Ctrl-C escalates: SLURM often sends SIGTERM twice, and means nothing by it.
        if self.since is None:
            self.note(number)
            if self.on_stop:
                _thread.start_new_thread(self.on_stop, ())  # takes no lock, as a handler must not
        elif number == signal.SIGINT and self.seconds_waited() > REPEAT_SECONDS:
            self.is_urgent = True
            raise KeyboardInterrupt


@contextmanager
def catching_signals() -> Iterator[Signals]:
    """Note signals instead of dying of them. Only the main thread can.

    A call inside another's objective hears none: its result is part of an evaluation, which a
    signal must not cut short.
    """
    signals, numbers = Signals(), _stop_signals()
    if _job_ending and not _replaced:
        signals.note(_job_ending[0])
    if _replaced or threading.current_thread() is not threading.main_thread():
        yield signals
        return
    _replaced.update({number: signal.signal(number, signals) for number in numbers})
    try:
        yield signals
    finally:
        _restore()


def _stop_signals() -> set[int]:
    warning = os.environ.get(WARNING_VARIABLE, "").upper().removeprefix("SIG") or WARNINGS[0]
    if warning not in WARNINGS:
        raise unknown(WARNING_VARIABLE, warning, WARNINGS)
    return {signal.SIGINT, signal.SIGTERM, getattr(signal, f"SIG{warning}", signal.SIGTERM)}


def _restore() -> None:
    while _replaced:
        number, handler = _replaced.popitem()
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


# A forked child gets the handlers that it would have had without us, or `terminate` could not end
# it. Signals wait meanwhile: Python forgets those that reach a child before it has started.


def _before_fork() -> None:
    _masks.saved = signal.pthread_sigmask(signal.SIG_BLOCK, list(_replaced))


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _masks.saved)


def _in_child() -> None:
    _restore()
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
