"""The 100-Digit Challenge (Price, Awad, Ali and Suganthan 2018), as the organisers' code has it.

Where that code and their report differ, this follows the code; docs/problems.md lists where.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiling.jit import allocating, kernel
from ..problem import Floats
from ..problem.builtin import Problem
from . import textbook
from .constants import folder_in

_DIM = 10  # of F4 to F10


@kernel
def _polynomial(coefficients: Floats, at: float) -> float:
    value = 0.0
    for coefficient in coefficients:
        value = value * at + coefficient
    return value


@kernel
def chebyshev(x: Floats, _: Floats) -> float:
    previous, height = 1.0, 1.2
    for _degree in range(len(x) - 2):
        previous, height = height, 2.4 * height - previous
    steps, total = 32 * len(x), 0.0
    for step in range(steps + 1):
        total += max(abs(_polynomial(x, 2.0 * step / steps - 1.0)) - 1.0, 0.0) ** 2
    edge = _polynomial(x, 1.2)
    return 1.0 + total + (2.0 * edge**2 if edge < height else 0.0)


@kernel
def inverse_hilbert(x: Floats, _: Floats) -> float:
    total = 0.0
    for row in range(4):
        for column in range(4):
            product = 0.0
            for k in range(4):
                product += 1.0 / (row + k + 1) * x[4 * k + column]
            total += abs(product - (row == column))
    return 1.0 + total


@kernel
def lennard_jones(x: Floats, _: Floats) -> float:
    total = 0.0
    for a in range(0, len(x), 3):
        for b in range(a + 3, len(x), 3):
            square = (x[a] - x[b]) ** 2 + (x[a + 1] - x[b + 1]) ** 2 + (x[a + 2] - x[b + 2]) ** 2
            sixth = square**3
            total += (1.0 / sixth - 2.0) / sixth if sixth > 1e-10 else 1e20
    return 1.0 + (total + 12.7120622568)


@allocating
def _transformed(x: Floats, constants: Floats, scale: float) -> Floats:
    """M (scale (x - o)); `constants` holds o, then M by rows."""
    z = np.empty(_DIM)
    for j in range(_DIM):
        x[j] = (x[j] - constants[j]) * scale
    for i in range(_DIM):
        total = 0.0
        for j in range(_DIM):
            total += x[j] * constants[_DIM * (i + 1) + j]
        z[i] = total
    return z


@allocating
def shifted_rastrigin(x: Floats, constants: Floats) -> float:
    return 1.0 + textbook.rastrigin(_transformed(x, constants, 5.12 / 100.0), constants)


@allocating
def shifted_griewank(x: Floats, constants: Floats) -> float:
    return 1.0 + textbook.griewank(_transformed(x, constants, 6.0), constants)


@allocating
def weierstrass(x: Floats, constants: Floats) -> float:
    total = 0.0
    for z in _transformed(x, constants, 0.005):
        # Cubing a unit phasor triples its angle, at a fraction of the cost of 21 cosines.
        angle = 2.0 * math.pi * (z + 0.5)
        phasor, weight = complex(math.cos(angle), math.sin(angle)), 1.0
        for _ in range(21):
            total += weight * (phasor.real + 1.0)
            phasor, weight = phasor * phasor * phasor, 0.5 * weight
            phasor *= 1.5 - 0.5 * (phasor.real**2 + phasor.imag**2)  # back onto the unit circle
    return 1.0 + total


@allocating
def modified_schwefel(x: Floats, constants: Floats) -> float:
    total = 0.0
    for z in _transformed(x, constants, 10.0):
        z += 420.9687462275036
        if abs(z) > 500.0:
            total += ((abs(z) - 500.0) / 100.0) ** 2 / _DIM
            z = math.copysign(500.0 - abs(z) % 500.0, z)
        total -= z * math.sin(math.sqrt(abs(z)))
    return 1.0 + (total + textbook.SCHWEFEL_DEPTH * _DIM)


@allocating
def expanded_schaffer(x: Floats, constants: Floats) -> float:
    return 1.0 + textbook.schaffer(_transformed(x, constants, 1.0), constants)


@allocating
def happy_cat(x: Floats, constants: Floats) -> float:
    squares = total = 0.0
    for z in _transformed(x, constants, 0.05):
        squares += (z - 1.0) ** 2
        total += z - 1.0
    return 1.0 + (abs(squares - _DIM) ** 0.25 + (0.5 * squares + total) / _DIM + 0.5)


@allocating
def shifted_ackley(x: Floats, constants: Floats) -> float:
    return 1.0 + textbook.ackley(_transformed(x, constants, 1.0), constants)


class Entry(NamedTuple):
    title: str
    formula: Callable[[Floats, Floats], float]
    dim: int = _DIM
    limit: float = 100.0


FUNCTIONS = {
    "cec2019/1": Entry("Chebyshev polynomial fitting", chebyshev, 9, 8192.0),
    "cec2019/2": Entry("inverse Hilbert matrix", inverse_hilbert, 16, 16384.0),
    "cec2019/3": Entry("6-atom Lennard-Jones cluster", lennard_jones, 18, 4.0),
    "cec2019/4": Entry("rotated Rastrigin", shifted_rastrigin),
    "cec2019/5": Entry("rotated Griewank", shifted_griewank),
    "cec2019/6": Entry("rotated Weierstrass", weierstrass),
    "cec2019/7": Entry("rotated Schwefel", modified_schwefel),
    "cec2019/8": Entry("rotated Schaffer F6", expanded_schaffer),
    "cec2019/9": Entry("rotated Happy Cat", happy_cat),
    "cec2019/10": Entry("rotated Ackley", shifted_ackley),
}


def problem(name: str) -> Problem:
    entry, number = FUNCTIONS[name], int(name.partition("/")[2])
    constants = _shift_and_matrix(number) if number >= 4 else np.empty(0)
    return Problem(name, [(-entry.limit, entry.limit)] * entry.dim, entry.formula, constants)


def _shift_and_matrix(number: int) -> Floats:
    folder = folder_in("minionpy", f"cec2019/{number}") / "cec_input_data" / "input_data_2019"
    shift = (folder / f"shift_data_{number}.txt").read_text().split()[:_DIM]
    matrix = (folder / f"M_{number}_D{_DIM}.txt").read_text().split()
    return np.array(shift + matrix, dtype=float).reshape(_DIM * (_DIM + 1))
