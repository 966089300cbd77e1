"""Numbers as programs write them, and what they write when they have none."""

import re

# The float, or the reason why a place that should give one does not.
Value = float | str


class Absent(str):
    """A reason for having no value that the program's set-up explains better than the point."""


# Fortran writes 1.5D-03, 1.5Q-03, 0.15E 03, and 1.5-103 once the exponent has three digits.
NUMBER = (
    r"(?i:[-+\u2212]?(?:(?:\d+\.\d*|\.\d+)(?:[-+]\d{3}|[ed][ ]\d\d)(?![.]?\d)"
    r"|(?:\d+(?:\.\d*)?|\.\d+)(?:[edq][-+\u2212]?\d+)?"
    r"|(?:nan[qs]?(?:\(\w*\))?|inf(?:inity)?)(?![a-z])))"
)
NO_NUMBER = (
    r"(?i:(?:n/?a|null|none|nil|undefined|unknown|unavailable|missing|invalid|overflow|error"
    r"|failed|diverged|[qs]nan|\.nan)(?!\w))"
)
# SPICE's scale factors. Some could also be units or marks, as in 5m, 300K, 1.0f and 2x.
_EXPONENTS = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "k": 3}
_EXPONENTS |= dict.fromkeys(["meg", "Meg", "MEG"], 6)
_FACTOR = rf"(?:{'|'.join(_EXPONENTS)}|[afmgtxFPUKMGTX])"
# Programs that write 850ps at one point write 1.2ns at another.
SCALE = re.compile(rf"{_FACTOR}(?:s|V|A|F|H|Hz|W|[Oo]hms?|\u03a9|i?B)?(?![^\W\d_])")
_SCALED = re.compile(rf"([-+\u2212]?(?:\d+\.?\d*|\.\d+))({SCALE.pattern})")
# A longer line of asterisks is a border: no Fortran field is that wide.
SPOILT = (
    rf"(?i:[-+]?\*{{1,32}}(?!\*)|{NO_NUMBER}|[-+]?\d\.\#\S*|[-+]?0x[\da-f.]+p[-+]?\d+"
    rf"|[-+]?[.,]?\d[\d.,'_]*+(?:[ ]\d{{3}},\d+)?(?:[edq][-+]?\d*|[-+]\d*)?"
    rf"|\(?{NUMBER}[-+][\d.e+-]+[ij]\)?|(?-i:[-+]?[\d.]*\d\.?{_FACTOR}))"
)

_NUMBER = re.compile(NUMBER)
_ENDED = re.compile(
    r"""
    (?! [ ]*[x*\u00d7\u00b7][ ]*10 | [ ]+(?:[ed][-+]|e[ ]?)\d | [ ]+[*/+^][ ]+\d  # a factor
      | [ ](?:thousand|[mb]illion|meg\b|(?-i:[pnuk])[ ]*$)
      | [ ]*=(?!>) | [ ]of[ ]\d | [ ]*(?:[-=]+>|→)[ ]*[-+.]*\d  # an index, or a former value
      | [ ]*[-+][ ]*(?:[\d.][\d.e+-]*[ *]?(?-i:[ij])\b|(?-i:[ij])[ *]?[\d.]) | [ ]*∠  # complex
      | [ ](?:to|-)[ ][\d.]+[ ]*$ | [ ]\d+/\d | °\d | [²³]  # a range, a fraction, a power
      | [a-z]+\d+(?:\.\d*)?[a-z] | [ ](?:h|min)[ ]\d[\d.]*[ ]?(?:min|s)\b )  # 1m30s
    (?: $ | [\s;|)\]}<"%°±&\[\\] | \+/?- | [.,':/!](?![\d\#]) | \(\d*\)?(?![\d)]|[ed][-+\d])
      | (?! [edqij](?![a-z]) | x[\da-f] ) [^\W\d_] )  # a unit, but no broken exponent
    """,
    re.I | re.X,
)
_GROUPED = re.compile(r"[-+]?\d{1,3} \d{3}(?!\d)")
# Fortran's fields touch where a sign takes the last blank. With a point, it is no exponent.
_TOUCHING = re.compile(r"(?<=[\d.])(?=[-+]\d*\.\d)(?![-+][\d.e+-]+[ij])")
_EXPONENT = re.compile(r"(?<=[\d.])(?:[edq] ?|(?=[-+]))")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def value_of(text: str) -> Value:
    """The value of a text that should be one number and nothing else."""
    if scaled := _SCALED.fullmatch(text):
        if scaled[2] in _EXPONENTS:
            return value_of(f"{scaled[1]}e{_EXPONENTS[scaled[2]]}")
        return (
            f"has {text!r}, in which {scaled[2][0]!r} may be a scale factor: have the program "
            f"write an exponent, or if the unit is always {scaled[2]}, end a pattern with it"
        )
    if not is_number(text):
        return f"has {text[:40]!r} where a number should be"
    text = text.lower().replace("\N{MINUS SIGN}", "-")
    return float("nan" if "nan" in text else _EXPONENT.sub("e", text))


def number_at(text: str, start: int) -> str:
    """The longest number that begins at `start`, whatever follows it; or nothing."""
    return number[0] if (number := _NUMBER.match(text, start)) else ""


def value_at(line: str, start: int) -> Value:
    """The value that begins at `start`, unless it is only the start of 1,5 or 1.#INF or 3/4."""
    number = number_at(line, start)
    if number and _ENDED.match(line, start + len(number)) and not _GROUPED.match(line, start):
        scale = SCALE.match(line, start + len(number))
        if not (scale and line[scale.end() : scale.end() + 1].isdigit()):  # 4k7
            return value_of(number + (scale[0] if scale else ""))
    return f"has {line[start : start + 40].strip()!r} where a number should be"


def fields(line: str) -> list[str]:
    """Split a line at its spaces, and between Fortran's fields that touch."""
    return _TOUCHING.sub(" ", re.sub(r"(?<=[\d.][ED]) (?=\d\d\b)", "+", line)).split()
