"""Finding the value that a label names: beside it, or in the column under it."""

import difflib
import re
from collections.abc import Iterator
from typing import Any

from ...support.errors import InputError
from .columns import BRACKETS, COUNTER, LINES_TO_FIRST_ROW, Column, column_under, is_surely_header
from .names import Match, Name, is_indexed, name_around
from .numerals import NO_NUMBER, NUMBER, Absent, Value, is_number, number_at, value_at, value_of
from .places import Place, last_of
from .units import is_unit, unit_at

LINES_TO_A_HEADING = 40

# What may stand between a label and its value.
_GAP = re.compile(
    rf"""["']?(?:(?P<brackets>\s*{BRACKETS})|[)\]])?["']?\s*(?:\.{{2,}}\s*|(?:\.\ ){{2,}}\s*)?
    (?:(?P<assigns>[-=]+>|:?=+|:|[≈→])|(?P<delimiter>[,;|│&]|(?<!\s)>))?\s*["']?""",
    re.X,
)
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
# A second number that has no name or unit of its own, as in a vector or SPICE's re,im.
_MORE = re.compile(
    rf",\t?{NUMBER}|(?:\s*[,;]\s*|\s+)(?>{NUMBER})(?=\s*$|[,;]|\s+{NUMBER}|\s+\S+\s*[=:])"
)
_NUMBER_BEFORE = re.compile(r"(?<![\w:])[-+]?\.?\d[\d.eE+-]*(?: [^\W\d]{1,3})?[\s=:(\[!#,;|]+$")
# The rest of a heading above its value, as CalculiX's "total volume for set A and time 1.0".
_SCOPE = re.compile(r"(?:for|at|and)\s[^=:]*")
_UNDER_A_SCOPE = re.compile(rf"(?!\d+$)(?:{NUMBER}|\*{{3,32}})")
_VALUE_COMES_FIRST = re.compile(r"(?i)[\s#]*\w+\s+(?:value|total|result|mean)(?:\s+[^\s\d]+)+\s*")
_NO_VALUE = "has no value for the last"


