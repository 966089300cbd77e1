"""The descents of a fit: where they start, and which of them go on."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...goals.fit.goal import BestFit
from ...goals.fit.linearization import TIE
from ...problem import Floats
from ...problem.ranking import INFEASIBLE
from ...support.stored import stored
from ..descent.local import Descent
from ..descent.multistart import Multistart, MultistartTuning, some_of
from .descent import FitDescent
from .gauss_newton import GaussNewtonTuning

NOISY_DESCENTS = 0.3  # of a noisy fit's budget, for descents that take the noise for roughness


@dataclass(frozen=True)
class FitsTuning:
    """Tuned on NIST's problems with seeds 1 to 100, and on random reaction networks."""

    key: ClassVar = "fits"

    share: float = 10.0
    hopeless: float = 0.02  # a descent is dropped once its gains are below this share of its lag
    slow: int = 3  # so many of them
    by_magnitude: float = 0.7  # the share of starts that are spread over orders of magnitude
    mutants: float = 0.4  # the share that keep some variables of the best point
    mutated: float = 0.6  # the most of them that are drawn anew
    idle: float = 0.8  # the chance of that, for one that the data do not hold in place
    sample: float = 1.0  # candidates for a start, per variable


@stored("least-squares")
@dataclass
class Fits(Multistart):
    version = 3
    tunings = FitsTuning, GaussNewtonTuning, *Multistart.tunings

    # The last best score that a descent was started from, to linearize there.
    examined: float = math.inf

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return bool(spec.ranking.loss)

    @classmethod
    def first_budget(cls, spec: Spec) -> int:
        return 200 * (spec.dim + 1)

    def share(self, spec: Spec, waiting: int = 0) -> float:
        return max(spec.tuning(FitsTuning).share, super().share(spec))

    def delay(self, spec: Spec) -> float:
        return 0.0

    def is_due(self, context: Context) -> bool:
        return context.budget.spent < descending_until(context)

    def review(self, context: Context) -> None:
        spec, best, goal = context.spec, context.best, _goal(context)
        if not best.exists:
            return
        for descent in self._own:
            descent.advance(context)
            if descent.linearization and descent.linearization.score < INFEASIBLE:
                goal.keep(descent.linearization, context, descent.is_given)
            descent.linearization = None
        super().review(context)
        self.descents.sort(key=lambda each: not (isinstance(each, FitDescent) and each.comes_first))
        (key,) = context.archive.keys_of(best.point[None])
        is_followed = any(descent.has_reached(best.score, key) for descent in self.descents)
        is_new = self.polished <= best.score < min(self.examined, INFEASIBLE)
        if is_new and not is_followed and not goal.holds_for(goal.answer(best, spec), spec):
            self.examined = best.score
            self.descents.insert(0, descent := self._fit(context, best.point[None]))
            descent.stays = spec.is_constrained
        used = [descent.used for descent in self._own if descent.advance(context)]
        context.archive.forget(but={key}.union(*used))

    @property
    def _own(self) -> list[FitDescent]:
        return [descent for descent in self.descents if isinstance(descent, FitDescent)]

    def _goes_by_score(self, spec: Spec) -> bool:
        return not spec.is_constrained

    def _successors(self, descent: Descent, context: Context) -> list[Descent]:
        """Gauss-Newton knows no constraints, so SQP goes on where it has broken them."""
        spec = context.spec
        if not (spec.is_constrained and isinstance(descent, FitDescent) and descent.minimum):
            return super()._successors(descent, context)
        keys = context.archive.keys_of(place := descent.place[None])
        if keys[0] in context.archive and context.archive.find(place, keys).scores[0] < INFEASIBLE:
            return super()._successors(descent, context)
        reach = spec.tuning(MultistartTuning).near_reach
        return [super()._new(context, place, reach, context.scale)]

    def _is_hopeless(self, descent: Descent, context: Context) -> bool:
        """Tell whether it will not reach a fit that is about as good, or only one that is known."""
        if not isinstance(descent, FitDescent):
            return super()._is_hopeless(descent, context)
        spec, best, tuning = context.spec, context.best.score, context.spec.tuning(FitsTuning)
        if descent.linearized_at or descent.is_given or not descent.solver:
            return False
        if descent.is_linearizing:
            return self._is_linearized(descent, context)
        if descent.score <= best:
            return False
        goal = _goal(context)
        first, linearization = min(self._own, key=lambda each: each.value), goal.linearization
        if first is not descent and first.draws_in(descent):
            return True
        rise = linearization.rise(descent.place, spec) if linearization else math.inf
        if linearization and descent.value >= linearization.score and rise < goal.margin(spec):
            return True
        lag = descent.value - best
        if descent.is_graduated or not descent.gains_under(tuning.hopeless * lag, tuning.slow):
            return False
        if lag < goal.margin(spec) and not spec.is_constrained:
            context.minima.append((descent.place, descent.value))
        return True

    def _is_linearized(self, descent: FitDescent, context: Context) -> bool:
        """Tell whether another descent linearizes the minimum that this one has reached, or has."""
        first = next(each for each in self._own if each.is_linearizing)
        linearization = _goal(context).linearization
        if first is not descent:
            return first.draws_in(descent)
        is_no_lower = linearization and linearization.ties(linearization.score, descent.value)
        return bool(
            linearization
            and is_no_lower
            and linearization.covers(descent.place, descent.value, context.spec)
        )

    def _start(self, context: Context) -> None:
        spec, best, tuning = context.spec, context.best, context.spec.tuning(FitsTuning)
        random = context.generator()
        is_unpolished = self.polished - best.score > TIE * abs(best.score)
        has_integers = len(spec.continuous) < spec.dim
        if self.started % 2 and (is_unpolished or has_integers or spec.is_constrained):
            super()._start(context)
            return
        points = context.starts(1 + math.ceil(tuning.sample * spec.dim))
        if random.random() < tuning.by_magnitude:
            points = _by_magnitude(points, spec, random)
        if random.random() < tuning.mutants and best.score < math.inf:
            chances = np.full(spec.dim, random.uniform(0, tuning.mutated))
            if (goal := _goal(context)).linearization and goal.holds_for(best, spec):
                chances[goal.linearization.idle(spec)] = tuning.idle
            points = np.where(some_of(spec.dim, chances, random), points, best.point)
        self._add(context, points, spec.tuning(MultistartTuning).far_reach, context.extent)

    def _new(self, context: Context, candidates: Floats, reach: float, scale: Floats) -> Descent:
        if context.spec.is_constrained and self.started % 2 and len(context.spec.continuous):
            return super()._new(context, candidates, reach, scale)
        descent, spec = self._fit(context, candidates), context.spec
        # A convex loss sees a narrow feature of the data, and the others resist far outliers.
        is_far = reach == spec.tuning(MultistartTuning).far_reach
        descent.is_convex = is_far and self.started % 3 < 2
        return descent

    def _fit(self, context: Context, candidates: Floats) -> FitDescent:
        spec = context.spec
        radius, width = spec.tuning(GaussNewtonTuning).radius, spec.settings.width
        start = candidates.copy(), radius, context.scale, context.best.score, width
        return FitDescent(*start, is_given=candidates is spec.x0)


