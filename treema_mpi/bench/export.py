"""What a finished bench leaves in its folder, besides the runs: tables, tidy CSV and plots."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..storage.files import replace_file
from ..tables.columns import FORMULA_STARTS
from .cases import Row
from .contests import Contest, contests
from .scores import ACCURACIES
from .tables import table

_PROBLEM = ["problem", "dim", "budget"]
_RUN = ["label", *_PROBLEM, "seed"]
_RESULT = ["suite", "method", "options", "nfev", "fun", "error", "score", "solved", "at_target"]
_NICHING = ["optima", "peaks", *ACCURACIES]
_CURVE = ["nfev", "fun", "diversity"]
_TEST = ["first", "second", "first_rank", "second_rank", "kruskal_p", "z", "p", "p_holm"]


def write_up(folder: Path, rows: Sequence[Row]) -> None:
    from .plots import draw

    found = contests(rows)
    columns = _RUN + _RESULT + _NICHING * any("peaks" in row for row in rows)
    _write(folder / "runs.csv", columns, ([row.get(name) for name in columns] for row in rows))
    _write(folder / "curves.csv", _RUN + _CURVE, _curves(rows))
    _write(folder / "tests.csv", _PROBLEM + _TEST, _tests(found))
    replace_file(folder / "table.md", table(rows))
    draw(folder, found)


def _curves(rows: Sequence[Row]) -> Iterator[list[Any]]:
    for row in rows:
        for point in zip(*(row["curve"][name] for name in _CURVE), strict=True):
            yield [*(row[name] for name in _RUN), *point]


def _tests(found: list[Contest]) -> Iterator[list[Any]]:
    for contest in found:
        if tested := contest.comparison:
            labels, ranks = list(contest.runs), tested.mean_ranks
            place = contest.problem, contest.dim, contest.budget
            for a, b, *test in tested.pairs:
                yield [*place, labels[a], labels[b], ranks[a], ranks[b], tested.p, *test]


def _write(path: Path, header: list[str], lines: Iterable[list[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(map(_cell, line) for line in lines)
    replace_file(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = ",".join(f"{name}={setting}" for name, setting in value.items())
    is_formula = isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS)
    return f"'{value}" if is_formula else value  # a spreadsheet would run it
