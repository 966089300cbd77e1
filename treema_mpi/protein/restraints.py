"""Predicted contacts and distances, as the tables of the energy's `contacts` term."""

import numpy as np
from scipy.special import gammainc

from ..problem import Floats, Ints
from .model import DISTANCE_ORDER, DISTANCE_SCALE
from .target import FAR, Target

CONTACT_DISTANCE, SURE = 8.1, 0.8  # and how much shorter a certain contact is
UNLIKELY, PULL_POWER = 0.02, 0.7  # a contact pulls with (probability - UNLIKELY) ^ PULL_POWER
PUSH = 2.2
SHORT = 0.3  # the weight of pairs that are near in the chain, of which the torsions know already

DISTRIBUTIONS = 0.3  # their weight
KEPT = 0.5
DOUBT = 0.05  # the share of the reference in each, which bounds what a wrong one costs
STEP_SQUARE = 22.0  # by which the mean squared distance grows per residue, along a short stretch
GRID = np.geomspace(2.0, 60.0, 80)  # the distances at which a polynomial is fitted


def guidance(target: Target) -> float:
    """How fully the contacts describe a fold, which has at least about one per residue."""
    return min(float(np.nansum(np.triu(target.contacts, FAR))) / len(target.sequence), 1.0)


def _pair_weights(separation: Ints) -> Floats:
    return np.where(separation < FAR, SHORT, 1.0) * (separation > 2)


def contact_tables(target: Target, separation: Ints) -> tuple[Floats, ...]:
    """Pull and push make about the cross-entropy between a probability and a smooth contact."""
    chances = np.nan_to_num(target.contacts)
    weight = _pair_weights(separation) * np.isfinite(target.contacts)
    if target.distances:
        weight *= np.where(np.isfinite(target.distances.chances[..., 0]), KEPT, 1)
    pull = np.maximum(chances - UNLIKELY, 0) ** PULL_POWER * weight
    push = PUSH * (1 - chances) * weight * guidance(target)
    return pull, push, (CONTACT_DISTANCE - SURE * chances) ** -2


def distance_polynomials(target: Target, separation: Ints, radius: float) -> Floats:
    """By power and pair: minus the log-odds of a distance d against a reference state.

    That is the potential of Senior et al. (2020). Here the reference is a Gaussian chain confined
    to the usual `radius` of gyration, and the curve a polynomial in 2 / (1 + (d / scale)^2) - 1.
    """
    assert target.distances
    edges, chances = target.distances.edges, target.distances.chances
    limit, apart = 2 * radius**2, np.arange(len(separation)).clip(1)[:, None]
    squares = -limit * np.expm1(-STEP_SQUARE * apart / limit)
    reference = np.diff(gammainc(1.5, 1.5 * np.r_[0, edges[1:]] ** 2 / squares)).clip(1e-3)
    energies = np.nan_to_num(-np.log(DOUBT + (1 - DOUBT) * chances / reference[abs(separation)]))

    # The first and the last bin are open: each counts as being as wide as its neighbour.
    inner = edges[1:-1]
    bounds = np.r_[2 * inner[0] - inner[1], inner, 2 * inner[-1] - inner[-2]]
    centres = (bounds[1:] + bounds[:-1]) / 2
    on_grid = np.array([np.interp(GRID, centres, row) for row in np.eye(len(centres))])
    powers = np.vander(2 / (1 + (GRID / DISTANCE_SCALE) ** 2) - 1, DISTANCE_ORDER, True)
    fit = np.einsum("kg,bg->kb", np.linalg.pinv(powers), on_grid)
    return DISTRIBUTIONS * _pair_weights(separation) * np.einsum("kb,ijb->kij", fit, energies)
