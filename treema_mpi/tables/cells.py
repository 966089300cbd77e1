"""The rows and numbers of a CSV file, as people and their spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from ..problem import Floats
from ..support.errors import InputError

MAX_HEADING_LINE = 1000
MISSING = {"", "na", "n/a", "#n/a", "<na>"}

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$|\s+/\s+(\S+)$")
_DOUBTFUL = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or thousands

Row = tuple[int, list[str]]  # line number, cells


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line, up to the last that is filled."""
    reader = csv.reader([line.rstrip(separator + " ")], delimiter=separator, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader)]
    except csv.Error:
        return []


def fold(heading: str) -> str:
    """Return the same for constraint_value0, Constraint Value 0 and R's constraint.value0."""
    return re.sub(r"(?<=[^\W\d])[\s_.]+(?=\w)", "", heading.lower())


def stem(heading: str) -> str:
    """Return a heading without its unit."""
    return _UNIT.sub("", normalize("NFKC", heading))


def unit_of(heading: str) -> str:
    return (unit[1] or unit[2] or "") if (unit := _UNIT.search(normalize("NFKC", heading))) else ""


def rows_below(lines: list[str], start: int, separator: str, width: int) -> Iterator[Row]:
    """Return the rows below the heading, without blank lines."""
    padding = re.compile(rf'" +(?=[{separator}])')
    body = [padding.sub('"', line.rstrip(" ")) for line in lines[start:]]
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    line, labelled = start + 1, None
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                if labelled is None:  # R's write.table has no heading over its row names
                    label = re.match(rf'"[^"]*"[{separator}][^"]', lines[line - 1])
                    labelled = bool(label and len(cells) == width + 1 and cells[-1].strip())
                del cells[:labelled]
                if len(cells) < width or any(map(str.strip, cells[width:])):
                    raise InputError(
                        f"line {line}: {lines[line - 1][:80]!r} has {len(cells)} cells under "
                        f"{width} headings. Give it one cell for each, or delete it"
                    )
                yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        shown = lines[line - 1][:80]
        raise InputError(f"line {line}: {error} in {shown!r}. Check its quotation marks") from None


def number(cell: str) -> float | None:
    try:
        # float would take 1_0 for 10.
        return float(cell.replace(",", ".").replace("\u2212", "-").replace("_", "?"))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, or stands for a missing one."""
    return number(cell) is not None or cell.strip().lower() in MISSING


def place_of(cell: str, values: Sequence[Any]) -> int:
    """Return which of a choice's values a cell holds, or -1. Spreadsheets rewrite some."""
    text = cell.strip()
    tests: list[Callable[[Any], bool]] = [
        lambda value: str(value).strip() == text.removeprefix("'").strip(),
        lambda value: str(value).strip() == text,
        lambda value: not isinstance(value, str | None) and value == number(text),
        lambda value: str(value).strip().casefold() == text.casefold(),
        lambda value: value is None and text.lower() in MISSING,
    ]
    for matches in tests:
        if places := [place for place, value in enumerate(values) if matches(value)]:
            return places[0] if len(places) == 1 else -1
    return -1


def refusal(row: Row, column: int, headings: list[str], why: str) -> InputError:
    return InputError(f"line {row[0]}: {headings[column]} is {row[1][column].strip()!r:.80}, {why}")


def numbers(rows: list[Row], columns: list[int], headings: list[str], separator: str) -> Floats:
    """Return the given columns, which must share one decimal mark. What is missing is NaN."""
    cells = [row[j].strip() for _, row in rows for j in columns]

    def refused(k: int, why: str) -> InputError:
        row, j = divmod(k, len(columns))
        return refusal(rows[row], columns[j], headings, why)

    found = np.full(len(cells), np.nan)
    for k, cell in enumerate(cells):
        if (value := number(cell)) is not None:
            found[k] = value
        elif cell.lower() not in MISSING:
            fix = "Write it like 1234.5, with no unit or thousands separator"
            raise refused(k, f"which is not a plain number. {fix}")
    commas, dots = ([k for k, cell in enumerate(cells) if mark in cell] for mark in ",.")
    if commas and dots:
        k, other = (commas[0], dots[0]) if len(commas) <= len(dots) else (dots[0], commas[0])
        fix = "Use one decimal mark and no thousands separators"
        raise refused(k, f"but another number is {cells[other]!r}. {fix}")
    marked = commas or (dots if separator == ";" else [])
    if marked and all(_DOUBTFUL.fullmatch(cells[k]) for k in marked):
        fix = "Remove the mark if it separates thousands; otherwise add a 0 at the end"
        raise refused(marked[0], f"which may be a fraction or thousands. {fix}")
    return found.reshape(len(rows), len(columns))
