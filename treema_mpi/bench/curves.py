"""A run's progress, in few enough points to keep for every run of a bench."""

import math
from typing import Any

import numpy as np

from ..problem.space import Space
from ..tree.tree import Tree

EVEN_STEPS = 50  # of the budget
GROWTH = 1.25  # of the evaluations from point to point, while that is the shorter step


class Curve:
    def __init__(self, budget: Any) -> None:
        self._budget, self._due = budget, 0.0
        self.columns: dict[str, list[Any]] = {"nfev": [], "fun": [], "diversity": []}

    def wants(self, nfev: int) -> bool:
        return nfev >= self._due

    def add(self, nfev: int, fun: float, diversity: float | None) -> None:
        for column, value in zip(self.columns.values(), (nfev, fun, diversity), strict=True):
            column.append(value)
        self._due = min(GROWTH * nfev, nfev + self._budget / EVEN_STEPS, self._budget)


@np.errstate(all="ignore")
def diversity(tree: Tree, space: Space) -> float | None:
    """The root of all individuals' moment of inertia (Morrison and De Jong 2001); 1 if uniform."""
    if not tree.node_size:
        return None
    points = np.concatenate([population.points for population in tree.populations()])
    return math.sqrt(12 * np.mean(np.var(points / space.width, axis=0)))
