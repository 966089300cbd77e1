"""What the compiled energy knows of one protein, and where it works."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from .packing import unpacker

TERMS = (
    "sterics",
    "hydrogen_bonds",
    "strand_pairing",
    "burial",
    "pairs",
    "torsions",
    "compactness",
    "secondary_structure",
    "contacts",
    "clashes",
)
STERICS, BONDS, PAIRING, BURIAL, PAIRS, TORSIONS, COMPACTNESS, SECONDARY, CONTACTS, CLASHES = range(
    len(TERMS)
)
BASE_TERMS = SECONDARY  # those before it make the base energy

CELLS = 72  # along each side of a Ramachandran grid
CELL_DEGREES = 360 / CELLS
PAIR_RANGE, PAIR_CORE = 10.0, 2.5  # centroid distances that the pair term tells apart
PAIR_ORDER = 6  # coefficients of its polynomial
BURIAL_NEAR, BURIAL_FAR = 6.0, 10.0  # a neighbour counts fully, and not at all
BURIAL_LEVELS = 32
CLOSE = 8.0  # CA atoms further apart belong to residues that neither touch nor bond


class Model(NamedTuple):
    """Tables by pair have the shape (residues, ..., padded residues), and 0 unless j > i + 1."""

    kinds: Annotated[Any, np.int8, 1]
    side_chains: Annotated[Any, np.float64, 3]  # CB and the centroid in each residue's frame
    weights: Annotated[Any, np.float64, 2]  # by stage and term; stage 0 is the energy itself
    apart: Annotated[Any, np.float32, 2]  # by pair: 1
    closeness: Annotated[Any, np.float32, 4]  # by two kinds and two sites: 1 / least distance^2
    packing: Annotated[Any, np.float32, 3]  # by pair: centroids' closeness, then the polynomial
    burial: Annotated[Any, np.float64, 2]  # spline knots by residue and neighbour count
    ramachandran: Annotated[Any, np.float32, 4]  # spline knots by stage, residue, phi and psi
    peptides: Annotated[Any, np.float64, 2]  # by residue: omega's stiffness, and the cost of cis
    radius: Annotated[Any, np.float64, 1]  # one number: the expected radius of gyration
    bond_gains: Annotated[Any, np.float32, 3]  # by acceptor and donor: as a bond, and as expected
    restraints: Annotated[Any, np.float32, 3]  # by pair: pull, push, 1 / length^2, tolerance
    # The paper's terms, which take the place of the smooth ones if `classes` is not empty.
    classes: Annotated[Any, np.int8, 1]
    contacts: Annotated[Any, np.float64, 2]  # rows of i, j, probability

    mode: Annotated[Any, np.int64, 1]  # the stage, and 1 for a gradient; left at 0 and 0

    # Overwritten by every evaluation.
    gradient: Annotated[Any, np.float64, 1]
    terms: Annotated[Any, np.float64, 1]  # weighted
    sites: Annotated[Any, np.float32, 3]
    slopes: Annotated[Any, np.float32, 3]  # of the energy, by coordinate in `sites`
    rows: Annotated[Any, np.float32, 3]  # CA, CB and centroid again: (3, 3, padded residues)
    row_slopes: Annotated[Any, np.float32, 3]
    crowding: Annotated[Any, np.float32, 1]  # neighbour counts, then the slopes by them
    close: Annotated[Any, np.int32, 2]  # pairs of residues within CLOSE
    bonded: Annotated[Any, np.int32, 2]  # acceptor and donor of each hydrogen bond
    bond_slopes: Annotated[Any, np.float32, 3]  # of its strength, by H-O, N-H and C-O vectors
    strengths: Annotated[Any, np.float32, 2]  # by acceptor + 2 and donor; left all 0
    pieces: Annotated[Any, np.int64, 1]  # these and the rest are DSSP's
    acceptors: Annotated[Any, np.int64, 2]
    bond_energies: Annotated[Any, np.float64, 2]
    bridges: Annotated[Any, np.int64, 2]
    states: Annotated[Any, np.int8, 1]


unpack = unpacker(Model)
