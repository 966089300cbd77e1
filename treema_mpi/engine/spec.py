"""What the search knows of a call: neither the objective, nor where it runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from ..kernels.domain import Domain
from ..problem import Floats
from ..problem.ranking import Ranking
from ..problem.space import Space
from ..settings import Settings

Tuning = TypeVar("Tuning")


@dataclass(frozen=True)
class Spec:
    space: Space
    ranking: Ranking
    settings: Settings
    searchers: tuple[Any, ...]  # their classes, the lead first
    x0: Floats  # in search units
    seed: int | None
    max_evals: int | None
    max_time: float
    target: float | None
    all_optima: bool
    within: float | None
    domain: Domain | None
    own_core: Callable[..., Any] | None

    @property
    def dim(self) -> int:
        """The number of free variables."""
        return len(self.space.lower)

    @property
    def sign(self) -> float:
        return self.ranking.sign

    @property
    def is_constrained(self) -> bool:
        return bool(self.ranking.limits)

    @cached_property
    def target_score(self) -> float:
        return -math.inf if self.target is None else self.sign * self.target

    def tuning(self, kind: type[Tuning]) -> Tuning:
        """A searcher's constants, with any that the call overrides."""
        if kind not in self._tunings:
            prefix = f"{vars(kind)['key']}."
            given = self.settings.tuning.items()
            own = {name.removeprefix(prefix): x for name, x in given if name.startswith(prefix)}
            self._tunings[kind] = kind(**own)
        return self._tunings[kind]

    @cached_property
    def _tunings(self) -> dict[type, Any]:
        return {}
