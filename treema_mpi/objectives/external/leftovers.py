"""Old results among a program's copied files, which a wrapper may print in place of a new one."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from .numerals import NUMBER, value_of
from .reading import Reading, Unreadable, end_of
from .user_files import head_of, is_code
from .value_files import is_untouched, mark_untouched

END_BYTES = 65_536  # of each file, in which an old result is looked for
LAST_LINES = 20
TELLING_DIGITS = 6  # with so many, two numbers do not agree by accident


class Leftover(Unreadable):
    """A value is an old one, so no other output can be trusted either."""


class Leftovers:
    """The values that the copies hold already, by each copy's name in the working folder."""

    def __init__(self, copies: Mapping[str, Path], readings: Sequence[Reading]) -> None:
        self._names: dict[tuple[int, bytes], list[str]] = {}  # by reading and value
        for name, path in copies.items():
            if head_of(path) and not is_code(path, ()):
                text = end_of(str(path), END_BYTES)
                for index, reading in enumerate(readings):
                    for value in _old_values(text, reading):
                        self._names.setdefault((index, value), []).append(name)
        self._files = {name for names in self._names.values() for name in names}

    def mark(self, folder: str) -> None:
        """Date those copies back, so that it shows if the program writes to them."""
        for name in self._files:
            with suppress(FileNotFoundError):
                mark_untouched(os.path.join(folder, name))

    def refuse_long(self, folder: str, values: Iterable[float]) -> None:
        """Do as `refuse` for values with other labels, of which only the long ones can tell."""
        for value in values if self._names else ():
            if _is_long(repr(value)):
                self.refuse(folder, [value])

    def refuse(self, folder: str, values: Sequence[float | np.ndarray]) -> None:
        """Raise if a value stands in a copy that the program has left as it was."""
        for index, value in enumerate(values):
            for name in self._names.get((index, _key(value)), ()):
                if is_untouched(os.path.join(folder, name)):
                    raise Leftover(
                        f"its value is the one in {name}, which it was given and did not write: "
                        "delete that old result, or name the file by an absolute path if it is data"
                    )


def _old_values(text: str, reading: Reading) -> set[bytes]:
    """Return what `reading` finds in the text, and the long numbers near its end.

    Zeros, and whole numbers without a name, are too common to tell anything.
    """
    ending = "\n".join(text.rstrip().split("\n")[-LAST_LINES:])
    values = [value_of(each) for each in re.findall(NUMBER, ending) if _is_long(each)]
    with suppress(Unreadable):
        found = np.array([place.value for place in reading.places_in(text)], float)
        if (found % 1 if reading.is_bare else found).any():
            return {_key(found), *map(_key, values)}
    return set(map(_key, values))


def _is_long(number: str) -> bool:
    digits = re.sub(r"\D", "", re.split("[a-zA-Z]", number)[0])
    return len(digits.strip("0")) >= TELLING_DIGITS


def _key(value: object) -> bytes:
    return np.asarray(value, float).tobytes()
