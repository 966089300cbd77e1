"""The alphabets: amino acids, states of secondary structure, and the sites of a residue."""

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Codes = NDArray[np.int8]

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
NAMES = (  # noqa: SIM905 (as a list it would take twenty lines)
    "ALA CYS ASP GLU PHE GLY HIS ILE LYS LEU MET ASN PRO GLN ARG SER THR VAL TRP TYR"
).split()
KINDS = len(AMINO_ACIDS)
ALANINE, GLYCINE, PROLINE = map(AMINO_ACIDS.index, "AGP")

# DSSP's eight states. The first three also name the classes that all of them fall into.
STATES = "HECGIBTS"
HELIX, STRAND, COIL, HELIX_3, HELIX_5, BRIDGE, TURN, BEND = range(len(STATES))
CLASS_OF = np.array([HELIX, STRAND, COIL, HELIX, HELIX, STRAND, COIL, COIL], np.int8)

# Coordinates have the shape (residues, 3, 8): one lane for each site, and one to spare.
CA, CB, CENTROID, N, C, O, H = range(7)  # noqa: E741
HEAVY_SITES = 6

MIN_LENGTH, MAX_LENGTH = 5, 300


def encode(text: str, alphabet: str) -> Codes:
    return np.array([alphabet.index(letter) for letter in text], np.int8)


def decode(codes: Codes, alphabet: str) -> str:
    return "".join(alphabet[code] for code in codes)


def site_types(kinds: Codes) -> NDArray[np.int64]:
    """Shape (residues, heavy sites). A centroid's type is its kind's; -1 marks a repeated site."""
    types = np.tile(np.arange(HEAVY_SITES), (len(kinds), 1))
    types[:, CENTROID] = np.where(np.isin(kinds, (ALANINE, GLYCINE)), -1, HEAVY_SITES + kinds)
    types[kinds == GLYCINE, CB] = -1
    return types
