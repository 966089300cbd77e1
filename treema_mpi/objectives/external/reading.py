"""Reading a value from what a program wrote: that of the last place that gives it, or none."""

import os
import re
from typing import Any

from ...errors import InputError
from ...text import decode
from .labels import Label
from .numerals import NUMBER, SPOILT, Value, value_of
from .patterns import Pattern

SEARCHED_BYTES = 16_000_000  # of a file's end

_ALONE = re.compile(rf"{NUMBER}|{SPOILT}")
_TERMINAL_CODES = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b\n]*(?:\a|\x1b\\)|\(B)")


class Unreadable(Exception):
    pass


class Reading:
    """Where one value is: in `file`, at `label`, or in the group of `pattern`."""

    def __init__(self, file: str, label: Any, pattern: Any) -> None:
        if label is not None and pattern is not None:
            raise InputError("give a label or a pattern, not both")
        self.file = file
        self._last_value, self._keeps_codes = _last_alone, False
        if label is not None:
            self._last_value = Label(label).last_value
        elif pattern is not None:
            finder = Pattern(pattern)
            self._last_value, self._keeps_codes = finder.last_value, finder.names_escapes

    def value_in(self, text: str) -> float:
        """The last one, for a program may print a value at each of its steps."""
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a")
        value = self._last_value(text if self._keeps_codes else _TERMINAL_CODES.sub("", text))
        if isinstance(value, str):
            raise Unreadable(f"{self.file} {value}")
        return value


def _last_alone(text: str) -> Value:
    for line in map(str.strip, reversed(text.split("\n"))):
        if _ALONE.fullmatch(line):
            return value_of(line)
    return "has no line that holds just a number (a label or a pattern finds one in text)"


def end_of(path: str, most: int = SEARCHED_BYTES) -> str:
    """The file's text, or the whole lines of its last `most` bytes."""
    with open(path, "rb") as file:
        if cut := max(0, os.fstat(file.fileno()).st_size - most):
            file.seek(cut)
        raw = file.read()
    return decode(raw.partition(b"\n")[2] if cut else raw)
