"""The energy's weights, and its tables laid out for one protein."""

from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats
from . import dssp, restraints
from .geometry import RADIANS, new_sites
from .lanes import WIDTH, padded
from .model import (
    BASE_TERMS,
    BURIAL,
    CLASHES,
    CONTACTS,
    DISTANCE_ORDER,
    SECONDARY,
    STERICS,
    TERMS,
    TORSIONS,
    Model,
)
from .preferences import ramachandran_knots
from .residues import CA, CENTROID, HEAVY_SITES, HELIX, KINDS, STRAND, H, site_types
from .statistics import Statistics
from .target import FAR, Target

WEIGHTS = {
    "sterics": 20.0,
    "hydrogen_bonds": 1.5,
    "strand_pairing": 1.2,
    "burial": 1.3,
    "pairs": 0.6,
    "torsions": 0.7,
    "compactness": 0.1,
    "secondary_structure": 0.8,
    "contacts": 2.0,
    "clashes": 30.0,
}
BURIAL_UNGUIDED = 2.4  # its weight rises to this where contacts say little
PUBLISHED_WEIGHT = 1000.0  # of the paper's two terms

# Adjustments to the statistics.
RADII = 1.1  # a soft wall has to start before the least distance
CROWDING = 0.1  # of the burial term: what all amino acids have in common
WELL = np.array([-12.0, 16.0, 0, 0, 0, 0])  # as a pair polynomial: -1 at 4.5 angstroms, 0 at 10
COHESION, HYDROPHOBIC = 0.06, 0.3  # the well's depth for any pair, and more for the most buried
OMEGA_SLACK = 1.3  # omega also stands in for the bond angles, which are fixed
RARE_CIS = 4.0  # times its log-odds, or restraints would buy cis peptides that no protein has

WALL, CA_WALL = 2.5, 3.8  # where the clashes start: of any two atoms, and of two CA
# A step that ranks an unsound model behind every sound one. Another base energy goes without it:
# its annealing takes the temperature from the size of the changes.
UNSOUND = 1e4
_APART = 1e12  # a closeness at which nothing overlaps


class Stage(NamedTuple):
    """A form of the energy that a descent passes through."""

    sterics: float  # times these terms' weights; with no sterics, the chain feels only its contacts
    torsions: float
    blur: float  # degrees, over the Ramachandran plot
    mass: float  # see inertia.py


STAGES = (
    Stage(1.0, 1.0, 0.0, 0.3),
    Stage(0.1, 1.3, 0.0, 0.05),
    Stage(0.1, 1.2, 15.0, 0.05),
    Stage(0.0, 0.8, 35.0, 0.01),
    Stage(0.05, 1.4, 15.0, 0.1),
)
EXACT, SOFT, BLURRED, GHOST, HOT = range(len(STAGES))


