"""Following one column of a table through a program's output."""

import csv
import re
from collections.abc import Sequence

from .names import Name, name_around
from .numerals import NO_NUMBER, NUMBER, SPOILT, Value, fields, is_number, value_of
from .places import Place
from .units import is_unit

BRACKETS = r"(?:\[[^\[\]]{0,40}\]|\((?:[^()]|\([^()]{0,20}\)){0,40}\))"
LINES_TO_FIRST_ROW = 8
LINES_OF_A_SUMMARY = 3  # after so many other lines, only a whole row takes a table up again

_MARK = "\0"  # stands for the label in a header, so that a label of several words is one cell
_DELIMITERS = "|;,\t"
_BARS = str.maketrans("│┃║&", "||||")
_COMMENT = re.compile(r"\s*(?:[#%!]+|//)")
_RULE = re.compile(r"[-=_+|:~#,;`\s\u2500-\u257f]*|\s*\*{33,}\s*")
_HEADING = re.compile(rf"\S+(?:\s+{BRACKETS}(?!\S))*")
_OWN_HEADING = re.compile(rf"""(.*?){_MARK}["']?(\s*(?:{BRACKETS}|/\s*\S+))?["']?""")
_PROSE = re.compile(r"\s(?:and|are|for|from|is|of|on|the|to|was|with)\s|\w[.!]+$|^\s*\w+: ")
_REMARK = re.compile(r"=|(?<!spe)(?<!laps)ed\b|ing\b")
COUNTER = re.compile(r"\W*(?:it|iter\w*|step|time|t|n|cycle|epoch)\b", re.I)
_STEP = re.compile(r"(?i)\W*(?:it|iter\w*|step|cycle|epoch|index)\b")
_STATISTIC = re.compile(r"(?i)(?:mean|average|avg|median|min|max|m..imum|std\w*|sd|rms)[.:]?")
_RESULT = re.compile(r"(?i)final|last|end|best|result|converged|opt")
_SUM = re.compile(r"(?i)(?:totals?|sum):?")
_DATUM = re.compile(rf"{NUMBER}|{SPOILT}|\S*\*\*")
_SIGN_OF_DATA = re.compile(rf"[\d*]|\b(?i:nan|inf|{NO_NUMBER})")
_WORD = re.compile(rf"(?!{NO_NUMBER})\W?[^\W\d]")