def _goal(context: Context) -> BestFit:
    """Return the fit's goal. A noisy fit's descents linearize nothing, and get an empty one."""
    return context.goal if isinstance(context.goal, BestFit) else BestFit()


def descending_until(context: Context) -> float:
    """Return the count of evaluations at which a noisy fit goes from descents over to averaging."""
    spec = context.spec
    if not spec.noisy:
        return math.inf
    has_descents = spec.ranking.loss and not spec.asynchronous and spec.space.cells() == math.inf
    return NOISY_DESCENTS * context.budget.cycle.end if has_descents else 0


def _by_magnitude(points: Floats, spec: Spec, random: np.random.Generator) -> Floats:
    """Bounds such as 0.01 and 100, or a start with none, leave the order of magnitude open."""
    space, least = spec.space, spec.tuning(GaussNewtonTuning).least_scale
    near, far = np.sort(abs(np.array(space[:2])), axis=0)
    signs = np.sign(np.sign(space.lower) + np.sign(space.upper))
    if spec.is_open.any():
        signs = np.where(spec.is_open, np.sign(spec.x0[0]), signs)
        near, far = np.where(spec.is_open, [least / 10 * spec.scale, spec.scale], [near, far])
    signs[np.flatnonzero(space.types)] = 0
    near = np.where(near > 0, near, least * far)
    sizes = near * (far / near) ** random.random(points.shape)
    return np.where(signs, signs * sizes, points).clip(*space[:2])
