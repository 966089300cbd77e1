"""Drawing, crossing and mutating conformations. Points are in the search's units."""

import numpy as np

from ..compiling.jit import inlined, kernel
from ..kernels.streams import Stream, below, uniform
from ..problem import Floats
from ..problem.space import make_space
from . import model as models
from .angle_lists import Moves, unpack
from .energy import assign_states, lay_out
from .model import CELL_DEGREES, CELLS, Model
from .pair_terms import find_close_pairs
from .residues import CLASS_OF

TURN = -180.0, 180.0
DEGREES = float(make_space([TURN]).unit[0])  # in one unit of the search
JITTER = 3.0  # degrees: an entry stands for the cells around it (Eq. 5.16)
OMEGA_PLAY = 20.0  # degrees from planar, for a mutation


@inlined
def wrapped(degrees: float) -> float:
    return (degrees - 360.0 * np.floor(degrees / 360.0 + 0.5)) / DEGREES


@inlined
def _pick(cumulative: Floats, stream: Stream) -> int:
    ticket, index = uniform(stream), 0
    while index + 1 < len(cumulative) and ticket >= cumulative[index]:
        index += 1
    return index


@kernel
def redraw(point: Floats, first: int, last: int, stream: Stream, moves: Moves) -> None:
    for i in range(max(first, 0), min(last + 1, len(moves.spans))):
        span = moves.spans[i, _pick(moves.chances, stream)]
        entry = moves.angles[span[0] + below(stream, span[1])]
        for k in range(3):
            point[3 * i + k] = wrapped(entry[k] + JITTER * (uniform(stream) - 0.5))


@kernel
def draw(point: Floats, _: Floats, stream: Stream, context: int) -> None:
    redraw(point, 0, len(point), stream, unpack(context))


@kernel
def draw_rows(points: Floats, stream: Stream, context: int) -> None:
    for row in range(len(points)):
        draw(points[row], points[row], stream, context)


@inlined
def _assign(point: Floats, model: Model) -> None:
    torsions = model.gradient  # free between evaluations
    for j in range(len(point)):
        torsions[j] = point[j] * DEGREES
    lay_out(model, torsions)
    assign_states(model, model.close[: find_close_pairs(model.rows, model.apart, model.close)])


@kernel
def cross(child: Floats, other: Floats, stream: Stream, context: int) -> None:
    """Each residue from either parent, but from the one that alone has its wanted state."""
    model = models.unpack(unpack(context).model[0])
    _assign(other, model)
    others = model.crowding
    for i, wanted in enumerate(model.classes):
        others[i] = CLASS_OF[model.states[i]] == wanted
    _assign(child, model)
    for i, wanted in enumerate(model.classes):
        ours, theirs = CLASS_OF[model.states[i]] == wanted, others[i] > 0
        if uniform(stream) < 0.5 if ours == theirs else theirs:
            for j in range(3 * i, 3 * i + 3):
                child[j] = other[j]


@inlined
def _cell(coordinate: float) -> int:
    return int((coordinate * DEGREES + 180.0) / CELL_DEGREES) % CELLS


@kernel
def repair(trial: Floats, parent: Floats, _: Stream, context: int) -> None:
    """Undo what took a residue out of its list 1, or a peptide out of its plane."""
    allowed = unpack(context).allowed
    for i in range(len(allowed)):
        phi, psi, omega = 3 * i, 3 * i + 1, 3 * i + 2
        if not allowed[i, _cell(trial[phi]), _cell(trial[psi])]:
            trial[phi], trial[psi] = parent[phi], parent[psi]
        plane = 180.0 if abs(parent[omega]) * DEGREES > 90.0 else 0.0
        if abs(abs(trial[omega]) * DEGREES - plane) > OMEGA_PLAY:
            trial[omega] = parent[omega]
