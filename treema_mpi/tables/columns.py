"""The journal as tables: a structured array, and flat columns for CSV files and pandas."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats
from ..problem.extras import unpacked
from ..problem.params import Params
from ..problem.ranking import Ranking

BOOKKEEPING = "round", "node", "index", "rank", "seconds"
FORMULA_STARTS = tuple("=+-@")  # in a spreadsheet


class Titled(NamedTuple):
    """What the objective or a constraint's value is called, and the output or formula it is."""

    title: str
    measures: str


def structured(records: Any, outputs: Floats, ranking: Ranking, params: Params | None) -> Any:
    """Return the journal's records, with fields for all else that the run has."""
    more = _constraints(outputs, ranking) if ranking.limits else {}
    if ranking.loss:
        more["residuals"] = _filled(list(map(ranking.residuals, outputs)))
    if params:
        more["params"] = _nested(params.columns(records["x"]))
    extras = list(map(unpacked, outputs)) if outputs.shape[1] > 1 else []
    if names := dict.fromkeys(name for own in extras for name in own):
        columns = {name: np.array([own.get(name, math.nan) for own in extras]) for name in names}
        more["outputs"] = _nested(columns)
    return _nested({name: records[name] for name in records.dtype.names} | more)


def _nested(columns: dict[str, Any]) -> Any:
    fields = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    table = np.empty(len(next(iter(columns.values()))), fields)
    for name, column in columns.items():
        table[name] = column
    return table


def _filled(by_point: list[Floats]) -> Floats:
    table = np.full((len(by_point), max(map(len, by_point), default=0)), math.nan)
    for row, values in zip(table, by_point, strict=True):
        row[: len(values)] = values
    return table


def constraint_table(outputs: Floats, ranking: Ranking) -> Floats:
    """Return a row of values by point. One that gave a single NaN has NaN in all its columns."""
    parts = [_filled(list(own)) for own in zip(*map(ranking.values, outputs), strict=True)]
    return np.hstack([np.empty((len(outputs), 0)), *parts])


def _constraints(outputs: Floats, ranking: Ranking) -> dict[str, Any]:
    return {
        "feasible": np.array([not ranking.excess(row).any() for row in outputs], bool),
        "constraints": constraint_table(outputs, ranking),
    }


def flat(
    journal: Any, names: list[str] | None, objective: Titled, constraints: list[Titled]
) -> dict[str, Any]:
    """Return columns with one number or choice to a cell, and distinct, harmless headings."""
    fields = journal.dtype.names
    first = {name: journal[name] for name in (*BOOKKEEPING, "fun", "feasible") if name in fields}
    last = {
        f"{stem}{j}": column
        for field, stem in (("constraints", "constraint_value"), ("residuals", "residual"))
        for j, column in enumerate(journal[field].T if field in fields else ())
    }
    variables = {}
    for j, name in enumerate(names or [f"x{j}" for j in range(journal["x"].shape[1])]):
        column = journal["params"][name] if "params" in fields else journal["x"][:, j]
        variables[_heading("x", name, first | last)] = column
    table = first | variables | last
    outputs = journal["outputs"].dtype.names if "outputs" in fields else ()
    values = [journal["fun"], *(journal["constraints"].T if "constraints" in fields else ())]
    titled = [
        pair for pair in zip([objective, *constraints], values, strict=False) if pair[0].title
    ]
    headings = {name: name for name in outputs}
    for own, _ in titled:  # an output's column takes the unit that is given for it
        if own.measures in outputs and own.title.startswith(f"{own.measures} ["):
            headings[own.measures] = own.title
    for name, heading in headings.items():
        table[_heading("output", heading, table)] = journal["outputs"][name]
    for own, column in titled:
        if own.title not in {*headings, *headings.values(), *variables}:
            table[_heading("value", own.title, table)] = column
    return table


def _heading(kind: str, name: str, taken: dict[str, Any]) -> str:
    is_unsafe = name in taken or name.lstrip().startswith(FORMULA_STARTS)
    return f"{kind}[{name}]" if is_unsafe else name
