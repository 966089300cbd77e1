"""A user's own core, in plain Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...problem import Floats
from ...support.errors import InputError
from ..evaluation import Evaluator, allowance, evaluate_points
from ..population import Population
from ..streams import Stream, below
from .budget import BudgetProgress

IDLE_GENERATIONS = 100  # in a row, before a core that evaluates nothing is refused


class Island:
    """What a core sees of one node; docs/research.md describes it."""

    def __init__(
        self,
        population: Population,
        memory: dict[str, Any],
        budget: BudgetProgress,
        stream: Stream,
        evaluator: Evaluator,
    ) -> None:
        self._population, self._budget, self._evaluator = population, budget, evaluator
        self.points, self.values = _read_only(population.points), _read_only(population.values)
        self.lower = _read_only(evaluator.space.lower)
        self.upper = _read_only(evaluator.space.upper)
        self.memory = memory
        self.rng = np.random.default_rng(below(stream, 2**52))

    @property
    def progress(self) -> float:
        elapsed = self._budget.elapsed + int(self._evaluator.ledger["spent"][0])
        return min(elapsed / max(self._budget.total, 1), 1.0)

    def evaluate(self, points: ArrayLike) -> Floats:
        """One value per row, lower being better; inf for failures and beyond the node's quota."""
        trials = self._inside(points)
        values = np.empty(len(trials))
        evaluate_points(self._evaluator, trials, values)
        return values

    def replace(self, members: ArrayLike, points: ArrayLike, values: ArrayLike) -> None:
        """Put evaluated points in the places of some members, given as indices or as a mask."""
        rows, population = np.arange(len(self.values))[np.asarray(members)], self._population
        population.points[rows], population.values[rows] = self._inside(points), values
        for trait in "idle", "step", "stalled":
            population.traits[trait][rows] = 0

    def _inside(self, points: ArrayLike) -> Floats:
        rows = np.atleast_2d(np.asarray(points, float))
        if rows.ndim != 2 or rows.shape[1] != len(self.lower):
            raise ValueError(f"a core's points need {len(self.lower)} columns, not {rows.shape}")
        if np.isnan(rows).any():
            raise ValueError("a core's points must not hold NaN")
        return np.ascontiguousarray(rows.clip(self.lower, self.upper))


def evolve(core: Callable[[Island], object], island: Island, evaluator: Evaluator) -> None:
    """Call the core for one generation after another, until the quota is spent."""
    idle = 0
    while left := allowance(evaluator):
        core(island)
        idle = idle + 1 if allowance(evaluator) == left else 0
        if idle == IDLE_GENERATIONS:
            raise InputError("the core never calls island.evaluate, so the run cannot advance")
    for name, value in island.memory.items():
        number = isinstance(value, int | float | np.number | np.bool_ | np.ndarray)
        if not (isinstance(name, str) and number and np.asarray(value).dtype.kind in "biuf"):
            raise TypeError(f"island.memory[{name!r}] must be a number or an array of numbers")
        if isinstance(value, np.generic):  # as a checkpoint would return it
            island.memory[name] = value.item()


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
