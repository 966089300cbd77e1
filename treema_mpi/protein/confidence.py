"""How far the best model is likely to be from the true structure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..problem import Floats
from .geometry import gyration_radius
from .residues import CA, STATES, decode
from .restraints import guidance
from .soundness import flaw
from .structures import Chain
from .target import Target

TRUSTED = 4.5  # the largest estimated RMSD that draws no warning


class Confidence(NamedTuple):
    residue_errors: Floats  # of each CA atom, in angstroms
    rmsd: float
    warning: str  # empty if the fold can be trusted


def estimate(target: Target, atoms: Sequence[Floats], energies: Sequence[float]) -> Confidence:
    """For the first of a run's models. They come best first, and superposed on that one."""
    best = atoms[0][:, CA]
    moved = [np.linalg.norm(other[:, CA] - best, axis=1) for other in atoms[1:6]]
    spread = np.mean(moved, axis=0) if moved else np.full(len(best), gyration_radius(best))
    errors = spread * (1.3 - 0.7 * guidance(target))
    rmsd = float(np.sqrt(np.mean(errors**2)))
    reasons = []
    if found := flaw(atoms[0], decode(Chain("A", target.sequence, atoms[0]).states(), STATES)):
        reasons.append(f"the model is unsound: {found}")
    if rmsd > TRUSTED:
        reasons.append(f"the fold may well be wrong: its estimated RMSD is {rmsd:.1f} Å")
    return Confidence(errors, rmsd, "; ".join(reasons))
