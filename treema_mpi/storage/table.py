"""Known evaluations, read from a CSV file: the output of `treema journal`, or a user's table."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..notices import say
from ..problem import Floats
from ..text import read_text
from .cells import MAX_HEADING_LINE, Row, fold, numbers, refusal, rows_below, split

MAX_BYTES = 200_000_000

_VALUE_HEADINGS = ("fun", "value", "f", "y", "cost", "objective", "loss")
_BOOKKEEPING = {"round", "node", "index", "rank", "seconds"}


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
        rows = list(rows_below(lines, start, separator, len(headings)))
        evaluated = [row for row in rows if row[1][columns[dim]].strip()]
        table = _numbers(evaluated, columns, headings, dim, separator)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if left_out := len(rows) - len(evaluated):
        notes.append(f"left out {left_out:,} of {len(rows):,} rows, whose value is empty")
    for note in notes:
        say(f"{path}: {note}")
    return Table(table[:, :dim].copy(), table[:, dim].copy(), table[:, dim + 1 :].copy())


def _heading_row(lines: list[str]) -> tuple[int, str, list[str]]:
    """Line number, separator and cells of the widest row above the data with a value heading."""
    found = []
    for number, line in enumerate(lines[:MAX_HEADING_LINE], 1):
        comment = line.startswith("# ")  # numpy.savetxt writes its heading as one
        for separator in ",;\t| ":
            cells = split(line.removeprefix("# "), separator)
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


def _columns(
    headings: list[str], dim: int, names: Sequence[str], line: int
) -> tuple[list[int], list[str]]:
    """The columns of the variables, the value and the constraints, and what to say of them."""
    free = {j: h for j, h in enumerate(headings) if not re.fullmatch(r"(?i)(unnamed: .*)?", h)}
    if {h.lower() for h in headings} >= _BOOKKEEPING:
        # A journal heads a variable named rank x[rank], so its own rank is never one.
        own = set(names) - _BOOKKEEPING
        free = {j: h for j, h in free.items() if h in own or h.lower() not in _BOOKKEEPING}
        free = {j: h for j, h in free.items() if not re.fullmatch(r"residual\d+", fold(h))}

    def take(*wanted: str) -> int | None:
        hits = [j for j, h in free.items() if h in wanted]
        folded = {fold(w) for w in wanted}
        hits = hits or [j for j, h in free.items() if fold(h) in folded and h not in names]
        if len(hits) > 1:
            both = " and ".join(repr(free[j]) for j in hits)
            raise InputError(f"line {line}: {both} could be the same thing. Rename all but one")
        if hits:
            del free[hits[0]]
        return hits[0] if hits else None

    def numbered(stem: str) -> list[int]:
        """The columns stem0, stem1, ..., or counted from 1."""
        given = [h for h in free.values() if re.fullmatch(rf"{fold(stem)}\d+", fold(h))]
        first = int(all(fold(h) != "x0" for h in given) and stem == "x")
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


def _numbers(
    rows: list[Row], columns: list[int], headings: list[str], dim: int, separator: str
) -> Floats:
    table = numbers(rows, columns, headings, separator)
    for i, j in np.argwhere(~np.isfinite(table)).tolist():
        if j < dim:
            why = "but a coordinate must be finite. Fill it in, or delete the row"
        elif not rows[i][1][columns[j]].strip() and np.isfinite(table[i, dim]):
            why = "but the row has a value. Fill it in, with nan if it failed"
        else:
            continue
        raise refusal(rows[i], columns[j], headings, why)
    return table
