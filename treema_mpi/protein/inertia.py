"""A metric on torsions in which a step is as long as the distance that it moves the residues.

Turning one bond swings half the chain, so the energy is thousands of times stiffer in some
directions than in others. The metric D + c J'J, with J from torsions to positions, takes most of
that out, and Featherstone's (1983) articulated-body recursion inverts it in linear time.
"""

from typing import NamedTuple

import numpy as np

from ..compiling.jit import inlined, kernel
from ..problem import Floats
from .geometry import C_N, CA_C, N_CA, RADIANS, at, cross, minus, scaled
from .residues import CA, CB, C, N, O, Singles

FREE = 6  # joints before the first residue, which let the whole chain turn and shift

Six = tuple[float, float, float, float, float, float]


class Metric(NamedTuple):
    """One row per joint: the free ones, then the torsions."""

    stiffness: Floats  # D
    axes: Floats  # (joints, 6): the rotation and translation that a degree causes
    momenta: Floats  # (joints, 6): the inertia of all beyond a joint, times its axis
    pivots: Floats  # 1 / (axis . momentum + stiffness)
    inertia: Floats  # (6, 6), of which the lower triangle is kept; scratch, like the next
    residuals: Floats


def new_metric(stiffness: Floats) -> Metric:
    joints = FREE + len(stiffness)
    axes = np.eye(joints, 6)
    stiffness = np.r_[np.full(FREE, 1e-9), stiffness]
    return Metric(stiffness, axes, axes * 0, np.zeros(joints), np.zeros((6, 6)), np.zeros(joints))


@inlined
def _six(row: Floats) -> Six:
    return row[0], row[1], row[2], row[3], row[4], row[5]


@inlined
def _dot(row: Floats, v: Six) -> float:
    first = row[0] * v[0] + row[1] * v[1] + row[2] * v[2]
    return first + (row[3] * v[3] + row[4] * v[4] + row[5] * v[5])


@inlined
def _plus(v: Six, k: float, row: Floats) -> Six:
    a, b, c, d, e, f = _six(row)
    return v[0] + k * a, v[1] + k * b, v[2] + k * c, v[3] + k * d, v[4] + k * e, v[5] + k * f


@inlined
def _set_axis(axis: Floats, sites: Singles, i: int, a: int, j: int, b: int, length: float) -> None:
    start = at(sites, i, a)
    along = scaled(RADIANS / length, minus(at(sites, j, b), start))
    axis[0], axis[1], axis[2] = along
    axis[3], axis[4], axis[5] = cross(start, along)


@inlined
def _add_mass(inertia: Floats, sites: Singles, i: int, site: int, mass: float) -> None:
    place = at(sites, i, site)
    for a in range(3):
        b, c = (a + 1) % 3, (a + 2) % 3
        inertia[a, a] += mass * (place[b] * place[b] + place[c] * place[c])
        inertia[max(b, c), min(b, c)] -= mass * place[b] * place[c]
        inertia[3 + b, c] += mass * place[a]
        inertia[3 + c, b] -= mass * place[a]
        inertia[3 + a, 3 + a] += mass


@inlined
def _times(inertia: Floats, a: int, v: Six) -> float:
    """Row `a` of the inertia, times `v`."""
    total = inertia[a, 0] * v[0]
    for b in range(1, 6):
        total += inertia[max(a, b), min(a, b)] * v[b]
    return total


@inlined
def _release(metric: Metric, joint: int) -> None:
    """Take out of the inertia what the joint's own motion absorbs."""
    inertia, axis, momentum = metric.inertia, _six(metric.axes[joint]), metric.momenta[joint]
    for a in range(6):
        momentum[a] = _times(inertia, a, axis)
    absorbed, pivot = _six(momentum), 1.0 / (metric.stiffness[joint] + _dot(momentum, axis))
    metric.pivots[joint] = pivot
    for a in range(6):
        for b in range(6):
            if b <= a:
                inertia[a, b] -= pivot * absorbed[a] * absorbed[b]


@kernel
def factorize(metric: Metric, sites: Singles, mass: float) -> None:
    """For the conformation in `sites`, with c = `mass` at each CB and each O."""
    for a in range(6):
        for b in range(6):
            metric.inertia[a, b] = 0.0
    for i in range(len(sites) - 1, -1, -1):
        phi = FREE + 3 * i
        _set_axis(metric.axes[phi], sites, i, N, i, CA, N_CA)
        _set_axis(metric.axes[phi + 1], sites, i, CA, i, C, CA_C)
        _set_axis(metric.axes[phi + 2], sites, i, C, min(i + 1, len(sites) - 1), N, C_N)
        for k in range(2, -1, -1):
            if k < 2:
                _add_mass(metric.inertia, sites, i, O if k else CB, mass)
            _release(metric, phi + k)
    for joint in range(FREE - 1, -1, -1):
        _release(metric, joint)


@kernel
def inverse_norm(metric: Metric, slopes: Singles) -> float:
    """g' M^-1 g. It leaves the residuals that `solve` goes on from."""
    load, norm = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0
    for joint in range(len(metric.pivots) - 1, -1, -1):
        residual = (slopes[joint - FREE] if joint >= FREE else 0.0) - _dot(metric.axes[joint], load)
        metric.residuals[joint] = residual
        load = _plus(load, residual * metric.pivots[joint], metric.momenta[joint])
        norm += residual * residual * metric.pivots[joint]
    return norm


@kernel
def solve(metric: Metric, slopes: Singles) -> None:
    """Replace g by M^-1 g."""
    inverse_norm(metric, slopes)
    propagate(metric, slopes)


@kernel
def propagate(metric: Metric, steps: Singles) -> None:
    """From the residuals to the torsions' steps, outward along the chain."""
    motion = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for joint in range(len(metric.pivots)):
        residual = metric.residuals[joint] - _dot(metric.momenta[joint], motion)
        step = residual * metric.pivots[joint]
        motion = _plus(motion, step, metric.axes[joint])
        if joint >= FREE:
            steps[joint - FREE] = step
