"""From search units to the user's, as kernels. A `space` here is a `Space`.

To the search an integer is a stretch of a continuous variable, its cell, that rounds to one value.
"""

import math
from typing import Any

import numpy as np

from ..compiling.jit import inlined, kernel
from . import Floats
from .variables import CHOICE, INTEGER, LOG, TANGENT


@inlined
def decode_point(space: Any, point: Floats, x: Floats) -> None:
    lower, upper = space.user_lower, space.user_upper
    if len(point) == len(x) and not len(space.types):  # a loop that can use vector instructions
        for j in range(len(x)):
            x[j] = min(max(point[j] * space.unit[j], lower[j]), upper[j])
        return
    for k in range(len(x)):
        x[k] = lower[k]
    for j, k in enumerate(space.column):
        plain = min(max(point[j] * space.unit[j], lower[k]), upper[k])
        x[k] = user_value(space, j, point[j]) if len(space.types) else plain


@kernel
def decode_rows(space: Any, points: Floats, x: Floats) -> None:
    for i in range(len(points)):
        decode_point(space, points[i], x[i])


@kernel
def user_value(space: Any, j: int, coordinate: float) -> float:
    """Return the value of free variable j, in a space that has integers or log scales."""
    value, k = coordinate * space.unit[j], space.column[j]
    if space.types[j] & LOG:
        value = _exp(value, space.pins)
    if space.types[j] & TANGENT:
        value = space.steps[j, 0] + space.steps[j, 1] * math.tan(value)
    if space.types[j] & INTEGER:
        origin, stride, denominator = space.steps[j, 0], space.steps[j, 1], space.steps[j, 2]
        count = np.rint((value * denominator - origin) / stride)
        value = (origin + count * stride) / denominator + 0.0  # never -0.0
    return min(max(value, space.user_lower[k]), space.user_upper[k])


@inlined
def _exp(logarithm: float, pins: Floats) -> float:
    low, high = 0, len(pins) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if pins[middle, 0] < logarithm else (low, middle)
    return pins[low, 1] if pins[low, 0] == logarithm else math.exp(logarithm)


@inlined
def is_integer(space: Any, j: int) -> bool:
    return len(space.types) > 0 and space.types[j] & INTEGER > 0


@inlined
def is_choice(space: Any, j: int) -> bool:
    return len(space.types) > 0 and space.types[j] & CHOICE > 0


@inlined
def coordinate_of(space: Any, j: int, value: float) -> float:
    return (math.log(value) if space.types[j] & LOG else value) / space.unit[j]


@kernel
def centre(space: Any, point: Floats) -> None:
    """Move each integer to its exact value, so that equal points are at no distance."""
    for j in range(len(space.types)):
        if is_integer(space, j):
            value = user_value(space, j, point[j])
            exact = coordinate_of(space, j, value)
            if user_value(space, j, exact) == value:  # a logarithm has too few digits for some
                point[j] = exact
