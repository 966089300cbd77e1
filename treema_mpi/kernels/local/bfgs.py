"""A BFGS descent on forward differences, one iteration at a time. Each is two batches.

The inverse Hessian is scaled up whenever it proves too small (Al-Baali 1998), because a descent
from a steep wall learns curvatures that are useless further down.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiling.jit import inlined, kernel
from ...problem import Floats
from ...problem.space import Space
from ...support.stored import stored
from ..evaluation import Evaluator, copy, evaluate
from ..selection import best_of
from .algebra import clear, dot

_STATE = np.dtype(
    [("value", np.float64), ("iteration", np.int64), ("slow", np.int64), ("is_warm", np.int64)]
)


class Steps(NamedTuple):
    """Lengths are shares of each variable's width."""

    batch: int  # step lengths that are tried together
    difference: float
    first_step: float
    longest_step: float
    rung: float  # the ratio between those lengths
    rungs: int  # the most lengths to try
    slow_iterations: int  # so many in a row end a descent


@stored("bfgs")
class BfgsState(NamedTuple):
    state: Any  # one _STATE record
    point: Floats
    gradient: Floats
    step: Floats  # the last one taken, or the next one proposed
    change: Floats  # of the gradient, over the last step
    image: Floats  # inverse @ change
    inverse: Floats  # of the Hessian


def new_bfgs(dim: int) -> BfgsState:
    point, gradient, step, change, image = np.zeros((5, dim))
    return BfgsState(
        np.zeros(1, _STATE), point, gradient, step, change, image, np.zeros((dim, dim))
    )


@inlined
def begin(descent: BfgsState, point: Floats, value: float, is_warm: bool) -> None:
    """A warm descent keeps its `inverse`."""
    copy(point, descent.point)
    state = descent.state[0]
    state.value, state.iteration, state.slow, state.is_warm = value, 0, 0, is_warm


@kernel
def iterate(
    descent: BfgsState, incumbent: float, slow_gain: float, steps: Steps, evaluator: Evaluator
) -> bool:
    """False once it has converged, or keeps gaining under `slow_gain` of its gap to `incumbent`."""
    state, before = descent.state[0], descent.state[0].value
    if not _measure_gradient(descent, steps.difference, evaluator):
        return False
    if state.iteration:
        _learn(descent)
    elif not state.is_warm:
        _forget(descent, steps.first_step)
    _aim(descent, steps.longest_step, evaluator.space)
    if not _step(descent, steps, evaluator):
        return False
    state.iteration += 1
    least = max(1e-11 * abs(state.value), slow_gain * (state.value - incumbent))
    state.slow = state.slow + 1 if before - state.value <= least else 0
    return state.slow < steps.slow_iterations and state.iteration < 30 * len(descent.point)


@kernel
def _measure_gradient(descent: BfgsState, share: float, evaluator: Evaluator) -> bool:
    """A variable that presses against its bound has no slope. False if none has."""
    point, space, trials = descent.point, evaluator.space, evaluator.trials
    for j in range(len(point)):
        copy(point, trials[j])
        difference = max(share * space.width[j], 1e-15 * abs(point[j]))
        trials[j, j] += difference if point[j] + difference <= space.upper[j] else -difference
    evaluate(evaluator, len(point))
    for j in range(len(point)):
        rise = (evaluator.values[j] - descent.state[0].value) / (trials[j, j] - point[j])
        if point[j] == (space.lower[j] if rise > 0.0 else space.upper[j]):
            rise = 0.0
        descent.change[j], descent.gradient[j] = rise - descent.gradient[j], rise
    return 0.0 < dot(descent.gradient, descent.gradient) < math.inf


@kernel
def _forget(descent: BfgsState, first_step: float) -> None:
    scale = first_step / math.sqrt(dot(descent.gradient, descent.gradient))  # widths are near 1
    for j in range(len(descent.point)):
        clear(descent.inverse[j])
        descent.inverse[j, j] = scale


@kernel
def _learn(descent: BfgsState) -> None:
    step, image, curvature = descent.step, descent.image, dot(descent.step, descent.change)
    for j in range(len(step)):
        image[j] = dot(descent.inverse[j], descent.change)
    expected = dot(image, descent.change)
    if not (curvature > 0.0 and expected > 0.0):
        return
    growth = min(max(curvature / expected, 1.0), 1e3)
    weight = (1.0 + growth * expected / curvature) / curvature
    for i in range(len(step)):
        row, mixed = descent.inverse[i], growth * step[i] / curvature
        own = weight * step[i] - growth * image[i] / curvature
        for j in range(len(step)):
            row[j] = growth * row[j] + own * step[j] - mixed * image[j]


@kernel
def _aim(descent: BfgsState, longest: float, space: Space) -> None:
    step = descent.step
    for j in range(len(step)):
        held = descent.gradient[j] == 0.0 and not space.lower[j] < descent.point[j] < space.upper[j]
        step[j] = 0.0 if held else -dot(descent.inverse[j], descent.gradient)
    share = min(longest / math.sqrt(dot(step, step)), 1.0)
    for j in range(len(step)):
        step[j] *= share


@kernel
def _step(descent: BfgsState, steps: Steps, evaluator: Evaluator) -> bool:
    """Try a batch of lengths at once, and shorter ones until one gains."""
    point, step, space, state = descent.point, descent.step, evaluator.space, descent.state[0]
    if not dot(step, step) < math.inf:
        return False
    batch = steps.batch
    length = steps.rung ** (batch // 3)
    for _ in range(0, steps.rungs, batch):
        for trial in evaluator.trials[:batch]:
            for j in range(len(point)):
                trial[j] = min(max(point[j] + length * step[j], space.lower[j]), space.upper[j])
            length /= steps.rung
        evaluate(evaluator, batch)
        best = best_of(evaluator.values[:batch])
        if evaluator.values[best] < state.value:
            for j, coordinate in enumerate(evaluator.trials[best]):
                step[j], point[j] = coordinate - point[j], coordinate
            state.value = evaluator.values[best]
            return True
    return False
