"""A walk from basin to basin by moves of a few variables, which CMA-ES and the cores seldom make.

It first sweeps: one variable after another is searched far and near, until none leads to a
better basin. Then it leaps, as in basin hopping (Wales and Doye 1997): of many points that
differ from its own in three variables, it descends from the best, and moves if that ends lower.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inlined, kernel
from ...problem import Floats
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import randomize, squared_distance
from ..selection import best_of
from ..streams import Stream, below, uniform
from . import quasi_newton
from .chain import MAX_CORRELATED_DIM
from .quasi_newton import Slope, new_slope

LINE_BATCHES, ZOOMS = 3, 4
SPANS = 1.0, 0.25, 0.06  # of a range, by turns from one sweep to the next
LEAP_VARIABLES = 3
PATIENCE = 5  # fruitless leaps per variable, after which the walk starts anew
SAME_BASIN = 0.01  # a distance, in widths

_STATE = np.dtype(
    [
        ("value", np.float64),
        ("found", np.float64),  # the lowest value that a move to another basin has led to
        ("swept", np.int64),  # lines so far
        ("lines", np.int64),  # left to sweep
        ("leaps", np.int64),  # left before it starts anew
        ("descending", np.int64),
    ]
)


class Walk(NamedTuple):
    state: Any  # one _STATE record
    point: Floats
    slope: Slope  # empty where there are too many variables to descend in
    stream: Stream

    @property
    def value(self) -> float:
        return float(self.state["value"][0])

    @property
    def found(self) -> float:
        return float(self.state["found"][0])


class Batches(NamedTuple):
    line: int  # points along a variable
    leap: int  # points to choose a leap from
    step: int  # lengths for a step downhill


def new_walk(dim: int, stream: Stream) -> Walk:
    """It starts at a random point, unless it is moved first."""
    state = np.zeros(1, _STATE)
    state[["value", "found"]] = math.inf
    return Walk(state, np.zeros(dim), new_slope(dim if dim <= MAX_CORRELATED_DIM else 0), stream)


def move(walk: Walk, point: Floats, value: float) -> None:
    """Go on from another's find. A sweep goes on too; the first begins here."""
    state, dim = walk.state, len(point)
    if walk.value == math.inf or not len(walk.slope.point):
        state["lines"] = dim
    state[["value", "leaps", "descending"]] = value, PATIENCE * dim, 0
    walk.point[:] = point


@kernel
def advance(walk: Walk, batches: Batches, evals: int, evaluator: Evaluator) -> None:
    """Make whole moves until `evals` are spent."""
    state = walk.state[0]
    while allowance(evaluator) and evaluator.ledger[0].spent < evals:
        if state.lines:
            _sweep(walk, batches.line, evaluator)
        elif not (state.leaps and len(walk.slope.point)):
            _start(walk, evaluator)
        elif state.descending:
            _descend(walk, batches.step, evaluator)
        else:
            _leap(walk, batches.leap, evaluator)


@kernel
def _start(walk: Walk, evaluator: Evaluator) -> None:
    state, dim = walk.state[0], len(walk.point)
    randomize(walk.point, evaluator.box, walk.stream)
    state.value, state.lines, state.leaps, state.descending = math.inf, dim, PATIENCE * dim, 0
    state.swept = 0


@kernel
def _sweep(walk: Walk, batch: int, evaluator: Evaluator) -> None:
    """Search the next variable on a grid, then on ever finer ones while that gains."""
    state, box, point = walk.state[0], evaluator.box, walk.point
    sweep, j = divmod(state.swept, len(point))
    span, count = SPANS[sweep % len(SPANS)] * box.width[j], LINE_BATCHES * batch
    gap, lowest = span / count, max(min(point[j] - 0.5 * span, box.upper[j] - span), box.lower[j])
    best = _line(point, j, lowest + gap * uniform(walk.stream), gap, count, evaluator)
    centre, crosses, before = evaluator.trials[best, j], False, state.value
    for k in range(count):
        between = (evaluator.trials[k, j] - centre) * (evaluator.trials[k, j] - point[j]) < 0.0
        crosses |= between and evaluator.values[k] > before
    _accept(walk, best, evaluator)
    for _ in range(ZOOMS):
        first, gap = centre - gap, 2.0 * gap / (batch + 1)
        best = _line(point, j, first + gap, gap, batch, evaluator)
        centre = evaluator.trials[best, j]
        _accept(walk, best, evaluator)
        if state.value == before:
            break
    state.swept, state.lines = state.swept + 1, state.lines - 1
    if crosses and _is_gain(before, state.value):
        state.lines, state.found = len(SPANS) * len(point), min(state.found, state.value)
    if not state.lines and len(walk.slope.point):
        quasi_newton.begin(walk.slope, point, state.value)
        state.descending = 1


@kernel
def _line(point: Floats, j: int, first: float, gap: float, count: int, evaluator: Evaluator) -> int:
    """Evaluate evenly spaced values of one variable. Returns the best one's row."""
    box = evaluator.box
    for k in range(count):
        copy(point, evaluator.trials[k])
        evaluator.trials[k, j] = min(max(first + k * gap, box.lower[j]), box.upper[j])
    evaluate(evaluator, count)
    return best_of(evaluator.values[:count])


@inlined
def _accept(walk: Walk, row: int, evaluator: Evaluator) -> None:
    if evaluator.values[row] < walk.state[0].value:
        walk.state[0].value = evaluator.values[row]
        copy(evaluator.trials[row], walk.point)


@kernel
def _leap(walk: Walk, batch: int, evaluator: Evaluator) -> None:
    box, stream = evaluator.box, walk.stream
    for trial in evaluator.trials[:batch]:
        copy(walk.point, trial)
        for _ in range(LEAP_VARIABLES):
            j = below(stream, len(trial))
            trial[j] = walk.point[j] + (0.1 + 0.8 * uniform(stream)) * box.width[j]
            if trial[j] > box.upper[j]:
                trial[j] -= box.width[j]
    evaluate(evaluator, batch)
    best = best_of(evaluator.values[:batch])
    quasi_newton.begin(walk.slope, evaluator.trials[best], evaluator.values[best])
    walk.state[0].descending = 1


@kernel
def _descend(walk: Walk, batch: int, evaluator: Evaluator) -> None:
    state, slope = walk.state[0], walk.slope
    goes_on = quasi_newton.iterate(slope, state.value, batch, evaluator)
    value = slope.state[0].value
    is_home = squared_distance(slope.point, walk.point, evaluator.box) < SAME_BASIN**2
    if goes_on and (value < state.value or not is_home):
        return
    state.descending, state.leaps = 0, state.leaps - 1
    if _is_gain(state.value, value) and not is_home:
        state.lines, state.leaps = len(walk.point), PATIENCE * len(walk.point)
        state.found = min(state.found, value)
    if value < state.value:
        state.value = value
        copy(slope.point, walk.point)


@inlined
def _is_gain(before: float, after: float) -> bool:
    return before - after > 1e-9 * abs(after)
