"""Iterated local search: from one local minimum to a lower one.

First come coordinate line searches, far and near, until no variable leads to a better basin. Then
perturbations, as in basin hopping (Wales and Doye 1997): it descends from the best of a batch of
perturbed points, and moves if that ends lower. The kinds that have led lower are made more often.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiling.jit import inlined, kernel
from ...problem import Floats
from ...support.stored import stored
from ..evaluation import Evaluator, allowance, copy, evaluate
from ..population import randomize
from ..streams import Stream, below, normal, uniform
from . import bfgs
from .algebra import squared_gap
from .bfgs import BfgsState, new_bfgs
from .cma_state import MAX_CORRELATED_DIM
from .lines import search_line
from .perturbations import add_difference, cross, hop, redraw

KINDS = 5
REDRAW, HOP, DIFFERENCE, CROSS, LINES = range(KINDS)

_STATE = np.dtype(
    [
        ("value", np.float64),
        ("found", np.float64),  # the lowest value that a move to another basin has led to
        ("searched", np.int64),  # lines so far
        ("lines", np.int64),  # left to search
        ("perturbations", np.int64),  # left before it starts anew
        ("descending", np.int64),
        ("kind", np.int64),  # of the last perturbation
        ("home", np.float64),  # a descent within the root of this has come back
        ("gain", np.float64),  # of late moves to a lower basin
        ("hop", np.float64),
        ("met", np.int64),  # minima so far
        ("returning", np.float64),  # the share of late redraws that came back
    ]
)


@stored("ils")
class IlsState(NamedTuple):
    state: Any  # one _STATE record
    point: Floats
    descent: BfgsState  # empty where there are too many variables to descend in
    stream: Stream
    inverse: Floats  # of the Hessian at `point`, as far as it is known
    minima: Floats  # the latest that it has met
    used: Floats  # by kind: evaluations, each divided by the weight at its time
    success: Floats  # by kind: how often, and how far, its late descents led lower

    @property
    def value(self) -> float:
        return float(self.state["value"][0])

    @property
    def found(self) -> float:
        return float(self.state["found"][0])


class Moves(NamedTuple):
    """`IlsTuning` describes the constants."""

    line: int  # points in a batch along one variable
    candidates: tuple[int, ...]  # by kind: points to choose a perturbation from
    spans: tuple[float, float, float]  # of a variable's range, by turns from one pass to the next
    shares: tuple[float, float, float, float, float]  # by kind
    slow_gains: tuple[float, float, float, float, float]  # by kind; see `bfgs.iterate`
    steps: bfgs.Steps
    zooms: int
    perturbed: int
    adjacent: float
    cold: float
    patience: int
    wide_basin: float
    return_rate: float
    same_basin: float
    home: float
    taboo: float
    first_hop: float
    shortest_hop: float
    longest_hop: float
    hop_growth: float
    hop_decay: float
    least_success: float
    success_rate: float


def new_ils(dim: int, memory: int, stream: Stream) -> IlsState:
    """It starts at a random point, unless it is moved first."""
    state, order = np.zeros(1, _STATE), dim if dim <= MAX_CORRELATED_DIM else 0
    state[["value", "found"]] = math.inf
    tables = np.zeros((order, order)), np.zeros((memory, order)), *np.zeros((2, KINDS))
    return IlsState(state, np.zeros(dim), new_bfgs(order), stream, *tables)


def move(ils: IlsState, point: Floats, value: float, moves: Moves) -> None:
    """Go on from another searcher's point. Line searches go on too; the first begin here."""
    state, dim = ils.state, len(point)
    if ils.value == math.inf or not len(ils.descent.point):
        state["lines"] = dim
    state[["value", "perturbations", "descending"]] = value, moves.patience * dim, 0
    ils.point[:] = point


@kernel
def advance(ils: IlsState, moves: Moves, mates: Floats, evals: int, evaluator: Evaluator) -> None:
    """Make whole moves until `evals` are spent. `mates` are other nodes' minima."""
    state, ledger = ils.state[0], evaluator.ledger[0]
    while allowance(evaluator) and ledger.spent < evals:
        if state.lines:
            _next_line(ils, moves, evaluator)
        elif not (state.perturbations and len(ils.descent.point)):
            _start(ils, moves, evaluator)
        elif state.descending:
            _descend(ils, moves, evaluator)
        else:
            _perturb(ils, moves, mates, evaluator)


@kernel
def _start(ils: IlsState, moves: Moves, evaluator: Evaluator) -> None:
    state, dim = ils.state[0], len(ils.point)
    randomize(ils.point, evaluator.space, ils.stream)
    state.value, state.searched, state.descending = math.inf, 0, 0
    state.lines, state.perturbations = dim, moves.patience * dim


@kernel
def _next_line(ils: IlsState, moves: Moves, evaluator: Evaluator) -> None:
    state, point, before = ils.state[0], ils.point, ils.state[0].value
    turn, j = divmod(state.searched, len(point))
    span = moves.spans[turn % len(moves.spans)] * evaluator.space.width[j]
    state.value, crosses = search_line(
        point, before, j, span, moves.line, moves.zooms, ils.stream, evaluator
    )
    state.searched, state.lines = state.searched + 1, state.lines - 1
    if crosses and _is_gain(before, state.value):
        state.lines = len(moves.spans) * len(point)
        _note_win(ils, LINES, before, state.value, moves)
    if not state.lines and len(ils.descent.point):
        bfgs.begin(ils.descent, point, state.value, False)
        state.descending, state.kind, state.home = 1, LINES, moves.same_basin**2


