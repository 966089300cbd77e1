"""Finding the value in the group of a user's regular expression."""

import re
from collections import deque
from typing import Any

from ...support.errors import InputError
from .numerals import NUMBER, SCALE, SPOILT, Absent, Value, number_at, value_of
from .places import Place
from .units import unit_at

_TOKEN = r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?#[^)]*\)|\(\?[a-zA-Z-]*|."
_NUMBERS_START = re.compile(r"(?:[\d.][edqEDQ][-+]?|\d\.?|(?<!\w)[-\u2212.])\Z")
_PAIR = re.compile(r",[-+]?\.?\d|[-+][\d.e+-]+[ij]\b")  # the rest of a complex number


class Pattern:
    def __init__(self, pattern: Any) -> None:
        try:
            compiled = pattern if isinstance(pattern, re.Pattern) else re.compile(pattern, re.M)
        except (re.error, TypeError) as error:
            raise InputError(f"pattern {pattern!r} is not a regular expression: {error}") from None
        if compiled.groups != 1 or not isinstance(compiled.pattern, str):
            raise InputError(rf"pattern must have one group, as in 'cost = (\S+)', not {pattern!r}")
        self._pattern = compiled
        self._head, self._tail = _around_group(compiled)
        self._any_value = self._widened()

    @property
    def names_escapes(self) -> bool:
        """Whether it is written for text that still has its colour codes."""
        return bool(re.search(r"\x1b|\\x1[bB]|\\033|\\\[[\d;]+m", self._pattern.pattern))

    def last_place(self, text: str) -> Place:
        if not (matches := deque(self._pattern.finditer(text), maxlen=1)):
            return Place(Absent(f"has no match of {self._pattern.pattern!r}"))
        match = matches[0]
        if self._any_value and (later := self._any_value.search(text, match.end())):
            return Place(f"has {later[0].strip()[:60]!r} after the pattern's last match")
        return self._place(match)

    def all_places(self, text: str) -> list[Place]:
        return [*map(self._place, self._pattern.finditer(text))]

    def _place(self, match: re.Match[str]) -> Place:
        end = max(match.end(1), match.start())
        before = match.string[max(0, end - 200) : end].rpartition("\n")[2]
        after = match.string[end : end + 200].partition("\n")[0]
        return Place(self._value(match), before + after, unit_at(after, 0))

    def _value(self, match: re.Match[str]) -> Value:
        text, group = match.string, match[1] or ""
        start = match.end(1) - len(group.lstrip())
        if (number := group.strip()) and self._is_part(text, start, start + len(number)):
            around = text[max(0, start - 12) : start + len(number) + 12]
            return f"has {around!r}, of whose number the pattern takes only {number[:40]!r}"
        return value_of(number)

    def _is_part(self, text: str, start: int, end: int) -> bool:
        """Return whether the group has left out a sign, digits or a scale without saying so."""
        before = _NUMBERS_START.search(text, max(0, start - 3), start)
        if before and text[start] not in "+-" and not self._head.endswith(before[0][-1]):
            return True
        if "," not in self._pattern.pattern and re.match(r"[-+]?\d+,\d", text[start : end + 2]):
            return True
        is_assigned = "=" in self._head and "," not in self._pattern.pattern
        if not self._tail and (SCALE.match(text, end) or (is_assigned and _PAIR.match(text, end))):
            return True
        is_longer = start + len(number_at(text, start).rstrip(".")) > end
        return is_longer or text.startswith(("#", ".#"), end)

    def _widened(self) -> re.Pattern[str] | None:
        """The pattern with any value for its group, which finds the places that it passes over."""
        rest = re.findall(_TOKEN, self._head + self._tail, re.S)
        if any(token.isalpha() for token in rest):
            nothing = "|$" * any(token in "=:" for token in rest)
            values = rf"[ \t]*(?:{NUMBER}|{SPOILT}{nothing})"
        else:  # with no word to mark the place, any number of the chatter would match
            values = r"(?<!\S)\*{3,32}(?!\S)"
        try:
            return re.compile(f"{self._head}({values}){self._tail}", self._pattern.flags)
        except re.error:  # a group that is referred to, or in a look-behind, cannot be replaced
            return None


def _around_group(pattern: re.Pattern[str]) -> tuple[str, str]:
    """The pattern's text before its group, and after it."""
    comment = r"#[^\n]*|" if pattern.flags & re.X else ""
    opened: list[re.Match[str]] = []
    for token in re.finditer(comment + _TOKEN, pattern.pattern, re.S):
        if token[0].startswith("(") and not token[0].startswith("(?#"):
            opened.append(token)
        elif token[0] == ")" and re.fullmatch(r"\((\?P<\w+>)?", (group := opened.pop())[0]):
            break
    return pattern.pattern[: group.start()], pattern.pattern[token.end() :]
