"""Inputs that may be given as text or as a file, and the sequence among them."""

import gzip
import os
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from ..support.text import MAX_BYTES, decode
from .alignments import Line, records_in
from .residues import AMINO_ACIDS, MAX_LENGTH, MIN_LENGTH

MAX_DATA_BYTES = 200_000_000  # of a structure or of NumPy's arrays, unpacked

Tell = Callable[[str], None]  # hears from a reader what it understood


def tell_nobody(understood: str) -> None:
    pass


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    is_file: bool

    def all_lines(self) -> list[Line]:
        numbered = enumerate(self.text.rstrip("\x1a").split("\n"), start=1)
        return [(number, text) for number, text in numbered if text.strip()]

    def lines(self) -> list[Line]:
        """Those that are neither blank nor comments."""
        return [line for line in self.all_lines() if line[1].strip()[0] not in "#;"]

    def fault(self, line: int | None, problem: str) -> InputError:
        place = f", line {line}" if line and (self.is_file or "\n" in self.text) else ""
        return InputError(f"{self.name}{place}: {problem}")

    def check_sequence(self, letters: list[Line], sequence: str) -> None:
        """`letters` are this file's residues, each with its line; X matches any."""
        for position, ((line, theirs), ours) in enumerate(zip(letters, sequence, strict=False), 1):
            if theirs.upper() not in (ours, "X"):
                raise self.fault(
                    line, f"residue {position} is {theirs} here, but {ours} in the sequence"
                )
        self.check_length(letters, sequence)

    def check_length(self, letters: list[Line], sequence: str) -> None:
        if len(letters) != len(sequence):
            line = letters[min(len(sequence), len(letters) - 1)][0] if letters else None
            raise self.fault(
                line, f"it has {len(letters)} residues, but the sequence has {len(sequence)}"
            )


def open_source(given: Any, name: str) -> Source:
    """A string is a file's name if there is such a file, or if it can be nothing else."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} must be a string or a file's path, not {given!r}")
    if isinstance(given, str) and not os.path.exists(given):
        like_a_path = re.search(r"[/\\]|\w\.[a-z]\w*$", given) and "\n" not in given
        if not like_a_path:
            return Source(f"{name}, which names no file", given, is_file=False)
    return text_source(given, read_bytes(given, MAX_BYTES))


def read_bytes(path: Any, limit: int) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        with Path(path).expanduser().open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from None
    check_size(path, len(data), limit)
    return data


def check_size(path: Any, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes")


def text_source(path: Any, data: bytes) -> Source:
    check_size(path, len(data), MAX_BYTES)
    source = Source(str(path), decode(data).rstrip("\0"), is_file=True)  # HH-suite ends with one
    if re.match(rb"\x80[\x02-\x05]", data):
        raise source.fault(None, "this is a pickle, which could run code; save it as .npz or text")
    if re.search("[\0-\x08]", source.text[:1000]):
        raise source.fault(None, "this is not text; save it as text or CSV, gzipped or not")
    return source


def letters_of(lines: list[Line]) -> list[Line]:
    """Each character with its line, leaving out the spaces and numbers of a formatted listing."""
    return [(number, letter) for number, text in lines for letter in re.sub(r"[\s\d]", "", text)]


def spelled(letters: list[Line]) -> str:
    return "".join(letter for _, letter in letters).upper()


def read_protein(given: Any, tell: Tell = tell_nobody) -> tuple[str, str]:
    """Its name, which is empty for bare letters outside a file, and its sequence."""
    source = open_source(given, "the sequence")
    first, *others = records_in(source)
    letters = letters_of(first.body)
    if others:
        letters = [letter for letter in letters if letter[1] not in "-."]
    sequence = _checked(source, letters)
    name = " ".join(first.name.split())
    of_many = f", the first of an alignment of {len(others) + 1:,}" * bool(others)
    tell(f"{len(sequence)} residues{f', named {name[:60]!r}' * bool(name)}{of_many}")
    return name or Path(source.name.removesuffix(".gz")).stem * source.is_file, sequence


def _checked(source: Source, letters: list[Line]) -> str:
    if letters and letters[-1][1] == "*":
        letters = letters[:-1]
    for position, (line, letter) in enumerate(letters, start=1):
        if letter.upper() not in set(AMINO_ACIDS):
            raise source.fault(
                line, f"residue {position} is {letter!r}, not one of the 20 in {AMINO_ACIDS}"
            )
    sequence = spelled(letters)
    if not MIN_LENGTH <= len(sequence) <= MAX_LENGTH:
        raise source.fault(
            None, f"it has {len(sequence):,} residues; folding takes {MIN_LENGTH} to {MAX_LENGTH}"
        )
    if set(sequence) == set("ACGT") and len(sequence) >= 20:
        raise source.fault(None, "this is DNA; give the protein's amino acids")
    return sequence
