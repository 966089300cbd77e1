"""treema journal"""

import csv
import sys
from argparse import Namespace
from typing import Any

from ..execution.ranks import launcher
from ..storage.reading import read_journal
from ..tables.columns import FORMULA_STARTS


def execute(args: Namespace) -> int:
    if not launcher.is_first():
        return 0
    columns = read_journal(args.folder, is_flat=True)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    return 0


def _cells(column: Any) -> list[Any]:
    return list(map(_as_text, column.tolist())) if column.dtype.kind in "OU" else column.tolist()


def _as_text(choice: Any) -> str:
    """An apostrophe keeps a spreadsheet from taking it for a formula."""
    is_unsafe = isinstance(choice, str) and choice.lstrip().startswith((*FORMULA_STARTS, "'"))
    return "'" * is_unsafe + str(choice)
