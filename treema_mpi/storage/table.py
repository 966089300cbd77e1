"""Known evaluations, read from a CSV file: the output of `treema journal`, or a user's table."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..notices import say
from ..problem import Floats
from ..text import read_text

MAX_BYTES = 200_000_000
MAX_HEADING_LINE = 1000

_VALUE_HEADINGS = ("fun", "value", "f", "y", "cost", "objective", "loss")
_BOOKKEEPING = {"round", "node", "index", "rank", "seconds"}
_MISSING = {"", "na", "n/a", "#n/a", "<na>"}
_DOUBTFUL = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or thousands

_Row = tuple[int, list[str]]  # line number, cells


class Table(NamedTuple):
    """Evaluations, one to a row."""

    points: Floats  # (rows, dim)
    values: Floats  # (rows,); NaN for a failed point
    constraints: Floats  # (rows, k); k may be 0


def read_table(path: Path, dim: int, names: Sequence[str] | None) -> Table:
    """The file's evaluations, with the variables in the run's order."""
    lines = read_text(path, max_bytes=MAX_BYTES).split("\n")
    try:
        start, separator, headings = _heading_row(lines)
        columns, notes = _columns(headings, dim, names or (), start)
        rows = list(_rows(lines, start, separator, len(headings)))
        evaluated = [row for row in rows if row[1][columns[dim]].strip()]
        numbers = _numbers(evaluated, columns, headings, dim, separator)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if left_out := len(rows) - len(evaluated):
        notes.append(f"left out {left_out:,} of {len(rows):,} rows, whose value is empty")
    for note in notes:
        say(f"{path}: {note}")
    return Table(numbers[:, :dim].copy(), numbers[:, dim].copy(), numbers[:, dim + 1 :].copy())


def _heading_row(lines: list[str]) -> tuple[int, str, list[str]]:
    """Line number, separator and cells of the widest row above the data with a value heading."""
    found = []
    for number, line in enumerate(lines[:MAX_HEADING_LINE], 1):
        comment = line.startswith("# ")  # numpy.savetxt writes its heading as one
        for separator in ",;\t| ":
            text = line.removeprefix("# ").rstrip(separator + " ")
            try:
                cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            cells = [cell.strip() for cell in cells]
            if len(cells) > 1 and any(cell.lower() in _VALUE_HEADINGS for cell in cells):
                # Any title splits at spaces, so they count least.
                rank = separator != " ", not comment, sum(map(bool, cells))
                found.append((rank, (number, separator, cells)))
                break
        if re.fullmatch(r'[-+.\deE,;|"\s]+', line) and re.search(r"\d.*[,;|\s].*\d", line):
            break
    if not found:
        number, line = next(((n, s) for n, s in enumerate(lines, 1) if s.strip()), (1, ""))
        raise InputError(
            f"line {number}: found {line[:80]!r}, and no heading row with a value column. "
            f"Put one such as x0,x1,fun above the numbers, in the first {MAX_HEADING_LINE} lines"
        )
    return max(found, key=lambda candidate: candidate[0])[1]


def _fold(heading: str) -> str:
    """The same for constraint_value0, Constraint Value 0 and R's constraint.value0."""
    return re.sub(r"(?<=[^\W\d])[\s_.]+(?=\w)", "", heading.lower())


