"""Terms of single residues and of residues that touch: torsions, sterics and hydrogen bonds.

Each kernel sets its weighted terms and, if `sloped`, adds their slopes.
"""

import math
from typing import Any

import numpy as np

from ..compiling.jit import inlined
from ..problem import Floats
from .geometry import C_O, RADIANS, Vector, at, cos_sin, dot, minus, moved, put, scaled
from .lanes import Lanes, add_to, at_least, load, positive, spread, total
from .model import (
    BONDS,
    CELL_DEGREES,
    CELLS,
    CLASHES,
    COMPACTNESS,
    CONTACTS,
    PAIRING,
    SECONDARY,
    STERICS,
    TORSIONS,
    Model,
)
from .pair_terms import Offsets, react
from .residues import CA, CB, HEAVY_SITES, PROLINE, C, H, N, O, Singles
from .splines import knot_weights, ramp

TOO_DEEP = 1.0  # in the walls, squared; a single unsound pair of atoms is deeper
DISULFIDE, DISULFIDE_LENGTH, DISULFIDE_PLAY = 3.0, 3.9, 0.5  # a weight, and angstroms of CB to CB
# Where a hydrogen bond starts to count, and where it counts fully.
BOND_LENGTH = 3.2, 2.0  # H to O
DONOR_COSINE = 0.3, 0.95  # between N-H and H-O
ACCEPTOR_COSINE = 0.0, 0.7  # between C-O and O-H


@inlined
def _nudge(slopes: Singles, i: int, site: int, factor: float, v: Vector) -> None:
    put(slopes, i, site, moved(at(slopes, i, site), factor, v))


@inlined
def _ends(pairs: Any, k: int) -> tuple[Any, Any]:
    return np.int64(pairs[k, 0]), np.int64(pairs[k, 1])


@inlined
def _locate(degrees: float) -> tuple[int, Any]:
    """The first of the four knots around an angle, and their weights."""
    position = (degrees + 180.0) * (1 / CELL_DEGREES)
    cell = math.floor(position)
    return cell % CELLS, knot_weights(position - cell)


@inlined
def score_torsions(model: Model, stage: int, torsions: Floats, sloped: bool) -> None:
    """This term comes first: it sets the gradient, which the others add to."""
    gradient, weight, energy = model.gradient, model.weights[stage, TORSIONS], 0.0
    for i in range(len(model.kinds)):
        row, (down, down_slopes) = _locate(torsions[3 * i])
        column, (across, across_slopes) = _locate(torsions[3 * i + 1])
        by_phi = by_psi = 0.0
        for a in range(4):
            knots = model.ramachandran[stage, i, row + a, column:]
            value = slope = 0.0
            for b in range(4):
                value += across[b] * knots[b]
                slope += across_slopes[b] * knots[b]
            energy += down[a] * value
            by_phi += down_slopes[a] * value
            by_psi += down[a] * slope
        cos, sin = cos_sin(torsions[3 * i + 2])
        stiffness, cis = model.peptides[i, 0], model.peptides[i, 1]
        energy += 0.5 * (stiffness * sin * sin + cis * (1.0 + cos))
        if sloped:
            gradient[3 * i] = by_phi * weight * (1 / CELL_DEGREES)
            gradient[3 * i + 1] = by_psi * weight * (1 / CELL_DEGREES)
            gradient[3 * i + 2] = (stiffness * cos - 0.5 * cis) * sin * weight * RADIANS
    model.terms[TORSIONS] = weight * energy


@inlined
def compact(model: Model, weights: Floats, sloped: bool) -> None:
    """Nothing up to the expected radius of gyration; beyond it, soon linear."""
    sites, length = model.sites, len(model.sites)
    centre, squares = (0.0, 0.0, 0.0), 0.0
    for i in range(length):
        alpha = at(sites, i, CA)
        centre, squares = moved(centre, 1.0 / length, alpha), squares + dot(alpha, alpha)
    radius = math.sqrt(squares / length - dot(centre, centre))
    excess = max(radius - model.radius[0], 0.0)
    root = math.sqrt(1.0 + excess * excess)
    model.terms[COMPACTNESS] = weights[COMPACTNESS] * length * (root - 1.0)
    if sloped and excess:
        factor = weights[COMPACTNESS] * excess / (root * radius)
        for i in range(length):
            _nudge(model.slopes, i, CA, factor, minus(at(sites, i, CA), centre))


@inlined
def _reach(sites: Singles, i: int, site: int, j: int) -> tuple[Offsets, Lanes]:
    """From one site of residue i to every site of residue j, and the squared distances."""
    x = load(sites, (j, 0, 0)) - sites[i, 0, site]
    y = load(sites, (j, 1, 0)) - sites[i, 1, site]
    z = load(sites, (j, 2, 0)) - sites[i, 2, site]
    return (x, y, z), 1e-6 + x * x + y * y + z * z  # never 0, or a lane not in use would overlap


