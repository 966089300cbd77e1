"""A run's known evaluations, kept in its folder."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.known import Known
from ..errors import InputError
from . import layout
from .files import Damaged, replace_file


def save_known(folder: Path, known: Known) -> None:
    content = io.BytesIO()
    np.savez(content, x=known.points, outputs=known.outputs, due=known.due)
    replace_file(folder / layout.KNOWN, content.getvalue())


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


def stored_known(folder: Path) -> tuple[Any, ...]:
    try:
        with zipfile.ZipFile(folder / layout.KNOWN) as archive:  # it tests each member's checksum
            members = [io.BytesIO(archive.read(f"{name}.npy")) for name in ("x", "outputs", "due")]
        return tuple(np.load(member, allow_pickle=False) for member in members)
    except Exception:  # zipfile has a dozen kinds of error for one wrong bit
        raise Damaged from None
