"""A finished fold: its models, and the files that hold them."""

from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..problem import Floats
from ..result import as_json
from ..storage.files import read_sealed, replace_file, sealed
from .residues import AMINO_ACIDS, CA, CB, NAMES, C, N, O

FORMAT = 1
RECORD, TABLE, BEST, OTHERS = "fold.json", "energies.csv", "best.pdb", "fold-[0-9][0-9].pdb"
LEAST_CA_DISTANCE = 3.5  # in a physical model, between residues that are not neighbours
_WRITTEN = {"N": N, "CA": CA, "C": C, "O": O, "CB": CB}


@dataclass(frozen=True, eq=False)
class FoldModel:
    """The best model of one distinct fold. Lengths are in angstroms, and angles in degrees."""

    file: str
    energy: float
    terms: dict[str, float]  # they add up to the energy
    ss: str  # as DSSP assigns it
    radius: float  # of gyration
    rmsd_to_best: float
    scores: dict[str, float]  # rmsd, gdt_ts and tm_score, if a native was given
    torsions: Floats  # (residues, 3): phi, psi and omega
    atoms: Floats  # (residues, 6, 3): CA, CB, centroid, N, C and O, superposed on the best model

    @property
    def ca(self) -> Floats:
        return self.atoms[:, CA]

    @property
    def cb(self) -> Floats:
        return self.atoms[:, CB]

    @property
    def is_physical(self) -> bool:
        """No CA atoms overlap, and every turn of alpha helix is right-handed."""
        ca, (i, j) = self.ca, np.triu_indices(len(self.atoms), 2)
        steps = np.diff(ca, axis=0)
        turns = [steps[k : k + 3] for k in range(len(ca)) if self.ss[k : k + 4] == "HHHH"]
        apart = np.linalg.norm(ca[i] - ca[j], axis=1).min() >= LEAST_CA_DISTANCE
        return bool(apart and all(np.linalg.det(turn) > 0 for turn in turns))


@dataclass(frozen=True, eq=False)
class Fold:
    sequence: str
    ss: str  # as given
    contacts: Floats  # the likeliest, as rows of i, j and probability; residues count from 1
    native: Floats | None  # (residues, 2, 3): CA and CB, superposed on the best model
    models: list[FoldModel]  # best first


def pdb_text(sequence: str, model: FoldModel) -> str:
    names = [NAMES[AMINO_ACIDS.index(letter)] for letter in sequence]
    lines = [
        f"HEADER    {'THEORETICAL MODEL':40}",
        f"TITLE     BACKBONE AND CB FOLDED BY TREEMA-MPI {__version__}",
        f"REMARK 999 ENERGY {model.energy:.3f}",
    ]
    for row, start in enumerate(range(0, len(names), 13), start=1):
        lines.append(f"SEQRES {row:3} A {len(names):4}  {' '.join(names[start : start + 13])}")
    lines.append("CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1")
    atoms = [
        (atom, name, number, sites[site])
        for number, (name, sites) in enumerate(zip(names, model.atoms, strict=True), start=1)
        for atom, site in _WRITTEN.items()
        if (name, atom) != ("GLY", "CB")
    ]
    for serial, (atom, name, number, (x, y, z)) in enumerate(atoms, start=1):
        place = f"{x:8.3f}{y:8.3f}{z:8.3f}"
        lines.append(
            f"ATOM  {serial:5}  {atom:3} {name} A{number:4}    {place}  1.00  0.00{atom[0]:>12}"
        )
    lines += [f"TER   {len(atoms) + 1:5}      {names[-1]} A{len(names):4}", "END"]
    return "".join(f"{line:80}\n" for line in lines)


def table_rows(fold: Fold) -> list[dict[str, Any]]:
    return [
        {"file": model.file, "energy": model.energy, **model.terms, "radius": model.radius}
        | {"rmsd_to_best": model.rmsd_to_best, **model.scores, "ss": model.ss}
        for model in fold.models
    ]


def save_fold(fold: Fold, folder: Path) -> None:
    for model in fold.models:
        replace_file(folder / model.file, pdb_text(fold.sequence, model))
    for path in folder.glob(OTHERS):  # saved earlier in the run
        if path.name not in [model.file for model in fold.models]:
            path.unlink()
    rows = table_rows(fold)
    lines = [[f"{v:.3f}" if isinstance(v, float) else v for v in row.values()] for row in rows]
    replace_file(folder / TABLE, "".join(f"{','.join(line)}\n" for line in [rows[0], *lines]))
    replace_file(folder / RECORD, sealed({"fold_format": FORMAT, **as_json(asdict(fold))}))


def load_fold(folder: str | PathLike[str]) -> Fold:
    """The models in the run folder of a fold; of one that is running, the latest saved."""
    path = Path(folder).expanduser() / RECORD
    if not path.exists():
        raise InputError(f"{path.parent} holds no fold")
    stored = read_sealed(path)
    if (version := stored["fold_format"]) not in range(1, FORMAT + 1):
        raise InputError(f"{path} has fold format {version}, which needs a later treema-mpi")
    return Fold(
        stored["sequence"],
        stored["ss"],
        np.array(stored["contacts"], float).reshape(-1, 3),
        None if stored["native"] is None else np.array(stored["native"], float),
        [
            FoldModel(**model | {name: np.array(model[name]) for name in ("torsions", "atoms")})
            for model in stored["models"]
        ],
    )
