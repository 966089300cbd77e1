"""File locks that span hosts, and that the system releases when their process dies."""

import errno
import os
import struct
import sys
import time
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

BEAT_SECONDS, STALE_SECONDS = 1.0, 10.0
MOUNTS = Path("/proc/self/mountinfo")
_LOCAL_LOCKS = {"nolock", "local_lock=all", "local_lock=posix", "localflock", "nobrl"}
_F_OFD_SETLK, _F_OFD_SETLKW = 37, 38  # Linux's numbers, which some builds of Python lack

# A process, since an objective may hold up every thread. It ends at a line, or at its owner's end.
_HEART = """
import os, signal, sys, threading
for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2":
    signal.signal(getattr(signal, name, signal.SIGINT), signal.SIG_IGN)
(owner := threading.Thread(target=sys.stdin.readline)).start()
while owner.is_alive():
    try:
        with open(sys.argv[1], "r+") as file:
            file.write(os.urandom(8).hex())
    except OSError:
        pass
    owner.join(float(sys.argv[2]))
os.remove(sys.argv[1])
"""

_held: "weakref.WeakSet[IO[Any]]" = weakref.WeakSet()


def _let_go() -> None:
    """Close a forked child's copies, or a pool's worker would hold the lock beyond the run."""
    for file in list(_held):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)


def lock(file: IO[Any], cleanup: ExitStack) -> bool:
    """Keep other jobs from `file` until it is closed by `cleanup`. False if one has it already."""
    _held.add(file)
    with suppress(OSError):
        if not acquire(file.fileno(), wait=False):
            return False
        if not _has_local_locks(file.fileno()):
            return True
    return _lease(Path(file.name), cleanup)


def _has_local_locks(descriptor: int) -> bool:
    """Return whether the file is on a network mount whose locks other hosts do not see."""
    with suppress(OSError):
        device = os.fstat(descriptor).st_dev
        number = f"{os.major(device)}:{os.minor(device)}"
        mounts = map(str.split, MOUNTS.read_text(errors="replace").splitlines())
        return any(each[2] == number and _LOCAL_LOCKS & {*each[-1].split(",")} for each in mounts)
    return False


def _lease(path: Path, cleanup: ExitStack) -> bool:
    """Stand in for a lock with a numbered file, which changes for as long as its holder lives."""
    import subprocess

    before, deadline = _leases(path), time.monotonic() + STALE_SECONDS
    while before and time.monotonic() < deadline:
        time.sleep(BEAT_SECONDS / 4)
        if (now := _leases(path)) and now != before:
            return False
        before = now
    own = Path(f"{path}.{max(before, default=0) + 1}")
    try:
        own.touch(exist_ok=False)  # of two jobs that have waited together, one wins
    except FileExistsError:
        return False
    for number in before:
        Path(f"{path}.{number}").unlink(missing_ok=True)
    listening, telling = os.pipe()
    _held.add(pipe := os.fdopen(telling, "wb", buffering=0))
    with os.fdopen(listening, "rb") as source:
        command = [sys.executable, "-I", "-S", "-c", _HEART, str(own), str(BEAT_SECONDS)]
        quiet = subprocess.DEVNULL
        heart = subprocess.Popen(
            command, stdin=source, stdout=quiet, stderr=quiet, start_new_session=True
        )

    @cleanup.callback
    def release() -> None:
        with suppress(OSError, ValueError), pipe:
            pipe.write(b"\n")
        heart.wait()

    return True


def _leases(path: Path) -> dict[int, bytes]:
    found = {}
    for each in path.parent.glob(f"{path.name}.*"):
        with suppress(OSError, ValueError):
            found[int(each.suffix[1:])] = each.read_bytes()
    return found


def acquire(descriptor: int, *, wait: bool, shared: bool = False) -> bool:
    """Lock a file until it is closed. False if it is locked already and `wait` is off.

    Raises OSError if the file system has no locks.
    """
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "not supported on Windows")
    import fcntl

    try:
        if sys.platform == "linux":
            # The record lock of lockf, which spans hosts on GPFS where flock does not. Owned by
            # the open file, it excludes other opens in this process, and outlives their closing.
            whole_file = struct.pack("h62x", fcntl.F_RDLCK if shared else fcntl.F_WRLCK)
            fcntl.fcntl(descriptor, _F_OFD_SETLKW if wait else _F_OFD_SETLK, whole_file)
        else:  # on macOS and BSD, flock is that lock
            kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
            fcntl.flock(descriptor, kind if wait else kind | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
