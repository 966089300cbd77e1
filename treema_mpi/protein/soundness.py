"""Whether a model could exist. Its atoms have the shape (residues, heavy sites, 3)."""

import numpy as np
from scipy.spatial import KDTree

from ..problem import Floats
from .geometry import measure_torsions, unit
from .residues import CA, CB, C, N, O

LEAST_DISTANCE, LEAST_CA_DISTANCE = 2.2, 3.5  # between residues that are not neighbours


def terminal_oxygen(atoms: Floats) -> Floats:
    """OXT: the last O, turned by half about CA-C. The energy keeps that place free."""
    carbon = atoms[-1, C]
    axis, carbonyl = unit(carbon - atoms[-1, CA]), atoms[-1, O] - carbon
    return carbon + 2 * (carbonyl @ axis) * axis - carbonyl


def flaw(atoms: Floats, ss: str) -> str:
    """What is wrong with a model whose states by DSSP are `ss`; empty if it is sound."""
    ca, residues = atoms[:, CA], np.arange(len(atoms))
    written = np.vstack([*atoms[:, [N, CA, C, O, CB]], terminal_oxygen(atoms)])
    owners = np.r_[residues.repeat(5), residues[-1]]
    for places, numbers, least in (
        (written, owners, LEAST_DISTANCE),
        (ca, residues, LEAST_CA_DISTANCE),
    ):
        pairs = numbers[KDTree(places).query_pairs(least, output_type="ndarray")]
        if overlapping := sorted((i, j) for i, j in pairs.tolist() if j - i > 1):
            return "residues {} and {} overlap".format(*np.add(overlapping[0], 1))
    # Not the twist of the CA trace, which also turns left at a kink between two helices.
    phi = measure_torsions(atoms[:, N], ca, atoms[:, C])[:, 0]
    for k in residues:
        if ss[k : k + 4] == "HHHH" and phi[k + 1] > 0 and phi[k + 2] > 0:
            return f"the helix at residue {k + 1} is left-handed"
    return ""
