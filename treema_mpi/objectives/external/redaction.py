"""Keeping passwords and keys out of what is shown or stored about a program."""

import os
import re
from collections.abc import Collection, Iterable

from .numerals import is_number

MASK = "***"

_SURE = r"passw(?:or)?d|passphrase|secret|token|api[-_]?key|authorization|cookie"
_LIKELY = rf"{_SURE}|(?<![a-z])(?:pass|pwd?|pin|key|auth|sig)(?![a-z])|credential|licen[cs]e"
_MEASURED = r"[-+]?(?:\d{1,3}|\d*\.\d+(?:[eEdD][-+]?\d+)?)(?![^\s,;'])"  # as in pin = 1.5
_VALUE = rf"""(?!{_MEASURED})(?P<secret>"[^"]+"|'[^']+'|(?:(?:bearer|basic)\s+)?[^\s'"&]+)"""
_NAMED = [
    re.compile(pattern, re.I)
    for pattern in (
        r"://(?:[^\s/:@]*:)?(?P<secret>[^\s/]+)(?=@)",  # in a URL
        rf"(?:{_LIKELY})[\w-]{{0,30}}[\"']?\s*=\s*{_VALUE}",
        rf"(?:{_SURE})[\w-]{{0,30}}[\"']?:\s*{_VALUE}",
        rf"(?:(?<!\S)-[\w-]{{0,30}}(?:{_LIKELY})[\w-]{{0,30}}|\bbearer)\s+(?!-){_VALUE}",
        r"(?<!\S)(?:-u|--user)[\s=]+'?[^\s:]+:(?P<secret>[^\s']+)",
    )
]
# In a command or a program's output, but not in the user's names and choices.
_SUSPECT = [
    re.compile(rf"\b[A-Z][A-Z\d_]{{2,}}=(?!\{{){_VALUE}"),
    re.compile(rf"(?:\bpassword\s+|(?<!\S)-p\s+(?![\d{{-])){_VALUE}"),
    re.compile(r"(?<![\w/.-])(?P<secret>(?=[\w-]*\d[a-zA-Z]+\d)[\w-]{20,})"),  # as keys are
]
_FILE_NAME = re.compile(r"[\w./~+-]*\.[A-Za-z]\w{0,3}|[./~]*/.*")


def masked(text: str) -> str:
    """Return a text without the values that it calls secret, or that a URL holds as a password."""
    return _without(_NAMED, text)


def redacted(text: str, secrets: Collection[str] = ()) -> str:
    """Return a command or a program's output without `secrets`, or what looks like one."""
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, MASK)
    return _without([*_NAMED, *_SUSPECT], text)


def secrets_of(words: Iterable[str], private_texts: Iterable[str] = ()) -> set[str]:
    """Return what a program must not repeat of its command, environment and private files."""
    words, private = list(words), "\n".join(private_texts)
    variables = [f"{name.lower()}={value}" for name, value in os.environ.items() if name != "PWD"]
    command = " ".join(f"'{word}'" if " " in word and "'" not in word else word for word in words)
    named = [
        match["secret"].strip("\"'")
        for pattern in _NAMED
        for text in [command, private, *variables]
        for match in pattern.finditer(text)
    ]
    named += [match["secret"] for pattern in _SUSPECT for match in pattern.finditer(command)]
    arguments = [re.sub(r"^-[\w-]*=|^--.*|^-\w", "", word) for word in words[1:]]
    loose = [*os.environ.values(), *re.findall(r"[^\s=:,;\"']+", private)]
    unnamed = [*(w for w in arguments if len(w) >= 6), *(w for w in loose if len(w) >= 8)]
    return {secret for secret in named if len(secret) >= 4} | {*filter(_is_opaque, unnamed)}


def is_file_name(word: str) -> bool:
    return bool(_FILE_NAME.fullmatch(word))


def _is_opaque(word: str) -> bool:
    is_plain = word.isalpha() and word[1:].islower()
    return not (is_plain or is_number(word) or is_file_name(word) or re.search(r"[\s{]", word))


def _without(patterns: Iterable[re.Pattern[str]], text: str) -> str:
    for pattern in patterns:  # each of which ends with its secret
        text = pattern.sub(lambda match: match[0].removesuffix(match["secret"]) + MASK, text)
    return text
