"""A run's first evaluations, so that a report has some where they are too quick for the journal."""

from pathlib import Path

import numpy as np

from ..problem import Floats
from . import layout
from .files import Damaged, read_arrays, replace_arrays

MAX_POINTS = 5000
MAX_CELLS = 200_000  # points x variables


def most_points(dim: int) -> int:
    return min(MAX_POINTS, MAX_CELLS // dim)


def save_points(folder: Path, seed: int, rows: Floats) -> None:
    """A row is the evaluations up to a point, its score, its signed value and its variables."""
    replace_arrays(folder / layout.POINTS, seed=str(seed), rows=rows)


def read_points(folder: Path, seed: int, dim: int) -> Floats:
    """No rows if the folder has no such file. Raises Damaged unless it is this run's, and whole."""
    if not (folder / layout.POINTS).exists():
        return np.empty((0, 3 + dim))
    theirs, rows = read_arrays(folder / layout.POINTS, "seed", "rows")
    if str(theirs) != str(seed) or rows.shape[1:] != (3 + dim,):
        raise Damaged(f"{layout.POINTS} belongs to another run")
    return rows
