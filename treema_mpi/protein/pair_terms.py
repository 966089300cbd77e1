"""Terms over all pairs of residues, eight pairs at a time: contacts, packing and burial.

Each kernel sets its weighted terms and, if `sloped`, adds their slopes.
"""

from typing import Any

from ..compiling.jit import inlined
from ..problem import Floats
from .geometry import at, moved, put
from .lanes import (
    WIDTH,
    Lanes,
    add_to,
    at_least,
    at_most,
    load,
    log,
    positive,
    spread,
    sqrt,
    store,
    total,
)
from .model import (
    BURIAL,
    BURIAL_FAR,
    BURIAL_LEVELS,
    BURIAL_NEAR,
    CLOSE,
    CONTACTS,
    DISTANCE_ORDER,
    DISTANCE_SCALE,
    PAIR_CORE,
    PAIR_ORDER,
    PAIR_RANGE,
    PAIRS,
    STERICS,
    Model,
)
from .residues import CA, CB, CENTROID, Singles
from .splines import knot_weights

Offsets = tuple[Lanes, Lanes, Lanes]

PUSH_RANGE = 11.0  # unlikely contacts repel up to this distance
TOLERANCE = 0.06  # a contact that stays unmet costs at most its pull over this
_BURIAL_SCALE = 1 / (BURIAL_FAR**2 - BURIAL_NEAR**2)


@inlined
def _first_block(i: int) -> int:
    return (i + 2) & -WIDTH


@inlined
def _offsets(rows: Singles, site: int, i: int, j: int) -> tuple[Offsets, Lanes]:
    """From residue i to the block at j, and the squared distances."""
    x = load(rows, (site, 0, j)) - rows[site, 0, i]
    y = load(rows, (site, 1, j)) - rows[site, 1, i]
    z = load(rows, (site, 2, j)) - rows[site, 2, i]
    return (x, y, z), x * x + y * y + z * z


@inlined
def zeros() -> Offsets:
    return spread(0.0), spread(0.0), spread(0.0)


@inlined
def _pass_on(sums: Offsets, row_slopes: Singles, site: int, j: int, k: Lanes, d: Offsets) -> Any:
    """Give the block its slopes k x offset, and keep their sums for the other end."""
    x, y, z = k * d[0], k * d[1], k * d[2]
    add_to(row_slopes, (site, 0, j), x)
    add_to(row_slopes, (site, 1, j), y)
    add_to(row_slopes, (site, 2, j), z)
    return sums[0] + x, sums[1] + y, sums[2] + z


@inlined
def react(slopes: Singles, i: int, site: int, sums: Offsets) -> None:
    pushed = total(sums[0]), total(sums[1]), total(sums[2])
    put(slopes, i, site, moved(at(slopes, i, site), -1.0, pushed))


@inlined
def find_close_pairs(rows: Singles, apart: Singles, close: Any) -> int:
    count = 0
    for i in range(len(apart)):
        for j in range(_first_block(i), len(apart), WIDTH):
            flags = positive((CLOSE**2 - _offsets(rows, CA, i, j)[1]) * load(apart, (i, j)))
            if flags:
                for lane in range(WIDTH):  # without a branch, which could not be predicted
                    close[count, 0], close[count, 1] = i, j + lane
                    count += flags >> lane & 1
    return count


@inlined
def restrain(model: Model, weights: Floats, sloped: bool) -> None:
    """Likely contacts pull, ever more weakly with distance, and unlikely ones push."""
    table, weight, energy = model.restraints, weights[CONTACTS], spread(0.0)
    for i in range(len(table)):
        sums = zeros()
        for j in range(_first_block(i), len(table), WIDTH):
            offsets, square = _offsets(model.rows, CB, i, j)
            pull, push = load(table, (i, 0, j)), load(table, (i, 1, j))
            scale = load(table, (i, 2, j))
            ratio = square * scale
            cube = ratio * ratio * ratio
            excess = 1.0 + cube * ratio
            strain = log(excess)
            damping = 1.0 / (1.0 + TOLERANCE * strain)
            inside = at_least(1.0 - square * PUSH_RANGE**-2, 0.0)
            repulsion = push * inside * inside
            energy += pull * strain * damping + repulsion * inside
            if sloped:
                slope = 4.0 * pull * cube * scale * damping * damping / excess
                slope -= repulsion * (3 * PUSH_RANGE**-2)
                sums = _pass_on(sums, model.row_slopes, CB, j, slope * (2 * weight), offsets)
        if sloped:
            react(model.slopes, i, CB, sums)
    model.terms[CONTACTS] = weight * total(energy)


