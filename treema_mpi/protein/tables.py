"""The table in a predictor's output, or in what pandas, R or NumPy made of it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat, zip_longest
from typing import Any

import numpy as np

from ..problem import Floats
from ..support.errors import InputError
from ..tables.cells import MISSING, Row, number, split
from .alignments import Line
from .sources import Source

SAMPLED_LINES = 200  # in which the table must begin
TAGGED = re.compile(r"[A-Za-z]{1,3}[:_./]?-?\d+|-?\d+[:_./]?[A-Za-z]{1,3}")  # a residue such as A12
_SEPARATORS = ";\t|, "
_TRUTHS = {"True": 1, "TRUE": 1, "False": 0, "FALSE": 0}
_PROSE = re.compile(r"(?i)^\s*#.*(: | (the|of|by|for|with|and|are|is) )")


@dataclass(frozen=True)
class Column:
    place: int  # from 1
    heading: str  # empty without one
    cells: tuple[str, ...]

    def __str__(self) -> str:
        return repr(self.heading[:30]) if self.heading else str(self.place)

    @property
    def key(self) -> str:
        """The same for P(3-H), p[3_h] and R's P.3.H."""
        return re.sub(r"[\W_]", "", self.heading.lower())

    @cached_property
    def values(self) -> Floats:
        """NaN for a cell that is empty or no number."""
        return np.array([_TRUTHS.get(cell, number(cell)) for cell in self.cells], float)

    @cached_property
    def is_numeric(self) -> bool:
        """Its first cell decides, so that a later one can be named as a fault."""
        return _kind(self.cells[0]) == "number"

    @property
    def is_whole(self) -> bool:
        return bool((self.values == self.values.round()).all())

    @property
    def counts_rows(self) -> bool:
        return len(self.cells) > 1 and self.is_whole and _count_up(self.values)


@dataclass(frozen=True)
class Table:
    source: Source
    lines: list[int]  # of the rows
    columns: list[Column]
    above: list[Line]  # headers, titles and comments
    tags: tuple[Column, ...] = ()  # the letters that were taken off the residues' numbers

    def numbers(self, columns: list[Column], gaps: bool = False) -> Floats:
        """Shape (rows, columns). With `gaps`, a missing number is NaN."""
        values = np.column_stack([column.values for column in columns])
        for row, k in np.argwhere(~np.isfinite(values)):
            cell = columns[k].cells[row]
            if _kind(cell) != "number":
                raise self.fault(row, f"expected numbers, not {cell[:60]!r}")
            if not gaps or np.isinf(values[row, k]):
                raise self.fault(row, f"every number must be finite, but one is {cell!r}")
        return values

    def fault(self, row: Any, problem: str) -> InputError:
        return self.source.fault(None if row is None else self.lines[row], problem)


def table_of(source: Source, headings: Iterable[Any], rows: Iterable[Iterable[Any]]) -> Table:
    """From values that need no parsing."""
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    names = [name if isinstance(name, str) else "" for name in headings]
    return _table(source, names, list(enumerate(cells, start=1)), [])


def find_table(source: Source, lines: list[Line]) -> Table:
    """It begins with the first line that is laid out as most are. It may have no rows."""
    bare = [(line, re.sub(r"(^|\s|\")#(?!N/A).*", "", text)) for line, text in lines]
    bare = [(line, text) for line, text in bare if text.strip(_SEPARATORS + '"')]
    sample = [text for _, text in bare[:SAMPLED_LINES]]
    votes = {mark: _layouts(sample, mark) for mark in _SEPARATORS}
    separator = max(votes, key=lambda mark: max(votes[mark].values(), default=0))
    if not votes[separator]:
        return Table(source, [], [], lines)
    rows = [(line, _cells(text, separator)) for line, text in bare]
    ((usual, _),) = votes[separator].most_common(1)
    start = next(k for k, (_, cells) in enumerate(rows) if _layout(cells) == usual)
    while start and _may_be_row(rows[start - 1][1], usual):  # so that its fault is named
        start -= 1
    if len(rows) > start + 1 and _is_heading(rows[start][1]):
        start += 1
    rows = rows[start:]
    if separator == " ":
        _check_widths(source, rows)
    above = [line for line in lines if line[0] < rows[0][0]]
    # Columns at the end may be empty in every row.
    room = len(_cells(f"{dict(bare)[rows[0][0]]}{separator}x", separator)) - 1
    return _table(source, _headings(above, rows, room), rows, above)


