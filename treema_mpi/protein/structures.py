"""Protein chains from PDB and mmCIF files."""

import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gemmi
import numpy as np

from ..errors import InputError
from ..problem import Floats, Ints
from ..text import decode
from . import dssp
from .geometry import N_H, measure_torsions, new_sites, unit
from .residues import AMINO_ACIDS, CA, CB, CENTROID, GLYCINE, C, Codes, H, N, O, encode

MAX_BYTES = 200_000_000  # of one file, unpacked
LONGEST_PEPTIDE_BOND = 2.5
_SITES = {"CA": CA, "CB": CB, "CEN": CENTROID, "N": N, "C": C, "O": O}
_SIDE_CHAIN_ATOMS = dict(
    zip(AMINO_ACIDS, (1, 2, 4, 5, 7, 0, 6, 4, 5, 4, 4, 4, 3, 5, 7, 2, 3, 3, 10, 8), strict=True)
)


@dataclass(frozen=True)
class Chain:
    name: str
    sequence: str
    atoms: Floats  # (residues, sites, 3); NaN for those that the file lacks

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
        from scipy.spatial import KDTree

        atoms, sites = self.atoms, new_sites(len(self.atoms))
        sites[:, :, :H] = atoms.transpose(0, 2, 1)
        sites[1:, :, H] = atoms[1:, N] + N_H * unit(atoms[:-1, C] - atoms[:-1, O])
        pairs = KDTree(atoms[:, CA]).query_pairs(9.0, output_type="ndarray")
        pairs = pairs[pairs[:, 1] - pairs[:, 0] > 1].astype(np.uint16)
        states = np.zeros(len(atoms), np.int8)
        dssp.assign(sites, self.kinds, self.pieces(), pairs, dssp.new_scratch(len(atoms)), states)
        return states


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
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
    text = decode(data).encode("ascii", "replace").decode()  # both formats allow no more
    try:
        if re.search(r"^\s*_atom_site\.", text, re.MULTILINE | re.IGNORECASE):
            return gemmi.make_structure_from_block(gemmi.cif.read_string(text)[0])
        return gemmi.read_pdb_string(text, max_line_length=66)  # what follows varies by program
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{path} is no valid PDB or mmCIF file: {error}") from None


def _chain(chain: Any) -> Chain:
    letters, atoms = [], []
    for residue in chain:
        known = gemmi.find_tabulated_residue(residue.name)
        letter = known.one_letter_code.upper() if known and known.is_amino_acid() else ""
        places = {atom.name: atom.pos.tolist() for atom in residue}
        if letter in _SIDE_CHAIN_ATOMS and "CA" in places:
            letters.append(letter)
            atoms.append(_sites(letter, places))
    return Chain(chain.name, "".join(letters), np.array(atoms, float).reshape(-1, len(_SITES), 3))


def _sites(letter: str, places: dict[str, list[float]]) -> list[list[float]]:
    side_chain = [at for name, at in places.items() if name not in ("N", "CA", "C", "O", "OXT")]
    if letter == AMINO_ACIDS[GLYCINE]:
        places["CB"] = places["CEN"] = places["CA"]
    elif "CEN" not in places and len(side_chain) == _SIDE_CHAIN_ATOMS[letter]:
        places["CEN"] = [sum(axis) / len(side_chain) for axis in zip(*side_chain, strict=True)]
    return [places.get(name, [np.nan] * 3) for name in _SITES]
