"""The data of a fit, and the copy of them that a run folder keeps for its report."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats
from ..results.json_values import as_json
from ..support.errors import InputError
from .files import Damaged, read_sealed, replace_file, sealed
from .reading import holds_run

FILE = "observations.json"


@dataclass(frozen=True)
class Observations:
    """One entry for each row that is used."""

    rows: Any  # their places among the file's rows of data, from 0
    y_heading: str
    y: Floats
    sigma: Floats | None = None
    x_heading: str = ""  # of the column to plot against
    x: Floats | None = None
    inputs: dict[str, Floats] = field(default_factory=dict)  # by the model's names for them

    def residuals(self, model: Floats) -> Floats:
        with np.errstate(all="ignore"):  # an overflow is a failed point
            return (model - self.y) / (1.0 if self.sigma is None else self.sigma)

    def model(self, residuals: Floats) -> Floats:
        return self.y + residuals * (1.0 if self.sigma is None else self.sigma)


def keep(observations: Observations, folder: Path, resume: bool) -> None:
    """Write them for a new run. A resumed run's residuals hold only for the same data."""
    if holds_run(folder):
        if not (resume and (folder / FILE).exists()):  # about to be refused, or made from Python
            return
        if (before := kept(folder)) and (change := _change(before, observations)):
            raise InputError(
                f"cannot resume {folder}: the data have changed, in {change}. "
                "Undo the change, or choose another folder"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    replace_file(folder / FILE, sealed(as_json(vars(observations))))


def kept(folder: Path) -> Observations | None:
    try:
        stored = read_sealed(folder / FILE)
    except Damaged:
        return None
    return Observations(**_with_arrays(stored))


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_arrays(item) for name, item in value.items()}
    return np.array(value) if isinstance(value, list) else value


def _change(before: Observations, now: Observations) -> str:
    pairs: dict[str, Any] = {now.y_heading: (before.y, now.y)}
    pairs |= {"the uncertainties": (before.sigma, now.sigma)}
    pairs |= {name: (before.inputs.get(name, new), new) for name, new in now.inputs.items()}
    return ", ".join(name for name, pair in pairs.items() if not np.array_equal(*pair))
