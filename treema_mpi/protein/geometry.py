"""From torsions to coordinates, and a gradient's way back. Bonds are Engh and Huber's (1991).

Torsions are in degrees: phi, psi and omega of each residue in turn. Omega follows its residue.
"""

import math

import numpy as np

from ..compiling.jit import inlined
from ..problem import Floats
from .lanes import WIDTH
from .residues import CA, CB, CENTROID, C, H, N, O, Singles

Vector = tuple[float, float, float]

N_CA, CA_C, C_N, C_O, N_H = 1.458, 1.525, 1.329, 1.231, 1.0
RADIANS = math.pi / 180
BEYOND = 7  # the spare site holds the atom after C: the next N, or in the last residue OXT


def _bend(bond_angle: float) -> tuple[float, float]:
    return -math.cos(bond_angle * RADIANS), math.sin(bond_angle * RADIANS)


_AT_N, _AT_CA, _AT_C, _TO_O = _bend(121.7), _bend(111.0), _bend(116.4), _bend(120.6)
_WHOLE_DEGREES = np.column_stack([f(np.arange(512) * RADIANS) for f in (np.cos, np.sin)])


@inlined
def cos_sin(degrees: float) -> tuple[float, float]:
    """From a table and a short series: as exact as needed, in a fifth of the library's time."""
    whole = math.floor(degrees + 0.5)
    rest, row = (degrees - whole) * RADIANS, whole % 360
    c, s = 1.0 - 0.5 * rest * rest, rest - rest * rest * rest * (1 / 6)
    cos, sin = _WHOLE_DEGREES[row, 0], _WHOLE_DEGREES[row, 1]
    return cos * c - sin * s, sin * c + cos * s


@inlined
def at(sites: Singles, residue: int, site: int) -> Vector:
    x, y, z = sites[residue, 0, site], sites[residue, 1, site], sites[residue, 2, site]
    return np.float64(x), np.float64(y), np.float64(z)


@inlined
def put(sites: Singles, residue: int, site: int, v: Vector) -> None:
    sites[residue, 0, site], sites[residue, 1, site], sites[residue, 2, site] = v


@inlined
def moved(start: Vector, length: float, v: Vector) -> Vector:
    return start[0] + length * v[0], start[1] + length * v[1], start[2] + length * v[2]


@inlined
def scaled(factor: float, v: Vector) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _turn(a: Vector, b: Vector, angle: tuple[float, float]) -> tuple[Vector, Vector]:
    """Rotate two axes of a frame about the third, by an angle given as (cos, sin)."""
    cos, sin = angle
    return moved(scaled(cos, a), sin, b), moved(scaled(cos, b), -sin, a)


@inlined
def build(torsions: Floats, side_chains: Floats, sites: Singles) -> None:
    """Fill `sites`. `side_chains[i]` holds CB and the centroid in residue i's frame.

    A frame travels along the chain: x along the bond, y toward the atom before it.
    """
    x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    atom, to_hydrogen = (0.0, 0.0, 0.0), (-0.5, -math.sqrt(0.75), 0.0)
    for i in range(len(sites)):
        put(sites, i, N, atom)
        put(sites, i, H, moved(atom, N_H, to_hydrogen))
        atom = moved(atom, N_CA, x)
        put(sites, i, CA, atom)
        y, z = _turn(y, z, cos_sin(torsions[3 * i]))
        x, y = _turn(x, y, _AT_CA)
        for k in range(2):
            local = side_chains[i, k]
            put(sites, i, CB + k, moved(moved(moved(atom, local[0], x), local[1], y), local[2], z))
        atom = moved(atom, CA_C, x)
        put(sites, i, C, atom)
        y, z = _turn(y, z, cos_sin(torsions[3 * i + 1]))
        to_hydrogen = moved(scaled(-_TO_O[0], x), _TO_O[1], y)  # against C=O, as DSSP has it
        put(sites, i, O, moved(atom, -C_O, to_hydrogen))
        x, y = _turn(x, y, _AT_C)
        atom = moved(atom, C_N, x)
        put(sites, i, BEYOND, atom)
        y, z = _turn(y, z, cos_sin(torsions[3 * i + 2]))
        x, y = _turn(x, y, _AT_N)


@inlined
def _include(
    load: tuple[Vector, Vector], sites: Singles, slopes: Singles, i: int, site: int
) -> tuple[Vector, Vector]:
    slope = at(slopes, i, site)
    return moved(load[0], 1.0, slope), moved(load[1], 1.0, cross(at(sites, i, site), slope))


@inlined
def _about(load: tuple[Vector, Vector], start: Vector, end: Vector, length: float) -> float:
    return dot(minus(end, start), minus(load[1], cross(end, load[0]))) * (RADIANS / length)


@inlined
def add_torsion_gradient(sites: Singles, slopes: Singles, gradient: Floats) -> None:
    """Turn slopes by coordinate into slopes by torsion, in one pass from the chain's end.

    A torsion's slope is the torque about its bond of all that lies beyond (Abe et al. 1984).
    """
    load = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)  # the sums of the slopes and of their moments
    for i in range(len(sites) - 1, -1, -1):
        alpha, carbon = at(sites, i, CA), at(sites, i, C)
        if i + 1 < len(sites):
            gradient[3 * i + 2] += _about(load, carbon, at(sites, i + 1, N), C_N)
            load = _include(load, sites, slopes, i + 1, H)  # placed by C=O, so omega leaves it
        load = _include(_include(load, sites, slopes, i, O), sites, slopes, i, BEYOND)
        gradient[3 * i + 1] += _about(load, alpha, carbon, CA_C)
        for site in (C, CB, CENTROID, CA):
            load = _include(load, sites, slopes, i, site)
        gradient[3 * i] += _about(load, at(sites, i, N), alpha, N_CA)
        load = _include(load, sites, slopes, i, N)


def new_sites(length: int) -> Singles:
    return np.zeros((length, 3, WIDTH), np.float32)


def frames(n: Floats, ca: Floats, c: Floats) -> Floats:
    """Each residue's axes as rows, shape (residues, 3, 3): the frame of `side_chains`."""
    x = unit(c - ca)
    z = unit(np.cross(x, n - ca))
    return np.stack([x, np.cross(z, x), z], axis=1)


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)


def dihedrals(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """In degrees, for rows of four atoms."""
    before, after = np.cross(b - a, c - b), np.cross(c - b, d - c)
    sine = np.sum(np.cross(before, after) * unit(c - b), axis=-1)
    return np.degrees(np.arctan2(sine, np.sum(before * after, axis=-1)))


def measure_torsions(n: Floats, ca: Floats, c: Floats) -> Floats:
    """Shape (residues, 3); NaN for the three that a chain's ends leave undefined."""
    torsions = np.full((len(ca), 3), np.nan)
    torsions[1:, 0] = dihedrals(c[:-1], n[1:], ca[1:], c[1:])
    torsions[:-1, 1] = dihedrals(n[:-1], ca[:-1], c[:-1], n[1:])
    torsions[:-1, 2] = dihedrals(ca[:-1], c[:-1], n[1:], ca[1:])
    return torsions


def gyration_radius(trace: Floats) -> Floats:
    """Of CA traces, shape (..., residues, 3)."""
    centred = trace - trace.mean(axis=-2, keepdims=True)
    return np.sqrt(np.square(centred).sum(axis=-1).mean(axis=-1))
