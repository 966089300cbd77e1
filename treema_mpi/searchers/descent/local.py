"""One local descent among the searches that share the batches: BFGS, and SQP at a constraint."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ...engine.context import Context, Minimum
from ...engine.routine import Routine, Run, advanced, relayed
from ...engine.spec import Spec
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...problem.ranking import INFEASIBLE, feasible_score, is_infeasible
from ...support.stored import stored
from .quasi_newton.bfgs import Bfgs, BfgsTuning
from .sqp.descent import Sqp


@stored("local-descent")
@dataclass
class Descent(Routine):
    """A descent from the best of some candidates. Only its start is stored."""

    candidates: Floats  # it starts from the best of these
    reach: float  # the first step, in scales
    scale: Floats
    incumbent: float  # the best score at its start
    width: int  # the points that it may ask for at a time without waste
    least_size: float = 0.0  # see `Bfgs`
    expects_limit: bool = False  # constraints are known to matter, so it starts with SQP

    def __post_init__(self) -> None:
        Routine.__init__(self)
        self.point, self.score = self.candidates[0], math.inf  # the lowest that it has met
        self.gains: list[float] = []  # by iteration
        self.minimum: Minimum | None = None
        self.curvature = math.nan  # the least at that minimum, if it is a smooth one
        self.slope = 0.0  # what is left of it there

    def run(self, context: Context) -> Run:
        return self._descend(context.spec)

    def _received(self, found: Evaluations) -> Evaluations:
        if found.scores.min(initial=math.inf) < self.score:
            self.point, self.score = found.points[found.scores.argmin()], float(found.scores.min())
        return found

    def has_reached(self, score: float, key: int) -> bool:
        """Tell whether a point is its own, also among those whose batch is not yet whole."""
        return self.score <= score or key in self.keys

    def is_hopeless(self, goal: float, tuning: BfgsTuning) -> bool:
        lag, tie = self.score - goal, tuning.tie * abs(self.score)
        if len(self.candidates) > 1 and self.score > self.incumbent - tie:
            lag = max(lag, tie)  # it is only finding the best point again
        return self.gains_under(tuning.hopeless * lag, tuning.slow)

    def gains_under(self, least: float, steps: int) -> bool:
        """Tell whether its last gains are all below `least`, and are not picking up."""
        gains = self.gains[-steps:]
        is_steady = len(gains) == steps and gains[-1] <= 2 * max(gains[:-1], default=math.inf)
        return is_steady and max(gains) < least

    def _descend(self, spec: Spec) -> Run:
        return self._refine(spec, self.candidates)

    def _refine(self, spec: Spec, candidates: Floats) -> Run:
        found = yield candidates
        row = int((scores := found.scores).argmin())
        if scores[row] == math.inf:
            return
        self._start, self._free = candidates[row], spec.continuous
        if not len(self._free):
            self.minimum, self.curvature = (self._start, float(scores[row])), 0.0
            return
        self._unit = np.ldexp(1.0, np.frexp(self.scale[self._free])[1] - 1)  # loses no digit
        parts = np.array([self._start, *spec.space[:2]])[:, self._free] / self._unit
        x, box, example = parts[0], parts[1:], found.record(row)
        if not (spec.is_constrained and (self.expects_limit or scores[row] >= INFEASIBLE)):
            x = yield from self._by_bfgs(spec, x, box, float(scores[row]))
        if x is not None:
            yield from self._by_sqp(spec, x, box, example)

    def _by_bfgs(
        self, spec: Spec, x: Floats, box: Floats, score: float
    ) -> Generator[Floats, Evaluations, Floats | None]:
        """Descend until a constraint stands in the way, and in that case return where."""
        bfgs = Bfgs(x, score, box, self.reach, self.width, spec.tuning(BfgsTuning))
        bfgs.least_size = self.least_size
        self.gains, steps, scores = bfgs.gains, bfgs.run(), None
        while (asked := advanced(steps, scores)) is not None:
            scores = (found := (yield self._whole(asked))).scores
            if scores.min() < score:
                x, score = asked[scores.argmin()], float(scores.min())
            if spec.is_constrained and (is_infeasible(scores) & ~(found.objective > score)).any():
                self.gains = []
                return x
        if bfgs.converged:
            self.minimum = self._whole(bfgs.x[None])[0], bfgs.value
            if bfgs.is_smooth:
                self.curvature, self.slope = bfgs.least_curvature, bfgs.slope
        return None

    def _by_sqp(self, spec: Spec, x: Floats, box: Floats, example: Floats) -> Run:
        sqp = Sqp.measuring(x, box, example, self.reach, spec, self.width)
        yield from relayed(sqp.run(self.incumbent), self._whole, lambda own: own.values(example))
        if sqp.converged and sqp.feasible:
            self.minimum = self._whole(sqp.x[None])[0], float(feasible_score(sqp.y[0]))

    def _whole(self, parts: Floats) -> Floats:
        """Integers keep the values that they start with."""
        points = np.repeat(self._start[None], len(parts), axis=0)
        points[:, self._free] = parts * self._unit
        return points
