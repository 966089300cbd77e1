"""Known evaluations, read from a CSV file: the output of `treema journal`, or a user's table."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats
from ..support.errors import InputError
from ..support.notices import say
from .cells import (
    Row,
    fold,
    is_number,
    numbers,
    place_of,
    refusal,
)
from .cells import stem as without_unit
from .columns import BOOKKEEPING
from .sheet import read_sheet

_VALUE_HEADINGS = ("fun", "value", "f", "y", "cost", "objective", "loss")
_BOOKKEEPING = set(BOOKKEEPING)


class KnownTable(NamedTuple):
    """Evaluations, one to a row."""

    points: Floats  # (rows, dim)
    values: Floats  # (rows,); NaN for a failed point
    constraints: Floats  # (rows, k); k may be 0
    residuals: Floats  # likewise; these and the extras come only from a journal
    extras: dict[str, Floats]


class _Columns(NamedTuple):
    variables: list[int]
    value: list[int]  # one, unless a formula gives it
    constraints: list[int]
    residuals: list[int]
    extras: list[int]
    outputs: dict[int, str]  # those of the extras that the run's formulas use


def read_table(
    path: Path,
    dim: int,
    names: Sequence[str] | None,
    choices: Mapping[int, Sequence[Any]] = {},
    outputs: Sequence[str] = (),
    has_formula: bool = False,
) -> KnownTable:
    """Return the file's evaluations, in the run's order of variables. A strange choice is -1.

    It reads the columns of those `outputs`. If the run `has_formula`, it needs none for the value.
    """
    words = {str(value) for values in choices.values() for value in values}
    headings, rows, separator, notes, line = read_sheet(
        path, [*map(str.lower, outputs), *_VALUE_HEADINGS], words
    )
    try:
        columns, more = _columns(headings, dim, names or (), line, outputs, has_formula)
        notes += more
        evaluated = [
            row for row in rows if any(row[1][j].strip() for j in columns.value or columns.outputs)
        ]
        for variable, listed in choices.items():
            notes += _number_choices(evaluated, columns.variables[variable], listed, headings)
        extras = [
            j
            for j in columns.extras
            if j in columns.outputs or all(is_number(row[j]) for _, row in evaluated)
        ]
        if others := [headings[j] for j in columns.extras if j not in extras]:
            notes.append(f"ignoring the columns {others}")
        table = _numbers(evaluated, columns._replace(extras=extras), headings, separator)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if left_out := len(rows) - len(evaluated):
        notes.append(f"left out {left_out:,} of {len(rows):,} rows, whose value is empty")
    for note in notes:
        say(f"{path}: {note}")
    ends = list(accumulate(map(len, columns[:-2])))
    points, values, constraints, residuals, rest = map(np.array, np.split(table, ends, axis=1))
    labels = [columns.outputs.get(j) or _output_name(headings[j]) for j in extras]
    values = values if columns.value else np.full((len(table), 1), np.nan)
    return KnownTable(
        points, values[:, 0], constraints, residuals, dict(zip(labels, rest.T, strict=True))
    )


def _output_name(heading: str) -> str:
    """Undo what a journal's CSV file does to an output's name."""
    return re.sub(r" \[[^\[\]]*\]$", "", re.sub(r"^output\[(.*)\]$", r"\1", heading))


def _number_choices(
    rows: list[Row], column: int, values: Sequence[Any], headings: list[str]
) -> list[str]:
    """Put each choice's place in the list into its cell. Returns what to say of strangers."""
    places = {cell: place_of(cell, values) for cell in {cells[column] for _, cells in rows}}
    for _, cells in rows:
        cells[column] = str(places[cells[column]])
    strangers = sorted(cell.strip() for cell, place in places.items() if place < 0)
    return [f"{reprlib.repr(strangers)}: no choices of {headings[column]}"] * bool(strangers)


