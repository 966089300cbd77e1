"""While evaluations are expensive, BFGS descents go ahead of the CMA-ES runs.

In a smooth basin they reach the optimum at a fraction of the cost. Where a ripple or a kink has
stopped them, CMA-ES starts as if they had never run.
"""

import math
from dataclasses import dataclass, replace

from ...engine.context import Context
from ...engine.routine import Run, advanced, in_step
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.goal import AllOptima
from ...goals.optima.minimum import RESOLUTION, LocalMinimum
from ..descent.local import Descent
from ..descent.quasi_newton.bfgs import BfgsTuning
from .descent import BasinDescent
from .tuning import OptimaTuning

LEVEL = 0.01  # of the relief: with a steeper slope left, BFGS has only stuck on a ridge


def suits(context: Context) -> bool:
    spec = context.spec
    is_plain = not spec.is_constrained and len(spec.continuous) == len(spec.space.ordered())
    return is_plain and spec.is_modelled and context.is_expensive


def group_size(spec: Spec) -> int:
    """Return how many descents fill a batch, with half of them in a line search."""
    return math.ceil(2 * spec.settings.width / (spec.dim + 2))


def descend(
    context: Context, goal: AllOptima, starts: list[BasinDescent]
) -> Work[list[LocalMinimum | BasinDescent]]:
    """In step. Returns each one's end, or its start for CMA-ES."""
    spec, reserve = context.spec, context.left // 5  # for the valley tests
    width = max(spec.settings.width // len(starts), 1)
    # A descent that goes on to the last digit stalls there, and cannot be told from one at a kink.
    runs, size = [], 1e3 * abs(context.best.score) + 1e-6 * goal.relief(context.best.score)
    for start in starts:
        bfgs = Descent(start.point[None], start.sigma, spec.space.width, math.inf, width, size)
        runs.append(_Run(start, bfgs, goal, context))
    yield from in_step(context, [run.steps() for run in runs], reserve)
    return [run.outcome() for run in runs]


@dataclass
class _Run:
    start: BasinDescent
    bfgs: Descent
    goal: AllOptima
    context: Context

    def steps(self) -> Run:
        """Descend until it ends, comes home or falls behind."""
        points = advanced(run := self.bfgs.alone(self.context), None)
        while points is not None:
            points = advanced(run, (yield points))
            if self._is_home or self._is_hopeless:
                return

    def outcome(self) -> LocalMinimum | BasinDescent:
        start, bfgs = self.start, self.bfgs
        # The goal's ties follow from how the values spread at the resolution of a place.
        spread, is_home = bfgs.curvature * RESOLUTION**2, self._is_home
        is_level = bfgs.slope <= LEVEL * self.goal.relief(self.context.best.score)
        if is_home or (spread >= 0 and is_level and bfgs.score <= self._cutoff):
            return LocalMinimum(bfgs.point, bfgs.score, spread, 0.0, is_home, source=start.source)
        return replace(start, is_raw=False)

    @property
    def _cutoff(self) -> float:
        return self.goal.cutoff(self.context.best.score, self.context.spec.within)

    @property
    def _is_hopeless(self) -> bool:
        return self.bfgs.is_hopeless(self._cutoff, self.context.spec.tuning(BfgsTuning))

    @property
    def _is_home(self) -> bool:
        radius = self.context.spec.tuning(OptimaTuning).home * self.start.sigma
        return self.goal.is_home(self.bfgs.point, self.bfgs.score, radius, self.context.spec.space)
