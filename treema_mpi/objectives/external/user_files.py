"""The user's files that a command names, of which each evaluation gets its own copies."""

import os
import re
import shutil
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import filterfalse
from pathlib import Path, PurePath

from .numerals import is_number

FOLDER = "treema-inputs"  # inside the working folder
MAX_NAMED = 200  # of the files that those files name in turn
HEAD_BYTES = 1_000_000

_INTERPRETER = re.compile(
    r"(?:python|pypy|perl|ruby|lua|tclsh|[a-z]{0,2}sh|[gmn]?awk|Rscript|julia|node|octave)[\d.]*"
)
_CODE_SUFFIX = re.compile(r"(?i)\.(?:py[cz]?|[a-z]{0,2}sh|jl|pl|rb|js|lua|tcl|jar|exe|sif)")


def head_of(path: Path) -> str:
    """Return the start of a text file, and nothing for any other file."""
    with suppress(OSError), path.open("rb") as file:
        raw = file.read(HEAD_BYTES)
        return "" if b"\0" in raw else raw.decode("utf-8", "replace")
    return ""


def is_code(path: Path, earlier: Sequence[str]) -> bool:
    """Return whether a file that follows the `earlier` words of a command is a program."""
    before = next((word for word in reversed(earlier) if not word.startswith("-")), "")
    # In sh -c '...' sh file, the second sh is only a name.
    is_interpreted = _INTERPRETER.fullmatch(PurePath(before).name) and "-c" not in earlier
    if is_interpreted or _CODE_SUFFIX.fullmatch(path.suffix):
        return True
    with suppress(OSError), path.open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))  # or Mach-O
    return False


def mirrored(paths: Collection[Path]) -> dict[Path, str]:
    """Return names in the working folder for files, and for those that they include.

    The copies keep their places relative to each other.
    """
    found = list(paths)
    for path in found:  # which grows
        words = dict.fromkeys(re.findall(r"(?<![\w./-])[\w.][\w./+-]*", head_of(path)))
        for word in filterfalse(is_number, words):
            named = Path(os.path.normpath(path.parent / word))
            if len(found) < MAX_NAMED and os.path.isfile(named) and named not in found:
                found.append(named)
    root = os.path.commonpath([path.parent for path in found]) if found else ""
    return {path: f"{FOLDER}/{path.relative_to(root)}" for path in found}


def copy(source: Path, target: Path, left_out: Collection[Path]) -> None:
    """Copy a file or a folder with its modes, less the files whose copies are `left_out`."""

    def ignored(folder: str, names: Iterable[str]) -> list[str]:
        there = target / Path(folder).relative_to(source)
        return [name for name in names if there / name in left_out]

    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, ignore=ignored, dirs_exist_ok=True)
        for folder, _, _ in os.walk(target):  # a read-only one could not be filled or removed
            os.chmod(folder, os.stat(folder).st_mode | 0o700)
    else:
        target.unlink(missing_ok=True)
        shutil.copy(source, target)


def write(path: Path, content: bytes, mode: int) -> None:
    """Write a new file that at no time has wider permissions than `mode`."""
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode & 0o777), "wb") as file:
        file.write(content)