def new_model(
    target: Target, chances: Floats, statistics: Statistics, published: bool, base: bool
) -> Model:
    """`chances` are those of the Ramachandran regions. Without `base`, those terms are 0."""
    kinds, length = target.kinds, len(target.sequence)
    separation = np.arange(length) - np.arange(length)[:, None]

    closeness = _closeness(statistics)
    centroids = closeness[:, :, CENTROID, CENTROID][kinds][:, kinds]
    closeness[:, :, CENTROID, CENTROID] = _APART
    polynomials = (
        _pairs(statistics)[kinds][:, kinds] * np.clip((separation - 2) / 4, 0, 1)[..., None]
    )
    cis = statistics.cis_shares[np.roll(kinds, -1)]
    stiffness = np.full(length, (OMEGA_SLACK * statistics.omega_spread * RADIANS) ** -2)
    acceptors, bond_energies, bridges = dssp.new_scratch(length)
    return Model(
        kinds=kinds,
        side_chains=statistics.side_chains[kinds],
        weights=_weights(restraints.guidance(target), published, base),
        apart=by_pair(np.ones((length, length)))[:, 0],
        closeness=closeness,
        walls=_walls(),
        unsound=np.array([UNSOUND * base]),
        packing=by_pair(
            np.where(separation > 2, centroids, _APART), *np.moveaxis(polynomials, 2, 0)
        ),
        burial=statistics.burial[kinds] + CROWDING * statistics.crowding,
        ramachandran=ramachandran_knots(kinds, chances, statistics, [s.blur for s in STAGES]),
        peptides=np.column_stack(
            [stiffness, np.log(1 / cis - 1) * np.where(cis < 0.01, RARE_CIS, 1)]
        ),
        radius=statistics.radii[[length]],
        bond_gains=_bond_gains(target.ss_chances, separation),
        restraints=by_pair(*restraints.contact_tables(target, separation)),
        distances=(
            by_pair(*restraints.distance_polynomials(target.distances, separation))
            if target.distances
            else np.zeros((0, DISTANCE_ORDER, 0), np.float32)
        ),
        disulfides=np.array(target.disulfides, np.uint16).reshape(-1, 2),
        classes=target.classes[: length * published],
        contacts=target.likeliest_contacts(length // 2, separation=FAR),
        mode=np.zeros(2, np.int64),
        gradient=np.zeros(3 * length),
        terms=np.zeros(len(TERMS)),
        sites=new_sites(length),
        slopes=new_sites(length),
        rows=np.zeros((3, 3, padded(length)), np.float32),
        row_slopes=np.zeros((3, 3, padded(length)), np.float32),
        crowding=np.zeros(padded(length), np.float32),
        close=np.zeros((length * length // 2, 2), np.uint16),
        bonded=np.zeros((8 * length, 2), np.uint16),
        bond_slopes=np.zeros((8 * length, 3, 3), np.float32),
        strengths=np.zeros((length + 2, length + 2), np.float32),
        pieces=np.zeros(length, np.int64),
        acceptors=acceptors,
        bond_energies=bond_energies,
        bridges=bridges,
        states=np.zeros(length, np.int8),
    )


def by_pair(*tables: Any) -> Any:
    """Square tables in the layout of `Model`."""
    stacked = np.stack([np.triu(table, 2) for table in tables], axis=1)
    spare = padded(len(stacked)) - len(stacked)
    return np.pad(stacked, ((0, 0), (0, 0), (0, spare))).astype(np.float32)


def _weights(guidance: float, published: bool, base: bool) -> Floats:
    weights = np.tile([WEIGHTS[name] for name in TERMS], (len(STAGES), 1))
    weights[:, BURIAL] += (BURIAL_UNGUIDED - weights[:, BURIAL]) * (1 - guidance)
    weights[:, :BASE_TERMS] *= base
    weights[:, STERICS] *= [stage.sterics for stage in STAGES]
    weights[:, TORSIONS] *= [stage.torsions for stage in STAGES]
    weights[EXACT + 1 :, CLASHES] = 0.0
    if published:
        weights[:, [SECONDARY, CONTACTS]] = PUBLISHED_WEIGHT
        weights[:, CLASHES] *= PUBLISHED_WEIGHT
    return weights


def _closeness(statistics: Statistics) -> Any:
    types = site_types(np.arange(KINDS, dtype=np.int8))
    a, b = types[:, None, :, None], types[None, :, None, :]
    table = np.full((KINDS, KINDS, HEAVY_SITES, WIDTH), _APART, np.float32)
    real = (a >= 0) & (b >= 0)
    table[..., :HEAVY_SITES] = np.where(
        real, (RADII * statistics.least_distances[a, b]) ** -2.0, _APART
    )
    return table


def _walls() -> Any:
    distances = np.full((HEAVY_SITES, WIDTH), WALL, np.float32)
    distances[CENTROID] = distances[:, [CENTROID, H]] = 0.0
    distances[CA, CA] = CA_WALL
    return distances**2


def _pairs(statistics: Statistics) -> Floats:
    """The pair statistics, and a well at contact that is deepest between kinds that bury."""
    liking = statistics.burial[:, :4].mean(axis=1) - statistics.burial[:, 12:16].mean(axis=1)
    liking = liking.clip(0) / max(liking.max(), 1e-9)
    depths = COHESION + HYDROPHOBIC * np.outer(liking, liking)
    return statistics.pairs + depths[..., None] * WELL


def _bond_gains(chances: Floats, separation: Any) -> Any:
    """By acceptor and donor. Helices expect bonds to the fourth residue, strands to strands."""
    helix, strand = np.pad(chances[:, HELIX], (0, 4)), chances[:, STRAND]
    helical = np.mean([helix[step : step + len(strand)] for step in (1, 2, 3)], axis=0)[:, None]
    local = (separation > 0) & (separation < 6)
    paired = np.sqrt(np.outer(strand, strand)) - np.add.outer(helix[:-4], helix[:-4]) / 2
    expected = np.where(local, (separation == 4) * (2 * helical - 1), paired)
    return np.stack([np.where(local & (separation != 4), 0.5, 1.0), expected], 2).astype(np.float32)
