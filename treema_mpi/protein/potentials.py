"""The energy's tables, counted on solved chains with their side chains reduced as the model's are.

Pair and burial terms are log-odds against chance, after Simons et al. (1997, 1999).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from ..problem import Floats, Ints
from .geometry import frames
from .model import BURIAL_FAR, BURIAL_LEVELS, BURIAL_NEAR, PAIR_CORE, PAIR_ORDER, PAIR_RANGE
from .residues import CA, CB, CENTROID, GLYCINE, HEAVY_SITES, KINDS, C, N, site_types
from .statistics import SITE_TYPES
from .structures import Chain

IDEAL_CB = np.array([-0.52, -0.77, -1.21])  # of an L-residue, in the backbone's frame
TOUCHING = 6.0  # the density of sites within this distance is what an overlap is measured against
RARE = 0.2  # sites overlap at distances where their density is below this share of that
LEAST = 2.4  # even for the longest side chains, whose centroids are poor guesses
STERIC_BIN, PAIR_BIN = 0.05, 0.25
PAIR_SEPARATION = 6  # nearer in the chain, distances tell of secondary structure instead
PRIOR = 30.0  # pseudo-counts, which pull rarely seen cases toward chance


def _frames(chain: Chain) -> Floats:
    return frames(*(chain.atoms[:, site] for site in (N, CA, C)))


def side_chains(chains: Sequence[Chain]) -> Floats:
    sums, counts = np.tile(IDEAL_CB, (KINDS, 2, 1)), np.ones((KINDS, 2, 1))
    for chain in chains:
        offsets = chain.atoms[:, [CB, CENTROID]] - chain.atoms[:, [CA]]
        local = np.einsum("iab,ikb->ika", _frames(chain), offsets)
        np.add.at(sums, chain.kinds, np.nan_to_num(local))
        np.add.at(counts, chain.kinds, np.isfinite(local[..., :1]))
    sums[GLYCINE] = 0.0
    return sums / counts


def reduced(chain: Chain, side_chains: Floats) -> Chain:
    atoms = chain.atoms.copy()
    offsets = np.einsum("iab,ika->ikb", _frames(chain), side_chains[chain.kinds])
    atoms[:, [CB, CENTROID]] = atoms[:, [CA]] + offsets
    return replace(chain, atoms=atoms)


def _within(places: Floats, limit: float, owners: Ints, separation: int) -> tuple[Ints, Ints, Any]:
    i, j = KDTree(places).query_pairs(limit - 1e-9, output_type="ndarray").T
    apart = np.abs(owners[j] - owners[i]) >= separation
    i, j = i[apart], j[apart]
    return i, j, np.linalg.norm(places[i] - places[j], axis=1)


def _tally(shape: tuple[int, ...], *indices: Any) -> Floats:
    flat = np.ravel_multi_index(indices, shape)
    return np.bincount(flat, minlength=int(np.prod(shape))).reshape(shape).astype(float)


def least_distances(chains: Sequence[Chain]) -> Floats:
    radii = (np.arange(round(TOUCHING / STERIC_BIN)) + 0.5) * STERIC_BIN
    counts = np.zeros((SITE_TYPES, SITE_TYPES, len(radii)))
    for chain in chains:
        types = site_types(chain.kinds).ravel()
        real = np.flatnonzero(types >= 0)
        places = chain.atoms.reshape(-1, 3)[real]
        i, j, distances = _within(places, TOUCHING, real // HEAVY_SITES, 3)
        bins = (distances / STERIC_BIN).astype(int)
        counts += _tally(counts.shape, types[real[i]], types[real[j]], bins)
    counts += counts.transpose(1, 0, 2)
    pooled = counts.sum(axis=(0, 1))
    density = gaussian_filter1d(counts + PRIOR * pooled / (pooled.sum() + 1), 2) / radii**2
    usual = density[..., radii > TOUCHING - 1.5].mean(axis=2, keepdims=True)
    return radii[((density >= RARE * usual) & (radii > LEAST)).argmax(axis=2)]


def pairs(chains: Sequence[Chain]) -> Floats:
    distances = (np.arange(round(PAIR_RANGE / PAIR_BIN)) + 0.5) * PAIR_BIN
    seen, expected = np.zeros((2, KINDS, KINDS, len(distances)))
    for chain in chains:
        kinds, owners = chain.kinds, np.arange(len(chain.atoms))
        i, j, found = _within(chain.atoms[:, CENTROID], PAIR_RANGE, owners, PAIR_SEPARATION)
        counts = _tally(seen.shape, kinds[i], kinds[j], (found / PAIR_BIN).astype(int))
        counts += counts.transpose(1, 0, 2)
        # Chance keeps each kind's number of neighbours, which is the burial term's business.
        shares = counts.sum(axis=(1, 2)) / max(counts.sum(), 1)
        seen += counts
        expected += np.outer(shares, shares)[..., None] * counts.sum(axis=(0, 1))
    prior = PRIOR * PAIR_BIN
    odds = -np.log((seen + prior) / (expected + prior)).reshape(KINDS**2, -1)
    u = 1 - np.hypot(distances, PAIR_CORE) / np.hypot(PAIR_RANGE, PAIR_CORE)
    basis = u[:, None] ** np.arange(2, 2 + PAIR_ORDER)
    trust = np.clip(distances - 2.5, 0.3, 1.0)
    coefficients = np.linalg.lstsq(basis * trust[:, None], (odds * trust).T)[0]
    return coefficients.T.reshape(KINDS, KINDS, PAIR_ORDER)


def burial(chains: Sequence[Chain]) -> tuple[Floats, Floats]:
    counts = np.zeros((KINDS, BURIAL_LEVELS))
    for chain in chains:
        owners = np.arange(len(chain.atoms))
        i, j, distances = _within(chain.atoms[:, CENTROID], BURIAL_FAR, owners, 2)
        t = np.minimum((BURIAL_FAR**2 - distances**2) / (BURIAL_FAR**2 - BURIAL_NEAR**2), 1)
        neighbours = np.bincount(np.r_[i, j], np.tile(t * t * (3 - 2 * t), 2), len(owners))
        knots = np.minimum(np.round(neighbours).astype(int) + 1, BURIAL_LEVELS - 1)
        counts += _tally(counts.shape, chain.kinds, knots)
    counts = gaussian_filter1d(counts, 0.8)
    overall = counts.sum(axis=0) + 1.0
    expected = np.outer(counts.sum(axis=1), overall / overall.sum())
    prior = PRIOR / 10
    odds = -np.log((counts + prior) / (expected + prior))
    common = np.flatnonzero(overall > 0.1 * overall.max())  # beyond, the odds stay as they were
    return odds[:, np.arange(BURIAL_LEVELS).clip(*common[[0, -1]])], -np.log(
        overall / overall.max()
    )