def _columns(
    headings: list[str],
    dim: int,
    names: Sequence[str],
    line: int,
    outputs: Sequence[str],
    has_formula: bool,
) -> tuple[_Columns, list[str]]:
    """Return which holds what, and what to say of them."""
    free = {j: h for j, h in enumerate(headings) if not re.fullmatch(r"(?i)(unnamed: .*)?", h)}
    if is_journal := {h.lower() for h in headings} >= _BOOKKEEPING:
        # A journal heads a variable named rank x[rank], so its own rank is never one.
        own = set(names) - _BOOKKEEPING
        free = {j: h for j, h in free.items() if h in own or h.lower() not in _BOOKKEEPING}

    def take(*wanted: str) -> int | None:
        hits = [j for j, h in free.items() if h in wanted]
        folded = {fold(w) for w in wanted}
        hits = hits or [j for j, h in free.items() if fold(h) in folded and h not in names]
        bare = {j: without_unit(h) for j, h in free.items() if h not in names and not is_journal}
        hits = hits or [j for j, h in bare.items() if fold(h) in folded]
        if len(hits) > 1:
            both = " and ".join(repr(free[j]) for j in hits)
            raise InputError(f"line {line}: {both} could be the same thing. Rename all but one")
        if hits:
            del free[hits[0]]
        return hits[0] if hits else None

    def numbered(stem: str) -> list[int]:
        """Return the columns stem0, stem1, ..., or counted from 1."""
        given = [
            h
            for h in map(without_unit, free.values())
            if re.fullmatch(rf"{fold(stem)}\d+", fold(h))
        ]
        first = int(all(fold(h) != "x0" for h in given) and stem == "x")
        hits = [j for k in range(len(given)) if (j := take(f"{stem}{first + k}")) is not None]
        if len(hits) < len(given):
            raise InputError(f"line {line}: the columns {given} have a gap. Add what is missing")
        return hits

    named = [take(f"x[{n.strip()}]") for n in names]
    named = [take(n.strip()) if j is None else j for n, j in zip(names, named, strict=True)]
    variables = [j for j in named if j is not None]
    used = {j: name for name in outputs for j, h in [*free.items()] if _output_name(h) == name}
    free = {j: h for j, h in free.items() if j not in used}
    used |= {
        j: name for name in outputs if name not in used.values() and (j := take(name)) is not None
    }
    if (value := take("fun")) is None and not (has_formula and used):
        value = take(*_VALUE_HEADINGS)
    if value is None and not (has_formula and used):
        raise InputError(f"line {line}: none of {headings} is the value. Head its column fun")
    constraints = numbered("constraint_value")
    residuals = numbered("residual") if is_journal else []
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
        variables, others = others, []
        notes.append(
            f"taking {found} as the variables, in order"
            + ("" if value is None else f", and {headings[value]!r} as fun")
        )
    elif others and not is_journal:
        notes.append(f"ignoring the columns {[headings[j] for j in others]}")
    if len(variables) != dim:
        raise InputError(
            f"line {line}: the table has {len(variables)} variables, "
            f"{[headings[j] for j in variables]}, but the run has {dim}. "
            "Give a table of this problem, with its variables headed x0, x1, ..."
        )
    extras, values = sorted([*used, *others * is_journal]), [] if value is None else [value]
    return _Columns(variables, values, constraints, residuals, extras, used), notes


def _numbers(rows: list[Row], found: _Columns, headings: list[str], separator: str) -> Floats:
    columns, dim = [j for part in found[:-1] for j in part], len(found.variables)
    table = numbers(rows, columns, headings, separator)
    for i, j in np.argwhere(~np.isfinite(table[:, : len(columns) - len(found.extras)])).tolist():
        if j < dim:
            why = "but a coordinate must be finite. Fill it in, or delete the row"
        elif not rows[i][1][columns[j]].strip() and np.isfinite(table[i, dim]):
            why = "but the row has a value. Fill it in, with nan if it failed"
        else:
            continue
        raise refusal(rows[i], columns[j], headings, why)
    return table
