"""File locks that span hosts, and that the system releases when their process dies."""

import errno
import struct
import sys
from contextlib import suppress
from typing import IO, Any

from .notices import warn

_F_OFD_SETLK, _F_OFD_SETLKW = 37, 38  # Linux's numbers, which some builds of Python lack


def lock(file: IO[Any], *, wait: bool) -> bool:
    """Lock `file` until it is closed. False if it is locked already and `wait` is off.

    Where the file system has no locks, carrying on with a warning is better than not running.
    """
    try:
        return acquire(file.fileno(), wait=wait)
    except OSError as error:
        warn(
            f"cannot lock {file.name} ({error.strerror}); "
            "make sure that no other job uses its folder"
        )
        return True


def acquire(descriptor: int, *, wait: bool, shared: bool = False) -> bool:
    """As `lock`, but an OSError if the file system has no locks that span hosts."""
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "not supported on Windows")
    import fcntl

    def flock(operation: int) -> None:
        with suppress(OSError):
            fcntl.flock(descriptor, operation)

    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    try:
        fcntl.flock(descriptor, kind if wait else kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        if sys.platform != "linux":
            raise
    if sys.platform != "linux":
        return True  # on macOS and BSD, flock and lockf are one lock
    # flock is local to a host on GPFS, but is all that earlier versions take. It is let go
    # for a moment, because some file systems count it against its holder's own record lock.
    flock(fcntl.LOCK_UN)
    try:
        # The record lock of lockf, but owned by this open file instead of the process: it
        # excludes other opens in this process, and outlives the closing of their descriptors.
        whole_file = struct.pack("h62x", fcntl.F_RDLCK if shared else fcntl.F_WRLCK)
        fcntl.fcntl(descriptor, _F_OFD_SETLKW if wait else _F_OFD_SETLK, whole_file)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        flock(kind | fcntl.LOCK_NB)  # still of use on this host
        raise
    flock(kind | fcntl.LOCK_NB)
    return True
