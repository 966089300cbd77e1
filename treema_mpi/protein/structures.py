"""Protein chains from PDB and mmCIF files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gemmi
import numpy as np

from ..problem import Floats, Ints
from ..support.errors import InputError
from ..support.text import decode
from . import dssp
from .geometry import N_H, measure_torsions, new_sites, unit
from .residues import AMINO_ACIDS, CA, CB, CENTROID, GLYCINE, NAMES, C, Codes, H, N, O, encode
from .sources import MAX_DATA_BYTES, read_bytes

LONGEST_PEPTIDE_BOND = 2.5
_SITES = {"CA": CA, "CB": CB, "CEN": CENTROID, "N": N, "C": C, "O": O}
_SIDE_CHAIN_ATOMS = dict(
    zip(AMINO_ACIDS, (1, 2, 4, 5, 7, 0, 6, 4, 5, 4, 4, 4, 3, 5, 7, 2, 3, 3, 10, 8), strict=True)
)
# Force fields name a residue by its protons and bonds: Amber, CHARMM and GROMACS.
_VARIANTS = {
    "ARG": "ARN ARGN",
    "ASP": "ASH ASPH ASPP",
    "CYS": "CYX CYM CYS2 CYSH",
    "GLU": "GLH GLUH GLUP",
    "HIS": "HID HIE HIP HSD HSE HSP HISA HISB HISD HISE HISH HIS1",
    "LYS": "LYN LSN LYSH LYSN",
}
_PARENTS = {name: parent for parent, names in _VARIANTS.items() for name in names.split()}
_PARENTS |= {end + name: _PARENTS.get(name, name) for name in [*NAMES, *_PARENTS] for end in "NC"}
_LONG_NAME = re.compile(r"(?m)^((?:ATOM  |HETATM).{11})(\w{4})")


@dataclass(frozen=True)
class Chain:
    name: str
    sequence: str
    atoms: Floats  # (residues, sites, 3); NaN for those that the file lacks
    numbers: tuple[int, ...] = ()  # of the residues, if they come from a file

    @property
    def kinds(self) -> Codes:
        return encode(self.sequence, AMINO_ACIDS)

    def with_whole_backbone(self) -> "Chain":
        kept: Any = np.isfinite(self.atoms[:, [N, CA, C, O]]).all(axis=(1, 2))
        sequence = "".join(letter for letter, keep in zip(self.sequence, kept, strict=True) if keep)
        return Chain(self.name, sequence, self.atoms[kept])

    def pieces(self) -> Ints:
        """For each residue, how many breaks come before it."""
        gaps = np.linalg.norm(self.atoms[1:, N] - self.atoms[:-1, C], axis=1)
        return np.cumsum([0, *~(gaps < LONGEST_PEPTIDE_BOND)], dtype=np.int64)

    def torsions(self) -> Floats:
        torsions = measure_torsions(*(self.atoms[:, site] for site in (N, CA, C)))
        breaks = np.flatnonzero(np.diff(self.pieces()))
        torsions[breaks, 1:] = torsions[breaks + 1, 0] = np.nan
        return torsions

    def states(self) -> Codes:
        """DSSP's, for a chain with its whole backbone."""
        return self._assigned()[0]

    def bridges(self) -> Ints:
        """Rows of two residues that DSSP pairs, and 1 if they are parallel or -1 if not."""
        bridges = self._assigned()[1]
        return bridges[bridges[:, 2] != 0]

    def _assigned(self) -> tuple[Codes, Ints]:
        from scipy.spatial import KDTree

        atoms, sites = self.atoms, new_sites(len(self.atoms))
        sites[:, :, :H] = atoms.transpose(0, 2, 1)
        sites[1:, :, H] = atoms[1:, N] + N_H * unit(atoms[:-1, C] - atoms[:-1, O])
        pairs = KDTree(atoms[:, CA]).query_pairs(9.0, output_type="ndarray")
        pairs = pairs[pairs[:, 1] - pairs[:, 0] > 1].astype(np.uint16)
        states, scratch = np.zeros(len(atoms), np.int8), dssp.new_scratch(len(atoms))
        dssp.assign(sites, self.kinds, self.pieces(), pairs, scratch, states)
        return states, scratch[2]


def read_chains(path: Path) -> list[Chain]:
    """The first model's chains of amino acids; modified ones count as their parents."""
    structure = _parse(path)
    structure.remove_alternative_conformations()
    structure.remove_hydrogens()
    structure.merge_chain_parts()
    chains = [_chain(chain) for chain in structure[0]] if len(structure) else []
    if not (chains := [chain for chain in chains if chain.sequence]):
        raise InputError(f"{path} holds no protein chain: expected a PDB or mmCIF file")
    return chains


def _parse(path: Path) -> Any:
    data = read_bytes(path, MAX_DATA_BYTES)
    text = decode(data).replace("\xa0", " ")
    text = text.encode("ascii", "replace").decode()  # both formats allow no more
    try:
        if re.search(r"^\s*_atom_site\.", text, re.MULTILINE | re.IGNORECASE):
            return gemmi.make_structure_from_block(gemmi.cif.read_string(text)[0])
        # A fourth letter would be read as part of the chain's name.
        text = _LONG_NAME.sub(lambda row: f"{row[1]}{_PARENTS.get(row[2], row[2]):4}", text)
        return gemmi.read_pdb_string(text, max_line_length=66)  # what follows varies by program
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{path} is no valid PDB or mmCIF file: {error}") from None


def one_letter(name: str) -> str:
    """An amino acid's letter, or ? for another name. A single letter stays what it is."""
    if len(name := name.upper()) == 1:
        return name
    known = name.isascii() and gemmi.find_tabulated_residue(_PARENTS.get(name, name))
    return (
        (known.one_letter_code.upper().strip() or "X") if known and known.is_amino_acid() else "?"
    )


def _chain(chain: Any) -> Chain:
    letters, atoms, numbers = [], [], []
    for residue in chain:
        letter = one_letter(residue.name)
        places = {atom.name: atom.pos.tolist() for atom in residue}
        if letter in _SIDE_CHAIN_ATOMS and "CA" in places:
            letters.append(letter)
            atoms.append(_sites(letter, places))
            numbers.append(residue.seqid.num or 0)
    sites = np.array(atoms, float).reshape(-1, len(_SITES), 3)
    return Chain(chain.name, "".join(letters), sites, tuple(numbers))


def _sites(letter: str, places: dict[str, list[float]]) -> list[list[float]]:
    side_chain = [at for name, at in places.items() if name not in ("N", "CA", "C", "O", "OXT")]
    if letter == AMINO_ACIDS[GLYCINE]:
        places["CB"] = places["CEN"] = places["CA"]
    elif "CEN" not in places and len(side_chain) == _SIDE_CHAIN_ATOMS[letter]:
        places["CEN"] = [sum(axis) / len(side_chain) for axis in zip(*side_chain, strict=True)]
    return [places.get(name, [np.nan] * 3) for name in _SITES]
