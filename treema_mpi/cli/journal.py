"""treema journal"""

import csv
import sys
from argparse import Namespace

import numpy as np

from ..execution import launcher
from ..storage.reading import read_journal, read_names

COLUMNS = ["round", "node", "index", "rank", "seconds", "fun"]


def execute(args: Namespace) -> int:
    if not launcher.is_first():
        return 0
    journal = read_journal(args.folder)
    names = read_names(args.folder) or [f"x{j}" for j in range(journal["x"].shape[1])]
    columns, values = COLUMNS, np.empty((len(journal), 0))
    if "constraints" in journal.dtype.names:
        columns, values = [*COLUMNS, "feasible"], journal["constraints"]
    after = [f"constraint_value{j}" for j in range(values.shape[1])]
    if "residuals" in journal.dtype.names:
        after += [f"residual{j}" for j in range(journal["residuals"].shape[1])]
        values = np.hstack([values, journal["residuals"]])
    variables = [_heading(name, taken=columns + after) for name in names]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*columns, *variables, *after])
    for head, x, own in zip(journal[columns], journal["x"], values, strict=True):
        writer.writerow([*head.item(), *x.tolist(), *own.tolist()])
    return 0


def _heading(name: str, taken: list[str]) -> str:
    """One that no other column has, and that a spreadsheet does not take for a formula."""
    return f"x[{name}]" if name in taken or name.lstrip()[0] in "=+-@" else name
