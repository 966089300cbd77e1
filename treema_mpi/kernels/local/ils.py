"""Iterated local search by moves of a few variables, which CMA-ES and the cores seldom make.

First come coordinate line searches, far and near, until no variable leads to a better basin. Then
perturbations, as in basin hopping (Wales and Doye 1997): of many points that differ from its own
in a few variables, it descends from the best, and moves if that ends lower.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inlined, kernel
from ...problem import Floats
from ...stored import stored
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import randomize, squared_distance
from ..selection import best_of
from ..streams import Stream, below, uniform
from . import bfgs
from .bfgs import BfgsState, new_bfgs
from .cma_state import MAX_CORRELATED_DIM

LINE_BATCHES = 3

_STATE = np.dtype(
    [
        ("value", np.float64),
        ("found", np.float64),  # the lowest value that a move to another basin has led to
        ("searched", np.int64),  # lines so far
        ("lines", np.int64),  # left to search
        ("perturbations", np.int64),  # left before it starts anew
        ("descending", np.int64),
    ]
)


@stored("ils")
class IlsState(NamedTuple):
    state: Any  # one _STATE record
    point: Floats
    descent: BfgsState  # empty where there are too many variables to descend in
    stream: Stream

    @property
    def value(self) -> float:
        return float(self.state["value"][0])

    @property
    def found(self) -> float:
        return float(self.state["found"][0])


class Moves(NamedTuple):
    line: int  # points in a batch along one variable
    zooms: int  # ever finer batches after the first grid
    spans: tuple[float, float, float]  # of a variable's range, by turns from one pass to the next
    candidates: int  # points to choose a perturbation from
    perturbed: int  # variables in each
    patience: int  # fruitless perturbations per variable, after which the search starts anew
    same_basin: float  # a distance, in widths
    steps: bfgs.Steps


def new_ils(dim: int, stream: Stream) -> IlsState:
    """It starts at a random point, unless it is moved first."""
    state = np.zeros(1, _STATE)
    state[["value", "found"]] = math.inf
    return IlsState(state, np.zeros(dim), new_bfgs(dim if dim <= MAX_CORRELATED_DIM else 0), stream)


def move(ils: IlsState, point: Floats, value: float, moves: Moves) -> None:
    """Go on from another searcher's point. Line searches go on too; the first begin here."""
    state, dim = ils.state, len(point)
    if ils.value == math.inf or not len(ils.descent.point):
        state["lines"] = dim
    state[["value", "perturbations", "descending"]] = value, moves.patience * dim, 0
    ils.point[:] = point


@kernel
def advance(ils: IlsState, moves: Moves, evals: int, evaluator: Evaluator) -> None:
    """Make whole moves until `evals` are spent."""
    state = ils.state[0]
    while allowance(evaluator) and evaluator.ledger[0].spent < evals:
        if state.lines:
            _line_search(ils, moves, evaluator)
        elif not (state.perturbations and len(ils.descent.point)):
            _start(ils, moves, evaluator)
        elif state.descending:
            _descend(ils, moves, evaluator)
        else:
            _perturb(ils, moves, evaluator)


@kernel
def _start(ils: IlsState, moves: Moves, evaluator: Evaluator) -> None:
    state, dim = ils.state[0], len(ils.point)
    randomize(ils.point, evaluator.space, ils.stream)
    state.value, state.searched, state.descending = math.inf, 0, 0
    state.lines, state.perturbations = dim, moves.patience * dim


@kernel
def _line_search(ils: IlsState, moves: Moves, evaluator: Evaluator) -> None:
    """Search the next variable on a grid, then on ever finer ones while that gains."""
    state, space, point = ils.state[0], evaluator.space, ils.point
    (turn, j), batch = divmod(state.searched, len(point)), moves.line
    span, count = moves.spans[turn % len(moves.spans)] * space.width[j], LINE_BATCHES * batch
    gap, lowest = (
        span / count,
        max(min(point[j] - 0.5 * span, space.upper[j] - span), space.lower[j]),
    )
    best = _line(point, j, lowest + gap * uniform(ils.stream), gap, count, evaluator)
    centre, crosses, before = evaluator.trials[best, j], False, state.value
    for k in range(count):
        between = (evaluator.trials[k, j] - centre) * (evaluator.trials[k, j] - point[j]) < 0.0
        crosses |= between and evaluator.values[k] > before
    _accept(ils, best, evaluator)
    for _ in range(moves.zooms):
        first, gap = centre - gap, 2.0 * gap / (batch + 1)
        best = _line(point, j, first + gap, gap, batch, evaluator)
        centre = evaluator.trials[best, j]
        _accept(ils, best, evaluator)
        if state.value == before:
            break
    state.searched, state.lines = state.searched + 1, state.lines - 1
    if crosses and _is_gain(before, state.value):
        state.lines, state.found = len(moves.spans) * len(point), min(state.found, state.value)
    if not state.lines and len(ils.descent.point):
        bfgs.begin(ils.descent, point, state.value)
        state.descending = 1


@kernel
def _line(point: Floats, j: int, first: float, gap: float, count: int, evaluator: Evaluator) -> int:
    """Evaluate evenly spaced values of one variable. Returns the best one's row."""
    space = evaluator.space
    for k in range(count):
        copy(point, evaluator.trials[k])
        evaluator.trials[k, j] = min(max(first + k * gap, space.lower[j]), space.upper[j])
    evaluate(evaluator, count)
    return best_of(evaluator.values[:count])


@inlined
def _accept(ils: IlsState, row: int, evaluator: Evaluator) -> None:
    if evaluator.values[row] < ils.state[0].value:
        ils.state[0].value = evaluator.values[row]
        copy(evaluator.trials[row], ils.point)


@kernel
def _perturb(ils: IlsState, moves: Moves, evaluator: Evaluator) -> None:
    space, stream, batch = evaluator.space, ils.stream, moves.candidates
    for trial in evaluator.trials[:batch]:
        copy(ils.point, trial)
        for _ in range(moves.perturbed):
            j = below(stream, len(trial))
            trial[j] = ils.point[j] + (0.1 + 0.8 * uniform(stream)) * space.width[j]
            if trial[j] > space.upper[j]:
                trial[j] -= space.width[j]
    evaluate(evaluator, batch)
    best = best_of(evaluator.values[:batch])
    bfgs.begin(ils.descent, evaluator.trials[best], evaluator.values[best])
    ils.state[0].descending = 1


@kernel
def _descend(ils: IlsState, moves: Moves, evaluator: Evaluator) -> None:
    state, descent = ils.state[0], ils.descent
    goes_on = bfgs.iterate(descent, state.value, moves.steps, evaluator)
    value = descent.state[0].value
    is_home = squared_distance(descent.point, ils.point, evaluator.space) < moves.same_basin**2
    if goes_on and (value < state.value or not is_home):
        return
    state.descending, state.perturbations = 0, state.perturbations - 1
    if _is_gain(state.value, value) and not is_home:
        state.lines, state.perturbations = len(ils.point), moves.patience * len(ils.point)
        state.found = min(state.found, value)
    if value < state.value:
        state.value = value
        copy(descent.point, ils.point)


@inlined
def _is_gain(before: float, after: float) -> bool:
    return before - after > 1e-9 * abs(after)
