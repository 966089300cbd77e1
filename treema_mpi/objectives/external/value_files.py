"""The files that hold a program's values, of which only what it has just written counts."""

import os
from collections.abc import Sequence
from contextlib import suppress

from .failures import STDOUT
from .reading import Unreadable, end_of

_UNTOUCHED = 1_000_000_000  # a time of change, in 2001, that no run of the program leaves


def mark_untouched(path: str) -> None:
    os.utime(path, (_UNTOUCHED, _UNTOUCHED))


def is_untouched(path: str) -> bool:
    """Tell whether a file is still there, and nothing has written to it since it was marked."""
    return os.path.exists(path) and os.stat(path).st_mtime == _UNTOUCHED


class ValueFiles:
    def __init__(self, folder: str, names: Sequence[str]) -> None:
        """Note, before the program runs, those of the files that it is also given as input."""
        self._paths = {name: f"{folder}/{name}" for name in names}
        self._given: dict[str, str] = {}
        for name in self._paths.keys() - {STDOUT}:
            with suppress(OSError):
                self._given[name] = end_of(self._paths[name])
                mark_untouched(self._paths[name])

    def texts(self) -> dict[str, str]:
        """Return what the program has written to each file."""
        return {name: self._written(name) for name in self._paths}

    def _written(self, name: str) -> str:
        try:
            text = end_of(self._paths[name])
        except OSError:
            raise Unreadable(f"it wrote no file {name}", may_be_the_points=False) from None
        if name not in self._given:
            return text
        if is_untouched(self._paths[name]):
            raise Unreadable(f"it left {name} as it was given", may_be_the_points=False)
        added = text.removeprefix(self._given[name])
        is_new_line = self._given[name].endswith("\n") or added.startswith("\n")
        return added if added.strip() and is_new_line else text
