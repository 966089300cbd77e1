"""How far the best model is likely to be from the true structure.

Two linear fits of logarithms, by benchmarks/fold_confidence.py: one gives the RMSD, and the other
shares it out among the residues.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from ..problem import Floats
from .ensemble import Ensemble, weights
from .metrics import superposed
from .residues import CA, CB, CLASS_OF, COIL, STATES, STRAND, Codes, decode
from .soundness import flaw
from .structures import Chain
from .target import Target

OF_FOLD = 0.305, 0.576, 0.24, -1.68, 1.057
OF_RESIDUES = 0.186, 0.201, 0.193, -0.205, -0.143, 0.069
TRUSTED = 4.5  # the largest estimated RMSD that draws no warning
TEMPERATURE = 20.0  # of the members' weights in an ensemble's spread
FLOOR = 0.3  # angstroms: a smaller spread tells nothing more
LONGEST_DISULFIDE = 5.0  # between CB atoms


class Confidence(NamedTuple):
    residue_errors: Floats  # of each CA atom, in angstroms
    rmsd: float
    warning: str  # empty if the fold can be trusted


def estimate(
    target: Target, best: Floats, variants: Ensemble, refolds: Ensemble, released: Ensemble
) -> Confidence:
    """For the atoms `best`. ensemble.py makes the three ensembles."""
    of_fold, of_residues = features(target, best, variants, refolds, released)
    rmsd, shares = float(np.exp(of_fold @ OF_FOLD)), np.exp(of_residues @ OF_RESIDUES)
    errors = rmsd * shares / np.sqrt(np.mean(shares**2))
    return Confidence(errors, rmsd, "; ".join(_doubts(target, best, rmsd)))


def _states(target: Target, atoms: Floats) -> Codes:
    return Chain("A", target.sequence, atoms).states()


def _doubts(target: Target, best: Floats, rmsd: float) -> list[str]:
    doubts = []
    if not np.nansum(target.contacts):
        doubts.append("the fold may well be wrong: no contacts guided it")
    elif rmsd > TRUSTED:
        remedy = "better contacts or a larger budget may help"
        doubts.append(f"the fold may well be wrong: its estimated RMSD is {rmsd:.1f} A ({remedy})")
    if found := flaw(best, decode(_states(target, best), STATES)):
        doubts.append(f"the model is unsound: {found}")
    for i, j in target.disulfides:
        if np.linalg.norm(best[i, CB] - best[j, CB]) > LONGEST_DISULFIDE:
            doubts.append(f"the disulfide {i + 1}-{j + 1} is not formed")
    return doubts


def features(
    target: Target, best: Floats, variants: Ensemble, refolds: Ensemble, released: Ensemble
) -> tuple[Floats, Floats]:
    """Those of the fold, and those of each residue as rows."""
    trace, classes = best[:, CA], CLASS_OF[_states(target, best)]
    others = Ensemble(*(rows[1:] for rows in variants))  # the first may be the best model itself
    overall, local = zip(*(_spread(trace, own) for own in (others, refolds, released)), strict=True)
    strands = np.mean(classes == STRAND), np.mean(target.ss_chances[:, STRAND])  # paired, and given
    of_fold = [1.0, *overall[1:], *strands]

    crowding = np.sum(1 / (cdist(trace, trace) ** 2 + 1), axis=1) - 1
    of_residues = [
        *local,
        np.log(crowding),
        gaussian_filter1d(target.ss_chances[np.arange(len(trace)), classes], 1.5),
        gaussian_filter1d(1.0 * (classes == COIL), 1),
    ]
    return np.array(of_fold), np.column_stack(of_residues)


def _spread(trace: Floats, members: Ensemble) -> tuple[float, Floats]:
    """The logarithm of how far the members lie from the trace: in all, and by residue."""
    fitted = [superposed(other, trace, np.ones(len(trace))) for other in members.atoms[:, :, CA]]
    squares, shares = np.square(fitted - trace).sum(axis=2), weights(members.energies, TEMPERATURE)
    overall = np.average(np.log(np.sqrt(squares.mean(axis=1)) + FLOOR), 0, shares)
    return float(overall), np.log(np.sqrt(np.average(squares, 0, shares)) + FLOOR)
