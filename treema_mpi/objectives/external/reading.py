"""Reading what a program wrote: the value of the last place that gives one, or those of all."""

import os
import re
from typing import Any

import numpy as np

from ...errors import InputError
from ...text import decode
from .labels import Label
from .numerals import NUMBER, SPOILT, Absent, Value, value_of
from .patterns import Pattern

SEARCHED_BYTES = 16_000_000  # of a file's end

_ALONE = re.compile(rf"{NUMBER}|{SPOILT}")
_TERMINAL_CODES = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b\n]*(?:\a|\x1b\\)|\(B)")


class Unreadable(Exception):
    """The output gives no sure value."""

    def __init__(self, reason: str, may_be_the_points: bool = True) -> None:
        super().__init__(reason)
        self.may_be_the_points = may_be_the_points


class Reading:
    """Where a value is, or `count` values: in `file`, at `label`, or in the group of `pattern`."""

    def __init__(self, file: str, label: Any, pattern: Any, count: int | None = None) -> None:
        if label is not None and pattern is not None:
            raise InputError("give a label or a pattern, not both")
        self.file, self.count = file, count
        place = f"label {label!r}" if pattern is None else f"pattern {pattern!r}"
        self.meaning = f"{'the bare number' if label is pattern is None else place} in {file}"
        self._finder: _Bare | Label | Pattern = _Bare() if label is None else Label(label)
        self._keeps_codes = False
        if pattern is not None:
            self._finder = Pattern(pattern)
            self._keeps_codes = self._finder.names_escapes

    def value_in(self, text: str) -> Any:
        """The last one, for a program may print a value at each of its steps; or all `count`."""
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
        text = text if self._keeps_codes else _TERMINAL_CODES.sub("", text)
        values = self._finder.all_values(text) if self.count else [self._finder.last_value(text)]
        values = values or [self._finder.last_value(text)]  # which tells why there is none
        if fault := next((value for value in values if isinstance(value, str)), None):
            raise Unreadable(f"{self.file} {fault}", not isinstance(fault, Absent))
        if self.count and len(values) != self.count:
            hint = " (a label or a pattern picks them out)" * isinstance(self._finder, _Bare)
            raise Unreadable(f"{self.file} has {len(values):,} values, not {self.count:,}{hint}")
        return np.array(values) if self.count else values[0]


class _Bare:
    """Finds numbers on lines that hold nothing else."""

    def last_value(self, text: str) -> Value:
        for line in map(str.strip, reversed(text.split("\n"))):
            if _ALONE.fullmatch(line):
                return value_of(line)
        return Absent("has no line that holds just a number (a label or pattern finds one in text)")

    def all_values(self, text: str) -> list[Value]:
        rows = (re.findall(r"[^\s,;\[\]]+", line) for line in text.split("\n"))
        return [value_of(cell) for row in rows if all(map(_ALONE.fullmatch, row)) for cell in row]


def end_of(path: str, most: int = SEARCHED_BYTES) -> str:
    """The file's text, or the whole lines of its last `most` bytes."""
    with open(path, "rb") as file:
        if cut := max(0, os.fstat(file.fileno()).st_size - most):
            file.seek(cut)
        raw = file.read()
    return decode(raw.partition(b"\n")[2] if cut else raw)
