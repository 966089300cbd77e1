"""The order of events in an asynchronous round, from which a resumed run rebuilds its state."""

import os
import struct
import zlib
from enum import IntEnum
from pathlib import Path

from . import layout
from .files import unwritable

_EVENT = struct.Struct("<qq")
_CHECK = struct.Struct("<I")


class Event(IntEnum):
    ASKED = 1  # with a hash of the point; 0 if there was none
    ARRIVED = 2  # with the index of its ticket
    KNOWN = 3  # with the count of known points from then on


def path_of(folder: Path, round: int) -> Path:
    return folder / layout.JOURNAL / f"order-{round:04}.v1.bin"


class Order:
    def __init__(self, path: Path) -> None:
        """Read the events up to the first that is damaged or cut short, and go on from there."""
        self._path, size = path, _EVENT.size + _CHECK.size
        self.events: list[tuple[int, int]] = []
        try:
            self._file = path.open("ab", buffering=0)
            content = path.read_bytes()
            for start in range(0, len(content), size):
                record = content[start : start + _EVENT.size]
                if content[start : start + size] != _sealed(record) or len(record) < _EVENT.size:
                    break
                self.events.append(_EVENT.unpack(record))
            self._file.truncate(size * len(self.events))
        except OSError as error:
            raise unwritable(path, error) from None

    def add(self, event: Event, number: int) -> None:
        record = _sealed(_EVENT.pack(event, number))
        try:
            while record:  # a short write comes before the error that explains it
                record = record[self._file.write(record) :]
        except OSError as error:
            raise unwritable(self._path, error) from None

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def _sealed(record: bytes) -> bytes:
    return record + _CHECK.pack(zlib.crc32(record))
