"""Distributions and chaotic maps to draw from instead of the even one (Stadelhofer 2019, ch. 2)."""

import math

from ..compiling.jit import inlined, kernel

SOURCES = (
    *("gaussian", "cauchy", "exponential", "rayleigh", "beta"),
    *("logistic", "sinusoidal", "piecewise", "tent", "circle"),
)
GAUSSIAN, CAUCHY, EXPONENTIAL, RAYLEIGH, BETA = range(5)
LOGISTIC, SINUSOIDAL, PIECEWISE, TENT, CIRCLE = range(5, 10)

# Added to each step of a map. In floating point alone, an orbit can end in a point or a cycle.
JITTER = 1e-9
_SINUSOIDAL_LOW, _SINUSOIDAL_SPAN = 0.487007, 0.432402  # its attractor, stretched to [0, 1)


@kernel
def successor(source: int, x: float, u: float, v: float) -> float:
    """The value after `x`, given two even draws. It may lie outside [0, 1)."""
    if source == GAUSSIAN:
        return 0.5 + 0.5 * math.sqrt(-2.0 * math.log(1.0 - u)) * math.cos(2.0 * math.pi * v)
    if source == CAUCHY:
        return 0.5 + 0.1 * math.tan(math.pi * (u - 0.5))
    if source == EXPONENTIAL:
        return -0.5 * math.log(1.0 - u)
    if source == RAYLEIGH:
        return 0.2 * math.sqrt(-2.0 * math.log(1.0 - u))
    if source == BETA:  # a = b = 2, by the inverse of its distribution function
        return 0.5 + math.sin(math.asin(2.0 * u - 1.0) / 3.0)
    return _iterate(source, x) + JITTER * (u - 0.5)


@inlined
def _iterate(source: int, x: float) -> float:
    if source == LOGISTIC:
        return 4.0 * x * (1.0 - x)
    if source == SINUSOIDAL:
        y = _SINUSOIDAL_LOW + _SINUSOIDAL_SPAN * x
        return (2.3 * y * y * math.sin(math.pi * y) - _SINUSOIDAL_LOW) / _SINUSOIDAL_SPAN
    if source == PIECEWISE:  # P = 0.4; it is symmetric about a half
        y = min(x, 1.0 - x)
        return y / 0.4 if y < 0.4 else (y - 0.4) / 0.1
    if source == TENT:
        return x / 0.7 if x < 0.7 else (1.0 - x) / 0.3
    return (x + 0.2 - 0.5 / (2.0 * math.pi) * math.sin(2.0 * math.pi * x)) % 1.0
