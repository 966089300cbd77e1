"""Random reaction networks, with log-scaled rates to fit to noisy data that they made themselves.

Like real kinetic models they are level over most of the box, and steep in between.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

SIZES = 7, 9, 10, 12, 13, 15, 18, 21


class Network(NamedTuple):
    name: str
    fun: Callable[[np.ndarray], float]
    bounds: list[tuple[float, float]]
    best: float  # the value at the rates that made the data
    residuals: Callable[[np.ndarray], np.ndarray] | None  # unless the noise is fitted too


@numba.njit
def simulate(rates: np.ndarray, reactions: np.ndarray, species: int) -> np.ndarray:
    """A reaction is a row of source, product and catalyst; -1 stands for none."""
    amounts, course = np.zeros(species), np.empty((10, species))
    amounts[0], amounts[1] = 1.0, 0.3
    for step in range(40):
        for k in range(len(rates)):
            source, product, catalyst = reactions[k]
            turnover = rates[k] * 0.2 * 1.12**step * (3 * amounts[catalyst] if catalyst >= 0 else 1)
            moved = amounts[source] * turnover / (1 + turnover) if source >= 0 else 0.1 * turnover
            if source >= 0:
                amounts[source] -= moved
            if product >= 0:
                amounts[product] += moved
        course[step // 4] = amounts
    return course


def network(number: int) -> Network:
    """Some species are seen through an unknown factor. In every second set, so is the noise."""
    random, dim = np.random.default_rng(number), SIZES[number % len(SIZES)]
    factors, fits_noise = dim // 4, number // len(SIZES) % 2
    count = dim - factors - fits_noise
    species = max(3, count // 2 + 1)
    reactions = random.integers(-1, species, (count, 3))
    reactions[random.random(count) > 0.3, 2] = -1
    for made in range(1, species):  # so that each of them is made
        reactions[made - 1] = random.integers(made), made, -1
    reactions[reactions[:, 0] == reactions[:, 1], 1] = -1
    reactions[(reactions[:, :2] < 0).all(axis=1), 1] = 0

    def model(x: np.ndarray) -> np.ndarray:
        course = simulate(10 ** x[:count], reactions, species)
        course[:, -factors:] *= 10 ** x[count : count + factors]
        return course

    truth = np.r_[random.uniform(-2, -0.3, count), random.uniform(-1, 1, factors), [0] * fits_noise]
    sigma = 0.03 * model(truth).max(axis=0) + 1e-6
    data = random.normal(model(truth), sigma)

    def residuals(x: np.ndarray) -> np.ndarray:
        return ((model(x) - data) / sigma).ravel() * 0.5**0.5

    def fun(x: np.ndarray) -> float:
        misfit = float(np.square(residuals(x)).sum())
        return misfit / 100 ** x[-1] + data.size * x[-1] * math.log(10) if fits_noise else misfit

    bounds = [(-5.0, 3.0)] * dim
    return Network(f"network/{number}", fun, bounds, fun(truth), None if fits_noise else residuals)
