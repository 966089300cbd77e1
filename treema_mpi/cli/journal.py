"""treema journal"""

import csv
import os
import sys
from argparse import Namespace

from ..parallel import launcher
from ..storage.reading import read_journal

COLUMNS = ["round", "node", "index", "rank", "seconds", "fun"]


def execute(args: Namespace) -> int:
    if not launcher.is_first():
        return 0
    journal = read_journal(args.folder)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    try:
        writer.writerow([*COLUMNS, *(f"x{j}" for j in range(journal["x"].shape[1]))])
        for head, x in zip(journal[COLUMNS], journal["x"], strict=True):
            writer.writerow([*head.item(), *x.tolist()])
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
