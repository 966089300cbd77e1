"""Deciding whether the name that a program gives a value is the label, or only contains it."""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from .units import is_unit


class Match(IntEnum):
    """How surely a name means the quantity that the label asks for."""

    OTHER = 0  # pressure drag, time for drag, drag(r)
    PERHAPS = 1  # total drag, wing: drag, wing 2 drag
    EXACT = 2  # drag, Final drag [N]


class Name(NamedTuple):
    """The words around a label that belong to the value's name."""

    match: Match = Match.EXACT
    before: str = ""
    after: str = ""


_WORD = r"(?<!\w)[^\W\d][\w'-]*"
_WORDS = re.compile(rf"(?:{_WORD} )+[\"']?$|[\w)]+ [/*+] $")
# Words that are set apart from the name, as in `wing: drag` or `"wing": {"drag"`; or a comment.
_TAG = re.compile(rf"((?:{_WORD} )*{_WORD}|^\s*#)(\W*)$")
_NEUTRAL = re.compile(
    r"(?i)final|the|and|info|debug|note|notice|results?|summary|output|(?:step|iter\w*?)_?\d+"
    r"|converged|finished|done"
)
# With these, a later place may give the same quantity as an earlier one, or another.
_STAGE = re.compile(
    r"(?i)total|net|overall|last|latest|end|best|new|current|actual|resulting|optim(?:al|um|i[sz]ed)"
    r"|computed|calculated|updated|corrected|found"
)
_NUMERAL = re.compile(r"\b\d[\d.]*(?:[eE][-+]?\d+)?|(?i:\b(?:nan|inf|none|null)\b)")
_LINK = re.compile(r"with|gives|yields")
_COUNTED = re.compile(r"steps|iterations|cycles|epochs")
_PROGRESS = re.compile(
    r"(?i)\b(?:\w*(?:step|iter)\w*|n?it|[tnki]|time|cycle|epoch|gen|generation|inc|increment|pass"
    r"|sweep|round|loop|update|frame|eval\w*|nfev|after|final|converged|finished|done)\b"
)
_NUMBERED = re.compile(r"(?<![\w.])([^\W\d]+)\.?[ #(\[]+(\d+)(?![\d.])[^\w.]*$")
_INDEX = re.compile(r"""(?<![\w.])[^\W\d]\w*["']? *[=:] *\d+[\s,;"']+$|\bat \w+ *=""")
_NO_UNIT = re.compile(r"\b(?:[a-z]{5}|min|max|std|rms|avg|err)", re.I)


def name_around(lead: str, brackets: str = "", heading: str = "") -> Name:
    """Return the name at a label.

    `lead` is the line up to the label, and `brackets` what follows it in brackets, with any space
    before them. `heading` is the line under which this one is indented.
    """
    # With its numbers blanked, the lead is the same at each step of a log, and is judged once.
    lead, heading = lead[-200:], heading[-200:] * heading.endswith((":", "{", "]"))
    match, before = _judge_lead(_NUMERAL.sub("0", lead), heading)
    if match is Match.EXACT and (part := _part(lead if re.search(r"\w", lead) else heading)):
        match, before = Match.PERHAPS, f"{part} "
    qualified = _judge_brackets(brackets)
    return Name(min(match, qualified), before, brackets * (qualified < Match.EXACT))


def is_indexed(lead: str) -> bool:
    """Tell whether a label follows an index or a position, as in `wing=2`, that is no step."""
    return bool(_INDEX.search(lead)) and not _PROGRESS.search(lead)


def _part(lead: str) -> str:
    """Return the numbered thing that a value belongs to, as in `wing 2 drag`, if there is one."""
    found = _NUMBERED.search(lead)
    is_step = found and (_PROGRESS.fullmatch(found[1]) or _NEUTRAL.fullmatch(found[1]))
    return f"{found[1]} {found[2]}" if found and not is_step else ""


@lru_cache(1000)
def _judge_lead(lead: str, heading: str) -> tuple[Match, str]:
    if re.search(r"(?<!\S)[-%]$", lead):  # its negative, or its share
        return Match.OTHER, lead[-1]
    found = _WORDS.search(lead)
    rest, words = (lead[: found.start()], found[0].strip("\"' ").split()) if found else (lead, [])
    if words and _ends_a_field(rest, words[0]):
        rest, words = "0", words[1:]
    if own := [word for word in words if not _NEUTRAL.fullmatch(word)]:
        is_stage = all(map(_STAGE.fullmatch, own)) or _LINK.fullmatch(own[-1])
        return Match.PERHAPS if is_stage else Match.OTHER, " ".join([*words, ""])
    context = rest if re.search(r"[\w#]", rest) else heading
    if words or not (tag := _TAG.search(context)):
        return Match.EXACT, ""
    before, words = context[: tag.start()], tag[1].split()
    is_value = re.search(r":\W*$", before) and re.search("[,;]", tag[2])  # wood: oak, drag: 1
    if is_value or _ends_a_field(before, tag[1]) or any(map(_NEUTRAL.fullmatch, words)):
        return Match.EXACT, ""
    return Match.PERHAPS, f"{tag[1]}: "


def _ends_a_field(before: str, word: str) -> bool:
    """Return whether a word is a value, as in `wood=oak`, or the unit of one, as in `3 kg`."""
    is_measure = is_unit(word) or _COUNTED.fullmatch(word)
    follows_number = is_measure and re.search(r"\d\.? ?[(\[]?$", before)
    return bool(follows_number or re.search(r"\w ?= ?[\"']?$|\d ?[^\W\d]+/$", before))


def _judge_brackets(brackets: str) -> Match:
    inner = brackets.strip().strip("()[]/ ")
    is_attached = brackets[:1] in ("(", "/")  # as an argument or a divisor is
    if not brackets or _NEUTRAL.fullmatch(inner):
        return Match.EXACT
    if is_unit(inner) and inner != "min":
        return Match.PERHAPS if is_attached else Match.EXACT
    if inner.isdigit() or _STAGE.fullmatch(inner):
        return Match.PERHAPS
    return Match.OTHER if is_attached or _NO_UNIT.search(inner) else Match.PERHAPS
