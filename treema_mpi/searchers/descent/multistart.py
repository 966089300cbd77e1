"""Descents while evaluations are expensive: where they start, and which of them go on."""

import math
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ...engine.context import Context
from ...engine.searcher import Proposal, Proposer
from ...engine.spec import Spec
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...problem.ranking import is_infeasible
from ...support.stored import stored
from .local import Descent
from .quasi_newton.bfgs import BfgsTuning
from .sqp.descent import SqpTuning
from .sqp.multistart import neighbour


@dataclass(frozen=True)
class MultistartTuning:
    """Tuned on BBOB's instances 1 to 20. Lengths are in the variables' scales."""

    key: ClassVar = "multistart"

    share: float = 0.7
    constrained_share: float = 4.0  # an SQP descent shows no gain until it is back in the limits
    asynchronous_delay: float = 12.0  # per variable
    half_life: float = 2.0  # in gradients
    far_reach: float = 0.1  # the first step from a random point
    near_reach: float = 0.01  # from the best point
    longest_hop: float = 0.3
    neighbour_reach: float = 0.05  # from the best point with other integers
    neighbours: float = 0.6  # the share of starts that are such, if there are integers
    redraws: float = 0.4  # the share of the other starts that have some variables drawn afresh
    redrawn: float = 0.3  # the share of the variables that are
    hops: float = 0.33  # the share of the rest that are hops
    sample: float = 0.3  # candidates for a start, per variable


