"""Workers as copies of this process: they start at once, and nothing is pickled."""

import gc
import io
import os
import signal
import stat
import sys
import threading
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from .streams import global_states, set_global_states

_BUFFERED = {io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom}


def is_possible() -> bool:
    return sys.platform == "linux"  # macOS's own libraries break in a forked child


def is_safe() -> bool:
    """Tell whether there is no other thread, as of Jupyter, OpenMP or CUDA, for a copy to miss."""
    if not is_possible() or threading.active_count() > 1 or "mpi4py.MPI" in sys.modules:
        return False
    return not has_native_threads()


def has_native_threads() -> bool:
    # OpenBLAS's threads do no harm, for it ends them at a fork. So fork, and see what is left.
    if not (trial := _fork()):
        os._exit(0)
    os.kill(trial, signal.SIGKILL)
    with suppress(ChildProcessError):
        os.waitpid(trial, 0)
    with suppress(OSError):
        return len(os.listdir("/proc/self/task")) > threading.active_count()
    return True


def forker() -> Callable[[Callable[[], int]], int]:
    """Make `fork(work) -> pid`, whose child exits with the status that `work` returns."""
    files = _open_files()
    _flush(files)  # or every copy would write again what the buffers hold

    def fork(work: Callable[[], int]) -> int:
        states = global_states()
        if pid := _fork():
            return pid
        status = 1
        try:
            os.setsid()
            gc.freeze()  # the caller's garbage is not ours to finalize
            set_global_states(states)
            _read_apart()
            status = work()
            _flush([*files, *_open_files()])
        finally:
            os._exit(status)  # never back into the caller's script

    return fork


def _fork() -> int:
    with warnings.catch_warnings(action="ignore"):  # of threads, which are seen to above
        return os.fork()


def _open_files() -> list[Any]:
    return [sys.stdout, sys.stderr, *(item for item in gc.get_objects() if type(item) in _BUFFERED)]


def _flush(files: Iterable[Any]) -> None:
    for file in files:
        with suppress(OSError, ValueError, AttributeError):
            file.flush()


def _read_apart() -> None:
    """Take an own position in each file that is open for reading, such as an .npz archive."""
    import fcntl

    with suppress(OSError):
        for number in map(int, os.listdir("/proc/self/fd")):
            with suppress(OSError):
                reads = fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
                if reads and stat.S_ISREG(os.fstat(number).st_mode):
                    own = os.open(f"/proc/self/fd/{number}", os.O_RDONLY)
                    os.lseek(own, os.lseek(number, 0, os.SEEK_CUR), os.SEEK_SET)
                    os.dup2(own, number, os.get_inheritable(number))
                    os.close(own)
