"""The textbook functions with their minimum moved away from the origin and the diagonal."""

import math

import numpy as np

from ..compiling.jit import inlined, kernel
from ..problem import Floats
from ..problem.builtin import Problem
from . import textbook

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@inlined
def _move(x: Floats, shift: Floats) -> None:
    """In place: a kernel counts no references, so it must never return an array."""
    for j in range(len(x)):
        x[j] -= shift[j]


@kernel
def moved_sphere(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.sphere(x, shift)


@kernel
def moved_rosenbrock(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.rosenbrock(x, shift)


@kernel
def moved_rastrigin(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.rastrigin(x, shift)


@kernel
def moved_schaffer(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.schaffer(x, shift)


@kernel
def moved_schaffer_f7(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.schaffer_f7(x, shift)


@kernel
def moved_ackley(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.ackley(x, shift)


@kernel
def moved_griewank(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.griewank(x, shift)


@kernel
def moved_schwefel(x: Floats, shift: Floats) -> float:
    """It has deeper valleys beyond its box, so what leaves on one side enters on the other."""
    for j in range(len(x)):
        x[j] = (x[j] - shift[j] + 500.0) % 1000.0 - 500.0
    return textbook.schwefel(x, shift)


@kernel
def moved_zakharov(x: Floats, shift: Floats) -> float:
    _move(x, shift)
    return textbook.zakharov(x, shift)


FORMULAS = {
    "shifted/sphere": moved_sphere,
    "shifted/rosenbrock": moved_rosenbrock,
    "shifted/rastrigin": moved_rastrigin,
    "shifted/schaffer": moved_schaffer,
    "shifted/schaffer-f7": moved_schaffer_f7,
    "shifted/ackley": moved_ackley,
    "shifted/griewank": moved_griewank,
    "shifted/schwefel": moved_schwefel,
    "shifted/zakharov": moved_zakharov,
}


def problem(name: str, dim: int) -> Problem:
    entry = textbook.FUNCTIONS[name.removeprefix("shifted/")]
    fractions = 0.1 + 0.8 * (np.arange(1, dim + 1) * _GOLDEN % 1.0)
    shift = entry.lower + (entry.upper - entry.lower) * fractions - entry.optimum
    return Problem(name, [(entry.lower, entry.upper)] * dim, FORMULAS[name], shift)
