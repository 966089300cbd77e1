"""Reading a user's text file, however it was saved."""

import math
from os import PathLike
from pathlib import Path

from .errors import InputError

MAX_BYTES = 50_000_000
ENCODINGS = ["utf_8", "utf_16", "cp1252"]
# Windows reads these five bytes and Python's cp1252 does not. One in a log must not lose its value.
_AS_ASSIGNED = bytes.maketrans(b"\x81\x8d\x8f\x90\x9d", b"\x91" * 5)


def read_text(path: str | PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """Return the file's text, with no byte-order mark and with line feeds for line ends."""
    try:
        with Path(path).expanduser().open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    if "\0" in (text := decode(raw))[:2]:
        raise InputError(f"{path} is binary, or UTF-16 without a byte-order mark: save it as UTF-8")
    return text


def decode(raw: bytes) -> str:
    text = raw.decode(encoding_of(raw), "replace").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(raw: bytes) -> str:
    """Return which of `ENCODINGS` the bytes are in."""
    from charset_normalizer import from_bytes

    # Numbers and units do not look like prose, so only whether the bytes are valid may count.
    return from_bytes(
        raw.translate(_AS_ASSIGNED),
        cp_isolation=ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        preemptive_behaviour=False,
    )[0].encoding
