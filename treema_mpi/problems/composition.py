"""The four composition functions of the CEC 2013 niching suite."""

import math

import numpy as np

from ..compiling.jit import allocating, kernel
from ..problem import Floats
from . import textbook
from .constants import folder_in

SPHERE, GRIEWANK, RASTRIGIN, WEIERSTRASS, GRIEWANK_ROSENBROCK = range(5)
_HEAD = 4  # a component's constants: kind, sigma, lambda, its worst value, its optimum, its matrix
_HEIGHT = 2000.0


def _recipe(kinds: list[int], sigmas: list[int], lambdas: list[float]) -> list[list[float]]:
    """Each kind serves two components."""
    return [[kinds[i // 2], *pair] for i, pair in enumerate(zip(sigmas, lambdas, strict=True))]


RECIPES = {
    1: _recipe([GRIEWANK, WEIERSTRASS, SPHERE], [1] * 6, [1, 1, 8, 8, 1 / 5, 1 / 5]),
    2: _recipe(
        [RASTRIGIN, WEIERSTRASS, GRIEWANK, SPHERE],
        [1] * 8,
        [1, 1, 10, 10, 1 / 10, 1 / 10, 1 / 7, 1 / 7],
    ),
    3: _recipe(
        [GRIEWANK_ROSENBROCK, WEIERSTRASS, GRIEWANK],
        [1, 1, 2, 2, 2, 2],
        [1 / 4, 1 / 10, 2, 1, 2, 5],
    ),
    4: _recipe(
        [RASTRIGIN, GRIEWANK_ROSENBROCK, WEIERSTRASS, GRIEWANK],
        [1, 1, 1, 1, 1, 2, 2, 2],
        [4, 1, 4, 1, 1 / 10, 1 / 5, 1 / 10, 1 / 40],
    ),
}


@kernel
def _weierstrass(z: Floats, sines: Floats) -> float:
    """Cubing a unit phasor triples its angle, at a fraction of the cost of 21 cosines."""
    for j in range(len(z)):
        angle = 2.0 * math.pi * (z[j] + 0.5)
        z[j], sines[j] = math.cos(angle), math.sin(angle)
    total, weight = 0.0, 1.0
    for _ in range(21):
        level = 0.0
        for j in range(len(z)):
            c, s = z[j], sines[j]
            level += c + 1.0
            z[j], sines[j] = c * (c * c - 3.0 * s * s), s * (3.0 * c * c - s * s)
        total, weight = total + weight * level, 0.5 * weight
    return total


@kernel
def _griewank_rosenbrock(z: Floats) -> float:
    total = 0.0
    for j in range(len(z)):
        a, b = z[j] + 1.0, z[j + 1 if j + 1 < len(z) else 0] + 1.0
        valley = 100.0 * (a * a - b) ** 2 + (1.0 - a) ** 2
        total += 1.0 + valley * valley / 4000.0 - math.cos(valley)
    return total


@kernel
def _component(x: Floats, part: Floats, z: Floats, spare: Floats) -> float:
    dim, kind = len(x), part[0]
    for j in range(dim):
        z[j] = 0.0
    for i in range(dim):
        offset, row = (x[i] - part[_HEAD + i]) / part[2], part[_HEAD + dim * (i + 1) :]
        for j in range(dim):
            z[j] += offset * row[j]
    if kind == WEIERSTRASS:
        return _weierstrass(z, spare)
    if kind == GRIEWANK_ROSENBROCK:
        return _griewank_rosenbrock(z)
    if kind == RASTRIGIN:
        return textbook.rastrigin(z, z)
    return textbook.griewank(z, z) if kind == GRIEWANK else textbook.sphere(z, z)


@allocating
def composition(x: Floats, constants: Floats) -> float:
    dim = len(x)
    stride = _HEAD + dim + dim * dim
    count = len(constants) // stride
    scratch = np.empty(count + 2 * dim)
    weights, z, spare = scratch[:count], scratch[count : count + dim], scratch[count + dim :]
    heaviest = total = weight_sum = 0.0
    for k in range(count):
        part, squares = constants[k * stride :], 0.0
        for j in range(dim):
            squares += (x[j] - part[_HEAD + j]) ** 2
        weights[k] = math.exp(-squares / (2.0 * dim * part[1] ** 2))
        heaviest = max(heaviest, weights[k])
    for k in range(count):
        part = constants[k * stride :]
        weight = weights[k] if weights[k] == heaviest else weights[k] * (1.0 - heaviest**10)
        total += weight * _component(x, part, z, spare) / part[3]
        weight_sum += weight
    return -_HEIGHT * total / weight_sum


def constants(name: str, recipe: int, dim: int) -> Floats:
    folder = folder_in("ioh", name) / "static" / "cec_transformations" / "2013"
    count = len(RECIPES[recipe])
    optima = np.loadtxt(folder / "optima.dat")[:count, :dim]
    matrices = np.tile(np.eye(dim), (count, 1))
    if recipe >= 3:
        matrices = np.loadtxt(folder / f"CF{recipe}_M_D{dim}.dat")[: count * dim]
    parts = np.column_stack([RECIPES[recipe], np.ones(count), optima, matrices.reshape(count, -1)])
    for part, optimum in zip(parts, optima, strict=True):
        part[3] = _component(optimum + 5.0, part, np.empty(dim), np.empty(dim))
    return parts.ravel()
