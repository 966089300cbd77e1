"""A run's archive in its folder. The file only grows, and each checkpoint says how far it counts.

It is a series of NumPy arrays, three for each checkpoint that has new rows: their keys, their
points and their records.
"""

import io
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.archive import Archive
from ..problem.evaluations import Evaluations
from . import layout
from .files import Damaged, unwritable
from .state import decode, encode


class ArchiveFile:
    def __init__(self, folder: Path) -> None:
        self._path = folder / layout.ARCHIVE
        self._rows = self._bytes = self._crc = 0  # of what the file holds

    def save(self, archive: Archive) -> dict[str, Any]:
        """Append the new rows, and return the checkpoint's entry."""
        if len(archive) > self._rows:
            content = io.BytesIO()
            for column in archive.columns(self._rows):
                np.save(content, column, allow_pickle=False)
            self._append(content.getvalue())
            self._rows = len(archive)
        entry = {"bytes": self._bytes, "crc": self._crc, "count": archive.count}
        return entry | {"whole": encode(archive.whole)}

    def _append(self, content: bytes) -> None:
        try:
            with self._path.open("ab") as file:
                file.truncate(self._bytes)  # a killed run may have written beyond its checkpoint
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise unwritable(self._path, error) from None
        self._bytes, self._crc = self._bytes + len(content), zlib.crc32(content, self._crc)

    def load(self, entry: dict[str, Any], archive: Archive) -> None:
        """Fill an empty archive as a checkpoint's entry says. Raise `Damaged` if that fails."""
        self._rows = self._bytes = self._crc = 0
        is_there = entry["bytes"] and self._path.exists()
        content = self._path.read_bytes()[: entry["bytes"]] if is_there else b""
        if (len(content), zlib.crc32(content)) != (entry["bytes"], entry["crc"]):
            raise Damaged(f"{self._path.name} is {'damaged' if is_there else 'missing'}")
        stream = io.BytesIO(content)
        while stream.tell() < len(content):
            _add(archive, *(np.load(stream, allow_pickle=False) for _ in range(3)))
        self._rows, self._bytes, self._crc = len(archive), entry["bytes"], entry["crc"]
        if "unsaved" in entry:  # from a checkpoint of an older format
            _add(archive, *decode(entry["unsaved"]))
        archive.count, archive.whole = entry["count"], decode(entry["whole"])


def _add(archive: Archive, keys: Any, points: Any, records: Any) -> None:
    archive.add(keys.tolist(), Evaluations(points, records, archive.ranking))
