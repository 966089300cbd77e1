"""The goal of a noisy run: the point that is best on average, with the mean of fresh repeats."""

import math
from dataclasses import dataclass
from typing import Any

from ..engine.budget import Incumbent
from ..engine.context import Context
from ..engine.goal import Goal
from ..engine.spec import Spec
from ..kernels.point_set import PointSet
from ..problem.tally import Tally
from ..support.stored import stored


@stored("averaged")
@dataclass
class Averaged(Goal):
    tally: Tally | None = None  # of the answer so far, which is feasible
    linearization: Any = None  # in a fit, the regression that gives the error bars

    def cycle_gained(self, context: Context) -> bool:
        return False

    def answer(self, best: Incumbent, spec: Spec) -> Incumbent:
        if not (tally := self.tally):
            return best
        return Incumbent(tally.point, True, tally.score(spec.ranking), tally.outputs)

    def extras(self, optima: PointSet, spec: Spec) -> dict[str, Any]:
        tally = self.tally
        bars = self.linearization.error_bars(tally, spec) if self.linearization and tally else {}
        return bars | {"fun_stderr": float(tally.errors[0]) if tally else math.nan}
