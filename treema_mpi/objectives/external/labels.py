"""Finding the value that a label names: beside it, or in the column under it."""

import difflib
import re
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from .columns import BRACKETS, LINES_TO_FIRST_ROW, Column, column_under, is_surely_header
from .numerals import NO_NUMBER, NUMBER, Absent, Value, is_number, number_at, value_at, value_of

# What may stand between a label and its value.
_GAP = re.compile(
    rf"""["']?(?:\s*(?P<unit>{BRACKETS})|[)\]])?["']?\s*(?:\.{{2,}}\s*|(?:\.\ ){{2,}}\s*)?
    (?:(?P<assigns>[-=]+>|:?=+|:|[≈→])|(?P<delimiter>[,;|│&]|(?<!\s)>))?\s*["']?""",
    re.X,
)
# In drag(2) or drag (viscous), the brackets may make it another quantity.
_NO_UNIT = re.compile(r"^\W\d+\W$|\b(?:(?!newton|hartree)[a-z]{5}|min|max|std|rms|avg|err)", re.I)
_STARTS_A_VALUE = re.compile(rf"{NUMBER}|{NO_NUMBER}|[-+\u2212~<>({{\[$ ]*[\d*#?]|-+\s*$|\(?nan")
# Headings that would pass for a spoilt value.
_HEADING = re.compile(r"(?i:error|failed|missing)\b|(?:#|\d+:)[^\W\d]")
# A sentence that may give the value, but in which the first number need not be it.
_WORDED = re.compile(
    rf"""(?:(?:value|is|was|now|of|equals?|reached|converged(?=\ to)|to|about)\b[\s=:]*)+
        (?:{NUMBER}|{NO_NUMBER}|\*)
    | (?:at|in|after|for|on|of)\s[^=:]{{0,40}}[=:]
    | /?\s*[\w/%^]{{1,3}}\s*(?:[=:]|[,;|\s]\s*(?:{NUMBER}|\*+)[\s|]*$)
    | (?:is\ |was\ |could\ )?not\ (?:available|defined|computed|be\b)""",
    re.X,
)
_ONLY_A_UNIT = re.compile(rf"[.,]?\s*(?:{BRACKETS}|[^\W\d]{{1,3}}(?:[/^]\S+)?)?\s*")
_CSV_FIELD = re.compile(r"[^,]*\.[^,]*(?=,)|[^,]*(?=,[-+]?\d*\.\d)")  # no decimal comma
_NO_VALUE = "has no value for the last"


