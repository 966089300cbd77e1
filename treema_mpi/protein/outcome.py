"""A finished fold: its models, and reading them from a run folder."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats
from ..storage.files import read_sealed
from ..support.errors import InputError
from .residues import CA, CB
from .soundness import flaw

FORMAT = 3
RECORD, TABLE, BEST, OTHERS = "fold.json", "energies.csv", "best.pdb", "fold-[0-9][0-9].pdb"
ALL_ATOM = "all-atom.pdb"


@dataclass(frozen=True, eq=False)
class FoldModel:
    """Lengths are in angstroms, and angles in degrees."""

    file: str
    energy: float
    terms: dict[str, float]  # they add up to the energy
    ss: str  # as DSSP assigns it
    radius: float  # of gyration
    rmsd_to_best: float
    scores: dict[str, float]  # rmsd, gdt_ts and tm_score, if a native was given
    torsions: Floats  # (residues, 3): phi, psi and omega
    atoms: Floats  # (residues, 6, 3): CA, CB, centroid, N, C and O, superposed on the best model
    # How far the CA atoms may be from the true structure. Only for the best, once a run has ended.
    estimated_rmsd: float | None = None
    residue_errors: Floats | None = None
    is_mean: bool = False  # of the lowest model's variants, which the search itself never saw

    @property
    def ca(self) -> Floats:
        return self.atoms[:, CA]

    @property
    def cb(self) -> Floats:
        return self.atoms[:, CB]

    @property
    def is_physical(self) -> bool:
        """No atoms overlap, and every turn of alpha helix is right-handed."""
        return not flaw(self.atoms, self.ss)


@dataclass(frozen=True, eq=False)
class Fold:
    sequence: str
    ss: str  # as given
    contacts: Floats  # the likeliest, as rows of i, j and probability; residues count from 1
    native: Floats | None  # (residues, 2, 3): CA and CB, superposed on the best model
    models: list[FoldModel]  # best first
    # Format 1 has none of these.
    name: str = ""
    disulfides: tuple[tuple[int, int], ...] = ()  # residues count from 1
    inputs: dict[str, str] = field(default_factory=dict)  # what was understood of each
    warning: str = ""  # why the fold should not be trusted

    @property
    def optima(self) -> list[FoldModel]:
        """The models that the search found, one for each distinct fold."""
        return [model for model in self.models if not model.is_mean]


def table_rows(fold: Fold) -> list[dict[str, Any]]:
    return [
        {"file": model.file, "energy": model.energy, **model.terms, "radius": model.radius}
        | {"rmsd_to_best": model.rmsd_to_best, **model.scores, "ss": model.ss}
        for model in fold.models
    ]


def load_fold(folder: str | PathLike[str]) -> Fold:
    """Read the models of a fold from its run folder.

    Parameters
    ----------
    folder
        The fold's `output`. If the fold is still running, its latest saved models are read.

    Returns
    -------
    Fold
        With `sequence`, `ss`, `contacts`, `warning` and `models`, best first. Each model has its
        `file`, `energy`, `terms`, `ss`, `torsions` in degrees, and coordinates `ca` and `cb` in Å.

    Examples
    --------
    >>> from treema_mpi.protein import fold, load_fold
    >>> result = fold("AEAAAKEAAAKA", ss="CHHHHHHHHHHC", max_evals=2000, output="helix")
    >>> load_fold("helix").models[0].ca.shape
    (12, 3)

    References
    ----------
    - docs/protein.md lists the files of a fold.
    """
    path = Path(folder).expanduser() / RECORD
    if not path.exists():
        raise InputError(f"{path.parent} holds no fold")
    stored = read_sealed(path)
    if (version := stored["fold_format"]) not in range(1, FORMAT + 1):
        raise InputError(f"{path} has fold format {version}, which needs a later treema-mpi")
    if version == 2:  # only a mean model left this name to the lowest
        stored["models"][0]["is_mean"] = any(m["file"] == "fold-01.pdb" for m in stored["models"])
    return Fold(
        stored["sequence"],
        stored["ss"],
        np.array(stored["contacts"], float).reshape(-1, 3),
        None if stored["native"] is None else np.array(stored["native"], float),
        [FoldModel(**model | _arrays(model)) for model in stored["models"]],
        stored.get("name", ""),
        tuple((i, j) for i, j in stored.get("disulfides", ())),
        stored.get("inputs", {}),
        stored.get("warning", ""),
    )


def _arrays(model: dict[str, Any]) -> dict[str, Floats]:
    return {name: np.array(value) for name, value in model.items() if isinstance(value, list)}
