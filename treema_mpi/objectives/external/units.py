"""Telling a unit from the other words that stand around a value."""

import re

_PREFIX = "[fpnu\u00b5\u03bcmckMGT]"
_SCALABLE = "s|m|g|N|Nm|Pa|J|W|Wh|V|A|F|H|Hz|K|eV|i?B|[Ll]|mol|[Oo]hms?|\u03a9|bar|rad|cal"
_TIME = rf"{_PREFIX}?s|m?secs?|seconds?|mins?|minutes?|h|hours?"
_OTHER = (
    r"deg|°[CF]?|℃|C|t|%|-|1|dBm?|Ry|Ha|(?i:hartree|newton)|au|Å|psi|atm|lbf?|ft|rpm|ppm"
    r"|EUR|USD|GBP|[$€£]"
)
_FACTOR = re.compile(rf"(?:{_PREFIX}?(?:{_SCALABLE})|{_TIME}|{_OTHER})(?:\^?-?\d|[²³])?")
_TRAILING = re.compile(r"[ \t]*+([^\s\d,;|.\"'<-][^\s,;|=:\"'<]*+)(?![ \t]*(?:[=:]|[-+.]*\d))")
_COUNTED = r"[a-z]{3,}s"  # as in 12 calls
_EFFORT = re.compile(rf"{_TIME}|%|{_COUNTED}")


def is_unit(text: str) -> bool:
    """Return whether a text is made of well-known units, such as kg/(m s)."""
    factors = re.findall(r"[^\s/*·.()\[\]]+", text)
    return text != "1" and bool(factors) and all(map(_FACTOR.fullmatch, factors))


def unit_at(line: str, start: int) -> str:
    """Return the unit after the number that ends at `start`, or "". The next name is no unit."""
    word = match[1].strip("()[].") if (match := _TRAILING.match(line, start)) else ""
    return word if is_unit(word) or re.fullmatch(_COUNTED, word) else ""


def measures_effort(unit: str) -> bool:
    """Return whether a unit is that of a time, a share or a count, as in a program's statistics."""
    return bool(_EFFORT.fullmatch(unit))


def differ_in_scale(unit: str, other: str) -> bool:
    """Return whether two units measure the same in different sizes, as ps and ns do."""
    sizes = {re.sub(r"(?<=[a-z]{3})s$", "", each) for each in (unit, other)}  # 1 second, 2 seconds
    return len(sizes) == 2 and _base(unit) == _base(other)


def _base(unit: str) -> str:
    if re.fullmatch(_TIME, unit):
        return "s"
    return re.sub(rf"^{_PREFIX}(?=(?:{_SCALABLE})(?![^\W\d]))i?", "", unit)
