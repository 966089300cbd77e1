"""Choosing how a worker gets its copy of the objective, and saying what a copy cannot have."""

import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...objectives.fingerprint import Fingerprint
from ...support.errors import InputError
from ...support.notices import say_once
from . import forking, spawning
from .streams import global_states, set_global_states

# Their thread pools wait for ever in a forked child, once they have been used.
_RUNTIMES = "libgomp", "libiomp", "libomp", "libtbb", "libcuda", "jaxlib", "libtensorflow", "polars"


def packed_unless_forking(job: Any, prefers_fork: bool) -> bytes | None:
    if forking.is_safe() or (prefers_fork and forking.is_possible() and not _threaded_runtime()):
        return None
    try:
        packed = spawning.pack(job, (set_global_states, global_states()))
    except InputError as error:
        if not forking.is_possible():
            raise
        if runtime := _threaded_runtime():
            raise InputError(f"{error} A fork would hang in {runtime}'s threads.") from None
        say_once(
            "the objective cannot be pickled, so workers are forked although this process has "
            "threads; they have none of those threads"
        )
        return None
    say_once(
        "workers are fresh interpreters, as this process cannot be forked safely. They import "
        "packages anew, so have the objective itself make any setting in one that it needs"
    )
    return packed


def check_forkable(fingerprint: Fingerprint) -> None:
    """Refuse what forked copies would wait on for ever, or share with each other."""
    for name, thing in fingerprint.library_objects.items():
        module = type(thing).__module__
        has_threads = module == "concurrent.futures.thread" and getattr(thing, "_threads", None)
        if (
            has_threads
            or _is_connection(thing)
            or (isinstance(thing, threading.Thread) and thing.is_alive())
            or (isinstance(thing, subprocess.Popen) and thing.stdout and thing.poll() is None)
            or module in ("multiprocessing.pool", "concurrent.futures.process")
        ):
            raise InputError(
                f"workers cannot use the caller's {name}. Have the objective start its own on "
                "first use, or run the script with mpirun."
            )


def _is_connection(thing: Any) -> bool:
    """Return whether it is an open stream, on which one worker could read another's answer."""
    with suppress(OSError):
        if isinstance(thing, socket.socket) and thing.type == socket.SOCK_STREAM:
            return thing.getpeername() is not None
    return False


def _threaded_runtime() -> str | None:
    loaded = Path("/proc/self/maps").read_text(errors="replace")
    runtime = next((name for name in _RUNTIMES if f"/{name}" in loaded), None)
    return runtime if forking.has_native_threads() else None
