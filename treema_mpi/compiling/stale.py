"""Removal of the cache folders that nothing uses any more.

Every process holds a shared lock in its folder, and removal needs that lock exclusively.
So on a file system without locks nothing is removed.
"""

import os
import re
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..support.locks import acquire
from .keys import PACKAGE, current_keys, package_key

IDLE_SECONDS = 30 * 86400
_USERS = "users.lock"  # also names the install, and has the time of the last use
_INSTALL = os.fsencode(f"{PACKAGE}\n{sys.prefix}")
_OUR_NAME = re.compile(r"(\w+-)*[0-9a-f]{16}")


def enter(folder: Path) -> None:
    """Remove what is stale in and beside `folder`, then mark it as used until the process ends."""
    with suppress(OSError), _exclusively(folder):
        _remove_old_sources(folder)
        for other in _subfolders(folder.parent):
            with suppress(OSError):
                if other != folder and _is_abandoned(other):
                    with _exclusively(other):
                        shutil.rmtree(other)
    with suppress(OSError):
        users = os.open(folder / _USERS, os.O_RDWR | os.O_CREAT, 0o666)
        os.write(users, _INSTALL)
        acquire(users, wait=True, shared=True)


@contextmanager
def _exclusively(folder: Path) -> Iterator[None]:
    with open(folder / _USERS, "a") as users:
        if not acquire(users.fileno(), wait=False):
            raise BlockingIOError
        yield


def _subfolders(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if _OUR_NAME.fullmatch(path.name)]


def _remove_old_sources(folder: Path) -> None:
    """Remove the kernels of sources that this install had before."""
    stamp = folder / package_key() / "tidied"
    if not stamp.exists():
        for path in _subfolders(folder):
            if path.name not in current_keys():
                shutil.rmtree(path, ignore_errors=True)
        stamp.parent.mkdir(exist_ok=True)
        stamp.touch()


def _is_abandoned(folder: Path) -> bool:
    """Tell whether a folder is long unused, and its install is gone or has become this one."""
    users, long_ago = folder / _USERS, time.time() - IDLE_SECONDS
    if not users.exists():  # an earlier version's, whose use shows only in its files' times
        files = (path.stat() for path in folder.rglob("*") if path.is_file())
        return folder.stat().st_mtime < long_ago and all(
            max(file.st_atime, file.st_mtime) < long_ago for file in files
        )
    if users.stat().st_mtime > long_ago:
        return False
    install = users.read_bytes()
    return install == _INSTALL or not all(map(os.path.exists, install.split(b"\n")))
