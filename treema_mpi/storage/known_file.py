"""A run's known evaluations, kept in its folder."""

from pathlib import Path
from typing import Any

from ..engine.known import Known
from ..support.errors import InputError
from . import layout
from .files import Damaged, read_arrays, replace_arrays


def save_known(folder: Path, known: Known) -> None:
    replace_arrays(folder / layout.KNOWN, x=known.points, outputs=known.outputs, due=known.due)


def load_known(folder: Path, known: Known, expected: int) -> None:
    """Add the folder's own, of which its checkpoint has seen `expected`."""
    path = folder / layout.KNOWN
    if not (expected or path.exists()):
        return
    try:
        known.add(*stored_known(folder))
    except Damaged:
        raise InputError(
            f"{path} is missing or damaged. Restore it, or give {folder} as known= to a new run"
        ) from None


def stored_known(folder: Path) -> list[Any]:
    return read_arrays(folder / layout.KNOWN, "x", "outputs", "due")
