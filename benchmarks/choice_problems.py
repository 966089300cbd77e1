"""Random problems with 5 to 10 choices of 3 to 10 values and 3 to 10 continuous variables.

Each has the minimum 0, at random categories and a random place in [-5, 5]. The first four are
sums of a continuous and a categorical part; in the others, the choices act on the continuous part.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

LOW, HIGH = -5.0, 5.0


class Mixed(NamedTuple):
    fun: Callable[[Any, Any], float]  # of the continuous variables and the categories' numbers
    dim: int
    counts: list[int]


class _Instance:
    def __init__(self, random: np.random.Generator) -> None:
        self.random, self.dim = random, int(random.integers(3, 11))
        self.counts = random.integers(3, 11, random.integers(5, 11)).tolist()
        self.best = np.array([random.integers(count) for count in self.counts])
        self.place = random.uniform(-3, 3, self.dim)
        self.rotation = np.linalg.qr(random.normal(size=(self.dim, self.dim)))[0]

    def table(self, low: float, high: float, *shape: int) -> Callable[[Any], Any]:
        """Random entries for each choice's category, which are 0 for the best."""
        rows = np.arange(len(self.counts))
        entries = self.random.uniform(low, high, (len(rows), 10, *shape))
        entries[rows, self.best] = 0
        return lambda c: entries[rows, c]

    def ellipsoid(self, z: Any, condition: float) -> float:
        return float(np.geomspace(1, condition, self.dim) @ (self.rotation @ z) ** 2)


def _rosenbrock(z: Any) -> float:
    return float(np.sum(100 * ((z[:-1] + 1) ** 2 - z[1:] - 1) ** 2 + z[:-1] ** 2))


def sphere_and_costs(p: _Instance) -> Any:
    costs = p.table(0.05, 3)
    return lambda x, c: np.sum((x - p.place) ** 2) + costs(c).sum()


def ellipsoid_and_matches(p: _Instance) -> Any:
    return lambda x, c: p.ellipsoid(x - p.place, 1e4) + np.sum(c != p.best)


def rosenbrock_and_leading(p: _Instance) -> Any:
    """A choice counts only once those before it are right."""
    order = p.random.permutation(len(p.counts))
    return lambda x, c: _rosenbrock(x - p.place) + np.cumsum((c != p.best)[order]).clip(0, 1).sum()


def rastrigin_and_costs(p: _Instance) -> Any:
    costs = p.table(0.05, 3)

    def fun(x: Any, c: Any) -> float:
        z = p.rotation @ (x - p.place)
        return np.sum(z**2 + 2 * (1 - np.cos(2 * np.pi * z))) + costs(c).sum()

    return fun


def own_optimum(p: _Instance) -> Any:
    """Each choice moves the best value of one variable."""
    costs, moves = p.table(0.05, 2), p.table(-2, 2)
    moved = np.eye(p.dim)[np.arange(len(p.counts)) % p.dim]
    return lambda x, c: np.sum((x - p.place - moves(c) @ moved) ** 2) + costs(c).sum()


def shifted_ellipsoid(p: _Instance) -> Any:
    """Each choice moves all of them."""
    costs, moves = p.table(0.05, 2), p.table(-0.6, 0.6, p.dim)
    return lambda x, c: p.ellipsoid(x - p.place - moves(c).sum(axis=0), 30) + costs(c).sum()


def factors(p: _Instance) -> Any:
    """The choices multiply a function that is no quadratic, and reshape it."""
    gains, weights = p.table(0.02, 0.5), p.table(-0.5, 0.5, p.dim)
    moves = p.table(-0.3, 0.3, p.dim)

    def fun(x: Any, c: Any) -> float:
        z = p.rotation @ (x - p.place - moves(c).sum(axis=0))
        bowl = np.exp(weights(c).sum(axis=0)) @ (np.sqrt(1 + 4 * z**2) - 1)
        return np.prod(1 + gains(c)) * (1 + bowl) - 1

    return fun


def pairs(p: _Instance) -> Any:
    """The cost of a category depends on that of the next choice."""
    links = np.arange(len(p.counts) - 1)
    costs, moves = p.table(0.0, 0.5), p.table(-0.3, 0.3, p.dim)
    joint = p.random.uniform(0, 2, (len(links), 10, 10))
    joint[links, p.best[:-1], p.best[1:]] = 0

    def fun(x: Any, c: Any) -> float:
        bowl = p.ellipsoid(x - p.place - moves(c).sum(axis=0), 10)
        return bowl + costs(c).sum() + joint[links, c[:-1], c[1:]].sum()

    return fun


SEPARABLE = [sphere_and_costs, ellipsoid_and_matches, rosenbrock_and_leading, rastrigin_and_costs]
COUPLED = [own_optimum, shifted_ellipsoid, factors, pairs]
FAMILIES = {family.__name__: family for family in SEPARABLE + COUPLED}


def mixed(family: str, instance: int) -> Mixed:
    p = _Instance(np.random.default_rng([list(FAMILIES).index(family), instance]))
    return Mixed(FAMILIES[family](p), p.dim, p.counts)