@stored("multistart")
@dataclass
class Multistart(Proposer):
    version = 4
    tunings: ClassVar[tuple[Any, ...]] = MultistartTuning, BfgsTuning, SqpTuning
    leaders = 1

    descents: list[Descent] = field(default_factory=list)  # the lowest first
    started: int = 0
    has_begun: bool = False  # it has been asked for points
    polished: float = math.inf  # the best score that a descent has started from or reached
    is_limited: bool = False  # some infeasible point is lower than the best, so constraints matter
    least_infeasible: float = math.inf  # the objective there
    rows_read: int = 0  # of the archive

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return (super().suits(spec) or spec.descends_first) and len(spec.continuous) > 0

    def share(self, spec: Spec, waiting: int = 0) -> float:
        tuning = spec.tuning(MultistartTuning)
        return tuning.constrained_share if self.is_limited else tuning.share

    def delay(self, spec: Spec) -> float:
        """A gradient waits for its slowest point, so with uneven times the model goes first."""
        is_late = spec.asynchronous and not (len(spec.x0) or spec.is_constrained)
        return is_late * spec.tuning(MultistartTuning).asynchronous_delay * spec.dim

    def promise(self, spec: Spec) -> float:
        """From a good start, nothing is quicker down a smooth valley."""
        return float(spec.is_plain and len(spec.x0) > 0)

    def half_life(self, context: Context) -> float:
        return context.spec.tuning(MultistartTuning).half_life * (context.spec.dim + 2)

    def admit(self, context: Context) -> None:
        """A point that the user has given is refined with care, and a random one boldly."""
        spec, known, older = context.spec, context.known, len(self.descents)
        tuning = spec.tuning(MultistartTuning)
        is_x0 = (spec.x0 == known.points[0]).all(axis=1).any()
        if len(spec.x0) and not self.started:
            self._add(context, spec.x0, tuning.near_reach, context.scale)
        if known.values[0] <= context.best.score and not is_x0:
            if context.is_sampled:
                self._add(context, known.points[:1], tuning.far_reach, context.extent)
            else:
                self._add(context, known.points[:1], tuning.near_reach, context.scale)
        self.descents = self.descents[older:] + self.descents[:older]

    def renewed(self, context: Context) -> Self:
        self.descents = list(map(replace, self.descents))  # as they would come from a checkpoint
        return self

    def waiting(self, context: Context) -> int:
        ahead = takewhile(lambda descent: not descent.unsent(context, 1), self.descents)
        return sum(not descent.has_ended for descent in ahead)

    def ask(self, context: Context, most: int) -> Proposal:
        """The lowest descents come first, and another starts if all of them wait."""
        if not self.has_begun and any(context.best.score < own.incumbent for own in self.descents):
            self.descents, self.started = [], 1  # others went first, so it starts where they are
        self.has_begun = True
        if not (descent := next((own for own in self.descents if own.unsent(context, 1)), None)):
            self._start(context)
            descent = self.descents[-1]
        points = np.reshape(descent.unsent(context, most), (-1, context.spec.dim))
        return Proposal(points, [descent] * len(points))

    def tell(self, context: Context, found: Evaluations, notes: list[Descent]) -> bool:
        self.polished = float(found.scores.min(initial=self.polished))
        self._read_archive(context)
        if not (notes and notes[0].has_pending(context)):
            self.review(context)
        return True

    def _read_archive(self, context: Context) -> None:
        if context.spec.is_constrained:
            new, self.rows_read = context.archive.evaluations(self.rows_read), len(context.archive)
            lows = np.nan_to_num(new.objective[is_infeasible(new.scores)], nan=-math.inf)
            self.least_infeasible = float(lows.min(initial=self.least_infeasible))
            self.is_limited = self.least_infeasible < context.best.score

    def review(self, context: Context) -> None:
        """Prune the descents that have ended, or will not catch up with the best."""
        kept = []
        for descent in self.descents:
            goes_on = descent.advance(context) and not self._is_hopeless(descent, context)
            kept += [descent] if goes_on else self._successors(descent, context)
        if self._goes_by_score(context.spec):
            kept.sort(key=lambda descent: descent.score)
        self.descents = kept

    def _goes_by_score(self, spec: Spec) -> bool:
        """Tell whether the lowest descent goes first, and not the oldest."""
        return not self.is_limited

    def _is_hopeless(self, descent: Descent, context: Context) -> bool:
        return descent.is_hopeless(context.best.score, context.spec.tuning(BfgsTuning))

    def _successors(self, descent: Descent, context: Context) -> list[Descent]:
        """Return the descents that take over from one that has ended."""
        if descent.minimum and len(context.spec.continuous) == context.spec.dim:
            context.minima.append(descent.minimum)  # with integers it may be none
        return []

    def _start(self, context: Context) -> None:
        """Start at the best point if it is new, and else from a sample, anywhere or near it."""
        spec, best, tuning = context.spec, context.best, context.spec.tuning(MultistartTuning)
        count, random = 1 + math.ceil(tuning.sample * spec.dim), context.generator()
        if self.started % 2 and self.polished - best.score > 1e-9 * abs(best.score):
            self._add(context, best.point[None], tuning.near_reach, context.scale)
            self.polished = best.score
        elif len(spec.continuous) < spec.dim and random.random() < tuning.neighbours:
            point = neighbour(context, spec.space.integer_steps(best.point))
            points = spec.space.snapped(point[None])
            self._add(context, points, tuning.neighbour_reach, context.scale)
        elif random.random() < tuning.redraws and best.score < math.inf:
            # A variable that has no effect where it is may have one elsewhere.
            is_new = some_of(spec.dim, tuning.redrawn, random)
            points = np.where(is_new, context.starts(count), best.point)
            self._add(context, points, tuning.far_reach, context.extent)
        elif random.random() < tuning.hops and best.score < math.inf:
            reach = tuning.longest_hop * 0.1 ** random.random()
            points = context.around_best(np.full((count, 1), reach), random)
            self._add(context, points, reach, context.scale)
        else:
            self._add(context, context.starts(count), tuning.far_reach, context.extent)

    def _add(self, context: Context, candidates: Floats, reach: float, scale: Floats) -> None:
        self._read_archive(context)
        self.descents.append(self._new(context, candidates, reach, scale))
        self.started += 1

    def _new(self, context: Context, candidates: Floats, reach: float, scale: Floats) -> Descent:
        best, width = context.best.score, context.spec.settings.width
        return Descent(candidates.copy(), reach, scale, best, width, expects_limit=self.is_limited)


def some_of(count: int, chances: Floats | float, random: np.random.Generator) -> NDArray[np.bool_]:
    """Mark each of so many variables by its chance, and one in any case."""
    marks = random.random(count) < chances
    marks[random.integers(count)] = True
    return marks
