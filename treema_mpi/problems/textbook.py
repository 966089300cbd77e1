"""Well-known functions of any dimension. Like all formulas, they take (x, constants)."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..compiling.jit import kernel
from ..problem import Floats

SCHWEFEL_DEPTH = 418.9828872724338


@kernel
def sphere(x: Floats, _: Floats) -> float:
    total = 0.0
    for value in x:
        total += value * value
    return total


@kernel
def rosenbrock(x: Floats, _: Floats) -> float:
    total = 0.0
    for i in range(len(x) - 1):
        total += 100.0 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1.0) ** 2
    return total


@kernel
def rastrigin(x: Floats, _: Floats) -> float:
    total = 0.0
    for value in x:
        total += value * value - 10.0 * math.cos(2.0 * math.pi * value) + 10.0
    return total


@kernel
def schaffer(x: Floats, _: Floats) -> float:
    """Schaffer's F6, summed over neighbouring variables in a ring."""
    total = 0.0
    for i in range(len(x)):
        square = x[i - 1] ** 2 + x[i] ** 2
        total += 0.5 + (math.sin(math.sqrt(square)) ** 2 - 0.5) / (1.0 + 0.001 * square) ** 2
    return total


@kernel
def schaffer_f7(x: Floats, constants: Floats) -> float:
    """Schaffer's F7, of the distance from the origin."""
    square = sphere(x, constants)
    return square**0.25 * (math.sin(50.0 * square**0.1) ** 2 + 1.0)


@kernel
def ackley(x: Floats, constants: Floats) -> float:
    waves = 0.0
    for value in x:
        waves += math.cos(2.0 * math.pi * value)
    radius = math.sqrt(sphere(x, constants) / len(x))
    return (20.0 - 20.0 * math.exp(-0.2 * radius)) + (math.e - math.exp(waves / len(x)))


@kernel
def griewank(x: Floats, constants: Floats) -> float:
    product = 1.0
    for i in range(len(x)):
        product *= math.cos(x[i] / math.sqrt(i + 1.0))
    return 1.0 + sphere(x, constants) / 4000.0 - product


@kernel
def schwefel(x: Floats, _: Floats) -> float:
    total = 0.0
    for value in x:
        total += SCHWEFEL_DEPTH - value * math.sin(math.sqrt(abs(value)))
    return total


@kernel
def zakharov(x: Floats, constants: Floats) -> float:
    weighted = 0.0
    for i in range(len(x)):
        weighted += 0.5 * (i + 1) * x[i]
    return sphere(x, constants) + weighted**2 + weighted**4


class Entry(NamedTuple):
    formula: Callable[[Floats, Floats], float]
    lower: float
    upper: float
    least: int = 1  # variables
    optimum: float = 0.0  # in every variable


FUNCTIONS = {
    "sphere": Entry(sphere, -100.0, 100.0),
    "rosenbrock": Entry(rosenbrock, -30.0, 30.0, least=2, optimum=1.0),
    "rastrigin": Entry(rastrigin, -5.12, 5.12),
    "schaffer": Entry(schaffer, -100.0, 100.0),
    "schaffer-f7": Entry(schaffer_f7, -100.0, 100.0),
    "ackley": Entry(ackley, -32.0, 32.0),
    "griewank": Entry(griewank, -600.0, 600.0),
    "schwefel": Entry(schwefel, -500.0, 500.0, optimum=420.9687462275036),
    "zakharov": Entry(zakharov, -5.0, 10.0),
}
