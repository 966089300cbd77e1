"""The journal: each slow evaluation, appended by the rank that made it as soon as it ends."""

import os
import re
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem import Floats
from .files import unwritable

SYNC_SECONDS = 1.0  # an evaluation this slow is worth a wait for the disk

_NAME = re.compile(r"(\d+)-(\d+)\.v(\d+)\.bin")  # attempt, rank, format
_FORMAT = 1
_HEAD = struct.Struct("<qqqdd")
_CHECK = struct.Struct("<I")
_FIELDS = [("round", "<i8"), ("node", "<i8"), ("index", "<i8"), ("seconds", "<f8"), ("fun", "<f8")]

Paid = dict[tuple[int, bytes], float]  # one task's values, by (index, the point's bytes)


class Journal:
    """One rank's file in one attempt, so that no two processes ever append to the same."""

    def __init__(self, folder: Path, attempt: int, rank: int) -> None:
        if not folder.is_dir():
            raise InputError(
                f"rank {rank} cannot see {folder.parent}: "
                "the run folder must be on a file system that all ranks share"
            )
        self._path = folder / f"{attempt:04}-{rank:04}.v{_FORMAT}.bin"
        self._file: Any = None

    def append(
        self, round: int, node: int, indices: list[int], x: Floats, values: Floats, seconds: float
    ) -> None:
        records = bytearray()
        for index, point, value in zip(indices, x, values, strict=True):
            record = _HEAD.pack(round, node, index, seconds / len(x), value)
            record += point.astype("<f8").tobytes()
            records += record + _CHECK.pack(zlib.crc32(record))
        try:
            self._file = self._file or self._path.open("ab", buffering=0)
            while records:  # a short write comes before the error that explains it
                del records[: self._file.write(records)]
            if seconds >= SYNC_SECONDS:
                os.fsync(self._file.fileno())
        except OSError as error:
            raise unwritable(self._path, error) from None

    def close(self) -> None:
        if self._file:
            self._file.close()


def next_attempt(folder: Path) -> int:
    return 1 + max((attempt for _, attempt, _ in _files(folder)), default=0)


def read(folder: Path, dim: int, since: int = 0) -> Any:
    """The intact records from round `since` on, in the search's own order."""
    stored = np.dtype([*_FIELDS, ("x", "<f8", (dim,)), ("check", "<u4")])
    table = np.dtype([*_FIELDS, ("rank", "<i8"), ("x", "<f8", (dim,))])
    parts = [np.empty(0, table)]
    for path, _, rank in _files(folder):
        records = np.frombuffer(b"".join(_tail(path, stored.itemsize, since)), stored)
        part = np.empty(len(records), table)
        for name in table.names or ():
            part[name] = rank if name == "rank" else records[name]
        parts.append(part)
    journal = np.concatenate(parts)
    return journal[np.lexsort([journal["index"], journal["node"], journal["round"]])]


def by_task(journal: Any) -> dict[tuple[int, int], Paid]:
    """The values by (round, node), to be met again by a resumed search."""
    paid: dict[tuple[int, int], Paid] = defaultdict(dict)
    columns = (journal[name].tolist() for name in ("round", "node", "index", "fun"))
    for round, node, index, value, x in zip(*columns, journal["x"], strict=True):
        paid[round, node][index, x.astype(float).tobytes()] = value
    return dict(paid)


def _files(folder: Path) -> Iterator[tuple[Path, int, int]]:
    for path in sorted(folder.glob("*.bin")):
        if match := _NAME.fullmatch(path.name):
            attempt, rank, version = map(int, match.groups())
            if version != _FORMAT:
                raise InputError(f"{path} has format {version}, which needs a later treema-mpi")
            yield path, attempt, rank


def _tail(path: Path, size: int, since: int) -> Iterator[bytes]:
    """Read from the end, so that resuming takes no longer as the journal grows."""
    with path.open("rb", buffering=0) as file:
        for place in reversed(range(path.stat().st_size // size)):
            file.seek(place * size)
            record = file.read(size)
            if record[-_CHECK.size :] != _CHECK.pack(zlib.crc32(record[: -_CHECK.size])):
                continue
            if _HEAD.unpack_from(record)[0] < since:
                return
            yield record
