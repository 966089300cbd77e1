"""Finding a number in what a program wrote."""

import os
import re
from typing import Any

from ...errors import InputError
from ...text import decode

SEARCHED_BYTES = 16_000_000  # of a file's end

# Fortran writes 1.5D-03, and 1.5-103 once the exponent has three digits.
_NUMBER = (
    r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+|[-+]\d{3}(?!\d))?|nan(?:\(\w*\))?|inf(?:inity)?)"
)
_ALONE = re.compile(rf"^[ \t]*({_NUMBER})[ \t]*$", re.I | re.M)
# Not the start of 1,5 or 1.2.3, or of a word such as "information".
_NEXT = re.compile(rf"""[ \t"']*[=:,]?\s*((?>{_NUMBER}))(?![.,]?\d|(?<=[a-z])\w)""", re.I)


class Unreadable(Exception):
    pass


class Reading:
    """Where one value is: in `file`, after `label`, or in the group of `pattern`."""

    def __init__(self, file: str, label: Any, pattern: Any) -> None:
        self.file = file
        self._label: re.Pattern[str] | None = None
        self._pattern = _ALONE
        self._wanted = "line that holds just a number (a label or a pattern finds one in text)"
        if label is not None and pattern is not None:
            raise InputError("give a label or a pattern, not both")
        if label is not None:
            self._label, self._wanted = _label(label), f"number after {label!r}"
        elif pattern is not None:
            self._pattern = _pattern(pattern)
            self._wanted = f"match of {self._pattern.pattern!r}"

    def value_in(self, text: str) -> float:
        """The last one, for a program may print a value at each of its steps."""
        found = self._after_label(self._label, text) if self._label else self._pattern.findall(text)
        if not found:
            raise Unreadable(f"{self.file} has no {self._wanted}")
        if not _ALONE.fullmatch(number := found[-1].strip()):
            raise Unreadable(f"{self.file} has {number[:40]!r} where a number should be")
        number = re.sub(r"(?<=[\d.])(?:[dD]|(?=[-+]))", "e", number).partition("(")[0]
        return float(number)

    def _after_label(self, label: re.Pattern[str], text: str) -> list[str]:
        found = []
        for match in label.finditer(text):
            if number := _NEXT.match(text, match.end()):
                found.append(number[1])
            elif spoilt := re.match(r"[ \t]*[=:][ \t]*(\S+)", text[match.end() : match.end() + 80]):
                found.append(spoilt[1])  # such as ******: an earlier step's value will not do
        return found


def _label(label: Any) -> re.Pattern[str]:
    if not isinstance(label, str) or not label.strip():
        raise InputError(f"label must be the text that comes before the value, not {label!r}")
    words = r"[ \t]+".join(map(re.escape, label.split()))
    # As whole words: "drag" is not in "skin_drag" or "drag2".
    return re.compile(rf"(?:(?<!\w)|(?!\w)){words}(?:(?<!\w)|(?!\w))")


def _pattern(pattern: Any) -> re.Pattern[str]:
    try:
        compiled = pattern if isinstance(pattern, re.Pattern) else re.compile(pattern, re.M)
    except (re.error, TypeError) as error:
        raise InputError(f"pattern {pattern!r} is not a regular expression: {error}") from None
    if compiled.groups != 1 or not isinstance(compiled.pattern, str):
        raise InputError(rf"pattern must have one group, as in 'cost = (\S+)', not {pattern!r}")
    return compiled


def end_of(path: str, most: int = SEARCHED_BYTES) -> str:
    """The file's text, or the whole lines of its last `most` bytes."""
    with open(path, "rb") as file:
        if cut := max(0, os.fstat(file.fileno()).st_size - most):
            file.seek(cut)
        raw = file.read()
    return decode(raw.partition(b"\n")[2] if cut else raw)
