"""While evaluations are expensive, BFGS descents go ahead of the CMA-ES runs.

In a smooth basin they reach the optimum at a fraction of the cost. Where a ripple or a kink has
stopped them, CMA-ES starts as if they had never run.
"""

import math
from dataclasses import dataclass, replace

from ...engine.archive import Archive
from ...engine.context import Context
from ...engine.routine import in_step
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.goal import AllOptima
from ...goals.optima.minimum import RESOLUTION, LocalMinimum
from ...kernels.point_set import nearest
from ...problem import Floats
from ..descent.local import Descent as BfgsDescent
from ..descent.quasi_newton.bfgs import BfgsTuning
from .descent import Descent
from .tuning import OptimaTuning


def suits(context: Context) -> bool:
    spec = context.spec
    is_plain = not spec.is_constrained and len(spec.continuous) == len(spec.space.ordered())
    return is_plain and spec.is_modelled and context.is_expensive


def group_size(spec: Spec) -> int:
    """So many descents fill a batch, with half of them in a line search."""
    return math.ceil(2 * spec.settings.width / (spec.dim + 2))


def descend(
    context: Context, goal: AllOptima, starts: list[Descent]
) -> Work[list[LocalMinimum | Descent]]:
    """In step. Returns each one's end, or its start for CMA-ES."""
    spec, reserve = context.spec, context.left // 5  # for the valley tests
    context = replace(context, archive=Archive(spec.space, spec.ranking))
    width = max(spec.settings.width // len(starts), 1)
    # A descent that goes on to the last digit stalls there, and cannot be told from one at a kink.
    runs, size = [], 1e3 * abs(context.best.score) + 1e-6 * goal.relief(context.best.score)
    for start in starts:
        bfgs = BfgsDescent(start.point[None], start.sigma, spec.space.width, math.inf, width, size)
        runs.append(_Run(start, bfgs, goal, context))
    yield from in_step(context, lambda: [x for run in runs for x in run.wanted()], reserve)
    return [run.outcome() for run in runs]


@dataclass
class _Run:
    start: Descent
    bfgs: BfgsDescent
    goal: AllOptima
    context: Context
    is_over: bool = False

    def wanted(self) -> list[Floats]:
        if not self.is_over:
            self.is_over = not self.bfgs.advance(self.context) or self._is_home or self._is_hopeless
        return [] if self.is_over else self.bfgs.unsent(self.context)

    def outcome(self) -> LocalMinimum | Descent:
        start, bfgs = self.start, self.bfgs
        # The goal's ties follow from how the values spread at the resolution of a place.
        spread, is_home = bfgs.curvature * RESOLUTION**2, self._is_home
        if is_home or (spread >= 0 and bfgs.score <= self._cutoff):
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
        """Whether it has come close to a known optimum, and is no lower."""
        spec, optima = self.context.spec, self.goal.optima
        if not optima.size:
            return False
        rows, distances = nearest(self.bfgs.point[None], optima.points, spec.space)
        is_near = distances[0, 0] < spec.tuning(OptimaTuning).home * self.start.sigma
        return bool(is_near and optima.values[rows[0, 0]] <= self.bfgs.score)
