"""Finding the table in a file of measurements, whose headings and separator may be any."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from ..support.errors import InputError
from ..support.text import read_text
from ..support.wording import some
from .cells import MAX_HEADING_LINE, MISSING, Row, number, rows_below, split
from .summaries import summaries

MAX_COLUMNS = 1000

_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?])')  # but no spreadsheet's error
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°^].*|-|[fpnuµμmckMG]?(?:[smgAKVWJNLlMCFΩ]|Pa|Hz|eV|mol|bar|rad|[Oo]hm)"
    r"|(?i:sec|seconds|min|minutes|h|hours|days|years|counts|deg|ppm|dB|a\.?u\.?)"
)


class Sheet(NamedTuple):
    headings: list[str]  # with their units in brackets, if the file has a row of them
    rows: list[Row]
    separator: str
    notes: list[str]  # on what was passed over or made up


def read_sheet(path: Path) -> Sheet:
    text = read_text(path)
    if "\0" in text[:1000]:
        raise InputError(f"{path} is not a text file. Save it as CSV")
    try:
        return _sheet(text.split("\n"))
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def _sheet(lines: list[str]) -> Sheet:
    head = {
        n: line for n, line in enumerate(lines[: 2 * MAX_HEADING_LINE]) if not _COMMENT.match(line)
    }
    separator = _commonest((mark := _separator(s), _numeric(split(s, mark))) for s in head.values())
    if separator is None:
        raise InputError(f"lines 1 to {MAX_HEADING_LINE:,}: there is no row of numbers")
    lines = [line.replace("\t", "  ") for line in lines] if separator == " " else lines
    filled = {n: cells for n in head if any(cells := split(lines[n], separator))}
    first, width = _first_row(filled)
    if width > MAX_COLUMNS:
        raise InputError(f"line {first + 1}: {width:,} columns; the limit is {MAX_COLUMNS:,}")
    above = [lines[n] for n in filled if n < first]
    if not above:  # numpy.savetxt writes its heading as a comment
        remarks = (_COMMENT.sub("", line, count=1).strip() for line in lines[:first])
        above = [line for line in remarks if len(_heading(line, separator, width)) == width]
    candidates = [_heading(line, separator, width) for line in above[-2:]]
    headings, used = _headings(candidates, width)
    notes = [f"passing over the line {line[:60]!r}" for line in above[: len(above) - used][-1:]]
    if len(above) - used > 1:
        notes[0] += f", and the {len(above) - used - 1} before it"
    if not above:
        notes.append(f"there are no headings, so the columns are {', '.join(headings)}")
    comments = {n for n in range(first, len(lines)) if _COMMENT.match(lines[n])}
    if hidden := [n + 1 for n in comments if _numeric(split(lines[n], separator)) >= 0.25]:
        notes.append(f"left out {len(hidden):,} rows that begin with #, from line {min(hidden)}")
    lines = ["" if n in comments else line for n, line in enumerate(lines)]
    if not (rows := _observations([*rows_below(lines, first, separator, len(headings))], notes)):
        raise InputError(f"line {first + 1}: there are statistics, but no observations")
    return Sheet(headings, rows, separator, notes)


def _observations(rows: list[Row], notes: list[str]) -> list[Row]:
    """Return the rows without those that sum up others, which get a note."""
    if found := summaries(rows):
        named = [
            f"line {rows[k][0]}" + f" ({text[:30]!r})" * bool(text) for k, text in found.items()
        ]
        notes.append(f"left out as statistics of other rows: {some(named)}")
    return [row for place, row in enumerate(rows) if place not in found]


def _separator(line: str) -> str:
    """Of one line. In 1,5 2,5 the commas are decimal marks."""
    bare = re.sub(r'"[^"]*"', "0", line)
    words = bare.split()
    is_spaced = len(words) > 1 and all(number(w) is not None and w == w.strip(",") for w in words)
    return next((mark for mark in "\t;|" + "," * (not is_spaced) if mark in bare), " ")


def _numeric(cells: list[str]) -> float:
    """Return how much a line looks like data: the squared share of its cells that are numbers."""
    return (sum(number(cell) is not None for cell in cells) / (len(cells) or 1)) ** 2


def _commonest(votes: Iterable[tuple[Any, float]]) -> Any:
    totals: dict[Any, float] = defaultdict(float)
    for choice, weight in votes:
        totals[choice] += weight
    return max(totals, key=totals.__getitem__) if any(totals.values()) else None


def _first_row(filled: dict[int, list[str]]) -> tuple[int, int]:
    """Return the index of the line where the data begin, and their usual number of cells."""
    places = {
        n: frozenset(j for j, cell in enumerate(cells) if number(cell) is not None)
        for n, cells in filled.items()
    }
    usual = _commonest((places[n], _numeric(cells)) for n, cells in filled.items())
    order = list(filled)
    at = next(k for k, n in enumerate(order) if places[n] == usual)
    width = len(filled[order[at]])
    for n in reversed(order[:at]):  # the first rows may have gaps or faults
        if not (places[n] & usual or {cell.lower() for cell in filled[n]} <= MISSING):
            break
        at, width = at - 1, max(width, len(filled[n]))
    return order[at], width


def _heading(line: str, separator: str, width: int) -> list[str]:
    """Between spaces, a heading may still have a unit or several words."""
    cells = split(line, separator)
    if separator == " " and len(cells) != width:
        ways = (re.split(gap, line.strip()) for gap in (r" +(?![ (\[])", r"  +"))
        return next((way for way in ways if len(way) == width), cells)
    return cells


def _headings(above: list[list[str]], width: int) -> tuple[list[str], int]:
    """From the last two lines above the data; and how many of those they take."""
    if not above:
        return ["x", "y"][-width:] if width < 3 else [f"column{j + 1}" for j in range(width)], 0
    upper, lower = ([], *above)[-2:]
    units = [cell for cell in lower if cell]
    are_units = 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in units) >= len(units)
    fits = width <= len(upper) <= max(width, len(lower)) and all(upper[1:width])
    if not (fits and (are_units or len(units) < width - 1)):
        return lower, 1
    pairs = zip_longest(upper, lower, fillvalue="")
    return [_with_unit(name, unit.strip("()[]-")) for name, unit in pairs], 2


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not name.endswith((")", "]")) else name
