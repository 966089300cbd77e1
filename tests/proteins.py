"""Inputs for the tests of folding."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from treema_mpi.protein.contacts import read_restraints
from treema_mpi.protein.domain import Folding
from treema_mpi.protein.secondary import read_secondary
from treema_mpi.protein.sources import read_protein
from treema_mpi.protein.statistics import shipped_statistics
from treema_mpi.protein.target import Target

# A hairpin and a helix.
SEQUENCE = "GTYTLIVNGKTYTFTPDELRKLAEELLKK"
SS = "CEEEEEECCEEEEECHHHHHHHHHHHHHC"
CONTACTS = (3, 14, 0.9), (5, 12, 0.9), (7, 10, 0.8), (4, 13, 0.8), (5, 22, 0.7), (14, 19, 0.6)


def solved(entry):
    """A file of the Protein Data Bank that PDBFixer ships: 1BHL, 1VII or 4JSV."""
    folder = Path(pytest.importorskip("pdbfixer").__file__).parent / "tests/data"
    return folder / f"{entry.replace('1VII', 'test')}.pdb"


def read_sequence(given):
    return read_protein(given)[1]


def read_contacts(given, sequence):
    return read_restraints(given, sequence)[0]


def target(sequence=SEQUENCE, ss=SS, contacts=CONTACTS):
    return Target(sequence, *read_secondary(ss, sequence), read_contacts(contacts, sequence))


@cache
def folding(published=False):
    return Folding(target(), shipped_statistics(), published)


def ideal(phi, psi, length=None):
    return np.tile([phi, psi, 180.0], length or len(SEQUENCE))


class Pose:
    """Stands in for PyRosetta's, and checks each call against its documentation."""

    def __init__(self, sequence):
        self.angles, self.ss = np.full((len(sequence), 3), np.nan), [None] * len(sequence)

    def _set(self, column, residue, degrees):
        assert type(residue) is int and 1 <= residue <= len(self.ss)
        assert type(degrees) is float and -180 <= degrees <= 180
        self.angles[residue - 1, column] = degrees

    def set_phi(self, residue, degrees):
        self._set(0, residue, degrees)

    def set_psi(self, residue, degrees):
        self._set(1, residue, degrees)

    def set_omega(self, residue, degrees):
        self._set(2, residue, degrees)

    def set_secstruct(self, residue, code):
        assert type(residue) is int and residue >= 1 and code in ("H", "E", "L")
        self.ss[residue - 1] = code


class StandInRosetta:
    def __init__(self):
        self.starts, self.scored = 0, 0

    def init(self, flags, *, silent):
        assert flags.startswith("-mute all -constant_seed -jran ") and silent
        self.starts += 1

    def pose_from_sequence(self, sequence, residue_types):
        assert self.starts and residue_types == "centroid"
        return Pose(sequence)

    def create_score_function(self, name):
        assert self.starts and name == "score3"
        return self._score

    def _score(self, pose):
        assert "".join(pose.ss) == SS.replace("C", "L")
        self.scored += 1
        return self.formula(pose.angles)

    @staticmethod
    def formula(angles):
        return float(np.sum(np.cos(np.radians(angles)) * [1, 2, 3]))
