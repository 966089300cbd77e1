"""The order of events in an asynchronous round, from which a resumed run rebuilds its state."""

import os
import struct
from enum import IntEnum
from pathlib import Path

from . import layout
from .files import CRC_BYTES, is_intact, unwritable, with_crc

_EVENT = struct.Struct("<qq")
_SIZE = _EVENT.size + CRC_BYTES


class Event(IntEnum):
    ASKED = 1  # with a hash of the point; 0 if there was none
    ARRIVED = 2  # with the index of its ticket
    KNOWN = 3  # with the count of known points from then on


def path_of(folder: Path, round: int) -> Path:
    return folder / layout.JOURNAL / f"order-{round:04}.v1.bin"


def read_events(path: Path) -> list[tuple[int, int]]:
    """Up to the first that is damaged or cut short."""
    content, events = path.read_bytes(), []
    for start in range(0, len(content) - _SIZE + 1, _SIZE):
        if not is_intact(content[start : start + _SIZE]):
            break
        events.append(_EVENT.unpack_from(content, start))
    return events


class Order:
    def __init__(self, path: Path) -> None:
        """Go on from the last intact event."""
        self._path = path
        self._unwritten = bytearray()  # what a full disk has refused; the next write begins with it
        try:
            self._file = path.open("ab", buffering=0)
            self.events = read_events(path)
            self._file.truncate(_SIZE * len(self.events))
        except OSError as error:
            raise unwritable(path, error) from None

    def add(self, event: Event, number: int) -> None:
        self._unwritten += with_crc(_EVENT.pack(event, number))
        try:
            while self._unwritten:  # a short write comes before the error that explains it
                del self._unwritten[: self._file.write(self._unwritten)]
        except OSError as error:
            raise unwritable(self._path, error) from None

    def sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            raise unwritable(self._path, error) from None

    def close(self) -> None:
        self._file.close()