class Label:
    def __init__(self, label: Any) -> None:
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"label must be the text that comes before the value, not {label!r}")
        self._text, name = label, label.rstrip().rstrip("=:").strip() or label.strip()
        self._first_word, self._sign = name.split()[0], label.strip()[len(name) :].strip()
        words = r"[ \t]+".join(map(re.escape, name.split()))
        words += rf"[ \t]*{re.escape(self._sign)}" if self._sign else ""
        # As whole words: "drag" is not in "skin_drag" or "drag2".
        self._anywhere = re.compile(rf"(?:(?<!\w)|(?!\w)){words}(?:(?<!\w)|(?!\w))")
        # Nor is it in lift/drag or log(drag), but it is in Result(drag=1.5).
        no_argument = "" if self._sign else rf"(?:(?<!\w\()|(?={words} ?[=:]))"
        self._alone = re.compile(
            rf"(?<![\w)][-/*+])(?<![^\W\d]\.)(?<!</){no_argument}{self._anywhere.pattern}"
            r"(?!-[^\W\d])"
        )

    def last_place(self, text: str) -> Place:
        """Return the last place whose name is the label, or one that says why there is none."""
        places = list(self._places(text))
        if own := [place for place in places if place.name.match > Match.OTHER]:
            return last_of(own)
        reason = f"has no number after {self._text!r}"
        longer = [f"{place.name.before}{self._text}{place.name.after}" for place in places]
        if not longer and self._alone.search(text):
            return Place(reason)
        if printed := [*dict.fromkeys(longer or self._compounds(text))][-5:]:
            reason += f" by itself; a label is a whole name, such as {_listed(printed)}"
        elif printed := nearest_labels(self._text, text):
            reason += f"; the nearest labels in it are {_listed(printed)}"
        return Place(Absent(reason))

    def all_places(self, text: str) -> list[Place]:
        """Return the places that match the label best. A lost value shows in their count."""
        places = [p for p in self._places(text) if not str(p.value).startswith(_NO_VALUE)]
        best = max([Match.PERHAPS, *(place.name.match for place in places)])
        return [place for place in places if place.name.match == best]

    def _compounds(self, text: str) -> list[str]:
        return re.findall(rf"[\w()/*+.-]{{0,40}}{self._anywhere.pattern}[\w)-]*", text[-20_000:])

    def _places(self, text: str) -> Iterator[Place]:
        lines = re.sub(r"[\u00a0\u2009\u202f]", " ", text).split("\n")
        column: Column | None = None
        last_lead = ""  # what stood before the label at the last place
        for index, line in enumerate(lines):
            mentions = list(self._alone.finditer(line)) if self._first_word in line else []
            value = column.value_in(line, index == len(lines) - 1) if column else None
            found = [column.place(value, line)] if column and value is not None else []
            if mentions:
                above = lines[max(0, index - LINES_TO_A_HEADING) : index]
                below = lines[index + 1 : index + 1 + LINES_TO_FIRST_ROW]
                lead = line[: mentions[-1].start()]
                if beside := [p for each in mentions if (p := self._beside(each, above, below))]:
                    found, last_lead = beside, lead
                elif new := column_under(self._alone, line, below):
                    if _stands_under_its_value(line, above):
                        found = [Place(self._may_follow(line))]
                    elif not (column and column.goes_on_despite(new, _filled(below)[0])):
                        column, found = new, [new.place(self._missing(line), line)]
                elif is_surely_header(self._alone, line) or (
                    _ends_line(mentions[-1]) and _shape(lead) in ("", _shape(last_lead))
                ):
                    found = [Place(self._missing(line))]
            yield from found

    def _beside(self, mention: re.Match[str], above: list[str], below: list[str]) -> Place | None:
        """Return what this mention gives, or None if it is a remark or a table's heading."""
        line, lead = mention.string, mention.string[max(0, mention.start() - 200) : mention.start()]
        gap = _GAP.match(line, mention.end())
        assert gap
        sign, brackets = self._sign or gap["assigns"] or "", gap["brackets"] or ""
        name = name_around(lead, brackets, _heading(line, above))
        if gap[0].startswith("'") and "'" not in lead:  # a derivative
            name = Name(Match.OTHER, name.before, "'")
        unit = brackets.strip(" ()[]")
        scope = None if lead.strip() or sign else _SCOPE.fullmatch(line, gap.end())
        if scope and _UNDER_A_SCOPE.fullmatch(number := _filled(below)[0].strip()):
            if is_number(number) and not _lone_number(below):
                return None
            name = Name(min(name.match, Match.PERHAPS), after=f" {_shape(scope[0])}")
            return Place(value_of(number), f"{line} {number}", unit, name)
        if gap.end() == len(line):
            value = self._on_next_line(mention, above, below, bool(sign))
            return (
                None if value is None else Place(value, f"{line} {_filled(below)[0]}", unit, name)
            )
        if (value := self._on_its_line(mention, gap, above, below)) is None:
            return None
        is_plain = not gap[0].strip(" \t=:")
        return Place(
            value,
            line,
            unit or unit_at(line, gap.end() + len(number_at(line, gap.end()))),
            name,
            separator=(sign[-1:] or " ") * is_plain,
            is_progress=bool(re.search(r"\d", lead)),
            is_indexed=is_indexed(lead),
            is_final=bool(re.search(r"(?i)\b(?:final|converged)\b", lead + brackets)),
        )

    def _on_its_line(
        self, mention: re.Match[str], gap: re.Match[str], above: list[str], below: list[str]
    ) -> Value | None:
        """Return the value that follows a label and its `gap`, or None if words follow."""
        line, start, sign = mention.string, gap.end(), self._sign or gap["assigns"]
        if not (sign or _STARTS_A_VALUE.match(line, start)):
            return self._unclear(line, mention) if _WORDED.match(line, start) else None
        is_comparison = gap["delimiter"] == ">" and "<" not in line[: mention.start()]
        if is_comparison or (not (sign or gap[0]) and re.match(r"-\d+\b(?!\.)", line[start:])):
            return None  # drag>2 or drag-2
        if not sign and _HEADING.match(line, start) and column_under(mention.re, line, below):
            return None
        is_index = (gap["brackets"] or "").strip(" ()[]").isdigit()
        if is_index or (not sign and _heads_a_row(line, below)):
            return self._unclear(line, mention)
        if not sign and _follows_a_number(mention) and _ends_in_a_name(line):
            return self._may_follow(line)
        if gap["delimiter"] == "," and (field := _CSV_FIELD.match(line, start)):
            return value_at(field[0], 0)
        value, end = value_at(line, start), start + len(number_at(line, start))
        more = None if gap["delimiter"] or isinstance(value, str) else _MORE.match(line, end)
        if more and ("," in more[0] or not any(map(_VALUE_COMES_FIRST.fullmatch, above))):
            text = line[mention.start() : more.end()]
            return Absent(f"has several numbers in {text!r}: a pattern can pick one")
        return value

    def _on_next_line(
        self, mention: re.Match[str], above: list[str], below: list[str], assigns: bool
    ) -> Value | None:
        """Return the value that stands alone under a label which ends its line."""
        line, number = mention.string, _lone_number(below)
        if assigns:
            return value_at(_filled(below)[0].strip(), 0) if number else self._missing(line)
        first = _filled(below)[0].strip()
        is_worded = first != number
        may_follow = (is_worded and _follows_a_number(mention)) or "." in number_at(line.strip(), 0)
        if number and (may_follow or _stands_under_its_value(line, above)):
            return self._may_follow(line)
        # Under several words, a lone whole number may be the step of a row that was cut short.
        has_lead = bool(re.search(r"[^\W\d]{2}", line[: mention.start()]))
        is_row = is_surely_header(mention.re, line) or (has_lead and number.isdigit())
        return value_at(first, 0) if number and (has_lead or is_worded) and not is_row else None

    def _missing(self, line: str) -> str:
        return f"{_NO_VALUE} {self._text!r}, in {line.strip()[-60:]!r}"

    def _unclear(self, line: str, mention: re.Match[str]) -> str:
        text = line[mention.start() : mention.end() + 50].strip()
        return f"has {text!r}, which may or may not be the value: extend the label up to the number"

    def _may_follow(self, line: str) -> str:
        return Absent(f"has {line.strip()[:60]!r}, where values may precede names: give a pattern")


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


