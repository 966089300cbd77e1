"""Deriving the statistics from a folder of structures."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats, Ints
from ..support.errors import InputError
from . import network, potentials
from .geometry import gyration_radius
from .model import CELL_DEGREES, CELLS
from .residues import CA, CLASS_OF, KINDS, MAX_LENGTH, Codes
from .statistics import FOLD_CLASSES, GAP, MARGIN, UNDEFINED, Statistics, cells, fold_class
from .structures import Chain, read_chains

SUFFIXES = ".pdb", ".ent", ".cif", ".mmcif"
SHORTEST_CHAIN, LONGEST_CHAIN = 20, 2000
FEWEST_RESIDUES = 200
# Globular chains have a radius of gyration near 2.2 N^0.38 (Skolnick et al. 1997).
RADIUS_FACTOR, RADIUS_EXPONENT = 2.2, 0.38
GLOBULAR = 1.3  # times that, at most: chains cut from a complex are often wider
PEERS = 20  # chains of like length behind each radius
SMALL = 160  # burial depends on size, and the proteins to fold are small


def read_folder(folder: Path, skipped: Callable[[str], None]) -> Iterator[Chain]:
    """Each distinct sequence's first chain, from every structure file in and below `folder`."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    seen = set()
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name.lower().removesuffix(".gz").endswith(SUFFIXES):
            try:
                chains = [chain.with_whole_backbone() for chain in read_chains(path)]
            except InputError as error:
                skipped(str(error))
                continue
            for chain in chains:
                if SHORTEST_CHAIN <= len(chain.sequence) <= LONGEST_CHAIN:
                    if chain.sequence not in seen:
                        yield chain
                    seen.add(chain.sequence)


def derive(chains: Sequence[Chain]) -> Statistics:
    if (count := sum(len(chain.sequence) for chain in chains)) < FEWEST_RESIDUES:
        raise InputError(
            f"found {count} residues in chains of {SHORTEST_CHAIN} to {LONGEST_CHAIN} with N, CA, "
            f"C and O, in files named *{', *'.join(SUFFIXES)}; it takes {FEWEST_RESIDUES}"
        )
    chain_states = [chain.states() for chain in chains]
    kinds, states, angles = _residue_table(chains, chain_states)
    whole = np.flatnonzero((angles != UNDEFINED).all(axis=0))
    phi, psi, omega = angles[:, whole]
    regions = _regions(cells(phi), cells(psi))
    hidden, output = network.train(kinds, states, whole, regions[cells(phi), cells(psi)])
    cis, following = np.abs(omega) < 90, kinds[whole + 1]

    lengths = np.array([len(chain.sequence) for chain in chains])
    radii = np.array([gyration_radius(chain.atoms[:, CA]) for chain in chains])
    widths = radii / _globular_radius(lengths)
    globular = _or_all(widths <= GLOBULAR)
    classes = np.array([fold_class(CLASS_OF[row]) for row in chain_states])
    by_class = [globular & (classes == number) for number in range(len(FOLD_CLASSES))]
    by_class = [chosen if chosen.sum() >= PEERS else globular for chosen in by_class]

    side_chains = potentials.side_chains(chains)
    reduced = [potentials.reduced(chain, side_chains) for chain in chains]
    small = _or_all(globular & (lengths <= SMALL))
    burial, crowding = potentials.burial([reduced[index] for index in np.flatnonzero(small)])
    return Statistics(
        kinds=kinds,
        states=states,
        angles=angles,
        regions=regions,
        hidden_weights=hidden,
        output_weights=output,
        side_chains=side_chains,
        least_distances=potentials.least_distances(reduced),
        pairs=potentials.pairs(reduced),
        burial=burial,
        crowding=crowding,
        omega_spread=np.maximum(np.sqrt(np.mean((180.0 - np.abs(omega[~cis])) ** 2)), 3.0),
        cis_shares=(np.bincount(following, cis, KINDS) + 0.1)
        / (np.bincount(following, minlength=KINDS) + 100),
        radii=_by_length(np.median, lengths[globular], widths[globular]),
        radius_limits=np.array([_by_length(np.max, lengths[at], widths[at]) for at in by_class]),
    )


def _or_all(chosen: Any) -> Any:
    return chosen if chosen.any() else ~chosen


def _globular_radius(length: Any) -> Floats:
    return RADIUS_FACTOR * length**RADIUS_EXPONENT


def _by_length(summary: Callable[..., Any], lengths: Ints, widths: Floats) -> Floats:
    """For each length, a summary of the radii of the chains nearest to it, scaled to it."""
    wanted = np.arange(MAX_LENGTH + 1)
    nearest = np.abs(lengths - wanted[:, None]).argsort(axis=1, kind="stable")[:, :PEERS]
    return summary(widths[nearest], axis=1) * _globular_radius(wanted)


def _residue_table(chains: Sequence[Chain], states: Sequence[Codes]) -> tuple[Codes, Codes, Any]:
    gap = np.array([[GAP, GAP, UNDEFINED, UNDEFINED, UNDEFINED]])
    parts = [gap] * MARGIN
    for chain, row in zip(chains, states, strict=True):
        angles = np.nan_to_num(np.round(chain.torsions()), nan=UNDEFINED)
        breaks = np.flatnonzero(np.diff(chain.pieces())) + 1
        for piece in np.split(np.column_stack([chain.kinds, row, angles]), breaks):
            parts += [piece, *[gap] * MARGIN]
    columns = np.concatenate(parts).T
    return columns[0].astype(np.int8), columns[1].astype(np.int8), columns[2:].astype(np.int16, "C")


def _regions(rows: Ints, columns: Ints) -> Codes:
    """Part the torus by k-means, with the crowded cells damped so that rare shapes get regions."""
    from scipy.cluster.vq import kmeans2, vq

    counts = np.bincount(rows * CELLS + columns, minlength=CELLS**2)
    angles = np.radians(np.indices((CELLS, CELLS)).reshape(2, -1).T * CELL_DEGREES)
    places = np.hstack([np.cos(angles), np.sin(angles)])
    crowd = places.repeat(np.ceil(counts**0.7).astype(int), axis=0)
    crowd = np.vstack([crowd, places[:: CELLS + 1]])  # never fewer places than regions
    centres, _ = kmeans2(crowd, network.REGIONS, 20, minit="++", rng=0)
    return vq(places, centres)[0].reshape(CELLS, CELLS).astype(np.int8)
