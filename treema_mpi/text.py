"""Reading a user's text file, however it was saved."""

import codecs
from os import PathLike
from pathlib import Path

from .errors import InputError

MAX_BYTES = 50_000_000


def read_text(path: str | PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """The file's text, with no byte-order mark and with line feeds for line ends."""
    try:
        with Path(path).expanduser().open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    return decode(raw)


def decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif len(raw) > 1 and raw[:2].count(0) == 1:  # UTF-16 with no mark
        text = raw.decode("utf-16-le" if raw[0] else "utf-16-be", "replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
