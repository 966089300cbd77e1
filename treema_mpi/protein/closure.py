"""Rebuilding a stretch of the chain so that all beyond it stays in place."""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import inlined, kernel
from ..kernels.streams import Stream, below
from ..problem import Floats
from .angle_lists import unpack
from .geometry import CA_C, N_CA, RADIANS, at, build, cross, minus, new_sites, scaled
from .operators import DEGREES, redraw, wrapped
from .residues import CA, C, N, Singles

LEVER = 8.0  # angstroms between the three marks that show where a stretch ends
STEPS, DAMPING = 6, 0.001  # of the least squares; the damping grows with the gap


class Workspace(NamedTuple):
    torsions: Floats
    marks: Floats  # in place of side chains, so that `build` lays them out
    sites: Singles
    goal: Floats  # the marks' nine coordinates
    misses: Floats
    jacobian: Floats
    normal: Floats
    kept: Floats  # two residues' torsions


def new_workspace(longest: int) -> Workspace:
    """For stretches of up to so many residues."""
    size = longest + 1
    marks = np.tile(LEVER * np.eye(2, 3), (size, 1, 1))
    shapes = (9,), (9,), (2 * longest, 9), (9, 9), (6,)
    return Workspace(np.zeros(3 * size), marks, new_sites(size), *map(np.zeros, shapes))


@kernel
def _gap(stretch: Floats, work: Workspace) -> float:
    """The squared distances of the marks from the goal. They are on the residue that follows."""
    count, squares = len(stretch) // 3, 0.0
    for j in range(len(stretch) + 3):
        work.torsions[j] = stretch[j] * DEGREES if j < len(stretch) else 0.0
    build(work.torsions, work.marks, work.sites[: count + 1])
    for k in range(9):
        work.misses[k] = work.goal[k] - work.sites[count, k % 3, k // 3]
        squares += work.misses[k] ** 2
    return squares


def aim(template: Floats, work: Workspace) -> None:
    """Set the goal to where the torsions in `template` end."""
    work.goal[:] = 0.0
    _gap(template, work)
    work.goal[:] = -work.misses


@kernel
def approach(
    point: Floats, first: int, last: int, draws: int, stream: Stream, context: int, work: Workspace
) -> None:
    """Redraw a stretch; then one or two of its residues at a time, if that narrows the gap.

    With any `draws`, a residue must follow the stretch.
    """
    moves, stretch, least = unpack(context), point[3 * first : 3 * last + 3], math.inf
    redraw(point, first, last, stream, moves)
    for _ in range(draws):
        i = first + below(stream, last + 1 - first)
        for j in range(6):
            work.kept[j] = point[3 * i + j]
        redraw(point, i, min(i + below(stream, 2), last), stream, moves)
        tried = _gap(stretch, work)
        if tried < least:
            least = tried
        else:
            for j in range(6):
                point[3 * i + j] = work.kept[j]


@kernel
def close(stretch: Floats, work: Workspace) -> None:
    """Turn phi and psi as little as closes the gap: damped least squares (Wampler 1986)."""
    count, sites, jacobian, normal = len(stretch) // 3, work.sites, work.jacobian, work.normal
    for _ in range(STEPS):
        damping = DAMPING * (1.0 + _gap(stretch, work))
        for joint in range(2 * count):
            i, is_psi = joint // 2, joint % 2
            bond = minus(at(sites, i, C if is_psi else N), at(sites, i, CA))
            axis = scaled(RADIANS / CA_C if is_psi else -RADIANS / N_CA, bond)
            for k in range(9):
                lever = minus(at(sites, count, k // 3), at(sites, i, CA))
                jacobian[joint, k] = cross(axis, lever)[k % 3]
        for a in range(9):
            for b in range(9):
                normal[a, b] = damping * (a == b)
                for joint in range(2 * count):
                    normal[a, b] += jacobian[joint, a] * jacobian[joint, b]
        _solve(normal, work.misses)
        for joint in range(2 * count):
            j = 3 * (joint // 2) + joint % 2
            turned = stretch[j] * DEGREES
            for k in range(9):
                turned += jacobian[joint, k] * work.misses[k]
            stretch[j] = wrapped(turned)


@inlined
def _solve(matrix: Floats, side: Floats) -> None:
    """Gauss-Jordan elimination, in place. A positive definite matrix needs no pivoting."""
    for a in range(len(side)):
        for b in range(len(side)):
            factor = (matrix[b, a] - (a == b)) / matrix[a, a]
            side[b] -= factor * side[a]
            for k in range(len(side)):
                matrix[b, k] -= factor * matrix[a, k]
