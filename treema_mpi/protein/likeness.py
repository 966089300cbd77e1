"""RMSD among many CA traces, and the groups that it makes of them."""

import math

import numpy as np

from ..compiling.jit import inlined, kernel
from ..problem import Floats, Ints
from .geometry import build, new_sites
from .lanes import WIDTH, load, padded, spread, total
from .residues import CA, Singles


@kernel
def _fill_traces(torsions: Floats, side_chains: Floats, sites: Singles, traces: Singles) -> None:
    for row in range(len(torsions)):
        build(torsions[row], side_chains, sites)
        for axis in range(3):
            mean = 0.0
            for i in range(len(sites)):
                mean += sites[i, axis, CA] / len(sites)
            for i in range(len(sites)):
                traces[row, axis, i] = sites[i, axis, CA] - mean


class Traces:
    """The CA atoms of conformations given as rows of torsions, each centred on the origin."""

    def __init__(self, torsions: Floats) -> None:
        self.length = length = torsions.shape[1] // 3
        self.places = np.zeros((len(torsions), 3, padded(length)), np.float32)
        _fill_traces(torsions, np.zeros((length, 2, 3)), new_sites(length), self.places)
        self.squares = np.square(self.places).sum(axis=(1, 2), dtype=float)
        self.radii = np.sqrt(self.squares / length)  # of gyration

    def distances(self, rows: Ints) -> Floats:
        """The RMSD of each pair of `rows`, in SciPy's condensed order."""
        deviations = np.empty(len(rows) * (len(rows) - 1) // 2)
        _fill_deviations(self.places[rows], self.squares[rows], deviations)
        return np.sqrt(deviations / self.length)

    def leaders(self, count: int, rmsd: float) -> Ints:
        """The first `count` rows, or fewer, that are each `rmsd` from those chosen before it."""
        chosen = np.empty(count, np.int64)
        return chosen[: _choose(self.places, self.squares, rmsd**2 * self.length, chosen)]


@inlined
def _row(places: Singles, a: int, axis: int, b: int) -> tuple[float, float, float]:
    x = y = z = spread(0.0)
    for j in range(0, places.shape[2], WIDTH):
        own = load(places, (a, axis, j))
        x += own * load(places, (b, 0, j))
        y += own * load(places, (b, 1, j))
        z += own * load(places, (b, 2, j))
    return total(x), total(y), total(z)


@kernel
def _deviation(places: Singles, squares: Floats, a: int, b: int) -> float:
    """The least sum of squared distances, from the largest root of Theobald's (2005) quartic."""
    (xx, xy, xz), (yx, yy, yz) = _row(places, a, 0, b), _row(places, a, 1, b)
    zx, zy, zz = _row(places, a, 2, b)
    m0, m1, m2 = yy * zz - yz * zy, yz * zx - yx * zz, yx * zy - yy * zx
    minors = m0**2 + m1**2 + m2**2
    minors += (xy * zz - xz * zy) ** 2 + (xz * zx - xx * zz) ** 2 + (xx * zy - xy * zx) ** 2
    minors += (xy * yz - xz * yy) ** 2 + (xz * yx - xx * yz) ** 2 + (xx * yy - xy * yx) ** 2
    norm = xx**2 + xy**2 + xz**2 + yx**2 + yy**2 + yz**2 + zx**2 + zy**2 + zz**2
    determinant = xx * m0 + xy * m1 + xz * m2
    root = min(0.5 * (squares[a] + squares[b]), math.sqrt(3.0 * norm))
    for _ in range(50):  # Newton's method, from above
        excess = root * root - norm
        value = excess * excess - 8.0 * determinant * root - 4.0 * minors
        step = value / (4.0 * root * excess - 8.0 * determinant)
        if not step > 1e-7 * root:
            break
        root -= step
    return max(squares[a] + squares[b] - 2.0 * root, 0.0)


@kernel
def _fill_deviations(places: Singles, squares: Floats, deviations: Floats) -> None:
    pair = 0
    for a in range(len(places)):
        for b in range(a + 1, len(places)):
            deviations[pair] = _deviation(places, squares, a, b)
            pair += 1


@kernel
def _choose(places: Singles, squares: Floats, least: float, chosen: Ints) -> int:
    count = 0
    for row in range(len(places)):
        k = 0
        while k < count and _deviation(places, squares, chosen[k], row) >= least:
            k += 1
        if k == count < len(chosen):
            chosen[count], count = row, count + 1
    return count
