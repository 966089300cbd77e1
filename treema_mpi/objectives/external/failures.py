"""Failed evaluations and what they wrote, kept within a bound on disk."""

import os
import tempfile
from collections import deque
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from ...support.notices import say
from .reading import end_of
from .redaction import redacted
from .user_files import head_of, write

MAX_FAILURES = 1000
EARLY_FAILURES, EARLY_BYTES, LATER_BYTES = 100, 4_000_000, 64_000  # the most kept of each
MAX_FILES = 50
SHOWN_LINES = 5
STDOUT, STDERR, REASON = "stdout.txt", "stderr.txt", "failure.txt"
SAID = "last line of stderr: "  # in the reason's file, without secrets, for the report
FOLDER = "failures"  # inside the run folder

# Why an evaluation failed, and whether its point may be why. An exit status, a time limit or a
# printed NaN may be due to the point. A label or a file that is absent, although the program ended
# well, more likely has a mistake in its name.
Cause = tuple[str, bool]

_causes: deque[Cause] = deque(maxlen=2)  # enough to tell one cause from several


def set_last_cause(reason: str, may_be_the_points: bool) -> None:
    add_causes([(reason, may_be_the_points)])


def add_causes(causes: Iterable[Cause]) -> None:
    """Note the causes of failures, which may have come from another process."""
    for cause in causes:
        if cause not in _causes:
            _causes.append(cause)


def take_causes() -> list[Cause]:
    """Return the latest distinct causes that this process knows of, and forget them."""
    taken = []
    with suppress(IndexError):  # another thread may take them too
        while _causes:
            taken.append(_causes.popleft())
    return taken


class Failures:
    """Numbered folders, which the ranks share by each taking the next that is free."""

    def __init__(self, run_folder: Path | None, token: str, first: int = 1) -> None:
        """With no run folder, they go to a temporary one that is named after `token`."""
        self._run_folder, self.token = run_folder, token
        self._next = self._first = first  # of this job; whoever takes it tells the user
        self._is_full = False

    @property
    def _folder(self) -> Path:
        if self._run_folder:
            return self._run_folder / FOLDER
        return Path(tempfile.gettempdir(), f"treema-failures-{self.token}")

    def note(self, reason: str, x: list[float]) -> None:
        """Keep the failure of a function, which has no working folder."""
        set_last_cause(reason, True)
        self.keep("", reason, f"x = {x}")

    def keep(
        self, working_folder: str, reason: str, details: str, secrets: Collection[str] = ()
    ) -> None:
        """Keep a failure with what the program left, and show the first. No `secrets` are shown."""
        if self._is_full:
            return
        try:
            if place := self._take_place():
                lines = [reason, details]
                if working_folder:
                    lines.append(SAID + redacted(last_error(Path(working_folder)), secrets))
                (place / REASON).write_text("\n".join([*lines, ""]), "utf-8", "replace")
                early = int(place.name) <= EARLY_FAILURES
                if working_folder:
                    copy_within(Path(working_folder), place, EARLY_BYTES if early else LATER_BYTES)
                if int(place.name) == self._first:
                    what = "The output of failures is" if working_folder else f"{details}; all are"
                    announce(working_folder, reason, f"{what} in {self._folder}", secrets)
                return
            if self._first > MAX_FAILURES:
                full = f"{self._folder} is full, so no output is kept"
                announce(working_folder, reason, full, secrets)
        except OSError as error:
            announce(working_folder, reason, f"Its output could not be kept: {error}", secrets)
        self._is_full = True

    def _take_place(self) -> Path | None:
        self._folder.mkdir(0o777 if self._run_folder else 0o700, exist_ok=True)
        while self._next <= MAX_FAILURES:
            place = self._folder / f"{self._next:04}"
            self._next += 1
            with suppress(FileExistsError):
                place.mkdir(0o700)  # as private as the working folder was
                return place
        return None


def first_free(run_folder: Path | None) -> int:
    with suppress(OSError):
        names = os.listdir(run_folder / FOLDER) if run_folder else []
        return 1 + max(map(int, filter(str.isdigit, names)), default=0)
    return 1


def last_error(folder: Path) -> str:
    """Return the last line that a program wrote to its standard error in this folder."""
    with suppress(OSError):
        return end_of(str(folder / STDERR), 2000).strip().rpartition("\n")[2]
    return ""


def private_texts(working_folder: str) -> list[str]:
    """Return the text of the small files in a working folder that only their owner may read."""
    files = (path for path in _files(Path(working_folder)) if path.name not in (STDOUT, STDERR))
    private = (path for path in files if not path.stat().st_mode & 0o044)
    small = [path for path in private if path.stat().st_size < LATER_BYTES]
    return [head_of(path) for path in small[:MAX_FILES]]


def announce(working_folder: str, reason: str, whereabouts: str, secrets: Collection[str]) -> None:
    said, culprit = "", "program" if working_folder else "objective"
    for name in (STDERR, STDOUT) if working_folder else ():
        with suppress(OSError):
            said = said or end_of(f"{working_folder}/{name}", 2000)
    lines = [f"the {culprit} failed: {reason}. The point counts as worst."]
    lines += [f"  | {line}" for line in redacted(said, secrets).strip().splitlines()[-SHOWN_LINES:]]
    say("\n".join([*lines, f"  {whereabouts}"]))


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]


def copy_within(source: Path, destination: Path, allowance: int) -> None:
    """Copy small files whole, with their modes. Large ones share the rest, less their middles."""
    files = _files(source)
    # What the program printed, and then what it wrote last.
    files.sort(key=lambda path: (path.name not in (STDOUT, STDERR), -path.stat().st_mtime))
    sized = sorted((path.stat().st_size, path) for path in files[:MAX_FILES])
    for done, (size, path) in enumerate(sized):
        share = allowance // (len(sized) - done)
        name = path.relative_to(source)
        for parent in reversed(name.parents):
            (destination / parent).mkdir((source / parent).stat().st_mode | 0o700, exist_ok=True)
        with suppress(PermissionError, FileExistsError), path.open("rb") as file:
            kept = file.read(share if size <= share else share // 2)
            if size > share:
                file.seek(size - share // 2)
                kept += b"\n[... %d bytes left out ...]\n" % (size - share) + file.read(share // 2)
            write(destination / name, kept, path.stat().st_mode)
            allowance -= len(kept)
