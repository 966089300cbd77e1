"""Reading the values of flags."""

import re
from argparse import ArgumentTypeError
from typing import Any

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def number(text: str) -> float:
    """A whole number stays exact; 1e5 is accepted too."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    raise ArgumentTypeError(f"{text.strip()!r} is not a number")


def interval(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise ArgumentTypeError(f"{text.strip()!r} is not LO:HI, as in -5:5")
    low, high = text.split(":")
    return number(low), number(high)


def point(text: str) -> list[str]:
    """As words, for one such as 007 may name a choice."""
    return [part.strip() for part in text.split(",")]


def number_or_text(text: str) -> Any:
    try:
        return number(text)
    except ArgumentTypeError:
        return text.strip()


def variable(text: str) -> tuple[str, dict[str, Any]]:
    """NAME=LO:HI with any of :integer, :log and :step=S; or NAME=A,B,C. As in a run file."""
    name, _, rest = (part.strip() for part in text.partition("="))
    if "," in rest:  # a number that would be written otherwise, such as 007, stays text
        order = {"ordered": True} if rest.lower().endswith(":ordered") else {}
        given = words((rest.rpartition(":")[0] if order else rest).removesuffix(","))
        found = zip(given, map(number_or_text, given), strict=True)
        return name, {
            "choices": [x if repr(x) == word != "nan" else word for word, x in found],
            **order,
        }
    if len(parts := rest.lower().split(":")) < 2:
        raise ArgumentTypeError(f"{text!r} is neither NAME=LO:HI nor NAME=A,B,C")
    entry: dict[str, Any] = {"bounds": interval(":".join(parts[:2]))}
    for part in map(str.strip, parts[2:]):
        if part.startswith("step="):
            entry["step"] = number(part.removeprefix("step="))
        elif part in ("int", "integer", "log"):
            entry["log_scale" if part == "log" else "integer"] = True
        else:
            raise ArgumentTypeError(f"{part!r} in {text!r} is not integer, log or step=S")
    return name, entry


def words(text: str) -> list[str]:
    if not all(found := [part.strip() for part in text.split(",")]):
        raise ArgumentTypeError(f"{text!r} is not a list such as a,b,c")
    return found


def names_a_function(value: Any) -> bool:
    return isinstance(value, str) and (":" in value or value.lower().endswith(".py"))


def names_a_file(source: str) -> bool:
    """Of what stands before a function's name. If not, it is a module."""
    return source.lower().endswith(".py") or "/" in source


def duration(text: str) -> float:
    """Seconds from 90, 90s, 15m, 2h, 1d or [D-]HH:MM:SS."""
    text = text.strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if plain := re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) ?(s|m|min|h|d|)", text):
        return float(plain[1]) * _SECONDS[plain[2]]
    raise ArgumentTypeError(f"{text!r} is not a time such as 90, 15m, 2h or 01:30:00")


def setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE, as in layers=2")
    name = name.lower().replace("-", "_")
    try:
        return name, number(value)
    except ArgumentTypeError:
        return name, _WORDS.get(value.lower(), value)
