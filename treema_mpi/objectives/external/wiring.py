"""A command for variables of known names: checked once, and then written out for each point."""

import os
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from ...support.errors import InputError
from . import user_files
from .command import Command, split_flag
from .leftovers import Leftovers
from .placeholders import WHOLE_POINT, Placeholder, Text, refuse_misspellings
from .reading import Reading
from .shared_files import SharedFiles, at_home
from .shells import Code, code_in, runs_text

MAX_SEARCHED = 1000  # files of a copied folder, in the search for scripts and old results
_WORD, _PHRASE = re.compile(r"[\w@%+=:,./-]*"), re.compile(r"[\w@%+=:,./ -]*")


class Wiring:
    def __init__(
        self, command: Command, names: Sequence[str], readings: Sequence[Reading], seeded: bool
    ) -> None:
        outputs, self._readings = [reading.file for reading in readings], readings
        self.names, self.seeded = list(names), seeded
        self._command, self._outputs = command, outputs
        self._words = [command.words[0], *(command.located(w, outputs) for w in command.words[1:])]
        self._data = command.data_files(outputs)
        self._mirror = user_files.mirrored(dict.fromkeys(self._data.values()))
        texts = [*command.typed[1:], *(text for text, _ in command.templates.values())]
        self._at_home = at_home(self._words)
        self.shared = SharedFiles(texts, self._at_home)
        self._arguments = {
            index: Text(word, names, "the command", seeded)
            for index, word in enumerate(self._words[1:], 1)
        }
        self._files = {
            name: Text(text, names, f"the template of {name}", seeded, has_fields=True)
            for name, (text, _) in command.templates.items()
        }
        self.unused = refuse_misspellings([text for _, text in self._texts()], names)
        if len(self.unused) == len(names):
            if self._files:
                raise InputError(f"no template has a place for a variable, such as {{{names[0]}}}")
            # Without the names, one of which may be x.
            point = Text(f"{{{WHOLE_POINT}}}", [""] * len(names), "the command")
            self._arguments[len(self._words)] = point
            self._words.append("0")
            self.unused = []

    def copied_bytes(self) -> int:
        """Return the size of the copies that each evaluation gets of the files in the command."""
        files = (each for path in self._mirror for each in [path, *path.rglob("*")])
        return sum(path.stat().st_size for path in files if path.is_file())

    def _texts(self) -> list[tuple[int | str, Text]]:
        return [*self._arguments.items(), *self._files.items()]

    def check(self, values: Sequence[Sequence[Any]], must_fit: bool = False) -> None:
        """Refuse the command if it cannot take these values of each variable."""
        with_seed = [*values, [2.0**31 - 1]]
        for _, text in self._texts():
            for column in text.used:
                for value in with_seed[column]:
                    text.check(column, value, must_fit)
        for column, choices in enumerate(values):
            for choice in choices:
                self._refuse_syntax(column, choice)

    def _refuse_syntax(self, column: int, value: Any) -> None:
        if not isinstance(value, str) or _WORD.fullmatch(value):
            return
        for text in (text for part, text in self._texts() if part in self._code.parts):
            for place in text.used.get(column, ()):
                if self._code.is_read_twice or not (_is_quoted(place) and _PHRASE.fullmatch(value)):
                    raise InputError(
                        f"a shell would take the choice {value!r} at {place.typed} in {text.where} "
                        "for syntax. Give it a plain name, or pass it as an argument that no shell "
                        f"reads, as in: sh -c 'solver \"$1\"' sh {place.typed}"
                    )

    @cached_property
    def _code(self) -> Code:
        named = [Path(split_flag(word)[1]) for word in self._words]
        paths = {str(path): path for path in named if path.is_absolute() and os.path.isfile(path)}
        paths |= _files_in(self._command.copies)
        files = {name: user_files.head_of(path) for name, path in paths.items()}
        templates = {name: text for name, (text, _) in self._command.templates.items()}
        return code_in(self._words, templates, self._command.stdin, files)

    @cached_property
    def leftovers(self) -> Leftovers:
        files = _files_in(dict(self._copies()))
        own = [*self._outputs, *self._files]
        copies = {name: path for name, path in files.items() if name not in own}
        return Leftovers(copies, self._at_home, self._readings)

    def _copies(self) -> list[tuple[str, Path]]:
        """Return each copy's name in the working folder, with its source."""
        return [*self._command.copies.items(), *((n, path) for path, n in self._mirror.items())]

    def prepare(self, point: Sequence[Any], seed: int, folder: str) -> list[str]:
        """Write the input files, and return the words to run."""
        x, command = [*point, float(seed)], self._command
        for column, value in enumerate(point):
            self._refuse_syntax(column, value)
        # An old result in a copied folder could pass for this evaluation's.
        left_out = {Path(folder, name) for name in self._outputs}
        for name, source in self._copies():
            user_files.copy(source, Path(folder, name), left_out)
        for name, text in self._files.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            content = text.filled(x).encode("utf-8", "surrogateescape")
            user_files.write(path, content, command.modes[name])
        self.leftovers.mark(folder)
        words = [self._words[0]]
        for index, argument in self._arguments.items():
            if index in self._data:
                flag, typed = split_flag(command.words[index])
                slash = "/" * typed.endswith("/")
                words.append(f"{flag}{folder}/{self._mirror[self._data[index]]}{slash}")
            else:
                words += argument.as_words(x)
        return words


def _files_in(copies: dict[str, Path]) -> dict[str, Path]:
    """Return the copies that are files, and the files inside those that are folders."""
    paths = dict(copies)
    for name, folder in copies.items():
        inside = islice(folder.rglob("*"), MAX_SEARCHED)
        paths |= {f"{name}/{path.relative_to(folder)}": path for path in inside}
    return {name: path for name, path in paths.items() if os.path.isfile(path)}


def _is_quoted(place: Placeholder) -> bool:
    """Return whether a placeholder stands alone between quotes, which a shell removes only once."""
    quote, line = place.next_character, place.line
    is_alone = quote in ("'", '"') and line.endswith(quote) and line.count(quote) % 2 == 1
    return is_alone and not runs_text(line)
