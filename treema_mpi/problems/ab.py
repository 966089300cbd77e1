"""The two-dimensional AB model of a protein (Stillinger, Head-Gordon and Hirshfeld 1993).

A chain of n beads, hydrophobic (A) or polar (B), with bonds of length 1 and n - 2 bend angles.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..compiling.jit import allocating, inlined
from ..problem import Floats
from ..problem.builtin import Problem
from ..problem.variables import MAX_VARIABLES
from ..support.errors import InputError

BEST_KNOWN = {"ab/13": -3.2941, "ab/21": -6.1980, "ab/34": -10.8060, "ab/55": -18.9301}


@inlined
def _lay_out(angles: Floats, x: Floats, y: Floats) -> float:
    """Place the beads, and return the energy of bending."""
    x[0], y[0], x[1], y[1] = 0.0, 0.0, 1.0, 0.0
    east, north, bending = 1.0, 0.0, 0.0
    for i in range(len(angles)):
        cosine, sine = math.cos(angles[i]), math.sin(angles[i])
        east, north = east * cosine - north * sine, east * sine + north * cosine
        x[i + 2], y[i + 2] = x[i + 1] + east, y[i + 1] + north
        bending += 1.0 - cosine
    return 0.25 * bending


@inlined
def _pair(dx: float, dy: float, first: float, second: float) -> float:
    """A quarter of a pair's energy. The kinds are 1 for A and -1 for B."""
    inverse = 1.0 / (dx * dx + dy * dy)
    sixth = inverse * inverse * inverse
    return sixth * (sixth - 0.125 * (1.0 + first + second * (1.0 + 5.0 * first)))


@allocating
def ab_energy(angles: Floats, kinds: Floats) -> float:
    """`kinds` holds the chain twice over.

    Each bead meets the one `gap` further on, counting round the end of the chain, and keeps a
    sum of its own. That makes a few long loops, which vectorize with no sum reordered.
    """
    n = len(angles) + 2
    scratch = np.zeros(5 * n)
    x, y, sums = scratch[: 2 * n], scratch[2 * n : 4 * n], scratch[4 * n :]
    bending = _lay_out(angles, x, y)
    for i in range(n):
        x[n + i], y[n + i] = x[i], y[i]
    for gap in range(2, n // 2 + 1):
        far_x, far_y, far_kinds = x[gap:], y[gap:], kinds[gap:]
        for i in range(gap if 2 * gap == n else n):
            sums[i] += _pair(far_x[i] - x[i], far_y[i] - y[i], kinds[i], far_kinds[i])
    total = _pair(x[n - 1], y[n - 1], kinds[0], kinds[n - 1])  # the only unbonded pair at gap 1
    for i in range(n):
        total += sums[i]
    return bending + 4.0 * total


def sequence(name: str) -> str:
    """The letters that `ab/13` or `ab/ABBAB` stands for."""
    given = name.partition("/")[2].upper()
    if name in BEST_KNOWN:
        shorter, chain = "A", "B"
        while len(chain) < int(given):
            shorter, chain = chain, shorter + chain
        return chain
    if set(given) - set("AB") or not 3 <= len(given) <= MAX_VARIABLES + 2:
        raise InputError(
            f"ab/ must be followed by 13, 21, 34 or 55, or by 3 to {MAX_VARIABLES + 2} letters A "
            f"and B, not by {given[:60]!r}"
        )
    return given


def problem(name: str) -> Problem:
    letters = sequence(name)
    kinds = np.array([1.0 if letter == "A" else -1.0 for letter in letters * 2])
    bounds = [(-math.pi, math.pi)] * (len(letters) - 2)
    return Problem(name if name in BEST_KNOWN else f"ab/{letters}", bounds, ab_energy, kinds)


def positions(angles: ArrayLike) -> Floats:
    """One bead per row."""
    headings = np.cumsum(np.append(0.0, angles))
    return np.cumsum([[0.0, *np.cos(headings)], [0.0, *np.sin(headings)]], axis=1).T
