"""Text with places for the variables: {name}, {x0} or {x}, each with an optional :format."""

import difflib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import InputError

WHOLE_POINT, SEED = "x", "seed"
# Other braces are the text's own, as in JSON, awk, C or a shell's ${HOME}.
_BRACED = re.compile(r"(?<!\$)\{ *([^\s{}:](?:[^{}:\n]*[^\s{}:])?) *(?::([^{}\n]*))?\}")
_ANYTHING, _WORD, _PHRASE = map(re.compile, [r"(?s).*", r"[\w@%+=:,./-]*", r"[\w@%+=:,./ -]*"])


class _Place(NamedTuple):
    before: str  # the text since the last place
    typed: str
    columns: list[int]
    form: str
    plain: re.Pattern[str]  # the choices that stay text there


class Text:
    def __init__(
        self,
        text: str,
        names: Sequence[str],
        where: str,
        seeded: bool = False,
        is_script: bool = False,
    ) -> None:
        """`names` has one entry per variable. `where` names the text in messages.

        If it is `seeded`, {seed} stands for one more number, which follows the point. A script is
        read by a shell.
        """
        columns = {WHOLE_POINT: list(range(len(names)))} | ({SEED: [len(names)]} if seeded else {})
        columns |= {f"x{j}": [j] for j in range(len(names))}
        columns |= {name: [j] for j, name in enumerate(names)}
        self.where = where
        self.used: set[int] = set()
        self.strangers: list[str] = []  # in braces, like a name, but no variable's
        self._places: list[_Place] = []
        start = 0
        for match in _BRACED.finditer(text):
            name, form = match[1], match[2] or ""
            if name in columns:
                plain = _plain_in(text, match) if is_script else _ANYTHING
                before = text[start : match.start()]
                self._places.append(_Place(before, match[0], columns[name], form, plain))
                self.used.update(columns[name])
                start = match.end()
            elif name.isidentifier():
                self.strangers.append(name)
        self._rest = text[start:]

    def check(self, column: int, value: Any) -> None:
        """Refuse a value that a variable's places cannot show."""
        for place in (place for place in self._places if column in place.columns):
            try:
                text = self._written(place, value)
                if _is_number(value):
                    float(text.replace("D", "E"))
            except InputError:
                raise
            except ValueError:
                number = "a number, such as :.6f, :12.4e or :d"
                kind = number if _is_number(value) else f"the choice {value!r}, such as :>10"
                raise InputError(
                    f"{place.typed} in {self.where} has no format for {kind}"
                ) from None

    def _written(self, place: _Place, value: Any) -> str:
        if isinstance(value, str) and not place.plain.fullmatch(value):
            raise InputError(
                f"a shell would take the choice {value!r} at {place.typed} in {self.where} for "
                f"syntax. Pass it as an argument, as in: sh -c 'solver \"$1\"' sh {place.typed}"
            )
        return written(value, place.form)

    def filled(self, x: Sequence[Any]) -> str:
        parts = [
            place.before + " ".join([self._written(place, x[j]) for j in place.columns])
            for place in self._places
        ]
        return "".join(parts) + self._rest

    def as_words(self, x: Sequence[Any]) -> list[str]:
        """As arguments of a command: {x} on its own gives one for each variable."""
        if len(self._places) == 1 and not self._places[0].before and not self._rest:
            return [self._written(self._places[0], x[j]) for j in self._places[0].columns]
        return [self.filled(x)]


def _plain_in(script: str, place: re.Match[str]) -> re.Pattern[str]:
    """What a shell takes as text there. Between quotes, that includes spaces."""
    line, after = script[: place.start()].rpartition("\n")[2], script[place.end() :][:1]
    is_quoted = after in ("'", '"') and line.endswith(after) and line.count(after) % 2
    return _PHRASE if is_quoted else _WORD


def _is_number(value: Any) -> bool:
    return not isinstance(value, str | bool | None)


def written(value: Any, form: str = "") -> str:
    """By default the shortest text that reads back exactly; a whole number has no point."""
    if not _is_number(value):
        return format(int(value) if form.endswith("d") and value in (0, 1) else str(value), form)
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    return repr(value + 0).removesuffix(".0")


def refuse_misspellings(texts: Sequence[Text], names: Sequence[str]) -> list[str]:
    """Refuse braces that seem meant for a variable. Returns the variables that no text uses."""
    used = set().union(*(text.used for text in texts))
    unused = [name for j, name in enumerate(names) if j not in used]
    by_spelling = {name.lower(): name for name in names}
    for text in texts:
        for stranger in text.strangers:
            close = difflib.get_close_matches(stranger.lower(), by_spelling, n=1, cutoff=0.8)
            if unused or close or re.fullmatch(r"x\d+", stranger):
                listed = ", ".join(names if len(names) <= 12 else [*names[:11], "..."])
                hint = (
                    f"Did you mean {{{by_spelling[close[0]]}}}?"
                    if close
                    else f"The variables are {listed}; names= (--names) names them."
                )
                if stranger == SEED:
                    hint += " It stands for a random seed only with noisy=True (--noisy)."
                raise InputError(f"{{{stranger}}} in {text.where} is not a variable. {hint}")
    return unused