def _columns(
    headings: list[str], dim: int, names: Sequence[str], line: int
) -> tuple[list[int], list[str]]:
    """The columns of the variables, the value and the constraints, and what to say of them."""
    free = {j: h for j, h in enumerate(headings) if not re.fullmatch(r"(?i)(unnamed: .*)?", h)}
    if {h.lower() for h in headings} >= _BOOKKEEPING:
        # A journal heads a variable named rank x[rank], so its own rank is never one.
        own = set(names) - _BOOKKEEPING
        free = {j: h for j, h in free.items() if h in own or h.lower() not in _BOOKKEEPING}

    def take(*wanted: str) -> int | None:
        hits = [j for j, h in free.items() if h in wanted]
        folded = {_fold(w) for w in wanted}
        hits = hits or [j for j, h in free.items() if _fold(h) in folded and h not in names]
        if len(hits) > 1:
            both = " and ".join(repr(free[j]) for j in hits)
            raise InputError(f"line {line}: {both} could be the same thing. Rename all but one")
        if hits:
            del free[hits[0]]
        return hits[0] if hits else None

    def numbered(stem: str) -> list[int]:
        """The columns stem0, stem1, ..., or counted from 1."""
        given = [h for h in free.values() if re.fullmatch(rf"{_fold(stem)}\d+", _fold(h))]
        first = int(all(_fold(h) != "x0" for h in given) and stem == "x")
        hits = [j for k in range(len(given)) if (j := take(f"{stem}{first + k}")) is not None]
        if len(hits) < len(given):
            raise InputError(f"line {line}: the columns {given} have a gap. Add what is missing")
        return hits

    named = [take(f"x[{n.strip()}]") for n in names]
    named = [take(n.strip()) if j is None else j for n, j in zip(names, named, strict=True)]
    variables = [j for j in named if j is not None]
    if (value := take("fun")) is None and (value := take(*_VALUE_HEADINGS)) is None:
        raise InputError(f"line {line}: none of {headings} is the value. Head its column fun")
    constraints = numbered("constraint_value")
    ignored = _BOOKKEEPING | ({"feasible"} if constraints else set())
    variables = variables or numbered("x")
    others = [j for j, h in free.items() if h.lower() not in ignored]
    found, notes = [headings[j] for j in sorted(variables + others)], []
    if names and (None in named if any(j is not None for j in named) else not variables):
        raise InputError(
            f"line {line}: the run has the {dim} variables {list(names)}, but the table has the "
            f"{len(found)} columns {found}. Head the variables' columns with the run's names"
        )
    if not variables:
        variables = others
        notes.append(f"taking {found} as the variables, in order, and {headings[value]!r} as fun")
    elif others:
        notes.append(f"ignoring the columns {[headings[j] for j in others]}")
    if len(variables) != dim:
        raise InputError(
            f"line {line}: the table has {len(variables)} variables, "
            f"{[headings[j] for j in variables]}, but the run has {dim}. "
            "Give a table of this problem, with its variables headed x0, x1, ..."
        )
    return [*variables, value, *constraints], notes


def _rows(lines: list[str], start: int, separator: str, width: int) -> Iterator[_Row]:
    """The rows below the heading, without comments and blank lines."""
    padding = re.compile(rf'" +(?=[{separator}])')
    # Only a space or too few cells make a comment: a row may begin with #N/A or #1.
    body = [
        ""
        if (mark := re.match(r'\s*"?#( ?)', s)) and (mark[1] or s.count(separator) < width - 1)
        else padding.sub('"', s.rstrip(" "))
        for s in lines[start:]
    ]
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


def _numbers(
    rows: list[_Row], columns: list[int], headings: list[str], dim: int, separator: str
) -> Floats:
    """The given columns as numbers, which must all have the same decimal mark."""
    cells = [row[j].strip() for _, row in rows for j in columns]

    def refusal(k: int, why: str) -> InputError:
        row, j = divmod(k, len(columns))
        return InputError(f"line {rows[row][0]}: {headings[columns[j]]} is {cells[k]!r}, {why}")

    numbers = np.full(len(cells), np.nan)
    for k, cell in enumerate(cells):
        try:
            # float would take 1_0 for 10.
            numbers[k] = float(cell.replace(",", ".").replace("\u2212", "-").replace("_", "?"))
        except ValueError:
            if cell.lower() not in _MISSING:
                fix = "Write it like 1234.5, with no unit or thousands separator"
                raise refusal(k, f"which is not a plain number. {fix}") from None
    commas, dots = ([k for k, cell in enumerate(cells) if mark in cell] for mark in ",.")
    if commas and dots:
        k, other = (commas[0], dots[0]) if len(commas) <= len(dots) else (dots[0], commas[0])
        fix = "Use one decimal mark and no thousands separators"
        raise refusal(k, f"but another number is {cells[other]!r}. {fix}")
    marked = commas or (dots if separator == ";" else [])
    if marked and all(_DOUBTFUL.fullmatch(cells[k]) for k in marked):
        fix = "Remove the mark if it separates thousands; otherwise add a 0 at the end"
        raise refusal(marked[0], f"which may be a fraction or thousands. {fix}")
    table = numbers.reshape(len(rows), len(columns))
    for k in np.flatnonzero(~np.isfinite(numbers)).tolist():
        row, j = divmod(k, len(columns))
        if j < dim:
            raise refusal(k, "but a coordinate must be finite. Fill it in, or delete the row")
        if not cells[k] and np.isfinite(table[row, dim]):
            raise refusal(k, "but the row has a value. Fill it in, with nan if it failed")
    return table
