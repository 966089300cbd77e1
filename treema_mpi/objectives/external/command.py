"""A program's command and its input files, as the user has given them."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from ...support.errors import InputError
from ...support.text import encoding_of, read_text
from .failures import STDERR, STDOUT
from .placeholders import WHOLE_POINT
from .user_files import is_code

POINT_FILE = "stdin.txt"
_TEMPLATE_SUFFIX = re.compile(r"\.(template|tmpl|tpl)$", re.I)
_SHELL_OPERATOR = re.compile(r"\d?(<|>>?)(&\d)?|\|\|?|&&?|;")


class Command:
    def __init__(self, command: Any, templates: Any, stdin: Any, files: Any, base: Path) -> None:
        self.typed = _words(command)
        self.base = base
        self.copies = _by_name("files", files, base)
        self.templates: dict[str, tuple[str, bool]] = {}  # each text, and whether it is executable
        self.sources: list[Path] = []  # of the templates
        self.modes = {POINT_FILE: 0o666}  # of the files that are written from them
        for name, path in _by_name("templates", templates, base).items():
            self._add_template(name, path, os.access(path, os.X_OK))
        for path in self.copies.values():
            if not path.exists():
                raise InputError(f"there is no file {path} to copy for the program")
        self.stdin = self._standard_input(stdin)
        self.words = [self._executable(), *self.typed[1:]]

    def _add_template(self, name: str, path: Path, is_executable: bool) -> None:
        self.templates[name] = _template(path), is_executable
        self.sources.append(path)
        self.modes[name] = path.stat().st_mode | (0o700 if is_executable else 0o600)

    def _standard_input(self, stdin: Any) -> str | None:
        if stdin is None or isinstance(stdin, bool):
            if stdin:
                self.templates[POINT_FILE] = f"{{{WHOLE_POINT}}}\n", False
            return POINT_FILE if stdin else None
        ((name, path),) = _by_name("templates", [stdin], self.base).items()
        if name not in self.templates and name not in self.copies:
            self._add_template(name, path, False)
        return name

    def _executable(self) -> str:
        word = self.typed[0]
        if self._is_own(word, ()):
            return f"./{word}"
        beside = self.base / os.path.expanduser(word)
        if "/" not in word and (found := shutil.which(word)):
            return os.path.abspath(found)
        if not beside.is_file():
            where = beside if "/" in word else f"{word} on PATH or in {self.base}"
            raise InputError(f"there is no program {where}")
        if not os.access(beside, os.X_OK):
            raise InputError(
                f"{word} is not executable: `chmod +x` it, or name its interpreter first"
            )
        with suppress(OSError), beside.open("rb") as file:  # the system's own errors mislead
            first = file.readline(256)
            if b"\0" not in first and (not first.startswith(b"#!") or first.endswith(b"\r\n")):
                raise InputError(
                    f"{word} needs a first line such as #!/bin/sh, and Unix line ends with no "
                    "byte-order mark; or name its interpreter first"
                )
        return str(beside)

    def _is_own(self, word: str, outputs: Sequence[str]) -> bool:
        """Whether `word` names something in the evaluation's working folder."""
        tops = {PurePath(name).parts[0] for name in [*self.templates, *self.copies, *outputs]}
        return not (parts := PurePath(word).parts) or parts[0] in tops

    def located(self, word: str, outputs: Sequence[str]) -> str:
        """Return an argument, with an absolute path if it names one of the user's files."""
        flag, value = split_flag(word)
        path = os.path.join(self.base, os.path.expanduser(value))
        exists = os.path.exists(path) if "/" in value else os.path.isfile(path)
        return flag + path if exists and not self._is_own(value, outputs) else word

    def data_files(self, outputs: Sequence[str]) -> dict[int, Path]:
        """Return the user's files that must not be shared, by the index of their words.

        Left out are the first program among them, which may need its neighbours, the folders above
        `base`, and what the user has named by an absolute path.
        """
        found, has_code = {}, False
        for index, word in enumerate(self.words[1:], 1):
            located = split_flag(self.located(word, outputs))[1]
            path, typed = Path(os.path.normpath(located)), split_flag(word)[1]
            is_copyable = path.is_absolute() and (os.path.isfile(path) or os.path.isdir(path))
            if not is_copyable or Path(os.path.normpath(self.base)).is_relative_to(path):
                continue
            if not has_code and is_code(path, self.words[:index]):
                has_code = True
            elif not typed.startswith(("/", "~")):
                found[index] = path
        return found


def split_flag(word: str) -> tuple[str, str]:
    """Return the `--flag=` with which an argument may begin, and the rest."""
    flag, equals, value = word.partition("=") if word.startswith("-") else ("", "", word)
    return flag + equals, value


def _template(path: Path) -> str:
    """Bytes of an unknown code page stay as they are, for the program may depend on them."""
    text = read_text(path)
    if encoding_of(raw := path.read_bytes()) == "utf_16":
        return text
    return re.sub(r"\r\n?", "\n", raw.decode("utf-8-sig", "surrogateescape"))


def _words(command: Any) -> list[str]:
    try:
        if isinstance(command, str):
            words = shlex.split(command)
            # This keeps the quotes of an operator that is meant as text.
            bare = shlex.split(command, posix=False)
        else:
            listed = [command] if isinstance(command, os.PathLike) else command
            words = [os.fspath(w) if isinstance(w, os.PathLike) else str(w) for w in listed]
            bare = []
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot read the command {command!r}: {error}") from None
    if not words or not words[0] or any("\0" in word for word in words):
        raise InputError(f"the command must name a program, not {command!r}")
    if operator := next(filter(_SHELL_OPERATOR.fullmatch, bare), None):
        raise InputError(
            f"the command has {operator!r}, but no shell runs it. Use stdin, or sh -c '...'"
        )
    return words


def _by_name(kind: str, given: Any, base: Path) -> dict[str, Path]:
    """A path, several, or a mapping from names in the working folder to paths."""
    try:
        if isinstance(given, Mapping):
            pairs = [(name, Path(path)) for name, path in given.items()]
        else:
            paths = map(Path, [given] if isinstance(given, str | os.PathLike) else given or ())
            pairs = [(_default_name(kind, path), path) for path in paths]
    except TypeError:
        raise InputError(f"{kind} must be a path or a list of paths, not {given!r}") from None
    found = {inside(name): base / path.expanduser() for name, path in pairs}
    if len(found) < len(pairs) or {STDOUT, STDERR} & {*found}:
        raise InputError(f"{kind} must have different names, and not {STDOUT} or {STDERR}")
    return found


def _default_name(kind: str, path: Path) -> str:
    return _TEMPLATE_SUFFIX.sub("", path.name) if kind == "templates" else path.name


def inside(name: Any) -> str:
    """Check a name within the working folder: evaluations side by side must share no file."""
    path = PurePath(name) if isinstance(name, str | os.PathLike) else PurePath()
    if not path.parts or path.is_absolute() or ".." in path.parts:
        raise InputError(f"{name!r} must name a file inside the evaluation's working folder")
    return str(path)
