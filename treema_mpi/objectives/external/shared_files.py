"""Files outside the working folder that a command uses, and that all evaluations share."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...support.errors import InputError
from .command import split_flag
from .user_files import MAX_NAMED, head_of, is_code

END_BYTES = 65_536
_PATH = re.compile(r"(?<![\w./}$~-])~?/[\w./+@-]+")
_MOVES = re.compile(r"\b(?:cd|pushd)\s|\bchdir\b|\bcwd\s*=")
_OWN_FOLDER = re.compile(r"dirname|__file__|\$\{?0|BASH_SOURCE|argv\[0]")


def _named_paths(texts: Iterable[str]) -> list[str]:
    """Return the absolute paths in arguments and templates, less those of programs and devices."""
    found: dict[str, None] = {}
    for text in texts:
        whole = split_flag(text)[1]  # which may have spaces
        found |= dict.fromkeys([whole] * whole.startswith(("/", "~/")) + _PATH.findall(text))
    paths = [os.path.expanduser(path) for path in list(found)[:MAX_NAMED] if "\n" not in path]
    paths = [path for path in paths if not re.match(r"/(dev(?!/shm)|proc|sys)/", path)]
    return [path for path in paths if not (os.path.isfile(path) and is_code(Path(path), ()))]


def at_home(words: Sequence[str]) -> list[str]:
    """Return the files that a command's scripts may use, if they change to a folder of their own.

    These need not exist yet.
    """
    paths: dict[str, None] = {}
    for index, word in enumerate(words):
        is_script = (
            os.path.isabs(word) and os.path.isfile(word) and is_code(Path(word), words[:index])
        )
        text = head_of(Path(word)) if is_script else word
        if not _MOVES.search(text):
            continue
        names = list(dict.fromkeys(re.findall(r"[\w.][\w./+-]*", text)))[:MAX_NAMED]
        homes = [os.path.dirname(word)] * (is_script and bool(_OWN_FOLDER.search(text)))
        homes += filter(os.path.isdir, _named_paths([text]))
        homes += filter(os.path.isdir, [f"{home}/{name}" for home in homes for name in names])
        paths |= dict.fromkeys(os.path.normpath(f"{h}/{n}") for h in homes[:5] for n in names)
    return [path for path in paths if not (os.path.isdir(path) or is_code(Path(path), ()))]


class SharedFiles:
    def __init__(self, texts: Iterable[str], at_home: Sequence[str]) -> None:
        self._paths, self._run = [*_named_paths(texts), *at_home], ""
        self._seen: dict[str, tuple[int, bytes]] = {}  # each size, with a sample

    @contextmanager
    def watched(self, run: str) -> Iterator[None]:
        """Raise if a file has changed in this `run`, other than by growing at its end."""
        if run != self._run:
            self._seen, self._run = {}, run
        self._look()
        yield
        self._look()

    def _look(self) -> None:
        for path in self._paths:
            size, sample = self._seen.get(path, (0, b""))
            if size and _sample(path, size) != sample:
                raise InputError(
                    f"{path} was rewritten during the run, and evaluations that run side by side "
                    "share it, so they could read each other's data. Name it by a relative path, "
                    "and stay in the working folder: each evaluation then has its own"
                )
            if (now := _size(path)) > size:
                self._seen[path] = now, _sample(path, now)


def _size(path: str) -> int:
    with suppress(OSError, ValueError):
        return os.path.getsize(path) if os.path.isfile(path) else 0
    return 0


def _sample(path: str, size: int) -> bytes:
    """Return both ends of the file's first `size` bytes."""
    with suppress(OSError), open(path, "rb") as file:
        start = file.read(count := min(size, END_BYTES))
        file.seek(size - count)
        return start + file.read(count)
    return b""
