"""Telling whether an objective is still the one that gave some stored values."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..objectives.fingerprint import Digests, differences
from . import layout
from .files import Damaged, read_sealed, replace_file, sealed

# Mended code, or another processor, may round otherwise.
TOLERANCE = 1e-6  # of the value itself
ROUNDING = 1e-9  # of the objective's usual size, for a best value may be close to 0


@np.errstate(all="ignore")
def agrees(fresh: Any, stored: Any, usual: float, scatter: Any = 0.0) -> bool:
    """Tell whether fresh values are the stored ones, but for rounding and the given scatter."""
    slack = ROUNDING * usual + scatter
    return bool(np.isclose(fresh, stored, TOLERANCE, slack, equal_nan=True).all())


def changed_parts(folder: Path, digests: Digests) -> list[str]:
    """Return the names of the objective's parts that differ from the folder's fingerprint."""
    with suppress(Damaged):  # an older release kept no fingerprint
        return differences(digests, read_sealed(folder / layout.OBJECTIVE)["digests"])
    return []


def save_fingerprint(folder: Path, digests: Digests) -> None:
    replace_file(folder / layout.OBJECTIVE, sealed({"digests": dict(sorted(digests.items()))}))
