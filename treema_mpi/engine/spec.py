"""What the search knows of a call: neither the objective, nor where it runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..problem import Floats, Ints
from ..problem.ranking import Ranking
from ..problem.scales import scales
from ..problem.settings import Settings
from ..problem.space import Space
from ..problem.variables import CHOICE, INTEGER

if TYPE_CHECKING:
    from ..kernels.domain import Domain

Tuning = TypeVar("Tuning")

# The result must not depend on a clock, so the budget stands for the price of an evaluation:
# whoever can afford a million would rather not wait for a model after each batch.
EXPENSIVE_BUDGET = 50_000  # up to here, all evaluations are worth a model
CHEAP_BUDGET = 200_000  # from here on, only so many are as refine a start
FIRST_EXPENSIVE = 10_000  # in between
REFINING_ROUNDS, FEWEST_REFINING = 200, 2000  # of a point and its gradient; and evaluations
MAX_MODELLED_DIM = 150
# With more variables only descents come before the islands, within the archive's and their memory.
MAX_DESCENDED_DIM, DESCENDING_ROUNDS, MAX_DESCENDED_CELLS = 2000, 60, 50_000_000


@dataclass(frozen=True)
class Spec:
    space: Space
    ranking: Ranking
    settings: Settings
    x0: Floats  # in search units
    seed: int | None
    max_evals: int | None
    max_time: float
    target: float | None
    all_optima: bool
    within: float | None
    asynchronous: bool
    noisy: bool
    domain: "Domain | None"
    own_core: Callable[..., Any] | None
    open_sides: NDArray[np.bool_]  # (free variables, 2): the bounds that were None or infinite
    borrowed: int = field(default=0, kw_only=True)  # last rows of x0 that the user did not choose

    @property
    def searchers(self) -> tuple[Any, ...]:
        """Return the classes of the method's searchers."""
        raise NotImplementedError

    def new_goal(self) -> Any:
        raise NotImplementedError

    @property
    def has_adaptive_method(self) -> bool:
        """Tell whether the method is the default one, and no published one."""
        raise NotImplementedError

    @property
    def may_be_random(self) -> bool:
        """Tell whether the user's own functions are called, and were not declared noisy."""
        raise NotImplementedError

    @property
    def has_costly_constraints(self) -> bool:
        raise NotImplementedError

    @property
    def is_quick(self) -> bool:
        """Tell whether an evaluation is known to take next to no time."""
        raise NotImplementedError

    @property
    def dim(self) -> int:
        """Return the number of free variables."""
        return len(self.space.lower)

    @property
    def sign(self) -> float:
        return self.ranking.sign

    @property
    def is_constrained(self) -> bool:
        return bool(self.ranking.limits)

    @property
    def keeps_outputs(self) -> bool:
        """Tell whether the searchers need more of a point than its score."""
        return self.ranking.has_vectors or self.noisy

    @cached_property
    def has_choices(self) -> bool:
        return len(self.space.columns(CHOICE)) > 0

    @cached_property
    def continuous(self) -> Ints:
        """Return the variables that a descent moves. Integers keep the values they start with."""
        return np.delete(np.arange(self.dim), self.space.columns(INTEGER))

    @property
    def is_plain(self) -> bool:
        """Tell whether it is a box of continuous variables, and no more."""
        return not (self.is_constrained or self.domain or len(self.space.columns(INTEGER)))

    @property
    def is_modelled(self) -> bool:
        """Tell whether the proposers can take it on."""
        return 0 < self.dim <= MAX_MODELLED_DIM and not self.domain

    @property
    def descends_first(self) -> bool:
        """Tell whether it has too many variables for all proposers but the descents."""
        return MAX_MODELLED_DIM < self.dim <= MAX_DESCENDED_DIM and self.is_plain

    @cached_property
    def target_score(self) -> float:
        return -math.inf if self.target is None else self.sign * self.target

    @cached_property
    def is_open(self) -> NDArray[np.bool_]:
        """Mark the variables that have no box. For all optima each gets one; see `bent`."""
        return (self.open_sides[:, 0] | self.open_sides[:, 1]) & (not self.all_optima)

    def starts_after(self, spent: int) -> Floats:
        """Return the rows of `x0` that are still to be evaluated: midway, only borrowed ones."""
        return self.x0[len(self.x0) - self.borrowed :] if spent else self.x0

    def runaways(self, points: Floats) -> NDArray[np.bool_]:
        """Mark the rows that lie at the distant limit which stands in for an open bound."""
        limits = np.column_stack(self.space[:2])
        is_there = abs(points.reshape(len(points), self.dim, 1) - limits) <= 1e-6 * abs(limits)
        return np.asarray((self.open_sides & is_there).any(axis=(1, 2)))

    @cached_property
    def cells(self) -> float:
        return math.inf if self.noisy else self.space.cells()

    @cached_property
    def scale(self) -> Floats:
        """Return each variable's typical length, in search units."""
        return scales(self.space, self.x0[: len(self.x0) - self.borrowed])

    def expensive_evals(self, planned: int) -> float:
        """Return how many of the first evaluations are worth a model, in a run of this length."""
        budget = planned if self.max_evals else CHEAP_BUDGET - 1
        if self.asynchronous or self.noisy or self.ranking.loss:
            return math.inf
        if self.settings.expensive is not None:
            return self.settings.expensive
        if not self._suits_islands or self.cells <= EXPENSIVE_BUDGET:
            return math.inf
        if budget >= CHEAP_BUDGET and self.is_quick and not len(self.x0):
            return 0
        if self.descends_first:
            return min(DESCENDING_ROUNDS * (self.dim + 2), MAX_DESCENDED_CELLS // self.dim)
        if budget < CHEAP_BUDGET:
            return math.inf if budget <= EXPENSIVE_BUDGET else FIRST_EXPENSIVE
        return min(max(REFINING_ROUNDS * (self.dim + 2), FEWEST_REFINING), FIRST_EXPENSIVE)

    @cached_property
    def _suits_islands(self) -> bool:
        """Tell whether the variables have a box and an order, which the islands need."""
        return not (self.is_open.any() or self.has_choices)

    def tuning(self, kind: type[Tuning]) -> Tuning:
        """Return a searcher's constants, with any that the call overrides."""
        if kind not in self._tunings:
            prefix = f"{vars(kind)['key']}."
            given = self.settings.tuning.items()
            own = {name.removeprefix(prefix): x for name, x in given if name.startswith(prefix)}
            self._tunings[kind] = kind(**own)
        return self._tunings[kind]

    @cached_property
    def _tunings(self) -> dict[type, Any]:
        return {}
