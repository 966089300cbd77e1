"""Lists, counts and numbers, as messages and reports word them."""

import math
from collections.abc import Sequence


def listed(names: Sequence[object], most: int = 4) -> str:
    """Return "a, b and c", or "a, b, c and 7 others" if there are more than `most`."""
    words = list(map(str, names[: most + 1]))
    if len(names) > most:
        words[most - 1 :] = [f"{len(names) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: float, noun: str, plural: str = "") -> str:
    """Return "1 rank" or "1,200 ranks"."""
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def with_error(value: float, error: float) -> tuple[str, str]:
    """Return the error to two digits, and the value to the same place. No error gives no text."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value + 0.0:.10g}", "0" if error == 0 else ""
    place = _exponent(error, 2) - 1
    size = max(_exponent(value, 15) if value else place, place + 1)
    if size - place > 14:  # the error lies beyond the digits of a double
        return f"{value:.15g}", f"{error:.1e}"
    shift = 0 if -5 < size < 6 else size
    suffix = f"e{shift:+03}" if shift else ""
    rounded = (round(number, -place) / 10.0**shift + 0.0 for number in (value, error))
    texts = [f"{number:.{max(shift - place, 0)}f}{suffix}" for number in rounded]
    return texts[0], texts[1] if shift - place < 7 else f"{error:.1e}"


def _exponent(number: float, digits: int) -> int:
    return int(f"{number:.{digits - 1}e}".partition("e")[2])
