"""Iterated local search on the choices (Lourenço, Martin and Stützle 2003)."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...engine.context import Context
from ...engine.routine import in_step
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...problem import Floats
from ...support.stored import stored
from ..descent.local import Descent
from ..descent.multistart import Multistart, MultistartTuning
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

    def share(self, spec: Spec, waiting: int = 0) -> float:
        """At first, the others would only refine categories that are about to change."""
        tuning = spec.tuning(ChoiceTuning)
        if waiting:
            return tuning.spare_share
        return tuning.share if self.has_settled or spec.ranking.loss else tuning.first_share

    def delay(self, spec: Spec) -> float:
        return 0.0

    def review(self, context: Context) -> None:
        for descent in self.descents:
            descent.advance(context)
            self.has_settled |= isinstance(descent, ChoiceDescent) and descent.is_settled
        best = _categories(context.best.point, context.spec)
        if any(_categories(each.point, context.spec) == best for each in self.descents):
            self.examined = best
        super().review(context)

    def _goes_by_score(self, spec: Spec) -> bool:
        return False

    def _start(self, context: Context) -> None:
        """At the best point if another searcher has found its categories, and else near it."""
        spec, best = context.spec, context.best
        if best.score < math.inf and (found := _categories(best.point, spec)) != self.examined:
            points, self.examined = best.point[None], found
        else:
            points = _perturbed(context)
        self._add(context, points, spec.tuning(MultistartTuning).far_reach, context.scale)

    def _new(self, context: Context, candidates: Floats, reach: float, scale: Floats) -> Descent:
        return _descent(context, candidates, reach, scale)


def searched(context: Context, reach: float) -> Work[Floats]:
    """Return the end of one descent, which leaves at least a third of the budget."""
    start = _perturbed(context) if context.draw(0, 1) else context.starts(1)
    descent = _descent(context, start, reach, context.spec.space.width)
    yield from in_step(context, [descent.alone(context)], context.left // 3, reuses=True)
    return descent.point[None]


def _perturbed(context: Context) -> Floats:
    if context.best.score == math.inf:
        return context.starts(1)
    chance = np.full((1, 1), context.spec.tuning(ChoiceTuning).changed)
    return context.redrawn(context.best.point[None], chance, context.generator())


def _categories(point: Floats, spec: Spec) -> list[int]:
    return spec.space.categories(point[None])[0].tolist()


def _descent(context: Context, candidates: Floats, reach: float, scale: Floats) -> Descent:
    spec, seed = context.spec, context.draw(0, 2**52)
    start = spec.space.snapped(candidates), reach, scale, context.best.score, spec.settings.width
    return ChoiceDescent(*start, seed=seed)
