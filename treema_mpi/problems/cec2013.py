"""The CEC 2013 niching suite (Li, Engelbrecht and Epitropakis), as the organisers' code has it.

Every problem is to be maximized.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiling.jit import kernel
from ..problem import Floats
from ..problem.builtin import Problem
from . import composition

_TRAP_CORNERS = np.array([0.0, 2.5, 5.0, 7.5, 12.5, 17.5, 22.5, 27.5, 30.0])
_TRAP_HEIGHTS = np.array([200.0, 0.0, 160.0, 0.0, 140.0, 0.0, 160.0, 0.0, 200.0])


@kernel
def trap(x: Floats, _: Floats) -> float:
    piece = 0
    while piece < 7 and x[0] >= _TRAP_CORNERS[piece + 1]:
        piece += 1
    rise = _TRAP_HEIGHTS[piece + 1] - _TRAP_HEIGHTS[piece]
    slope = rise / (_TRAP_CORNERS[piece + 1] - _TRAP_CORNERS[piece])
    return _TRAP_HEIGHTS[piece] + slope * (x[0] - _TRAP_CORNERS[piece])


@kernel
def equal_maxima(x: Floats, _: Floats) -> float:
    return math.sin(5.0 * math.pi * x[0]) ** 6


@kernel
def decreasing_maxima(x: Floats, _: Floats) -> float:
    envelope = math.exp(-2.0 * math.log(2.0) * ((x[0] - 0.08) / 0.854) ** 2)
    return envelope * math.sin(5.0 * math.pi * (x[0] ** 0.75 - 0.05)) ** 6


@kernel
def himmelblau(x: Floats, _: Floats) -> float:
    return 200.0 - (x[0] ** 2 + x[1] - 11.0) ** 2 - (x[0] + x[1] ** 2 - 7.0) ** 2


@kernel
def camel_back(x: Floats, _: Floats) -> float:
    a, b = x[0] ** 2, x[1] ** 2
    return -((4.0 - 2.1 * a + a * a / 3.0) * a + x[0] * x[1] + (4.0 * b - 4.0) * b)


@kernel
def shubert(x: Floats, _: Floats) -> float:
    product = -1.0
    for value in x:
        total = 0.0
        for j in range(1, 6):
            total += j * math.cos((j + 1) * value + j)
        product *= total
    return product


@kernel
def vincent(x: Floats, _: Floats) -> float:
    total = 0.0
    for value in x:
        total += math.sin(10.0 * math.log(value))
    return total / len(x)


@kernel
def modified_rastrigin(x: Floats, _: Floats) -> float:
    return -20.0 - 9.0 * (math.cos(6.0 * math.pi * x[0]) + math.cos(8.0 * math.pi * x[1]))


class Entry(NamedTuple):
    """A problem, and the facts that score a result. The search is given none of them."""

    title: str
    formula: Callable[[Floats, Floats], float]
    bounds: list[tuple[float, float]]
    height: float
    peaks: int
    radius: float
    budget: int
    recipe: int = 0  # of a composition

    @property
    def dim(self) -> int:
        return len(self.bounds)


def _composed(recipe: int, dim: int) -> Entry:
    peaks, budget = len(composition.RECIPES[recipe]), 200_000 if dim == 2 else 400_000
    title, bounds = f"composition {recipe}", [(-5.0, 5.0)] * dim
    return Entry(title, composition.composition, bounds, 0.0, peaks, 0.01, budget, recipe)


_CAMEL_BOX = [(-1.9, 1.9), (-1.1, 1.1)]
_ENTRIES = [
    Entry("five-uneven-peak trap", trap, [(0.0, 30.0)], 200.0, 2, 0.01, 50_000),
    Entry("equal maxima", equal_maxima, [(0.0, 1.0)], 1.0, 5, 0.01, 50_000),
    Entry("uneven decreasing maxima", decreasing_maxima, [(0.0, 1.0)], 1.0, 1, 0.01, 50_000),
    Entry("Himmelblau", himmelblau, [(-6.0, 6.0)] * 2, 200.0, 4, 0.01, 50_000),
    Entry("six-hump camel back", camel_back, _CAMEL_BOX, 1.031628453489877, 2, 0.5, 50_000),
    Entry("Shubert", shubert, [(-10.0, 10.0)] * 2, 186.7309088310239, 18, 0.5, 200_000),
    Entry("Vincent", vincent, [(0.25, 10.0)] * 2, 1.0, 36, 0.2, 200_000),
    Entry("Shubert", shubert, [(-10.0, 10.0)] * 3, 2709.09350557282, 81, 0.5, 400_000),
    Entry("Vincent", vincent, [(0.25, 10.0)] * 3, 1.0, 216, 0.2, 400_000),
    Entry("modified Rastrigin", modified_rastrigin, [(0.0, 1.0)] * 2, -2.0, 12, 0.01, 200_000),
    *(_composed(recipe, 2) for recipe in (1, 2, 3)),
    *(_composed(recipe, dim) for dim in (3, 5, 10) for recipe in (3, 4)),
    _composed(4, 20),
]
FUNCTIONS = {f"cec2013/{number}": entry for number, entry in enumerate(_ENTRIES, start=1)}


def problem(name: str) -> Problem:
    entry = FUNCTIONS[name]
    constants = composition.constants(name, entry.recipe, entry.dim) if entry.recipe else ()
    return Problem(name, list(entry.bounds), entry.formula, np.array(constants), maximize=True)


def peaks_found(name: str, points: ArrayLike, accuracy: float) -> int:
    """The official count: the points at peak height that no better one is within the radius of."""
    entry, function = FUNCTIONS[name], problem(name)
    rows = np.array(points, float).reshape(-1, entry.dim)
    values = np.array([function(row) for row in rows])
    kept = np.empty((0, entry.dim))
    for index in np.argsort(-values, kind="stable"):
        apart = np.linalg.norm(kept - rows[index], axis=1) > entry.radius
        if abs(values[index] - entry.height) <= accuracy and apart.all():
            kept = np.vstack([kept, rows[index]])
    return min(len(kept), entry.peaks)
