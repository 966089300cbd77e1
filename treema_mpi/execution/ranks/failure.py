"""An error on one rank: raised on every rank, and shown by one."""

import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...support.errors import InputError

_ECHO = "_treema_echo"
_FRAMES = "_treema_frames"


class Failure:
    """An error that can travel to other ranks, whatever it holds."""

    def __init__(self, error: BaseException) -> None:
        self._original: BaseException | None = error
        self._summary = f"{type(error).__name__}: {error}"
        self._notes = [*map(str, getattr(error, "__notes__", ()))]
        self._copy = b""
        self._frames = ""

    def __getstate__(self) -> dict[str, Any]:
        if self._original is not None:
            self._copy = _pickled(self._original)
            self._frames = "".join(traceback.format_tb(self._original.__traceback__))
        return {**vars(self), "_original": None}

    def error(self) -> BaseException:
        """Return the error itself on the rank that met it, and a silent copy on the others."""
        if self._original is not None:
            return self._original
        try:
            error = pickle.loads(self._copy)
        except Exception:
            error = RuntimeError(f"another rank failed with {self._summary}")
            error.__notes__ = self._notes
        vars(error)[_FRAMES] = self._frames
        return as_echo(error)


def _pickled(error: BaseException) -> bytes:
    with suppress(Exception):
        return pickle.dumps(error)
    with suppress(Exception):  # a class that a worker got by value is recognized by its sender
        import cloudpickle

        return cloudpickle.dumps(error)
    return b""


def as_echo(error: BaseException) -> BaseException:
    """Mark an error that another rank shows, so that this one ends without a traceback."""
    _Hook.install()
    vars(error)[_ECHO] = True
    return error


class _WorkerTraceback(Exception):
    pass


def as_own(error: BaseException) -> BaseException:
    """Unmark an error, for the caller of workers to show: they show nothing themselves."""
    vars(error).pop(_ECHO, None)
    if (frames := vars(error).pop(_FRAMES, "")) and not isinstance(error, InputError):
        error.__cause__ = _WorkerTraceback(f"\n{frames.rstrip()}")
    return error


def is_echo(error: BaseException) -> bool:
    return getattr(error, _ECHO, False)


def as_shared(error: BaseException) -> BaseException:
    """Mark an error that every rank is raising, so that the job can end in order."""
    vars(error).setdefault(_ECHO, False)
    return error


def is_shared(error: BaseException) -> bool:
    return hasattr(error, _ECHO)


def end_job_on_uncaught_errors(abort_at_exit: Callable[[], None]) -> None:
    """End the job with any rank that dies between two runs, or the others would wait for ever."""
    _Hook.install().abort_at_exit = abort_at_exit


class _Hook:
    def __init__(self) -> None:
        self._previous = sys.excepthook
        self.abort_at_exit: Callable[[], None] = lambda: None

    @classmethod
    def install(cls) -> "_Hook":
        hook = sys.excepthook if isinstance(sys.excepthook, cls) else cls()
        sys.excepthook = hook
        return hook

    def __call__(self, kind: type[BaseException], error: BaseException, frames: Any) -> None:
        if not is_echo(error):
            self._previous(kind, error, frames)
        if not is_shared(error):
            self.abort_at_exit()
