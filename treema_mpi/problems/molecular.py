"""Potential energies of small molecules and clusters."""

import math

import numpy as np

from ..compiling.jit import allocating, kernel
from ..problem import Floats
from ..problem.builtin import Problem
from ..problem.variables import MAX_VARIABLES
from ..support.errors import InputError

ETHANE_MINIMUM = -1.0711145931
# The lowest energies known (Wales and Doye 1997).
CLUSTERS = {"lj/7": -16.505384, "lj/13": -44.326801, "lj/19": -72.659782, "lj/38": -173.928427}

_BOND, _BEND = 1.54, math.radians(109.5)
_ETHANE_PAIRS = (  # repulsion, attraction and phase
    (588600.0, 1079.1, -2.0 * math.pi / 3.0),
    (600800.0, 1071.5, 0.0),
    (481300.0, 1064.6, 2.0 * math.pi / 3.0),
)


@kernel
def lavor(x: Floats, _: Floats) -> float:
    """A chain of carbon atoms by its torsion angles (Lavor and Maculan 2004)."""
    total, sign = 0.0, -1.0
    for angle in x:
        cosine = math.cos(angle)
        tripled = cosine * (4.0 * cosine * cosine - 3.0)
        total += 1.0 + tripled + sign / math.sqrt(10.60099896 - 4.141720682 * cosine)
        sign = -sign
    return total


def lavor_minimum(dim: int) -> float:
    return -0.3426787116908064 * ((dim + 1) // 2) + 0.2604421048698477 * (dim // 2)


@kernel
def pseudo_ethane(x: Floats, _: Floats) -> float:
    """Ethane with C, N and O for its hydrogens, by its dihedral angle (Maranas and Floudas)."""
    total, sine, cosine = 0.0, math.sin(_BEND), math.cos(_BEND)
    for repulsion, attraction, phase in _ETHANE_PAIRS:
        twist = sine**2 * math.cos(x[0] + phase) - cosine**2
        sixth = (_BOND**2 * (3.0 - 4.0 * cosine - 2.0 * twist)) ** 3
        total += (repulsion / sixth - attraction) / sixth
    return total


@allocating
def cluster_energy(point: Floats, _: Floats) -> float:
    """Lennard-Jones atoms in reduced units. Each keeps its own sum, so the pairs vectorize."""
    n = len(point) // 3
    scratch = np.zeros(4 * n)
    x, y, z, sums = scratch[:n], scratch[n : 2 * n], scratch[2 * n : 3 * n], scratch[3 * n :]
    for i in range(n):
        a, b, c = point[3 * i], point[3 * i + 1], point[3 * i + 2]
        x[i], y[i], z[i] = a, b, c
        for j in range(i):
            sixth = (1.0 / ((x[j] - a) ** 2 + (y[j] - b) ** 2 + (z[j] - c) ** 2)) ** 3
            sums[j] += sixth * (sixth - 1.0)
    total = 0.0
    for i in range(n):
        total += sums[i]
    return 4.0 * total


def cluster(name: str) -> Problem:
    given, most = name.partition("/")[2], MAX_VARIABLES // 3
    if not (given.isdecimal() and len(given) < 10 and 2 <= int(given) <= most):
        raise InputError(f"lj/ must be followed by 2 to {most} atoms, not by {given[:60]!r}")
    atoms = int(given)
    reach = 0.75 * atoms ** (1 / 3)  # a packed ball's radius is about 0.6 of this root
    return Problem(f"lj/{atoms}", [(-reach, reach)] * (3 * atoms), cluster_energy)