def _table(source: Source, headings: list[str], rows: list[Row], above: list[Line]) -> Table:
    by_column = [*zip_longest(*(cells for _, cells in rows), fillvalue="")]
    by_column += [("",) * len(rows)] * (len(headings) - len(by_column))
    named = zip(chain(headings, repeat("")), by_column, strict=False)
    columns = [Column(place, *column) for place, column in enumerate(named, start=1)]
    return Table(source, [line for line, _ in rows], columns, above)


def _cells(text: str, separator: str) -> list[str]:
    return split(" ".join(text.split()) if separator == " " else text, separator)


def _kind(cell: str) -> str:
    if number(cell) is not None or cell.lower() in MISSING or cell in _TRUTHS:
        return "number"
    return "letter" if len(cell) == 1 else "word"


def _layout(cells: list[str]) -> tuple[str, ...]:
    return tuple(map(_kind, cells))


def _layouts(lines: list[str], separator: str) -> Counter[tuple[str, ...]]:
    """Each with the weight of its numbers and letters: in 0,1 0,8 the commas are decimal marks."""
    votes: Counter[tuple[str, ...]] = Counter()
    for cells in (_cells(text, separator) for text in lines):
        layout = _layout(cells)
        numbers = layout.count("number") - cells.count("")
        numbers = numbers or _starts_with_tagged_pair(cells)
        if len(cells) > 1 and (weight := 3 * numbers + layout.count("letter")):
            votes[layout] += weight
    return votes


def _may_be_row(cells: list[str], usual: tuple[str, ...]) -> bool:
    """Return whether it has a number where the rows have their first, or residues as they do."""
    if usual[:2] == ("word", "word") and _starts_with_tagged_pair(cells):
        return True
    first = usual.index("number") if "number" in usual else len(cells)
    starts_alike = _layout(cells[:first]) == usual[:first] and len(cells) > first
    return starts_alike and number(cells[first]) is not None


def _starts_with_tagged_pair(cells: list[str]) -> bool:
    """Return whether two residues such as A12 A40 come first, and no headings such as r1 r2."""
    if len(cells) < 2 or not all(map(TAGGED.fullmatch, cells[:2])):
        return False
    return max(int(re.sub(r"\D", "", cell)[:9]) for cell in cells[:2]) > 2


def _is_heading(cells: list[str]) -> bool:
    """Though laid out like a row: pandas numbers its columns, and R may call one x."""
    if _layout(cells) == ("word", "word"):
        return not _starts_with_tagged_pair(cells)
    filled = np.array([number(cell) for cell in cells if cell], float)
    if not cells[0]:
        return bool(np.isnan(filled).all() or _count_up(filled))
    return bool(_count_up(filled) and (filled[0] == 0 or len(filled) > 3))


def _count_up(values: Floats) -> bool:
    return bool((values[1:] == values[:-1] + 1).all())


def _check_widths(source: Source, rows: list[Row]) -> None:
    """Between spaces, nothing shows which cell is missing."""
    first, width = rows[0][0], len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            if number(cells[0]) is None and number(rows[0][1][0]) is not None:
                raise source.fault(line, f"expected numbers, not {' '.join(cells)[:60]!r}")
            raise source.fault(line, f"it has {len(cells)} numbers, but line {first} has {width}")


def _headings(above: list[Line], rows: list[Row], room: int) -> list[str]:
    """Of the last lines, the one with a name for most columns."""
    width = max(len(cells) for _, cells in rows)
    last = [text for _, text in reversed(above[-3:]) if not _PROSE.search(text)]
    texts = [re.sub(r" +(?=[(\[])", "", re.sub(r'^\s*("?)#+ *', r"\1", text)) for text in last]
    ways = [_cells(text, mark) for text in texts for mark in _SEPARATORS]
    fitting = [cells for cells in ways if max(width - 1, 2) <= len(cells) <= max(width, room)]
    best = max(fitting, key=lambda cells: (len(cells), _names(cells)), default=[])
    has_row_names = len(best) == width - 1 and len({cells[0] for _, cells in rows}) == len(rows)
    return [""] * has_row_names + [cell * (number(cell) is None) for cell in best]  # as R has them


def _names(cells: list[str]) -> int:
    return sum(cell[:1].isalpha() for cell in cells)
