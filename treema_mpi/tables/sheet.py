"""The one reader of tables, for data and for known points. Headings and separator may be any."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from ..support.errors import InputError
from ..support.text import read_text
from ..support.wording import listed
from .cells import MAX_HEADING_LINE, MISSING, Row, is_number, number, rows_below, split, stem
from .summaries import summaries

MAX_BYTES, MAX_COLUMNS = 200_000_000, 1000

_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?])')  # but no spreadsheet's error
_LABEL = re.compile(r'\s*"?#\w')
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°^].*|-|[fpnuµμmckMG]?(?:[smgAKVWJNLlMCFΩ]|Pa|Hz|eV|mol|bar|rad|[Oo]hm)"
    r"|(?i:sec|seconds|min|minutes|h|hours|days|years|counts|deg|ppm|dB|a\.?u\.?)"
)


class Sheet(NamedTuple):
    headings: list[str]  # with their units in brackets, if the file has a row of them
    rows: list[Row]
    separator: str
    notes: list[str]  # on what was passed over or made up
    line: int  # the number of the last line above the rows


class _Head(NamedTuple):
    headings: list[str]
    separator: str
    length: int  # in lines


def read_sheet(path: Path, sought: Collection[str] = (), words: Collection[str] = ()) -> Sheet:
    """Return the table in a file.

    If it must have one of the `sought` headings, which are in lower case, that marks its top.
    Otherwise the numbers do. `words` may stand in its cells, and so name no statistic.
    """
    text, notes = read_text(path, max_bytes=MAX_BYTES), list[str]()
    if "\0" in text[:1000]:
        raise InputError(f"{path} is not a text file. Save it as CSV")
    lines = text.split("\n")
    try:
        head = _head_with(sought, lines) if sought else _head_above_numbers(lines, notes)
        _blank_comments(lines, head, notes)
        rows = [*rows_below(lines, head.length, head.separator, len(head.headings))]
        if rows and not (rows := _observations(rows, words, notes)):
            raise InputError(f"line {head.length + 1}: there are statistics, but no observations")
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    return Sheet(head.headings, rows, head.separator, notes, head.length)


def _head_with(sought: Collection[str], lines: list[str]) -> _Head:
    """Return the widest row above the numbers that has a sought heading, with any units below."""
    found = []
    for length, line in enumerate(lines[:MAX_HEADING_LINE], 1):
        is_comment = line.startswith("# ")  # numpy.savetxt writes its heading as one
        for separator in ",;\t| ":
            cells = split(line.removeprefix("# "), separator)
            if len(cells) > 1 and any(stem(cell).lower() in sought for cell in cells):
                # Any title splits at spaces, so they count least.
                rank = separator != " ", not is_comment, sum(map(bool, cells))
                found.append((rank, _Head(cells, separator, length)))
                break
        if re.fullmatch(r'[-+.\deE,;|"\s]+', line) and re.search(r"\d.*[,;|\s].*\d", line):
            break
    if not found:
        place, line = next(((n, s) for n, s in enumerate(lines, 1) if s.strip()), (1, ""))
        raise InputError(
            f"line {place}: found {line[:80]!r}, and no heading row with a column such as "
            f"{next(iter(sought))}. Put one above the data, in the first {MAX_HEADING_LINE} lines"
        )
    headings, separator, length = head = max(found, key=lambda candidate: candidate[0])[1]
    below = split("".join(lines[length : length + 1]), separator)
    if (
        _are_units(below)
        and len(below) <= len(headings)
        and not any(map(is_number, filter(None, below)))
    ):
        return _Head(_with_units(headings, below), separator, length + 1)
    return head


def _head_above_numbers(lines: list[str], notes: list[str]) -> _Head:
    """Return what stands above the rows of numbers. Between spaces, tabs become spaces too."""
    top = {
        n: line for n, line in enumerate(lines[: 2 * MAX_HEADING_LINE]) if not _COMMENT.match(line)
    }
    separator = _commonest((mark := _separator(s), _numeric(split(s, mark))) for s in top.values())
    if separator is None:
        raise InputError(f"lines 1 to {MAX_HEADING_LINE:,}: there is no row of numbers")
    if separator == " ":
        lines[:] = [line.replace("\t", "  ") for line in lines]
    filled = {n: cells for n in top if any(cells := split(lines[n], separator))}
    first, width = _first_row(filled)
    if width > MAX_COLUMNS:
        raise InputError(f"line {first + 1}: {width:,} columns; the limit is {MAX_COLUMNS:,}")
    above = [lines[n] for n in filled if n < first]
    if not above:  # numpy.savetxt writes its heading as a comment
        remarks = (_COMMENT.sub("", line, count=1).strip() for line in lines[:first])
        above = [line for line in remarks if len(_heading(line, separator, width)) == width]
    candidates = [_heading(line, separator, width) for line in above[-2:]]
    headings, used = _headings(candidates, width)
    notes += [f"passing over the line {line[:60]!r}" for line in above[: len(above) - used][-1:]]
    if len(above) - used > 1:
        notes[0] += f", and the {len(above) - used - 1} before it"
    if not above:
        notes.append(f"there are no headings, so the columns are {', '.join(headings)}")
    return _Head(headings, separator, first)


def _blank_comments(lines: list[str], head: _Head, notes: list[str]) -> None:
    """Empty the lines that begin with #, unless that is a label such as #1 among other labels."""
    body, separator = range(head.length, len(lines)), head.separator
    comments = {n for n in body if _COMMENT.match(lines[n])}
    first = next(
        (cells for n in body if n not in comments and (cells := split(lines[n], separator))), [""]
    )
    if number(first[0]) is None:
        is_whole = {n: lines[n].count(separator) >= len(head.headings) - 1 for n in comments}
        comments = {n for n in comments if not (is_whole[n] and _LABEL.match(lines[n]))}
    if hidden := [n + 1 for n in comments if _numeric(split(lines[n], separator)) >= 0.25]:
        notes.append(f"left out {len(hidden):,} rows that begin with #, from line {min(hidden)}")
    for n in comments:
        lines[n] = ""


def _observations(rows: list[Row], words: Collection[str], notes: list[str]) -> list[Row]:
    """Return the rows without those that sum up others, which get a note."""
    if found := {row: label for row, label in summaries(rows).items() if label not in words}:
        named = [
            f"line {rows[k][0]}" + f" ({text[:30]!r})" * bool(text) for k, text in found.items()
        ]
        notes.append(f"left out as statistics of other rows: {listed(named, 8)}")
    return [row for place, row in enumerate(rows) if place not in found]


def _separator(line: str) -> str:
    """Return one line's separator. In 1,5 2,5 the commas are decimal marks."""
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
    """Return the headings in the last two lines above the data, and how many lines they take."""
    if not above:
        return ["x", "y"][-width:] if width < 3 else [f"column{j + 1}" for j in range(width)], 0
    upper, lower = ([], *above)[-2:]
    fits = width <= len(upper) <= max(width, len(lower)) and all(upper[1:width])
    if not (fits and (_are_units(lower) or sum(map(bool, lower)) < width - 1)):
        return lower, 1
    return _with_units(upper, lower), 2


def _are_units(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= max(len(filled), 1)


def _with_units(headings: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(headings, units, fillvalue="")
    return [_with_unit(name, unit.strip("()[]-")) for name, unit in pairs]


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and not name.endswith((")", "]")) else name
