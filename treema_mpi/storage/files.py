"""Files that are replaced whole or not at all, and content that knows when it is damaged."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import InputError

CRC_BYTES = 4

# Turns a file's entries in one format into those of the next. A kind of file has a list of these,
# and its format is one more than their number.
Upgrade = Callable[[dict[str, Any]], dict[str, Any]]


class Damaged(InputError):
    """A file is missing, or is not as it was written."""


def replace_file(path: Path, text: str | bytes, keep_as: Path | None = None) -> None:
    """Write `path` so that a crash or a full disk leaves the old file, at worst as `keep_as`."""
    draft = path.with_name(f"{path.name}.draft")
    try:
        with draft.open("wb") as file:
            file.write(text.encode() if isinstance(text, str) else text)
            file.flush()
            os.fsync(file.fileno())
        if keep_as and path.exists():
            path.replace(keep_as)
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise unwritable(path, error) from None


def replace_arrays(path: Path, **arrays: Any) -> None:
    content = io.BytesIO()
    np.savez(content, **arrays)
    replace_file(path, content.getvalue())


def read_arrays(path: Path, *names: str) -> list[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            # Each member is read whole first, so that its checksum is tested before its use.
            members = [io.BytesIO(archive.read(f"{name}.npy")) for name in names]
        return [np.load(member, allow_pickle=False) for member in members]
    except FileNotFoundError:
        raise Damaged(f"{path.name} is missing") from None
    except Exception:  # zipfile has a dozen kinds of error for one wrong bit
        raise Damaged(f"{path.name} is damaged") from None


def unwritable(path: Path, error: OSError) -> OSError:
    problem = OSError(error.errno, f"could not write {path}: {error.strerror}")
    problem.add_note("The run folder keeps its last good state: mend this, then resume.")
    return problem


def with_crc(record: bytes) -> bytes:
    """Return a binary record, as it is appended to a file."""
    return record + zlib.crc32(record).to_bytes(CRC_BYTES, "little")


def is_intact(record: bytes) -> bool:
    return record == with_crc(record[:-CRC_BYTES])


def sealed(content: dict[str, Any], upgrades: Sequence[Upgrade] = ()) -> str:
    """JSON, an entry per line, with its format's version and a checksum."""
    content = {"format": 1 + len(upgrades), **content}
    entries = [f'"{name}": {json.dumps(value)}' for name, value in content.items()]
    entries.append(f'"sha256": "{_checksum(content)}"')
    return "{\n" + ",\n".join(entries) + "\n}\n"


def read_sealed(path: Path, upgrades: Sequence[Upgrade] = ()) -> dict[str, Any]:
    """Return the entries, in the latest format."""
    try:
        content = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise Damaged(f"{path.name} is missing") from None
    except OSError as error:
        raise InputError(f"could not read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.pop("sha256", None) != _checksum(content):
        raise Damaged(f"{path.name} is damaged")
    if (version := content.pop("format", None)) not in range(1, 2 + len(upgrades)):
        raise InputError(f"{path} has format {version}, which needs a later treema-mpi")
    for upgrade in upgrades[version - 1 :]:
        content = upgrade(content)
    return content


def _checksum(content: dict[str, Any]) -> str:
    # Of the values, not the bytes, so that a file still reads after its line ends are converted.
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
