"""A protein's backbone as a shaded ribbon, from its CA atoms alone."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from scipy.interpolate import make_interp_spline

from ..problem import Floats
from ..protein.geometry import unit

STEPS, FACETS = 8, 10  # per residue, and around the ribbon
COIL, HELIX, STRAND, ARROW = 0.3, 1.15, 1.0, 1.9  # half widths, in angstroms
_LIGHT = np.array([-0.35, 0.45, 0.82])


def broadside(ca: Floats) -> Floats:
    """The rotation that lays the model's longest axes along x and y, and mirrors nothing."""
    axes = np.linalg.svd(ca - ca.mean(axis=0), full_matrices=False)[2]
    axes[2] = np.cross(axes[0], axes[1])
    return axes.T


def path(ca: Floats, states: str) -> Floats:
    """A smooth line through the atoms, but for a strand's pleats."""
    guides, pleated = ca.copy(), np.flatnonzero(np.array(list(states[1:-1])) == "E") + 1
    guides[pleated] = (ca[pleated - 1] + 2 * ca[pleated] + ca[pleated + 1]) / 4
    return _smooth(guides)


def ribbon(ca: Floats, states: str, by_residue: Floats | None = None) -> PolyCollection:
    """Seen from +z, in the RGB colours `by_residue`, or else from blue at the N terminus to red.

    `states` are H, E or C.
    """
    centres = path(ca, states)
    along = unit(np.gradient(centres, axis=0))
    across = _smooth(_sides(ca), degree=1)
    across = unit(across - along * np.sum(across * along, axis=1, keepdims=True))
    turns = np.linspace(0, 2 * np.pi, FACETS + 1)[:, None]
    rings = (
        centres[:, None]
        + (_half_widths(states)[:, None] * across)[:, None] * np.cos(turns)
        + COIL * np.cross(along, across)[:, None] * np.sin(turns)
    )
    corners = rings[:-1, :-1], rings[:-1, 1:], rings[1:, 1:], rings[1:, :-1]
    faces = np.stack(corners, axis=2).reshape(-1, 4, 3)
    normals = unit(np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1]))
    depths = faces[:, :, 2].mean(axis=1)

    if by_residue is None:
        by_residue = colormaps["turbo"](np.linspace(0.1, 0.9, len(ca)))[:, :3]
    hues = by_residue[(np.arange(len(centres) - 1) + STEPS // 2) // STEPS].repeat(FACETS, axis=0)
    lit = hues * (0.45 + 0.55 * (normals @ _LIGHT).clip(0))[:, None]
    haze = (0.35 * (depths.max() - depths) / np.ptp(depths))[:, None]  # tells far from near
    order = np.argsort(depths)
    order = order[normals[order, 2] > -0.2]
    colours = (lit + haze * (1 - lit))[order]
    return PolyCollection(
        list(faces[order, :, :2]), color=colours, linewidths=0.3, rasterized=True, gid="ribbon"
    )


def _sides(ca: Floats) -> Floats:
    """Across the ribbon at each residue: the normal of its bend, turned to avoid half twists."""
    bonds = np.diff(ca, axis=0)
    sides = unit(np.cross(bonds[:-1], bonds[1:]))
    flips = np.where(np.sum(sides[:-1] * sides[1:], axis=1) < 0, -1, 1)
    sides[1:] *= np.cumprod(flips)[:, None]
    return np.pad(sides, ((1, 1), (0, 0)), mode="edge")


def _half_widths(states: str) -> Floats:
    places = np.arange((len(states) - 1) * STEPS + 1) / STEPS
    by_residue = [{"H": HELIX, "E": STRAND}.get(state, COIL) for state in states]
    widths = np.interp(places, np.arange(len(states)), by_residue)
    for last in range(1, len(states)):
        if states[last - 1 : last + 1] == "EE" and states[last + 1 : last + 2] != "E":
            widths[(last - 1) * STEPS : (last + 1) * STEPS] = COIL
            widths[(last - 1) * STEPS : last * STEPS] = np.linspace(ARROW, COIL, STEPS)
    return widths


def _smooth(rows: Floats, degree: int = 3) -> Floats:
    places = np.arange((len(rows) - 1) * STEPS + 1) / STEPS
    return make_interp_spline(np.arange(len(rows)), rows, k=degree)(places)