class Column:
    """The column under a label. It is given each line after the header, in turn."""

    def __init__(self, headings: list[str], delimiter: str | None, is_sure: bool) -> None:
        """Only under a header that `is_sure` may the first row be mostly words."""
        self._headings, self._delimiter, self._is_sure = headings, delimiter, is_sure
        self._index, self._name, self._unit = _heading_of_label(headings)
        self._row: list[str] = []  # the last whole one
        self._between: list[str] | None = None  # the last other line since then
        self._lines_between = 0
        self._is_apart = False  # whether a blank line or a rule has come since
        self._other_width = 0  # of the rows of another table that has begun since

    def place(self, value: Value, line: str) -> Place:
        """Return a value of this column, with the name and the unit that its heading gives it."""
        return Place(value, line, self._unit, self._name, column=1 + (self._index or 0))

    def value_in(self, line: str, is_unfinished: bool = False) -> Value | None:
        """Return None if the line is no row of this table. An unfinished line has no line end."""
        if _RULE.fullmatch(line):
            self._is_apart = True
            return None
        cells = _cells(line, self._delimiter)
        if len(cells) == self._other_width or (not self._row and _are_units(cells)):
            return None
        if _COMMENT.match(line) or not self._is_like_a_row(cells) or self._is_summary(cells):
            self._lines_between += 1
            self._between = _cells(_COMMENT.sub("", line, count=1), self._delimiter)
            return None
        if self._between is not None and not self._resumes(cells):
            if self._begins_another(cells):
                self._other_width = len(cells)
                return None
            return f"has {line.strip()[:60]!r}, which may or may not be a row of the table"
        self._between, self._lines_between, self._is_apart = None, 0, False
        if not self._fits(cells) or (is_unfinished and self._is_cut_short(cells)):
            return f"has the row {line.strip()[:60]!r}, which does not fit its table"
        self._row = cells
        if self._index is None:
            return "has a table in which no single column has the label for its heading"
        return value_of(cells[self._index])

    def goes_on_despite(self, other: "Column", line: str) -> bool:
        """Whether `line` is this table's next row, and the other's header perhaps only a remark."""
        differs = other._headings[0] != self._headings[0]
        cells = _cells(line, self._delimiter)
        return differs and not self._other_width and self._counts_on(cells) and self._fits(cells)

    def has_datum_in(self, cells: list[str]) -> bool:
        is_row = self._index is not None and len(cells) == len(self._headings)
        return is_row and bool(_DATUM.fullmatch(cells[self._index or 0]))

    def _is_like_a_row(self, cells: list[str]) -> bool:
        words = [_is_word(cell) for cell in cells]
        if not self._row:
            return _has_data(cells) or (self._is_sure and self.has_datum_in(cells))
        if self._counts_on(cells) or self._fits(cells):
            return True
        if any(words[1:]) or "=" in "".join(cells):
            return False
        if is_number(self._row[0]) and words[0]:  # such as a row of means
            return len(cells) == len(self._row) > 1
        return not words[0] or (len(cells) > 1 and not cells[0].endswith(":"))

    def _is_summary(self, cells: list[str]) -> bool:
        """Return whether a line with numbers belongs to the summary under a table."""
        if not self._row or not is_number(self._row[0]):
            return False
        if _is_word(cells[0]):
            # A row "total" may be the result, unless it sums up steps or stands among statistics.
            is_sum = _SUM.fullmatch(cells[0]) and not COUNTER.match(self._headings[0])
            may_be_result = _RESULT.match(cells[0]) or (is_sum and not self._lines_between)
            return not may_be_result and bool(self._index or _STATISTIC.fullmatch(cells[0]))
        if self._is_apart and len(cells) > 1 and all(map(_is_word, cells[1:])):  # 12 files written
            return True
        if self._lines_between < LINES_OF_A_SUMMARY:
            return False
        if _STEP.match(self._headings[0]) and self._row[0].isdigit() and not cells[0].isdigit():
            return True
        is_cut_short = self._counts_on(cells) and not any(map(_is_word, cells))
        return not (self._fits(cells) or is_cut_short)

    def _fits(self, cells: list[str]) -> bool:
        """Whether there is a cell for each heading, and words only where the last row has them."""
        return len(cells) == len(self._headings) and all(
            _is_word(cell) <= (_is_word(above) or not above)
            for cell, above in zip(cells, self._row, strict=False)
        )

    def _counts_on(self, cells: list[str]) -> bool:
        """Whether the first cell is greater than the last row's, as a step or a time is."""
        if not self._row or self._index == 0:
            return False
        before, now = value_of(self._row[0]), value_of(cells[0])
        return isinstance(before, float) and isinstance(now, float) and now > before

    def _resumes(self, cells: list[str]) -> bool:
        between = self._between or [""]
        is_announced = between[-1].endswith(("=", ":")) or _could_head(between, cells)
        return self._counts_on(cells) and not is_announced

    def _begins_another(self, cells: list[str]) -> bool:
        """Whether the line before is a header, and not a remark between two of our rows."""
        if not self._row or not _could_head(self._between or [], cells):
            return False
        has_count = self._index != 0 and is_number(self._row[0])
        differs = len(cells) != len(self._row) or len(cells) == 1
        return not self._counts_on(cells) if has_count and not differs else differs

    def _is_cut_short(self, cells: list[str]) -> bool:
        if not self._row or self._index != len(cells) - 1:
            return False
        now, above = (len(row[-1].partition(".")[2]) for row in (cells, self._row))
        return now < above - 1


