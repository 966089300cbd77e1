"""Text with places for the variables: {name}, {x0} or {x}, each with an optional :format."""

import difflib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...support.errors import InputError

WHOLE_POINT, SEED = "x", "seed"
# Other braces are the text's own, as in JSON, awk, C or a shell's ${HOME}.
_BRACED = re.compile(
    r"(?P<escape>\\{0,2})(?<!\$)(?P<typed>\{ *(?P<name>[^\s{}:](?:[^{}:\n]*[^\s{}:])?) *"
    r"(?::(?P<form>[^{}\n]*))?\})"
)
# In {x: 10} or {x:1,y:2}, a mapping's value follows the colon. But {x: .3f} has a format.
_MAPPED = re.compile(r" (?!\d*\.\d+[eEfFgG]$|\d+[dfeEgG]$|[<>^]\d).*|.*[^<>^=]:.*|.+, .*|[\"'\[].*")
_NUMERAL = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")


class Overflow(InputError):
    """A value is wider than its field."""


class Placeholder(NamedTuple):
    before: str  # the text since the last one
    typed: str
    columns: list[int]
    form: str
    line: str  # up to it
    next_character: str


class Text:
    def __init__(
        self,
        text: str,
        names: Sequence[str],
        where: str,
        seeded: bool = False,
        has_fields: bool = False,
    ) -> None:
        """`names` has one entry per variable. `where` names the text in messages.

        If it is `seeded`, {seed} stands for one more number, which follows the point. If it
        `has_fields`, as a file does, no value may be wider than its format says.
        """
        aliases = {WHOLE_POINT: list(range(len(names)))} | ({SEED: [len(names)]} if seeded else {})
        aliases |= {f"x{j}": [j] for j in range(len(names))}
        own = _parameters(text)
        columns = {name: each for name, each in aliases.items() if name not in own}
        columns |= {name: [j] for j, name in enumerate(names)}
        self.where, self._has_fields = where, has_fields
        self.used: dict[int, list[Placeholder]] = {}  # by each variable's column
        self.strangers: list[str] = []  # in braces, like a name, but no variable's
        self._places: list[Placeholder] = []
        start, literal = 0, ""
        for match in _BRACED.finditer(text):
            escape, typed, name, form = match.groups("")
            if name not in columns and not name.isidentifier():
                continue
            literal, start = literal + text[start : match.start()], match.end()
            if escape == "\\":
                literal += typed
            elif name not in columns or _MAPPED.fullmatch(form):
                literal += match[0]
                if not (name in own or _MAPPED.fullmatch(form) or _is_assigned(name, text)):
                    self.strangers.append(name)
            else:
                line = text[text.rfind("\n", 0, match.start()) + 1 : match.start()][-1000:]
                self._refuse_mapping(line, name, form)
                after = text[start : start + 1]
                place = Placeholder(literal + escape[:1], typed, columns[name], form, line, after)
                self._places.append(place)
                for column in place.columns:
                    self.used.setdefault(column, []).append(place)
                literal = ""
        self._rest = literal + text[start:]

    def _refuse_mapping(self, line: str, name: str, form: str) -> None:
        if _NUMERAL.fullmatch(form) and line.rstrip().endswith((*":=,([",)):
            typed = f"{{{name}:{form}}}"
            raise InputError(
                f"{typed} in {self.where} may be a placeholder, or the text's own. Write "
                f"{{{name}:>{form}}} for the variable, or \\{typed} to keep it as it is"
            )

    def check(self, column: int, value: Any, must_fit: bool) -> None:
        """Refuse a value that a variable's formats cannot show, or that `must_fit` and does not."""
        for place in (place for place in self.used[column] if place.form):
            try:
                text = self._written(place, value) if must_fit else written(value, place.form)
                if _is_number(value):
                    float(text.replace("D", "E"))
            except InputError:
                raise
            except ValueError:
                number = "a number, such as :.6f, :12.4e or :d"
                kind = number if _is_number(value) else f"the choice {value!r}, such as :>10"
                raise InputError(
                    f"{place.typed} in {self.where} has no format for {kind}. If the braces are "
                    f"the text's own, write \\{place.typed}"
                ) from None

    def _written(self, place: Placeholder, value: Any) -> str:
        text = written(value, place.form)
        width = _WIDTH.match(place.form) if self._has_fields else None
        if width and width[1] and len(text) > int(width[1]):
            raise Overflow(
                f"{text!r} is wider than the field {place.typed} in {self.where}, and would shift "
                "what follows. Widen the field, give it fewer digits, or narrow the bounds"
            )
        return text

    def filled(self, x: Sequence[Any]) -> str:
        parts = [
            place.before + " ".join([self._written(place, x[j]) for j in place.columns])
            for place in self._places
        ]
        return "".join(parts) + self._rest

    def as_words(self, x: Sequence[Any]) -> list[str]:
        """Return it as arguments of a command: {x} on its own gives one for each variable."""
        if len(self._places) == 1 and not self._places[0].before and not self._rest:
            return [self._written(self._places[0], x[j]) for j in self._places[0].columns]
        return [self.filled(x)]


def _parameters(text: str) -> set[str]:
    """Return the names that a SPICE netlist defines, and then uses in braces of its own."""
    lines = " ".join(re.findall(r"(?im)^\s*\.param\b.*", text))
    return set(re.findall(r"\b(\w++)\s*=(?!\s*\{\1[:}])", lines))


def _is_assigned(name: str, text: str) -> bool:
    """Return whether the text gives this name a value, as a script does before an f-string."""
    return bool(re.search(rf"(?m)^\s*{name}\s*=(?!.*\{{ *{name}\b)", text))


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
    """Refuse braces that seem meant for a variable, and return the variables that no text uses."""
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
                hint += f" If the braces are the text's own, write \\{{{stranger}}}."
                raise InputError(f"{{{stranger}}} in {text.where} is not a variable. {hint}")
    return unused