@inlined
def repel(model: Model, weights: Floats, close: Any, sloped: bool) -> None:
    sites, slopes, weight, hard = model.sites, model.slopes, weights[STERICS], weights[CLASHES]
    energy = clashes = spread(0.0)
    for k in range(len(close)):
        i, j = _ends(close, k)
        soft = j - i > 2  # nearer in the chain, the torsions' odds stand for it
        if not (soft or hard):
            continue
        table = model.closeness[model.kinds[i], model.kinds[j]]
        for site in range(HEAVY_SITES):
            (x, y, z), square = _reach(sites, i, site, j)
            closeness = load(table, (site, 0))
            overlap = at_least(spread(soft) - square * closeness, 0.0)
            depth = at_least(load(model.walls, (site, 0)) - square, 0.0)
            energy += overlap * overlap
            clashes += depth * depth
            if sloped and positive(overlap + depth):
                slope = overlap * closeness * (-4 * weight) - depth * (4 * hard)
                add_to(slopes, (j, 0, 0), slope * x)
                add_to(slopes, (j, 1, 0), slope * y)
                add_to(slopes, (j, 2, 0), slope * z)
                react(slopes, i, site, (slope * x, slope * y, slope * z))
    model.terms[STERICS] = weight * total(energy)
    model.terms[CLASHES] = hard * (total(clashes) + model.unsound[0] * (total(clashes) > TOO_DEEP))


@inlined
def link_cysteines(model: Model, weights: Floats, sloped: bool) -> None:
    """Unlike a contact, a disulfide is certain, and its pull does not fade with distance."""
    weight = DISULFIDE * weights[CONTACTS]
    for k in range(len(model.disulfides)):
        i, j = _ends(model.disulfides, k)
        between = minus(at(model.sites, j, CB), at(model.sites, i, CB))
        distance = math.sqrt(dot(between, between)) + 1e-9
        strain = (distance - DISULFIDE_LENGTH) / DISULFIDE_PLAY
        root = math.sqrt(1.0 + strain * strain)
        model.terms[CONTACTS] += weight * (root - 1.0)
        if sloped:
            factor = weight * strain / (root * distance * DISULFIDE_PLAY)
            _nudge(model.slopes, i, CB, -factor, between)
            _nudge(model.slopes, j, CB, factor, between)


@inlined
def _find_bonds(model: Model, close: Any) -> int:
    sites, bonded, count = model.sites, model.bonded, 0
    for k in range(len(close)):
        i, j = _ends(close, k)
        if j - i < 3:
            continue
        for side in range(2):
            acceptor, donor = (j, i) if side else (i, j)
            span = minus(at(sites, acceptor, O), at(sites, donor, H))
            bonded[count, 0], bonded[count, 1] = acceptor, donor
            count += (
                (dot(span, span) < BOND_LENGTH[0] ** 2)
                & (model.kinds[donor] != PROLINE)
                & (donor > 0)
                & (count + 1 < len(bonded))
            )
    return count


@inlined
def _measure_bond(sites: Singles, acceptor: int, donor: int, slopes: Singles, k: int) -> float:
    hydrogen, oxygen = at(sites, donor, H), at(sites, acceptor, O)
    span = minus(oxygen, hydrogen)
    length = math.sqrt(dot(span, span)) + 1e-9
    along = scaled(1.0 / length, span)
    amide = minus(hydrogen, at(sites, donor, N))
    carbonyl = scaled(1 / C_O, minus(at(sites, acceptor, C), oxygen))
    at_donor, at_acceptor = dot(amide, along), dot(carbonyl, along)
    f, df = ramp(length, *BOND_LENGTH)
    g, dg = ramp(at_donor, *DONOR_COSINE)
    h, dh = ramp(at_acceptor, *ACCEPTOR_COSINE)
    by_donor, by_acceptor = f * dg * h, f * g * dh
    stretch = df * g * h - (by_donor * at_donor + by_acceptor * at_acceptor) / length
    by_span = moved(scaled(stretch, along), by_donor / length, amide)
    put(slopes, k, 0, moved(by_span, by_acceptor / length, carbonyl))
    put(slopes, k, 1, scaled(by_donor, along))
    put(slopes, k, 2, scaled(by_acceptor * (1 / C_O), along))
    return f * g * h


@inlined
def bond(model: Model, weights: Floats, close: Any, sloped: bool) -> None:
    """Reward hydrogen bonds, more where they are expected and where two form a bridge."""
    bonded, strengths, slopes = model.bonded, model.strengths, model.slopes
    count = _find_bonds(model, close)
    for k in range(count):
        a, d = _ends(bonded, k)
        strengths[a + 2, d] = _measure_bond(model.sites, a, d, model.bond_slopes, k)
    bonds = expected = bridges = 0.0
    for k in range(count):
        a, d = _ends(bonded, k)
        strength = strengths[a + 2, d]
        gain = model.bond_gains[a, d, 0]
        bonus = model.bond_gains[a, d, 1]
        partners = (
            strengths[d, a] + strengths[d, a + 2] + strengths[d + 2, a] + strengths[d + 2, a + 2]
        )
        bonds += gain * strength
        expected += bonus * strength
        bridges += 0.5 * partners * strength
        if sloped:
            factor = (
                weights[BONDS] * gain + weights[SECONDARY] * bonus + weights[PAIRING] * partners
            )
            by_span, by_amide = at(model.bond_slopes, k, 0), at(model.bond_slopes, k, 1)
            by_carbonyl = at(model.bond_slopes, k, 2)
            _nudge(slopes, a, O, -factor, minus(by_span, by_carbonyl))
            _nudge(slopes, a, C, -factor, by_carbonyl)
            _nudge(slopes, d, H, -factor, minus(by_amide, by_span))
            _nudge(slopes, d, N, factor, by_amide)
    for k in range(count):
        strengths[bonded[k, 0] + 2, bonded[k, 1]] = 0.0
    model.terms[BONDS] = -weights[BONDS] * bonds
    model.terms[SECONDARY] = -weights[SECONDARY] * expected
    model.terms[PAIRING] = -weights[PAIRING] * bridges
