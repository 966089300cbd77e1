"""A model as the text of a PDB file."""

import textwrap
from typing import NamedTuple

import numpy as np

from .. import __version__
from ..problem import Floats
from .outcome import Fold, FoldModel
from .pdb_records import helix_records, residue_name, sheet_records, ssbond_records
from .residues import CA, CB, C, N, O
from .soundness import terminal_oxygen
from .structures import Chain

_WRITTEN = {"N": N, "CA": CA, "C": C, "O": O, "CB": CB}


class Atom(NamedTuple):
    residue: int  # from 0
    name: str
    place: Floats


def _backbone_atoms(sequence: str, model: FoldModel) -> list[Atom]:
    atoms = [
        Atom(k, name, model.atoms[k, site])
        for k, letter in enumerate(sequence)
        for name, site in _WRITTEN.items()
        if (letter, name) != ("G", "CB")
    ]
    return [*atoms, Atom(len(sequence) - 1, "OXT", terminal_oxygen(model.atoms))]


def energy_remark(model: FoldModel) -> str:
    return f"{f'REMARK 999 ENERGY {model.energy:.3f}':80}\n"


def pdb_text(fold: Fold, model: FoldModel, all_atoms: list[Atom] | None = None) -> str:
    sequence, length = fold.sequence, len(fold.sequence)
    names = [residue_name(sequence, k) for k in range(length)]
    content = "ALL-ATOM MODEL" if all_atoms else "BACKBONE AND CB"
    lines = [
        f"HEADER    {'THEORETICAL MODEL':40}",
        f"TITLE     {content} FOLDED BY TREEMA-MPI {__version__}",
        energy_remark(model).rstrip(),
        *(f"REMARK 999 {line}" for remark in _remarks(fold, model) for line in _wrapped(remark)),
    ]
    for row, start in enumerate(range(0, length, 13), start=1):
        lines.append(f"SEQRES {row:3} A {length:4}  {' '.join(names[start : start + 13])}")
    lines += helix_records(sequence, model.ss)
    lines += sheet_records(Chain("A", sequence, model.atoms), model.ss)
    lines += ssbond_records(fold.disulfides)
    lines.append("CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1")
    atoms = all_atoms or _backbone_atoms(sequence, model)
    errors = np.zeros(length) if model.residue_errors is None else model.residue_errors
    for serial, (k, name, (x, y, z)) in enumerate(atoms, start=1):
        numbers = f"{x:8.3f}{y:8.3f}{z:8.3f}  1.00{errors[k]:6.2f}"
        lines.append(f"ATOM  {serial:5}  {name:3} {names[k]} A{k + 1:4}    {numbers}{name[0]:>12}")
    lines += [f"TER   {len(atoms) + 1:5}      {names[-1]} A{length:4}", "END"]
    return "".join(f"{line:80}\n" for line in lines)


def _remarks(fold: Fold, model: FoldModel) -> list[str]:
    remarks = [f"PROTEIN {fold.name}"] * bool(fold.name)
    if model.estimated_rmsd is None:
        remarks.append("B-FACTORS ARE UNUSED: ONLY A RUN'S FINAL BEST MODEL HAS ESTIMATES")
    else:
        remarks += [
            f"ESTIMATED CA RMSD FROM THE TRUE STRUCTURE {model.estimated_rmsd:.1f} ANGSTROMS",
            "B-FACTORS ARE EACH RESIDUE'S ESTIMATED CA ERROR IN ANGSTROMS",
        ]
    return remarks + [f"WARNING {fold.warning}"] * bool(fold.warning)


def _wrapped(remark: str) -> list[str]:
    """The format allows only printable ASCII."""
    plain = "".join(c if " " <= c <= "~" else "?" for c in remark)
    return textwrap.wrap(plain, 69, max_lines=8)
