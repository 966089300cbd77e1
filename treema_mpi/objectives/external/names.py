"""Deciding whether the name that a program gives a value is the label, or only contains it."""

import re
from enum import IntEnum
from typing import NamedTuple

from .units import is_unit


class Match(IntEnum):
    """How surely a name means the quantity that the label asks for."""

    OTHER = 0  # pressure drag, time for drag, drag(r)
    PERHAPS = 1  # total drag, wing: drag
    EXACT = 2  # drag, Final drag [N]


class Name(NamedTuple):
    """The words around a label that belong to the value's name."""

    match: Match = Match.EXACT
    before: str = ""
    after: str = ""


_WORD = r"(?<!\w)[^\W\d][\w'-]*"
_WORDS = re.compile(rf"(?:{_WORD} )+$|[\w)]+ [/*+] $")
# A word that is set apart from the name, as in `wing: drag` or `"wing": {"drag"`.
_TAG = re.compile(rf"""((?:{_WORD} )*{_WORD})(?:["']?:[\s{{"']*|\] *| - |\s\s+|\t)$""")
_NEUTRAL = re.compile(
    r"(?i)final|the|and|info|debug|note|notice|results?|summary|output|(?:step|iter\w*?)_?\d+"
    r"|converged|finished|done"
)
# With these, a later place may give the same quantity as an earlier one, or another.
_STAGE = re.compile(
    r"(?i)total|net|overall|last|latest|end|best|new|current|actual|resulting|optim(?:al|um|i[sz]ed)"
    r"|computed|calculated|updated|corrected|found"
)
_LINK = re.compile(r"with|gives|yields")
_COUNTED = re.compile(r"steps|iterations|cycles|epochs")
_NO_UNIT = re.compile(r"\b(?:[a-z]{5}|min|max|std|rms|avg|err)", re.I)


def name_around(lead: str, brackets: str = "", heading: str = "") -> Name:
    """Return the name at a label.

    `lead` is the line up to the label, and `brackets` what follows it in brackets, with any space
    before them. `heading` is the line under which this one is indented.
    """
    match, before = _judge_lead(lead[-200:], heading[-200:])
    qualified = _judge_brackets(brackets)
    return Name(min(match, qualified), before, brackets * (qualified < Match.EXACT))


def _judge_lead(lead: str, heading: str) -> tuple[Match, str]:
    found = _WORDS.search(lead)
    rest, words = (lead[: found.start()], found[0].split()) if found else (lead, [])
    if words and _ends_previous_field(rest, words[0]):
        rest, words = lead[: len(rest) + len(words[0])] + "," * (len(words) > 1), words[1:]
        heading = ""
    if own := [word for word in words if not _NEUTRAL.fullmatch(word)]:
        is_stage = all(map(_STAGE.fullmatch, own)) or _LINK.fullmatch(own[-1])
        return Match.PERHAPS if is_stage else Match.OTHER, " ".join([*words, ""])
    tag = _TAG.search(rest if re.search(r"\w", rest) else heading)
    if words or not tag or _ends_previous_field(tag.string[: tag.start()], tag[1]):
        return Match.EXACT, ""
    if any(map(_NEUTRAL.fullmatch, tag[1].split())):
        return Match.EXACT, ""
    return Match.PERHAPS, f"{tag[1]}: "


def _ends_previous_field(before: str, word: str) -> bool:
    """Return whether a word is a value, as in `wood=oak`, or the unit of one, as in `3 kg`."""
    follows_number = re.search(r"[\d.] ?$", before)
    is_measure = is_unit(word) or _COUNTED.fullmatch(word)
    return bool(re.search(r"\w ?= ?$|\d ?[^\W\d]+/$", before) or (follows_number and is_measure))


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