class Label:
    def __init__(self, label: Any) -> None:
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"label must be the text that comes before the value, not {label!r}")
        self._text, self._first_word = label, label.split()[0]
        self._assigns = label.rstrip().endswith(("=", ":"))
        words = r"[ \t]+".join(map(re.escape, label.split()))
        # As whole words: "drag" is not in "skin_drag" or "drag2".
        self._anywhere = re.compile(rf"(?:(?<!\w)|(?!\w)){words}(?:(?<!\w)|(?!\w))")
        self._alone = re.compile(rf"(?<!\w[-/(])(?<!</){self._anywhere.pattern}(?!-[^\W\d])")

    def last_value(self, text: str) -> Value:
        places = self._places(text)
        if places:
            return places[-1]
        reason = f"has no number after {self._text!r}"
        if self._alone.search(text):
            return reason
        if printed := nearest_labels(self._text, text):
            reason += f"; the nearest labels in it are {', '.join(map(repr, printed))}"
        return Absent(reason)

    def all_values(self, text: str) -> list[Value]:
        """A heading is a place with no value. So is a lost one, which the count then shows."""
        return [value for value in self._places(text) if not str(value).startswith(_NO_VALUE)]

    def _places(self, text: str) -> list[Value]:
        lines = re.sub(r"[\u00a0\u2009\u202f]", " ", text).split("\n")
        # The label as part of lift/drag or val/loss counts only if it gives no value by itself.
        return [*self._values(self._alone, lines)] or [*self._values(self._anywhere, lines)]

    def _values(self, label: re.Pattern[str], lines: list[str]) -> Iterator[Value]:
        column: Column | None = None
        last_lead = ""  # what stood before the label at the last place
        for index, line in enumerate(lines):
            mentions = list(label.finditer(line)) if self._first_word in line else []
            value = column.value_in(line, index == len(lines) - 1) if column else None
            if mentions:
                below = lines[index + 1 : index + 1 + LINES_TO_FIRST_ROW]
                beside = (self._beside(mention, below) for mention in reversed(mentions))
                lead = line[: mentions[-1].start()]
                if (found := next((v for v in beside if v is not None), None)) is not None:
                    value, last_lead = found, lead
                elif new := column_under(label, line, below):
                    if not (column and column.goes_on_despite(new, _filled(below)[0])):
                        column, value = new, self._missing(line)
                elif is_surely_header(label, line) or (
                    _ends_line(mentions[-1]) and _shape(lead) in ("", _shape(last_lead))
                ):
                    value = self._missing(line)
            if value is not None:
                yield value

    def _beside(self, mention: re.Match[str], below: list[str]) -> Value | None:
        """What this mention gives. None if it is a remark or a heading."""
        line = mention.string
        gap = _GAP.match(line, mention.end())
        assert gap
        start, assigns = gap.end(), self._assigns or gap["assigns"]
        if start == len(line):
            return self._on_next_line(mention, _filled(below), bool(assigns))
        if not (assigns or _STARTS_A_VALUE.match(line, start)):
            return self._unclear(line, mention) if _WORDED.match(line, start) else None
        if not assigns and _HEADING.match(line, start) and column_under(mention.re, line, below):
            return None
        if gap["unit"] and _NO_UNIT.search(gap["unit"]):
            return self._unclear(line, mention)
        if gap["delimiter"] == "," and (field := _CSV_FIELD.match(line, start)):
            return value_at(field[0], 0)
        return value_at(line, start)

    def _on_next_line(
        self, mention: re.Match[str], below: list[str], assigns: bool
    ) -> Value | None:
        """A label may end its line, with the value alone on the next one."""
        first, second = (text.strip() for text in [*below, ""][:2])
        number = number_at(first, 0)
        is_alone = number and _ONLY_A_UNIT.fullmatch(first, len(number)) and not is_number(second)
        if assigns:
            return value_of(number) if is_alone else self._missing(mention.string)
        # Under several words, a lone whole number may be the step of a row that was cut short.
        has_lead = bool(_shape(mention.string[: mention.start()]))
        is_row = is_surely_header(mention.re, mention.string) or (has_lead and number.isdigit())
        return (
            value_of(number) if is_alone and (has_lead or first != number) and not is_row else None
        )

    def _missing(self, line: str) -> str:
        return f"{_NO_VALUE} {self._text!r}, in {line.strip()[-60:]!r}"

    def _unclear(self, line: str, mention: re.Match[str]) -> str:
        text = line[mention.start() : mention.end() + 50].strip()
        return f"has {text!r}, which may or may not be the value: extend the label up to the number"


def nearest_labels(label: str, text: str) -> list[str]:
    """Return the phrases near the end of a text that look most like a label that it lacks."""
    size, phrases = len(label.split()), {}
    for line in text[-100_000:].split("\n"):
        words = re.findall(r"[^\W\d][\w/-]*", line)
        for start in range(len(words)):
            phrase = " ".join(words[start : start + size])
            phrases[phrase.lower()] = phrase
    close = difflib.get_close_matches(label.lower().strip(" =:"), phrases)
    assigned = re.findall(r"([^\W\d][\w/-]*)[ \t]*[=:][ \t]*[-+.]*\d", text[-2000:])
    return [phrases[phrase] for phrase in close] or [*dict.fromkeys(assigned)][-5:]


def _filled(lines: list[str]) -> list[str]:
    return [line for line in lines if line.strip()] or [""]


def _ends_line(mention: re.Match[str]) -> bool:
    return bool(_GAP.fullmatch(mention.string, mention.end()))


def _shape(lead: str) -> str:
    """The words before a label, which stay the same from step to step."""
    return re.sub(rf"(?i){NUMBER}|final|[\W_]", "", lead)