def _listed(labels: list[str]) -> str:
    return ", ".join(map(repr, labels))


def _lone_number(below: list[str]) -> str:
    """Return the number that has the next line to itself, unless it begins a column."""
    first, second = (text.strip() for text in [*_filled(below), ""][:2])
    number = number_at(first, 0)
    return number if _ONLY_A_UNIT.fullmatch(first, len(number)) and not is_number(second) else ""


def _heading(line: str, above: list[str]) -> str:
    """Return the line that opens the block in which this one is indented, as in YAML or JSON."""
    if depth := len(line) - len(line.lstrip()):
        for text in reversed(above):
            if text[:depth].strip():
                return text.rstrip()
    return ""


def _heads_a_row(line: str, below: list[str]) -> bool:
    """Return whether a line that begins with several words may be the header of the next one."""
    row = _filled(below)[0].split()
    return len(row) > 1 and all(map(is_number, row)) and bool(re.match(r"\W*\w+\s+[^\W\d]", line))


def _follows_a_number(mention: re.Match[str]) -> bool:
    lead = mention.string[: mention.start()]
    return bool(_NUMBER_BEFORE.search(lead[-60:])) and not COUNTER.match(lead)


def _ends_in_a_name(line: str) -> bool:
    last = line.split()[-1].strip("()[].,;|")
    return bool(re.fullmatch(r"[^\W\d]\w*", last)) and not (is_unit(last) or is_number(last))


def _stands_under_its_value(line: str, above: list[str]) -> bool:
    """Return whether lone numbers and names take turns down to this line, and a number began."""
    turns = 0
    for text in reversed(above):
        if is_number(text.strip()) == bool(turns % 2) or not text.strip():
            break
        turns += 1
    is_column_above = turns == 1 and len(above) > 1 and is_number(above[-2].strip())
    return len(line.split()) == 1 and turns % 2 == 1 and not is_column_above
