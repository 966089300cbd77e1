"""A BFGS descent on forward differences, one iteration at a time. Each is two batches.

The inverse Hessian is scaled up whenever it proves too small (Al-Baali 1998), because a descent
from a steep wall learns curvatures that are useless further down.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inlined, kernel
from ...problem import Box, Floats
from ..evaluation import Evaluator, copy, evaluate
from ..selection import best_of
from .algebra import clear, dot

DIFFERENCE = 2e-9  # these three are shares of each variable's width
FIRST_STEP, LONGEST_STEP = 0.02, 0.2
RUNG = 1.7  # between the step lengths that are tried together
RUNGS = 18
SLOW_GAIN = 2e-3  # of the gap to the rival: three such iterations in a row end a descent

_STATE = np.dtype([("value", np.float64), ("iteration", np.int64), ("slow", np.int64)])


class Slope(NamedTuple):
    state: Any  # one _STATE record
    point: Floats
    gradient: Floats
    step: Floats  # the last one taken, or the next one proposed
    change: Floats  # of the gradient, over the last step
    image: Floats  # inverse @ change
    inverse: Floats  # of the Hessian


def new_slope(dim: int) -> Slope:
    point, gradient, step, change, image = np.zeros((5, dim))
    return Slope(np.zeros(1, _STATE), point, gradient, step, change, image, np.zeros((dim, dim)))


@inlined
def begin(slope: Slope, point: Floats, value: float) -> None:
    copy(point, slope.point)
    state = slope.state[0]
    state.value, state.iteration, state.slow = value, 0, 0


@kernel
def iterate(slope: Slope, rival: float, batch: int, evaluator: Evaluator) -> bool:
    """False once the descent has converged, or gains too slowly ever to reach `rival`."""
    state, before = slope.state[0], slope.state[0].value
    if not _measure_gradient(slope, evaluator):
        return False
    if state.iteration:
        _learn(slope)
    else:
        _forget(slope)
    _aim(slope, evaluator.box)
    if not _step(slope, batch, evaluator):
        return False
    state.iteration += 1
    least = max(1e-11 * abs(state.value), SLOW_GAIN * (state.value - rival))
    state.slow = state.slow + 1 if before - state.value <= least else 0
    return state.slow < 3 and state.iteration < 30 * len(slope.point)


@kernel
def _measure_gradient(slope: Slope, evaluator: Evaluator) -> bool:
    """A variable that presses against its bound has no slope. False if none has."""
    point, box, trials = slope.point, evaluator.box, evaluator.trials
    for j in range(len(point)):
        copy(point, trials[j])
        difference = max(DIFFERENCE * box.width[j], 1e-15 * abs(point[j]))
        trials[j, j] += difference if point[j] + difference <= box.upper[j] else -difference
    evaluate(evaluator, len(point))
    for j in range(len(point)):
        rise = (evaluator.values[j] - slope.state[0].value) / (trials[j, j] - point[j])
        if point[j] == (box.lower[j] if rise > 0.0 else box.upper[j]):
            rise = 0.0
        slope.change[j], slope.gradient[j] = rise - slope.gradient[j], rise
    return 0.0 < dot(slope.gradient, slope.gradient) < math.inf


@kernel
def _forget(slope: Slope) -> None:
    scale = FIRST_STEP / math.sqrt(dot(slope.gradient, slope.gradient))  # widths are near 1
    for j in range(len(slope.point)):
        clear(slope.inverse[j])
        slope.inverse[j, j] = scale


@kernel
def _learn(slope: Slope) -> None:
    step, image, curvature = slope.step, slope.image, dot(slope.step, slope.change)
    for j in range(len(step)):
        image[j] = dot(slope.inverse[j], slope.change)
    expected = dot(image, slope.change)
    if not (curvature > 0.0 and expected > 0.0):
        return
    growth = min(max(curvature / expected, 1.0), 1e3)
    weight = (1.0 + growth * expected / curvature) / curvature
    for i in range(len(step)):
        row, mixed = slope.inverse[i], growth * step[i] / curvature
        own = weight * step[i] - growth * image[i] / curvature
        for j in range(len(step)):
            row[j] = growth * row[j] + own * step[j] - mixed * image[j]


@kernel
def _aim(slope: Slope, box: Box) -> None:
    step = slope.step
    for j in range(len(step)):
        held = slope.gradient[j] == 0.0 and not box.lower[j] < slope.point[j] < box.upper[j]
        step[j] = 0.0 if held else -dot(slope.inverse[j], slope.gradient)
    share = min(LONGEST_STEP / math.sqrt(dot(step, step)), 1.0)
    for j in range(len(step)):
        step[j] *= share


@kernel
def _step(slope: Slope, batch: int, evaluator: Evaluator) -> bool:
    """Try `batch` lengths at once, and shorter ones until one gains."""
    point, step, box, state = slope.point, slope.step, evaluator.box, slope.state[0]
    if not dot(step, step) < math.inf:
        return False
    length = RUNG ** (batch // 3)
    for _ in range(0, RUNGS, batch):
        for trial in evaluator.trials[:batch]:
            for j in range(len(point)):
                trial[j] = min(max(point[j] + length * step[j], box.lower[j]), box.upper[j])
            length /= RUNG
        evaluate(evaluator, batch)
        best = best_of(evaluator.values[:batch])
        if evaluator.values[best] < state.value:
            for j, coordinate in enumerate(evaluator.trials[best]):
                step[j], point[j] = coordinate - point[j], coordinate
            state.value = evaluator.values[best]
            return True
    return False
