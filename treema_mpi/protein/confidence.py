"""How far the best model is likely to be from the true structure.

Two linear fits of logarithms, by benchmarks/fold_confidence.py: one gives the RMSD, and the other
shares it out among the residues.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from ..problem import Floats, Ints
from .ensemble import Ensemble, weights
from .metrics import superposed
from .outcome import FoldModel
from .residues import CA, CB, CLASS_OF, COIL, HELIX, STATES, Codes, decode
from .soundness import flaw
from .structures import Chain
from .target import FAR, Target

OF_FOLD = 2.762, -2.64, -0.856, 0.357
OF_RESIDUES = 0.191, 0.24, 0.264, 0.157, -0.283, 0.065
TRUSTED = 4.5  # the largest estimated RMSD that draws no warning
TOUCHING = 9.0  # CB atoms this far apart are half in contact
TEMPERATURE = 20.0  # of the variants' weights in their spread
LONGEST_DISULFIDE = 5.0  # between CB atoms


class Confidence(NamedTuple):
    residue_errors: Floats  # of each CA atom, in angstroms
    rmsd: float
    warning: str  # empty if the fold can be trusted


def estimate(
    target: Target, best: Floats, variants: Ensemble, rivals: Sequence[FoldModel]
) -> Confidence:
    """For the atoms `best`, on which the other folds are superposed."""
    of_fold, of_residues = features(target, best, variants, rivals)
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
    target: Target, best: Floats, variants: Ensemble, rivals: Sequence[FoldModel]
) -> tuple[Floats, Floats]:
    """Those of the fold, and those of each residue as rows."""
    trace, places = best[:, CA], np.arange(len(target.sequence))
    separation, chances = abs(places - places[:, None]), np.nan_to_num(target.contacts)
    chances = (chances + chances.T) * (separation > 2)
    far = chances * (separation >= FAR)
    distances = cdist(best[:, CB], best[:, CB])
    near = 1 / (1 + (distances / TOUCHING) ** 8)

    fitted = [superposed(other, trace, np.ones(len(trace))) for other in variants.atoms[1:, :, CA]]
    squares = np.square(fitted - trace).sum(axis=2)  # by variant and residue
    of_fold = [
        1.0,
        (np.sum(far * near) + 2) / (np.sum(far) + 8),  # met; with few contacts, a low share
        target.ss_chances[places, CLASS_OF[_states(target, best)]].mean(),
        np.log(np.median(np.sqrt(squares.mean(axis=1))) + 0.1),
    ]

    spread = np.sqrt(np.average(squares, 0, weights(variants.energies[1:], TEMPERATURE)))
    looseness = _fluctuations(near * (chances**2 + 0.01) * (separation > 2), target, separation)
    misses = np.sum(far**2 * np.clip(distances - 8, 0, 10), axis=1)
    crowding = np.sum((separation > 0) / (cdist(trace, trace) ** 2 + 1), axis=1)
    of_residues = [
        np.log(looseness),
        np.log(spread + 0.3),
        np.log(_disagreement(trace, rivals) + 0.2),
        near @ np.log(gaussian_filter1d(misses, 1.5) + 0.2) / near.sum(axis=1),
        np.log(crowding),
        gaussian_filter1d(target.ss_chances[:, COIL], 1),
    ]
    return np.array(of_fold), np.column_stack(of_residues)


def _fluctuations(contacts: Floats, target: Target, separation: Ints) -> Floats:
    """In a Gaussian network (Bahar et al. 1997) of the contacts that are met, and of the chain."""
    ordered, helix = 1 - target.ss_chances[:, COIL], target.ss_chances[:, HELIX]
    springs = contacts + (separation == 1) + (separation == 2) * np.outer(ordered, ordered) / 2
    springs += np.isin(separation, (3, 4)) * np.outer(helix, helix) / 2
    shift = 1 / len(springs)  # takes the place of the chain's free motion as a whole
    return np.diag(np.linalg.inv(np.diag(springs.sum(axis=1)) - springs + shift)) - shift


def _disagreement(trace: Floats, rivals: Sequence[FoldModel]) -> Floats:
    """By residue, how much its distances differ in other folds: most in the low and the near."""
    if not rivals:
        return np.zeros(len(trace))
    energies, rmsds = np.array([[rival.energy, rival.rmsd_to_best + 0.01] for rival in rivals]).T
    gaps = energies - energies.min()
    shares = np.exp(-gaps / (np.median(gaps) + 1e-9)) / rmsds**3  # each method has its own unit
    changes = [abs(cdist(each.ca, each.ca) - cdist(trace, trace)).mean(axis=1) for each in rivals]
    return np.average(changes, axis=0, weights=shares)
