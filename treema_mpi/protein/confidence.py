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
from .geometry import gyration_radius
from .residues import CA, CB, CLASS_OF, COIL, HELIX, STATES, Codes, decode
from .soundness import flaw
from .structures import Chain
from .target import FAR, Target

OF_FOLD = 3.247, -2.411, -1.392, 0.52, 0.205
OF_RESIDUES = 0.256, 0.318, 0.275, -0.458, 0.182, 0.098
TRUSTED = 4.5  # the largest estimated RMSD that draws no warning
TOUCHING = 9.0  # CB atoms this far apart are half in contact
RIVALS = 5  # the next best folds, whose spread tells of the whole
LONGEST_DISULFIDE = 5.0  # between CB atoms


class Confidence(NamedTuple):
    residue_errors: Floats  # of each CA atom, in angstroms
    rmsd: float
    warning: str  # empty if the fold can be trusted


def estimate(target: Target, atoms: Sequence[Floats], energies: Sequence[float]) -> Confidence:
    """For the first of a run's models. They come best first, and superposed on that one."""
    of_fold, of_residues = features(target, atoms, energies)
    rmsd, shares = float(np.exp(of_fold @ OF_FOLD)), np.exp(of_residues @ OF_RESIDUES)
    errors = rmsd * shares / np.sqrt(np.mean(shares**2))
    return Confidence(errors, rmsd, "; ".join(_doubts(target, atoms[0], rmsd)))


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
    target: Target, atoms: Sequence[Floats], energies: Sequence[float]
) -> tuple[Floats, Floats]:
    """Those of the fold, and those of each residue as rows."""
    best, places = atoms[0], np.arange(len(target.sequence))
    separation, chances = abs(places - places[:, None]), np.nan_to_num(target.contacts)
    chances = (chances + chances.T) * (separation > 2)
    far = chances * (separation >= FAR)
    distances = cdist(best[:, CB], best[:, CB])
    near = 1 / (1 + (distances / TOUCHING) ** 8)

    looseness = _fluctuations(near * (chances**2 + 0.01) * (separation > 2), target, separation)
    spread, local_spread = _spreads([model[:, CA] for model in atoms], energies)
    as_given = target.ss_chances[places, CLASS_OF[_states(target, best)]]
    met = (np.sum(far * near) + 2) / (np.sum(far) + 8)  # with few contacts, a low share
    of_fold = [1.0, met, as_given.mean(), np.log(looseness.mean()), np.log(spread)]

    misses = np.sum(far**2 * np.clip(distances - 8, 0, 10), axis=1)
    crowding = np.sum((separation > 0) / (cdist(best[:, CA], best[:, CA]) ** 2 + 1), axis=1)
    of_residues = [
        np.log(looseness),
        np.log(local_spread + 0.2),
        near @ np.log(gaussian_filter1d(misses, 1.5) + 0.2) / near.sum(axis=1),
        np.log(crowding),
        np.exp(-np.minimum(places, places[::-1]) / 3),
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


def _spreads(traces: list[Floats], energies: Sequence[float]) -> tuple[float, Floats]:
    """The next folds' mean RMSD; and by residue, how much its distances differ in other folds.

    There the folds of low energy and low RMSD weigh most.
    """
    best, *others = traces
    if not others:
        return float(gyration_radius(best)), np.zeros(len(best))
    rmsds = np.sqrt(np.square(others - best).sum(axis=2).mean(axis=1)) + 0.01
    gaps = np.subtract(energies[1:], min(energies[1:]))
    weights = np.exp(-gaps / (np.median(gaps) + 1e-9)) / rmsds**3  # each method has its own unit
    changes = [abs(cdist(other, other) - cdist(best, best)).mean(axis=1) for other in others]
    return float(rmsds[:RIVALS].mean()), np.average(changes, axis=0, weights=weights)
