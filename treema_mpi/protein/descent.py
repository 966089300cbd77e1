"""L-BFGS on the torsion gradient (Liu and Nocedal 1989), with a backtracking line search."""

import math
from typing import Any

import numpy as np

from ..compiling.jit import inlined, kernel
from ..kernels.evaluation import call_compiled
from ..problem import Floats
from .inertia import Metric, factorize, inverse_norm, new_metric, solve
from .lanes import WIDTH, load, padded, spread, store, total
from .model import unpack
from .residues import Singles

GRADIENT_COST = 3  # evaluations: a gradient takes the time of 1.4, and a whole step of about 2.4
MEMORY = 6
LONGEST_STEP = 250.0  # degrees, over all torsions
REFRESH = 4  # steps between two updates of the metric
PATIENCE, SETTLED = 8, 0.15  # a descent ends once that many steps gain less than this

# The rows of the workspace. Steps and changes of the slope follow, MEMORY of each.
_SLOPE, _NEW_SLOPE, _DIRECTION, _STEPS = range(4)
_CHANGES = _STEPS + MEMORY


def new_workspace(stiffness: Floats) -> tuple[Singles, Floats, Floats, Metric]:
    variables = len(stiffness)
    vectors = np.zeros((_CHANGES + MEMORY, padded(variables)), np.float32)
    return vectors, np.zeros(variables), np.zeros((2, MEMORY)), new_metric(stiffness)


@inlined
def _dot(vectors: Singles, a: int, b: int) -> float:
    products = spread(0.0)
    for j in range(0, vectors.shape[1], WIDTH):
        products += load(vectors, (a, j)) * load(vectors, (b, j))
    return total(products)


@inlined
def _mix(vectors: Singles, row: int, p: float, a: int, q: float, b: int) -> None:
    for j in range(0, vectors.shape[1], WIDTH):
        store(vectors, (row, j), p * load(vectors, (a, j)) + q * load(vectors, (b, j)))


@kernel
def _aim(vectors: Singles, factors: Floats, metric: Metric, stored: int, scale: float) -> None:
    """The two-loop recursion. `factors` holds each pair's 1 / curvature, then scratch."""
    first = max(stored - MEMORY, 0)
    _mix(vectors, _DIRECTION, -1.0, _SLOPE, 0.0, _SLOPE)
    for k in range(stored - 1, first - 1, -1):
        slot = k % MEMORY
        factors[1, slot] = factors[0, slot] * _dot(vectors, _STEPS + slot, _DIRECTION)
        _mix(vectors, _DIRECTION, 1.0, _DIRECTION, -factors[1, slot], _CHANGES + slot)
    solve(metric, vectors[_DIRECTION])
    _mix(vectors, _DIRECTION, scale, _DIRECTION, 0.0, _SLOPE)
    for k in range(first, stored):
        slot = k % MEMORY
        back = factors[0, slot] * _dot(vectors, _CHANGES + slot, _DIRECTION)
        _mix(vectors, _DIRECTION, 1.0, _DIRECTION, factors[1, slot] - back, _STEPS + slot)


@kernel
def minimize(
    energy: int, packed: Floats, stage: int, mass: float, x: Floats, most: int, workspace: Any
) -> tuple[float, int]:
    """Improve `x` with at most `most` gradients; its value, and how many it took."""
    vectors, trial, factors, metric = workspace
    model = unpack(packed.ctypes.data)
    model.mode[0], model.mode[1] = stage, 1
    value = earlier = call_compiled(energy, x, packed)
    for j in range(len(x)):
        vectors[_SLOPE, j] = model.gradient[j]
    calls, steps, stored, scale = 1, 0, 0, 1.0
    while calls < most:
        if steps % REFRESH == 0:
            factorize(metric, model.sites, mass)
        _aim(vectors, factors, metric, stored, scale)
        slope = _dot(vectors, _DIRECTION, _SLOPE)
        length = min(1.0, LONGEST_STEP / math.sqrt(_dot(vectors, _DIRECTION, _DIRECTION)))
        tried = math.inf
        while calls < most and slope * length < -1e-4:
            for j in range(len(x)):
                trial[j] = x[j] + length * vectors[_DIRECTION, j]
            tried, calls = call_compiled(energy, trial, packed), calls + 1
            if tried < value:
                break
            length *= max(0.1, 0.5 * slope * length / (slope * length + value - tried))
        if not tried < value:
            break
        for j in range(len(x)):
            x[j], vectors[_NEW_SLOPE, j] = trial[j], model.gradient[j]
        curvature = length * (_dot(vectors, _DIRECTION, _NEW_SLOPE) - slope)
        if curvature > 1e-6:
            slot, stored = stored % MEMORY, stored + 1
            _mix(vectors, _STEPS + slot, length, _DIRECTION, 0.0, _SLOPE)
            _mix(vectors, _CHANGES + slot, 1.0, _NEW_SLOPE, -1.0, _SLOPE)
            factors[0, slot] = 1.0 / curvature
            scale = curvature / inverse_norm(metric, vectors[_CHANGES + slot])
        else:
            scale *= 2.0
        _mix(vectors, _SLOPE, 1.0, _NEW_SLOPE, 0.0, _SLOPE)
        value, steps = tried, steps + 1
        if steps % PATIENCE == 0:
            if earlier - value < SETTLED:
                break
            earlier = value
    model.mode[0] = model.mode[1] = 0
    return value, calls
