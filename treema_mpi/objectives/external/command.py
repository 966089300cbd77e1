"""A program's command and input files: checked once, and then written out for each point."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path, PurePath
from typing import Any

from ...errors import InputError
from ...text import encoding_of, read_text
from .failures import STDERR, STDOUT
from .placeholders import WHOLE_POINT, Text, refuse_misspellings

POINT_FILE = "stdin.txt"
_TEMPLATE_SUFFIX = re.compile(r"\.(template|tmpl|tpl)$", re.I)
_SHELL_OPERATOR = re.compile(r"\d?(<|>>?)(&\d)?|\|\|?|&&?|;")
_SHELL = re.compile(r"(a|ba|c|da|fi|k|tc|z)?sh")
_SHELL_LINE = re.compile(rf"#!.*[/ ]{_SHELL.pattern}\b")
_VALUED = re.compile(r"-[a-z]*o$")  # as in -o pipefail


class Command:
    def __init__(self, command: Any, templates: Any, stdin: Any, files: Any, base: Path) -> None:
        self.typed = _words(command)
        self._base = base
        self.copies = _by_name("files", files, base)
        self.templates = {
            name: (_template(path), os.access(path, os.X_OK))
            for name, path in _by_name("templates", templates, base).items()
        }
        for path in self.copies.values():
            if not path.exists():
                raise InputError(f"there is no file {path} to copy for the program")
        self.stdin = self._standard_input(stdin)
        self.words = [self._executable(), *self.typed[1:]]

    def _standard_input(self, stdin: Any) -> str | None:
        if stdin is None or isinstance(stdin, bool):
            if stdin:
                self.templates[POINT_FILE] = f"{{{WHOLE_POINT}}}\n", False
            return POINT_FILE if stdin else None
        ((name, path),) = _by_name("templates", [stdin], self._base).items()
        if name not in self.templates and name not in self.copies:
            self.templates[name] = _template(path), False
        return name

    def _executable(self) -> str:
        word = self.typed[0]
        if self._is_own(word, ()):
            return f"./{word}"
        beside = self._base / os.path.expanduser(word)
        if "/" not in word and (found := shutil.which(word)):
            return os.path.abspath(found)
        if not beside.is_file():
            where = beside if "/" in word else f"{word} on PATH or in {self._base}"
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
        """An argument that names one of the user's files, as seen from any working folder."""
        flag, equals, value = word.partition("=") if word.startswith("-") else ("", "", word)
        path = os.path.join(self._base, os.path.expanduser(value))
        exists = os.path.exists(path) if "/" in value else os.path.isfile(path)
        return flag + equals + path if exists and not self._is_own(value, outputs) else word


class Wiring:
    """A command, for variables of known names."""

    def __init__(
        self, command: Command, names: Sequence[str], outputs: Sequence[str], seeded: bool
    ) -> None:
        self.names, self.seeded = list(names), seeded
        self._command = command
        arguments = [command.located(word, outputs) for word in command.words[1:]]
        scripts = _scripts(command)
        self._arguments = [
            Text(word, names, "the command", seeded, word in scripts) for word in arguments
        ]
        self._files = {
            name: Text(text, names, f"the template of {name}", seeded, name in scripts)
            for name, (text, _) in command.templates.items()
        }
        texts = [*self._arguments, *self._files.values()]
        self.unused = refuse_misspellings(texts, names)
        if len(self.unused) == len(names):
            if self._files:
                raise InputError(f"no template has a place for a variable, such as {{{names[0]}}}")
            # Without the names, one of which may be x.
            self._arguments.append(Text(f"{{{WHOLE_POINT}}}", [""] * len(names), ""))
            self.unused = []

    def check(self, values: Sequence[Sequence[Any]]) -> None:
        """With some values of each variable."""
        for text in [*self._arguments, *self._files.values()]:
            for column in text.used:
                for value in [*values, [1.0]][column]:
                    text.check(column, value)

    def prepare(self, point: Sequence[Any], seed: int, folder: str) -> list[str]:
        """Write the input files, and return the words to run."""
        x = [*point, float(seed)]
        for name, source in self._command.copies.items():
            copy = shutil.copytree if source.is_dir() else shutil.copy
            copy(source, _place(folder, name))
        for name, text in self._files.items():
            with open(path := _place(folder, name), "wb") as file:
                file.write(text.filled(x).encode("utf-8", "surrogateescape"))
            if self._command.templates[name][1]:
                os.chmod(path, 0o755)
        words = [word for argument in self._arguments for word in argument.as_words(x)]
        return [self._command.words[0], *words]


def _scripts(command: Command) -> set[str]:
    """The words, and the names of the templates, that a shell will read as its commands."""
    found = {
        name
        for name, (text, _) in command.templates.items()
        if _SHELL.fullmatch(PurePath(name).suffix[1:]) or _SHELL_LINE.match(text)
    }
    for place, word in enumerate(command.words):
        if _SHELL.fullmatch(PurePath(word).name):
            rest = command.words[place + 1 :]
            given = (w for v, w in pairwise(["", *rest]) if w[:1] != "-" and not _VALUED.match(v))
            found |= {script := next(given, command.stdin or ""), script.removeprefix("./")}
            break
    return found


def _template(path: Path) -> str:
    """Bytes of an unknown code page stay as they are, for the program may depend on them."""
    text = read_text(path)
    if encoding_of(raw := path.read_bytes()) == "utf_16":
        return text
    return re.sub(r"\r\n?", "\n", raw.decode("utf-8-sig", "surrogateescape"))


def _place(folder: str, name: str) -> str:
    path = f"{folder}/{name}"
    if "/" in name:
        os.makedirs(os.path.dirname(path), exist_ok=True)
    return path


def _words(command: Any) -> list[str]:
    try:
        if isinstance(command, str):
            words = shlex.split(command)
            bare = shlex.split(
                command, posix=False
            )  # keeps the quotes of an operator meant as text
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
