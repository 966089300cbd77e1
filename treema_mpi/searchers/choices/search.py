"""Iterated local search on the choices (Lourenço, Martin and Stützle 2003)."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...problem import Floats
from ...stored import stored
from ..descent import Descent
from ..multistart import Multistart, MultistartTuning
from .descent import ChoiceDescent, ChoiceTuning


@stored("choice-search")
@dataclass
class ChoiceSearch(Multistart):
    tunings = (ChoiceTuning,)

    has_settled: bool = False
    examined: list[int] = field(default_factory=list)  # the best point's categories, as last seen

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return spec.has_choices and spec.is_modelled

    def share(self, spec: Spec, held: int = 0) -> float:
        """At first, the others would only refine categories that are about to change."""
        tuning = spec.tuning(ChoiceTuning)
        if held:
            return tuning.spare_share
        return tuning.share if self.has_settled or spec.ranking.loss else tuning.first_share

    def delay(self, spec: Spec) -> float:
        return 0.0

    def review(self, context: Context) -> None:
        for descent in self.descents:
            descent.wanted(context)
            self.has_settled |= isinstance(descent, ChoiceDescent) and descent.is_settled
        best = _categories(context.best.point, context.spec)
        if any(_categories(each.point, context.spec) == best for each in self.descents):
            self.examined = best
        super().review(context)

    def _start(self, context: Context) -> None:
        """At the best point if another searcher has found it, and else with some new categories."""
        spec, best = context.spec, context.best
        points = context.starts(1)
        if best.score < math.inf and (found := _categories(best.point, spec)) != self.examined:
            points, self.examined = best.point[None], found
        elif best.score < math.inf:
            chance = np.full((1, 1), spec.tuning(ChoiceTuning).changed)
            points = context.redrawn(best.point[None], chance, context.generator())
        self._add(context, points, spec.tuning(MultistartTuning).far_reach, context.scale)

    def _new(self, context: Context, candidates: Floats, reach: float, scale: Floats) -> Descent:
        self.examined = self.examined or _categories(context.best.point, context.spec)
        return new_descent(context, candidates, reach, scale)


def _categories(point: Floats, spec: Spec) -> list[int]:
    return spec.space.categories(point[None])[0].tolist()


def new_descent(context: Context, candidates: Floats, reach: float, scale: Floats) -> Descent:
    spec, seed = context.spec, context.draw(0, 2**52)
    start = spec.space.snapped(candidates), reach, scale, context.best.score, spec.settings.width
    return ChoiceDescent(*start, seed=seed)
