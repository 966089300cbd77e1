"""The journal: each slow evaluation, appended by the rank that made it as soon as it ends."""

import os
import re
import struct
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats
from ..problem.extras import MARK
from ..problem.outcomes import Outcomes, stacked, trimmed
from ..support.errors import InputError
from ..support.notices import say
from .files import is_intact, unwritable, with_crc

NFS_SECONDS = 65  # a little over acdirmax, by default the longest that a look-up is cached
SYNC_SECONDS = 1.0  # an evaluation this slow is worth a wait for the disk
OUTSIDE = 2**31  # the node of evaluations that are no part of the search, and are not journalled

# Format 2 is that of runs with constraints. Its records end with the rest of a point's outputs,
# whose length the name gives. Format 3, of fits, is the same with the residuals at the end.
# Format 4 is that of any point whose outputs end in extras.
_NAME = re.compile(r"(\d+)-(\d+)(?:\.(\d+))?\.v(\d+)\.bin")  # attempt, rank, length, format
_FORMATS = 1, 2, 3, 4
_HEAD = struct.Struct("<qqqdd")
_FIELDS = [("round", "<i8"), ("node", "<i8"), ("index", "<i8"), ("seconds", "<f8"), ("fun", "<f8")]

Journalled = dict[int, dict[bytes, Floats]]  # one task's outputs, by index and the point's bytes


class Journal:
    """One rank's file in one attempt, so that no two processes ever append to the same."""

    def __init__(self, folder: Path, attempt: int, rank: int, is_fit: bool = False) -> None:
        _await_folder(folder, rank)
        self._is_fit = is_fit
        self._stem = folder / f"{attempt:04}-{rank:04}"
        self._files: dict[str, Any] = {}
        # What a full disk has refused goes first once there is room, so no record is left torn.
        self._unwritten: dict[str, bytearray] = defaultdict(bytearray)

    def append(self, outcomes: Outcomes, seconds: float, sync: bool = False) -> None:
        """`seconds` is what they took together."""
        if outcomes.node == OUTSIDE:
            return
        task, each = (outcomes.round, outcomes.node), seconds / len(outcomes)
        for index, x, row in zip(outcomes.indices, outcomes.points, outcomes.outputs, strict=True):
            record = _HEAD.pack(*task, index, each, row[0])
            record += np.append(x, rest := trimmed(row[1:])).astype("<f8").tobytes()
            self._unwritten[self._ending(rest)] += with_crc(record)
        self._flush(sync or seconds >= SYNC_SECONDS)

    def _flush(self, sync: bool) -> None:
        for ending, records in self._unwritten.items():
            if records:
                self._write(ending, records, sync)

    def _ending(self, rest: Floats) -> str:
        if not (len(rest) or self._is_fit):
            return ".v1.bin"
        return f".{len(rest)}.v{4 if MARK in rest else 2 + self._is_fit}.bin"

    def _write(self, ending: str, records: bytearray, sync: bool) -> None:
        try:
            if ending not in self._files:
                self._files[ending] = self._stem.with_suffix(ending).open("ab", buffering=0)
            while records:  # a short write comes before the error that explains it
                del records[: self._files[ending].write(records)]
            if sync:
                os.fsync(self._files[ending].fileno())
        except OSError as error:
            raise unwritable(self._stem.with_suffix(ending), error) from None

    def close(self) -> None:
        with suppress(OSError):  # which the run has reported already
            self._flush(sync=True)
        for file in self._files.values():
            file.close()


def _await_folder(folder: Path, rank: int) -> None:
    """An NFS client remembers a missing name until it sees that the parent has changed."""
    for look in range(NFS_SECONDS):
        if folder.is_dir():
            return
        if look == 2:
            say(f"rank {rank} cannot see {folder.parent} yet; trying for {NFS_SECONDS} s")
        for parent in reversed(folder.parents):
            with suppress(OSError):
                os.scandir(parent).close()  # opening a folder has its cached state checked
        time.sleep(min(look, 1))
    raise InputError(
        f"rank {rank} cannot see {folder.parent}: "
        "the run folder must be on a file system that all ranks share"
    )


def next_attempt(folder: Path) -> int:
    return 1 + max((attempt for _, attempt, _, _ in _files(folder)), default=0)


def read(folder: Path, dim: int, since: int = 0) -> tuple[Any, Floats]:
    """Return the intact records from round `since` on, in the search's order, and their outputs."""
    table = np.dtype([*_FIELDS, ("rank", "<i8"), ("x", "<f8", (dim,))])
    parts, outputs, formats = [np.empty(0, table)], [], set()
    for path, _, rank, length in _files(folder):
        ends = [("x", "<f8", (dim,)), ("rest", "<f8", (length,)), ("check", "<u4")]
        stored = np.dtype([*_FIELDS, *ends])
        records = np.frombuffer(b"".join(_tail(path, stored.itemsize, since)), stored)
        part = np.empty(len(records), table)
        for name in table.names or ():
            part[name] = rank if name == "rank" else records[name]
        if len(part):
            parts.append(part)
            formats.add(path.suffixes[-2])
            outputs.append(np.c_[records["fun"], records["rest"]])
    if len(formats - {".v4"}) > 1:
        raise InputError(
            f"{folder} mixes the files of runs with and without constraints or residuals"
        )
    journal = np.concatenate(parts)
    order = np.lexsort([journal["index"], journal["node"], journal["round"]])
    return journal[order], stacked(outputs)[order]


def by_round(journal: Any, outputs: Floats) -> dict[int, dict[int, Journalled]]:
    """Return the records by round and node, to be met again by a resumed search."""
    rounds: dict[int, dict[int, Journalled]] = {}
    tickets = zip(*(journal[name].tolist() for name in ("round", "node", "index")), strict=True)
    for (round, node, index), x, row in zip(tickets, journal["x"], outputs, strict=True):
        task = rounds.setdefault(round, {}).setdefault(node, {})
        task.setdefault(index, {})[x.astype(float).tobytes()] = row
    return rounds


def _files(folder: Path) -> Iterator[tuple[Path, int, int, int]]:
    for path in sorted(folder.glob("*.bin")):
        if match := _NAME.fullmatch(path.name):
            attempt, rank, length, version = map(int, match.groups("0"))
            if version not in _FORMATS:
                raise InputError(f"{path} has format {version}, which needs a later treema-mpi")
            yield path, attempt, rank, length


def _tail(path: Path, size: int, since: int) -> Iterator[bytes]:
    """Read from the end, so that resuming takes no longer as the journal grows."""
    with path.open("rb", buffering=0) as file:
        for place in reversed(range(path.stat().st_size // size)):
            file.seek(place * size)
            record = file.read(size)
            if not is_intact(record):
                continue
            if _HEAD.unpack_from(record)[0] < since:
                return
            yield record
