"""What the compiled energy knows of one protein, and where it works."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from .lanes import WIDTH
from .packing import unpacker
from .residues import HEAVY_SITES, KINDS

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
KNOTS = CELLS + 3  # of its periodic spline
PAIR_RANGE, PAIR_CORE = 10.0, 2.5  # centroid distances that the pair term tells apart
PAIR_ORDER = 6  # coefficients of its polynomial
DISTANCE_ORDER, DISTANCE_SCALE = 10, 10.0  # of the polynomial that stands for a distribution
BURIAL_NEAR, BURIAL_FAR = 6.0, 10.0  # a neighbour counts fully, and not at all
BURIAL_LEVELS = 32
CLOSE = 8.0  # CA atoms further apart belong to residues that neither touch nor bond


class Model(NamedTuple):
    """Tables by pair have the shape (residues, ..., padded residues), and 0 unless j > i + 1."""

    kinds: Annotated[Any, np.int8, None]
    # CB and the centroid in each residue's frame
    side_chains: Annotated[Any, np.float64, None, 2, 3]
    # by stage and term; stage 0 is the energy itself
    weights: Annotated[Any, np.float64, None, len(TERMS)]
    apart: Annotated[Any, np.float32, None, None]  # by pair: 1
    # by two kinds and two sites: 1 / least distance^2
    closeness: Annotated[Any, np.float32, KINDS, KINDS, HEAVY_SITES, WIDTH]
    walls: Annotated[Any, np.float32, HEAVY_SITES, WIDTH]  # by two sites: a distance, squared
    unsound: Annotated[Any, np.float64, 1]  # one number: the step in the clashes, once too deep
    # by pair: centroids' closeness, then the polynomial
    packing: Annotated[Any, np.float32, None, 1 + PAIR_ORDER, None]
    # spline knots by residue and neighbour count
    burial: Annotated[Any, np.float64, None, BURIAL_LEVELS]
    # spline knots by stage, residue, phi and psi
    ramachandran: Annotated[Any, np.float32, None, None, KNOTS, KNOTS]
    # by residue: omega's stiffness, and the cost of cis
    peptides: Annotated[Any, np.float64, None, 2]
    radius: Annotated[Any, np.float64, 1]  # one number: the expected radius of gyration
    # by acceptor and donor: as a bond, and as expected
    bond_gains: Annotated[Any, np.float32, None, None, 2]
    # by pair: pull, push, 1 / distance^2
    restraints: Annotated[Any, np.float32, None, 3, None]
    # by pair: the polynomial from a distribution of distances; empty if none were given
    distances: Annotated[Any, np.float32, None, DISTANCE_ORDER, None]
    disulfides: Annotated[Any, np.uint16, None, 2]
    # The paper's terms, which take the place of the smooth ones if `classes` is not empty.
    classes: Annotated[Any, np.int8, None]
    contacts: Annotated[Any, np.float64, None, 3]  # rows of i, j, probability

    mode: Annotated[Any, np.int64, 2]  # the stage, and 1 for a gradient; left at 0 and 0

    # Overwritten by every evaluation.
    gradient: Annotated[Any, np.float64, None]
    terms: Annotated[Any, np.float64, len(TERMS)]  # weighted
    sites: Annotated[Any, np.float32, None, 3, WIDTH]
    slopes: Annotated[Any, np.float32, None, 3, WIDTH]  # of the energy, by coordinate in `sites`
    # CA, CB and centroid again, by site, axis and residue
    rows: Annotated[Any, np.float32, 3, 3, None]
    row_slopes: Annotated[Any, np.float32, 3, 3, None]
    crowding: Annotated[Any, np.float32, None]  # neighbour counts, then the slopes by them
    close: Annotated[Any, np.uint16, None, 2]  # pairs of residues within CLOSE
    bonded: Annotated[Any, np.uint16, None, 2]  # acceptor and donor of each hydrogen bond
    # of its strength, by H-O, N-H and C-O vectors
    bond_slopes: Annotated[Any, np.float32, None, 3, 3]
    strengths: Annotated[Any, np.float32, None, None]  # by acceptor + 2 and donor; left all 0
    pieces: Annotated[Any, np.int64, None]  # these and the rest are DSSP's
    acceptors: Annotated[Any, np.int64, None, 2]
    bond_energies: Annotated[Any, np.float64, None, 2]
    bridges: Annotated[Any, np.int64, None, 3]
    states: Annotated[Any, np.int8, None]


unpack = unpacker(Model)
