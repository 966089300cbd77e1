"""The cache's files: which ones this process uses, and whether they are intact."""

import os
import zlib
from pathlib import Path
from typing import IO

from ..support.notices import warn

used: set[Path] = set()  # the files of the kernels that this process has loaded or compiled
held_while_writing: list[IO[str]] = []  # the locks on which other processes wait for these files
_said: set[str] = set()


def warn_once(topic: str, text: str, *, any_rank: bool = False) -> None:
    """Warn once of a fault. By default only the first rank speaks, as all of them meet it."""
    from ..execution.ranks import launcher  # at the top, it would be part of every kernel's key

    if topic not in _said and (any_rank or launcher.is_first()):
        _said.add(topic)
        warn(text)


def release_locks() -> None:
    for lock in held_while_writing:
        lock.close()


# A child that another thread forks would hold them for as long as it lives.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=release_locks)


def is_intact(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return content[-4:] == checksum(content[:-4])


def damaged(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*/*.nb[ic]") if not is_intact(path)]


def checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4)  # from 1, or four zero bytes would pass
