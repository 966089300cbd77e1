"""Integer and log-scaled variables, between search units and the user's.

To the search an integer is a stretch of a continuous variable, its cell, that rounds to one value.
"""

import math

import numpy as np

from .._jit import inlined, kernel
from ..problem import Box, Floats
from ..variables import INTEGER, LOG


@kernel
def user_value(box: Box, j: int, coordinate: float) -> float:
    """What `problem.user_points` gives for free variable j, to the last bit."""
    value, k = coordinate * box.unit[j], box.column[j]
    if box.kinds[j] & LOG:
        value = _exp(value, box.pins)
    if box.kinds[j] & INTEGER:
        value = np.rint(value) + 0.0  # never -0.0
    return min(max(value, box.user_lower[k]), box.user_upper[k])


@inlined
def _exp(logarithm: float, pins: Floats) -> float:
    low, high = 0, len(pins) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if pins[middle, 0] < logarithm else (low, middle)
    return pins[low, 1] if pins[low, 0] == logarithm else math.exp(logarithm)


@inlined
def is_integer(box: Box, j: int) -> bool:
    return len(box.kinds) > 0 and box.kinds[j] & INTEGER > 0


@inlined
def coordinate_of(box: Box, j: int, value: float) -> float:
    return (math.log(value) if box.kinds[j] & LOG else value) / box.unit[j]


@kernel
def centre(box: Box, point: Floats) -> None:
    """Move each integer to its exact value, so that equal points are at no distance."""
    for j in range(len(box.kinds)):
        if is_integer(box, j):
            value = user_value(box, j, point[j])
            exact = coordinate_of(box, j, value)
            if user_value(box, j, exact) == value:  # a logarithm has too few digits for some
                point[j] = exact
