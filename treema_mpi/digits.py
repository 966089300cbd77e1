"""Writing a value with as many digits as its standard error warrants."""

import math


def with_error(value: float, error: float) -> tuple[str, str]:
    """The error to two digits, and the value to the same place. No error gives no text."""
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