@inlined
def follow_distributions(model: Model, weights: Floats, sloped: bool) -> None:
    """Add each pair's polynomial; see `restraints.distance_polynomials`."""
    table, weight, energy = model.distances, weights[CONTACTS], spread(0.0)
    for i in range(len(table)):
        sums = zeros()
        for j in range(_first_block(i), len(table), WIDTH):
            offsets, square = _offsets(model.rows, CB, i, j)
            u = 1.0 / (1.0 + square * DISTANCE_SCALE**-2)
            t, value, slope = 2.0 * u - 1.0, spread(0.0), spread(0.0)
            for k in range(DISTANCE_ORDER - 1, -1, -1):
                value, slope = value * t + load(table, (i, k, j)), slope * t + value
            energy += value
            if sloped:
                slope *= u * u * (-4 * weight * DISTANCE_SCALE**-2)
                sums = _pass_on(sums, model.row_slopes, CB, j, slope, offsets)
        if sloped:
            react(model.slopes, i, CB, sums)
    model.terms[CONTACTS] += weight * total(energy)


@inlined
def _nearness(square: Lanes) -> Lanes:
    return at_most(at_least((BURIAL_FAR**2 - square) * _BURIAL_SCALE, 0.0), 1.0)


@inlined
def bury(model: Model, weights: Floats) -> None:
    """Score each centroid's count of neighbours, and leave the slope by it in `crowding`."""
    crowding, length, energy = model.crowding, len(model.kinds), 0.0
    for j in range(0, length, WIDTH):
        store(crowding, (j,), spread(0.0))
    for i in range(length):
        count = spread(0.0)
        for j in range(_first_block(i), length, WIDTH):
            t = _nearness(_offsets(model.rows, CENTROID, i, j)[1])
            share = t * t * (3.0 - 2.0 * t) * load(model.apart, (i, j))
            add_to(crowding, (j,), share)
            count += share
        crowding[i] += total(count)
    for i in range(length):
        level = min(int(crowding[i]), BURIAL_LEVELS - 4)
        values, slopes = knot_weights(min(crowding[i] - level, 1.0))
        slope = 0.0
        for k in range(4):
            energy += values[k] * model.burial[i, level + k]
            slope += slopes[k] * model.burial[i, level + k]
        crowding[i] = weights[BURIAL] * slope if crowding[i] < level + 1 else 0.0
    model.terms[BURIAL] = weights[BURIAL] * energy


@inlined
def pack_side_chains(model: Model, weights: Floats, sloped: bool) -> None:
    """The centroids' pair statistics and overlaps, and the slopes of `bury`."""
    table, crowding = model.packing, model.crowding
    pair_weight, steric_weight = weights[PAIRS], weights[STERICS]
    statistics = overlaps = spread(0.0)
    for i in range(len(table)):
        sums = zeros()
        for j in range(_first_block(i), len(table), WIDTH):
            offsets, square = _offsets(model.rows, CENTROID, i, j)
            apart = load(model.apart, (i, j))
            if not positive((PAIR_RANGE**2 - square) * apart):
                continue
            closeness = load(table, (i, 0, j))
            overlap = at_least(1.0 - square * closeness, 0.0) * apart
            overlaps += overlap * overlap
            distance = sqrt(square + PAIR_CORE**2)
            u = at_least(1.0 - distance * (PAIR_RANGE**2 + PAIR_CORE**2) ** -0.5, 0.0)
            value, slope = load(table, (i, PAIR_ORDER, j)), spread(0.0)
            for k in range(PAIR_ORDER - 1, 0, -1):
                value, slope = value * u + load(table, (i, k, j)), slope * u + value
            statistics += value * u * u
            if sloped:
                factor = -pair_weight * (PAIR_RANGE**2 + PAIR_CORE**2) ** -0.5
                slope = (slope * u + 2.0 * value) * u * factor / distance
                slope -= overlap * closeness * (4 * steric_weight)
                t, both = _nearness(square), load(crowding, (j,)) + crowding[i]
                slope -= t * (1.0 - t) * both * apart * (12 * _BURIAL_SCALE)
                sums = _pass_on(sums, model.row_slopes, CENTROID, j, slope, offsets)
        if sloped:
            react(model.slopes, i, CENTROID, sums)
    model.terms[PAIRS] = pair_weight * total(statistics)
    model.terms[STERICS] += steric_weight * total(overlaps)
