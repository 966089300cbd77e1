"""Old results among a program's files, which a wrapper may print in place of a new one."""

import os
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from threading import get_ident

import numpy as np

from .numerals import NUMBER, value_of
from .reading import Reading, Unreadable, end_of
from .user_files import head_of, is_code
from .value_files import is_untouched, mark_untouched

END_BYTES = 65_536  # of each file, in which an old result is looked for
LAST_LINES = 20
TICK = 0.02  # seconds within which two writes may get the same date
TELLING_DIGITS = 6  # with so many, two numbers do not agree by accident


class Leftover(Unreadable):
    """A value is an old one, so no other output can be trusted either."""


class Leftovers:
    """The values that files hold before an evaluation: copies, and those `outside` its folder."""

    def __init__(
        self, copies: Mapping[str, Path], outside: Sequence[str], readings: Sequence[Reading]
    ) -> None:
        self._outside, self._readings = outside, readings
        self._copies = {name: own for name, path in copies.items() if (own := self._values(path))}
        self._stamps: dict[int, dict[str, int]] = {}  # by thread: when those outside were written

    def _values(self, path: Path) -> set[tuple[int, bytes]]:
        """Return a file's values, each with the number of the reading that could take it."""
        if not head_of(path) or is_code(path, ()):
            return set()
        text = end_of(str(path), END_BYTES)
        return {
            (k, own) for k, each in enumerate(self._readings) for own in _old_values(text, each)
        }

    def mark(self, folder: str) -> None:
        """Date the copies back and note the others' dates, to see if the program writes to them."""
        for name in self._copies:
            with suppress(FileNotFoundError):
                mark_untouched(os.path.join(folder, name))
        stamps = {path: stamp for path in self._outside if (stamp := _stamp(path))}
        self._stamps[get_ident()] = stamps
        if any(abs(time.time() - stamp / 1e9) < TICK for stamp in stamps.values()):
            time.sleep(TICK)

    def refuse_long(self, folder: str, values: Iterable[float]) -> None:
        """Do as `refuse` for values with other labels, of which only the long ones can tell."""
        if self._copies or self._outside:
            self._refuse(folder, {(0, _key(value)) for value in values if _is_long(repr(value))})

    def refuse(self, folder: str, values: Sequence[float | np.ndarray]) -> None:
        """Raise if a value stands in a file that the program has left as it was."""
        self._refuse(folder, set(enumerate(map(_key, values))))

    def _refuse(self, folder: str, values: set[tuple[int, bytes]]) -> None:
        for name, own in self._copies.items():
            if own & values and is_untouched(os.path.join(folder, name)):
                raise Leftover(
                    f"its value is the one in {name}, which it was given and did not write: "
                    "delete that old result, or name the file by an absolute path if it is data"
                )
        for path, stamp in self._stamps[get_ident()].items():
            if values and _stamp(path) == stamp and self._values(Path(path)) & values:
                raise Leftover(f"its value is the old one in {path}, which it did not write")


def _stamp(path: str) -> int:
    """Return when a file was last written, or 0 if there is none."""
    with suppress(OSError):
        return os.stat(path).st_mtime_ns
    return 0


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