def column_under(label: re.Pattern[str], line: str, below: Sequence[str]) -> Column | None:
    """The label's column, if `line` is a header: if it has no number and rows follow."""
    header = _header(label, line)
    delimiter = next((mark for mark in _DELIMITERS if mark in re.sub(BRACKETS, "", header)), None)
    rows = [row for row in below if not _RULE.fullmatch(row)]
    if delimiter == "\t" and not any("\t" in row for row in rows):
        delimiter = None
    splits = [_cells(header, delimiter)] if delimiter else _splits_at_spaces(header)
    if not splits or any(map(is_number, splits[-1])):
        return None
    is_sure = is_surely_header(label, line)
    for position, row in enumerate(rows):
        if _COMMENT.match(row) or not _SIGN_OF_DATA.search(row):
            continue
        cells = _cells(row, delimiter)
        fitting = [split for split in splits if len(split) == len(cells)]
        column = Column((fitting or splits)[-1], delimiter, is_sure)
        if _has_data(cells) or column.has_datum_in(cells):
            return column if fitting or position == 0 or is_sure else None
    return None


def is_surely_header(label: re.Pattern[str], line: str) -> bool:
    """Whether a line shows by itself that it is one, even with no row under it."""
    header = _header(label, line).strip()
    looks_so = COUNTER.match(header) or re.search(r"\S[,;\t]\S|\||\S  +\S", header)
    is_remark = (
        _PROSE.search(header) or _REMARK.search(header) or re.search(r"^\[|[\d:]:|: ", header)
    )
    return bool(looks_so) and not is_remark and not any(map(is_number, header.split()))


def _header(label: re.Pattern[str], line: str) -> str:
    comment = _COMMENT.match(marked := label.sub(_MARK, line))
    return marked[comment.end() if comment else 0 :].translate(_BARS)


def _splits_at_spaces(header: str) -> list[list[str]]:
    """Headings of several words stand two spaces apart. A unit belongs to the word before it."""
    wide = re.split(r"\s{2,}", header.strip())
    if len(wide) == 1 and _PROSE.search(header):
        return []
    return [*[wide] * (len(wide) > 1), _HEADING.findall(header)]


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return fields(line) or [""]
    if delimiter == "|":
        cells = line.translate(_BARS).strip().removeprefix("|").removesuffix("|").split("|")
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _heading_of_label(headings: list[str]) -> tuple[int | None, Name, str]:
    """Return the index, name and unit of the heading that matches the label best, if one does."""
    found = [
        (j, name_around(own[1], own[2] or ""), (own[2] or "").strip(" /()[]"))
        for j, text in enumerate(headings)
        if (own := _OWN_HEADING.fullmatch(text))
    ]
    best = [each for each in found if each[1].match == max(name.match for _, name, _ in found)]
    if len(best) == 1:
        return best[0]
    return None, best[0][1] if best else Name(), ""


def _is_word(cell: str) -> bool:
    return bool(_WORD.match(cell)) and not is_number(cell)


def _has_data(cells: list[str]) -> bool:
    """Whether a line could be a table's first row: about half of it is numbers."""
    if "=" in cells or cells[0].endswith(":"):
        return False
    data = sum(bool(_DATUM.fullmatch(cell)) for cell in cells)
    return data > 0 and 2 * data >= len(cells) - (len(cells) > 3)


def _are_units(cells: list[str]) -> bool:
    units = [is_unit(cell) or bool(re.fullmatch(rf"{BRACKETS}|\w+/\w+", cell)) for cell in cells]
    return any(units) and all(
        unit or (len(cell) <= 3 and not is_number(cell))
        for cell, unit in zip(cells, units, strict=True)
    )


def _could_head(headings: list[str], cells: list[str]) -> bool:
    line = " ".join(headings)
    return (
        len(cells) in (len(headings), len(_HEADING.findall(line)))
        and not _PROSE.search(line)
        and not _REMARK.search(line)
        and not any(map(is_number, line.split()))
    )
