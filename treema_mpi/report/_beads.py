"""The best fold of a chain in the AB model."""

import math

import numpy as np

from ..support.errors import InputError
from ..support.wording import counted
from ._run import Run
from ._style import BLUE, FAINT, INK, MUTED, Look, Panel, legend_above, new_axes

_KINDS = {"A": ("A, hydrophobic", BLUE), "B": ("B, polar", FAINT)}


def fold(run: Run) -> Panel | None:
    if not (run.name.startswith("ab/") and run.best < math.inf):
        return None
    from ..problems import ab  # which loads every built-in problem

    try:
        letters = np.array(list(ab.sequence(run.name)))
    except InputError:  # the user's own objective, by a like name
        return None
    beads = ab.positions(run.result["x"])
    if len(beads) != len(letters):
        return None
    figure, axes = new_axes("", "", height=3.8)
    size = min(110 / np.ptp(beads, axis=0).max(), 16)  # in points: about half a bond
    axes.plot(*beads.T, color=MUTED, linewidth=max(size / 8, 0.3), gid="bonds")
    look: Look = {"markersize": max(size, 1.5), "mec": INK, "markeredgewidth": size / 20}
    marks = []
    for letter, (label, colour) in _KINDS.items():
        marks += axes.plot(*beads[letters == letter].T, "o", color=colour, label=label, **look)
        marks[-1].set_gid(letter)
    axes.annotate("1", beads[0], (size / 2 + 1, size / 2 + 1), textcoords="offset points")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    axes.set_axis_off()
    legend_above(figure, marks, markerscale=9 / max(size, 1.5))
    caption = f"The chain of {counted(len(beads), 'bead')} at the best point, from bead 1."
    return Panel("beads", "Fold", caption, figure)
