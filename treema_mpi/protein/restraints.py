"""Predicted contacts and distances, as the tables of the energy's `contacts` term."""

import numpy as np

from ..problem import Floats, Ints
from .model import DISTANCE_ORDER, DISTANCE_SCALE
from .target import FAR, Distances, Target

CONTACT_DISTANCE, SURE = 8.4, 1.6  # and how much shorter a certain contact is
UNLIKELY, PULL_POWER = 0.02, 0.7  # a contact pulls with (probability - UNLIKELY) ^ PULL_POWER
PUSH = 2.2
SHORT = 0.7  # the weight of pairs that are near in the chain, of which the torsions know already

DISTRIBUTIONS, PEAK = 0.7, 4.0  # the weight of one that lies wholly within so many angstroms
DOUBT = 0.05  # the share of the reference in each, which bounds what a wrong one costs
POOLED = 0.3  # separations within about this share of each other have one reference
RAREST = 1e-3  # the least chance of a bin in the reference
GRID = np.geomspace(2.0, 60.0, 80)  # the distances at which a polynomial is fitted

TETHER = 2.0  # the stiffness of all of a residue's pairs together, toward an ensemble's mean


def guidance(target: Target) -> float:
    """How fully the contacts describe a fold, which has at least about one per residue."""
    return min(float(np.nansum(np.triu(target.contacts, FAR))) / len(target.sequence), 1.0)


def _pair_weights(separation: Ints) -> Floats:
    return np.where(separation < FAR, SHORT, 1.0) * (separation > 2)


def contact_tables(target: Target, separation: Ints) -> tuple[Floats, ...]:
    """Pull and push make about the cross-entropy between a probability and a smooth contact."""
    chances = np.nan_to_num(target.contacts)
    weight = _pair_weights(separation) * np.isfinite(target.contacts)
    pull = np.maximum(chances - UNLIKELY, 0) ** PULL_POWER * weight
    push = PUSH * (1 - chances) * weight * guidance(target)
    return pull, push, (CONTACT_DISTANCE - SURE * chances) ** -2


def _reference(chances: Floats, separation: Ints) -> Floats:
    """By separation: the mean of the distributions around it. Pairs left out count as far."""
    sums = np.zeros((len(chances), chances.shape[2]))
    far = np.where(np.isnan(chances), np.eye(chances.shape[2])[-1], chances)
    np.add.at(sums, separation[separation > 2], far[separation > 2])
    logs = np.log(np.arange(len(chances)).clip(1))
    means = np.einsum("st,tb->sb", np.exp(-0.5 * ((logs - logs[:, None]) / POOLED) ** 2), sums)
    return (means / means.sum(axis=1, keepdims=True)).clip(RAREST)


def distance_polynomials(distances: Distances, separation: Ints) -> Floats:
    """By power and pair: minus the log-odds of a distance d against the reference state.

    That is the potential of Senior et al. (2020), as a polynomial in 2 / (1 + (d / scale)^2) - 1.
    """
    edges, chances = distances.edges, distances.chances
    odds = chances / _reference(chances, separation)[abs(separation)]
    energies = np.nan_to_num(-np.log(DOUBT + (1 - DOUBT) * odds))

    # The first and the last bin are open: each counts as being as wide as its neighbour.
    inner = edges[1:-1]
    bounds = np.r_[2 * inner[0] - inner[1], inner, 2 * inner[-1] - inner[-2]]
    centres = (bounds[1:] + bounds[:-1]) / 2
    on_grid = np.array([np.interp(GRID, centres, row) for row in np.eye(len(centres))])
    powers = np.vander(2 / (1 + (GRID / DISTANCE_SCALE) ** 2) - 1, DISTANCE_ORDER, True)
    fit = np.einsum("kg,bg->kb", np.linalg.pinv(powers), on_grid)

    # A broad distribution adds little to its contact, and its errors are those of its neighbours.
    steps = centres[:-1] - centres[:-1, None]
    windows = np.einsum("wb,ijb->ijw", (steps >= 0) & (steps < PEAK), chances[..., :-1])
    weights = DISTRIBUTIONS * _pair_weights(separation) * np.nan_to_num(windows.max(axis=2)) ** 2
    return weights * np.einsum("kb,ijb->kij", fit, energies)


def tether_polynomials(distances: Floats) -> Floats:
    """By power and pair: parabolas in that same variable, about harmonic around `distances`."""
    distances = distances.clip(3.0)
    u = 1 / (1 + (distances / DISTANCE_SCALE) ** 2)
    centre, slope = 2 * u - 1, 4 * u * u * distances / DISTANCE_SCALE**2
    stiffness = np.triu(TETHER / len(distances) / slope**2, 3)
    powers = np.zeros((DISTANCE_ORDER, *distances.shape))
    powers[:3] = stiffness * centre**2, -2 * stiffness * centre, stiffness
    return powers
