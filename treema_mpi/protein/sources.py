"""Inputs that may be given as text or as a file, and the sequence among them."""

import os
import re
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..text import read_text
from .residues import AMINO_ACIDS, MAX_LENGTH, MIN_LENGTH

Line = tuple[int, str]  # its number from 1, and its text


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    is_file: bool

    def lines(self) -> list[Line]:
        """Those that are neither blank nor comments."""
        numbered = enumerate(self.text.rstrip("\x1a").split("\n"), start=1)
        return [(number, text) for number, text in numbered if text.strip()[:1] not in "#;"]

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
    return Source(str(given), read_text(given), is_file=True)


def letters_of(lines: list[Line]) -> list[Line]:
    """Each character with its line, leaving out the spaces and numbers of a formatted listing."""
    return [(number, letter) for number, text in lines for letter in re.sub(r"[\s\d]", "", text)]


def read_sequence(given: Any) -> str:
    """One FASTA record, or bare letters."""
    source = open_source(given, "the sequence")
    lines = source.lines()
    headers = [number for number, text in lines if text.lstrip().startswith(">")]
    if later := [number for number in headers if number > lines[0][0]]:
        raise source.fault(later[0], "a second record starts here, but a run folds one sequence")
    letters = letters_of(lines[len(headers) :])
    if letters and letters[-1][1] == "*":
        letters.pop()
    for position, (line, letter) in enumerate(letters, start=1):
        if letter.upper() not in set(AMINO_ACIDS):
            raise source.fault(
                line, f"residue {position} is {letter!r}, not one of the 20 in {AMINO_ACIDS}"
            )
    sequence = "".join(letter for _, letter in letters).upper()
    if not MIN_LENGTH <= len(sequence) <= MAX_LENGTH:
        raise source.fault(
            None, f"it has {len(sequence):,} residues; folding takes {MIN_LENGTH} to {MAX_LENGTH}"
        )
    if set(sequence) == set("ACGT") and len(sequence) >= 20:
        raise source.fault(None, "this is DNA; give the protein's amino acids")
    return sequence
