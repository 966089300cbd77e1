"""What is known of the protein to fold."""

from dataclasses import dataclass

import numpy as np

from ..problem import Floats
from .residues import AMINO_ACIDS, CLASS_OF, STATES, Codes, encode

FAR = 6  # the separation from which a contact says something of the fold


@dataclass(frozen=True, eq=False)
class Distances:
    """Predicted distributions of the distances between beta carbons."""

    edges: Floats  # (bins + 1,), in angstroms, rising; the last is inf
    chances: Floats  # (residues, residues, bins), above the diagonal; NaN where nothing is said


@dataclass(frozen=True, eq=False)
class Target:
    sequence: str
    ss: str  # in DSSP's eight states, or in H, E and C alone
    ss_chances: Floats  # (residues, 3): of helix, strand and coil
    contacts: Floats  # (residues, residues), above the diagonal; NaN where nothing is said
    distances: Distances | None = None
    disulfides: tuple[tuple[int, int], ...] = ()  # pairs of cysteines, counting from 0

    @property
    def kinds(self) -> Codes:
        return encode(self.sequence, AMINO_ACIDS)

    @property
    def states(self) -> Codes:
        return encode(self.ss, STATES)

    @property
    def classes(self) -> Codes:
        return CLASS_OF[self.states]

    @property
    def has_eight_states(self) -> bool:
        return not set(self.ss) <= set(STATES[:3])

    def likeliest_contacts(self, count: int, separation: int) -> Floats:
        """Rows of i, j and probability, counting residues from 0."""
        i, j = np.nonzero(np.triu(self.contacts > 0, separation))
        order = np.argsort(-self.contacts[i, j], kind="stable")[:count]
        return np.column_stack([i, j, self.contacts[i, j]])[order]

    @property
    def fingerprint(self) -> bytes:
        tables = [self.ss_chances, self.contacts]
        if self.distances is not None:
            tables += [self.distances.edges, self.distances.chances]
        if self.disulfides:
            tables.append(np.array(self.disulfides, float))
        rounded = [np.nan_to_num(table, nan=-1, posinf=np.inf).round(6) for table in tables]
        return b"".join([f"{self.sequence} {self.ss}".encode(), *map(np.ndarray.tobytes, rounded)])
