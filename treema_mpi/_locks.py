"""File locks that the system releases when their process dies."""

import sys
from typing import IO, Any


def lock(file: IO[Any], *, wait: bool) -> bool:
    """Lock `file` until it is closed. False if another process holds it and `wait` is off.

    Where the file system has no locks, carrying on unlocked is better than not running.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True