@inlined
def _next_kind(ils: IlsState, moves: Moves, mates: int) -> int:
    """The one that has had least of its share. One that lacks its material saves nothing up."""
    used, shares, kind = ils.used, moves.shares, REDRAW
    minima = min(ils.state[0].met, len(ils.minima))
    for other in range(1, KINDS):
        if (other == CROSS and not mates) or (other == DIFFERENCE and minima < 3):
            used[other] = used[REDRAW] / shares[REDRAW] * shares[other]
        elif used[other] / shares[other] < used[kind] / shares[kind]:
            kind = other
    return kind


@kernel
def _perturb(ils: IlsState, moves: Moves, mates: Floats, evaluator: Evaluator) -> None:
    state, space, stream, point = ils.state[0], evaluator.space, ils.stream, ils.point
    kind = state.kind = _next_kind(ils, moves, len(mates))
    ils.used[kind] += 1.0 / (moves.least_success + ils.success[kind])
    if kind == LINES:
        state.lines = len(point)
        return
    minima = ils.minima[: min(state.met, len(ils.minima))]
    batch = moves.candidates[kind]
    if not state.hop > moves.shortest_hop:  # along a ridge no descent ever comes back
        state.hop = moves.first_hop
    length = state.hop * math.exp(0.3 * normal(stream))
    for trial in evaluator.trials[:batch]:
        copy(point, trial)
        if kind == REDRAW and state.returning > moves.wide_basin:
            randomize(trial, space, stream)
        elif kind == REDRAW:
            redraw(trial, moves.perturbed, moves.adjacent, space, stream)
        elif kind == HOP:
            hop(trial, length, space, stream)
        elif kind == DIFFERENCE:
            add_difference(trial, minima, stream)
        else:
            cross(trial, mates[below(stream, len(mates))], stream)
        for j in range(len(trial)):
            trial[j] = min(max(trial[j], space.lower[j]), space.upper[j])
    evaluate(evaluator, batch)
    known = minima if kind == DIFFERENCE else mates if kind == CROSS else minima[:0]
    best = _best_unknown(point, known, moves.taboo, batch, evaluator)
    state.perturbations -= 1
    if best < 0:
        return
    # Near minima share most of their curvature. Some hops start afresh, in case they do not.
    is_warm = (kind != HOP or uniform(stream) > moves.cold) and ils.inverse[0, 0] > 0.0
    bfgs.begin(ils.descent, evaluator.trials[best], evaluator.values[best], is_warm)
    if is_warm:
        _copy_rows(ils.inverse, ils.descent.inverse)
    state.descending, state.home = 1, moves.home**2 * squared_gap(evaluator.trials[best], point)


@kernel
def _best_unknown(
    point: Floats, known: Floats, taboo: float, batch: int, evaluator: Evaluator
) -> int:
    """The best trial that lies much nearer to no known minimum than to `point`, or -1."""
    best, lowest = -1, math.inf
    for row in range(batch):
        if evaluator.values[row] < lowest:
            reach = taboo**2 * squared_gap(evaluator.trials[row], point)
            is_new = reach > 1e-10
            for minimum in known:
                is_new = is_new and squared_gap(evaluator.trials[row], minimum) > reach
            if is_new:
                best, lowest = row, evaluator.values[row]
    return best


@kernel
def _descend(ils: IlsState, moves: Moves, evaluator: Evaluator) -> None:
    state, descent, kind = ils.state[0], ils.descent, ils.state[0].kind
    goes_on = bfgs.iterate(descent, state.value, moves.slow_gains[kind], moves.steps, evaluator)
    value = descent.state[0].value
    is_home = squared_gap(descent.point, ils.point) < state.home
    if goes_on and (value < state.value or not is_home):
        return
    is_lower = _is_gain(state.value, value)
    is_home |= not (is_lower or _is_gain(value, state.value))  # or an image of it, by symmetry
    has_won, state.descending = is_lower and not is_home, 0
    ils.success[kind] *= 1.0 - moves.success_rate
    if kind == HOP and not has_won:
        state.hop *= moves.hop_growth if is_home else moves.hop_decay
        state.hop = min(state.hop, moves.longest_hop)
    if has_won:
        _note_win(ils, kind, state.value, value, moves)
    if kind == REDRAW:
        state.returning += moves.return_rate * (is_home - state.returning)
    if not is_home and (has_won or kind in (HOP, DIFFERENCE)):  # the others end too far off
        copy(ils.point if has_won else descent.point, ils.minima[state.met % len(ils.minima)])
        state.met += 1
    if (is_home or has_won) and descent.state[0].iteration > 2:
        _copy_rows(descent.inverse, ils.inverse)
    if value < state.value:
        state.value = value
        copy(descent.point, ils.point)


@kernel
def _note_win(ils: IlsState, kind: int, before: float, value: float, moves: Moves) -> None:
    """A move has led to a lower basin. It counts by its gain, beside that of the last few."""
    state = ils.state[0]
    state.perturbations, state.found = moves.patience * len(ils.point), min(state.found, value)
    if before < math.inf and kind != LINES:
        state.gain += (0.3 if state.gain else 1.0) * (before - value - state.gain)
        ils.success[kind] += moves.success_rate * (before - value) / state.gain


@inlined
def _copy_rows(source: Floats, destination: Floats) -> None:
    for i in range(len(source)):
        copy(source[i], destination[i])


@inlined
def _is_gain(before: float, after: float) -> bool:
    return before - after > 1e-9 * abs(after)
