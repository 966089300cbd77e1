"""Annealed variants of a fold, and the sound model that lies at their mean.

The energy cannot tell which of many near minima is the true one. Their mean is closer to it than
the lowest is, and their spread shows where the fold is in doubt. Two more ensembles serve only that
estimate: folds from scratch, and variants that the contacts hardly hold.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..kernels.streams import below, new_stream
from ..problem import Floats
from .domain import Folding, Plan
from .field import BLURRED, EXACT, GHOST, HOT, SOFT
from .metrics import superposed
from .operators import DEGREES
from .residues import CA, CB
from .restraints import tether_polynomials

# Descents as (stage, gradients).
VARIED = (BLURRED, 15), (HOT, 400), (SOFT, 25), (EXACT, 40)
REFOLDED = (GHOST, 120), (BLURRED, 100), (SOFT, 20), (HOT, 400), (SOFT, 25), (EXACT, 40)
RELEASED = (HOT, 300), (SOFT, 25), (EXACT, 30)
TETHERED = (BLURRED, 40), (SOFT, 40), (EXACT, 100)
# Annealing alone leaves a loop or an end where it stuck, so some are drawn anew before it.
MOVES, LOOSE_END = 2, 8  # of basin hopping; and the most residues of each end
TEMPERATURE = 10.0  # of the weights. It is far above the annealing's, for the energy errs.
HOLD = 0.2  # the share of their weight that the contacts keep in a released variant
SAME_FOLD = 0.33  # RMSD as a share of the radius of gyration. The mean of two folds is neither.


class Ensemble(NamedTuple):
    """One row for each member."""

    torsions: Floats
    atoms: Floats  # superposed on the first member
    energies: Floats


def around(folding: Folding, torsions: Floats, count: int) -> Ensemble:
    """A model, and then `count` variants of it."""
    stream, rows = new_stream(0), np.tile(torsions, (1 + count, 1))
    longest = min(LOOSE_END, len(torsions) // 9)
    for row, drawn in zip(rows[1:], folding.draw(count, stream), strict=True):
        point = row / DEGREES
        for _ in range(MOVES):
            point = folding.vary(point, point, stream)
        head, tail = (3 * (1 + below(stream, longest)) for _ in range(2))
        point[:head], point[-tail:] = drawn[:head], drawn[-tail:]
        row[:] = point * DEGREES
        folding.relax(row, VARIED)
    return _scored(folding, rows)


def refolded(folding: Folding, count: int) -> Ensemble:
    """Unlike the search's other folds, which share their ancestors, these err independently."""
    return _relaxed(folding, folding.draw(count, new_stream(1)) * DEGREES, REFOLDED)


def released(folding: Folding, variants: Ensemble, count: int) -> Ensemble:
    """The lowest members, annealed under weak contacts. What a wrong one held drifts away."""
    lowest = variants.torsions[variants.energies.argsort()[:count]]
    return _relaxed(folding.with_weaker_contacts(HOLD), lowest, RELEASED)


def _relaxed(folding: Folding, rows: Floats, plan: Plan) -> Ensemble:
    for row in rows:
        folding.relax(row, plan)
    return _scored(folding, rows)


def _scored(folding: Folding, rows: Floats) -> Ensemble:
    energies, atoms = zip(*[(folding.energy(row), folding.atoms()) for row in rows], strict=True)
    fitted = [superposed(a[:, CA], atoms[0][:, CA], np.ones(len(a)), a) for a in atoms]
    return Ensemble(rows, np.array(fitted), np.array(energies))


def weights(energies: Floats, temperature: float) -> Floats:
    return np.exp((energies.min() - energies) / temperature)


def mean_atoms(folding: Folding, ensemble: Ensemble) -> Floats:
    """Of the members that have kept the first one's fold."""
    traces = ensemble.atoms[:, :, CA]
    rmsds = np.sqrt(np.square(traces - traces[0]).sum(axis=2).mean(axis=1))
    kept = rmsds < SAME_FOLD * folding.model.radius[0]
    return np.average(ensemble.atoms[kept], 0, weights(ensemble.energies[kept], TEMPERATURE))


def central(folding: Folding, ensemble: Ensemble) -> Floats:
    """Mean coordinates make no chain, so the nearest member descends under a pull toward them."""
    mean = mean_atoms(folding, ensemble)[:, CB]
    nearest = np.square(ensemble.atoms[:, :, CB] - mean).sum(axis=(1, 2)).argmin()
    torsions = ensemble.torsions[nearest].copy()
    folding.with_distances(tether_polynomials(cdist(mean, mean))).relax(torsions, TETHERED)
    return (torsions + 180) % 360 - 180
