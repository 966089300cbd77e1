"""File locks that span hosts, and that the system releases when their process dies."""

import errno
import struct
import sys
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
