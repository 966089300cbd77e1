"""L-BFGS-B on forward differences, as a node's task."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Report, Task, Work, close_ledger, open_ledger
from ...kernels.evaluation import Evaluator, allowance, evaluate_points
from ...kernels.point_set import PointSet
from ...problem import Floats
from ...problem.ranking import INFEASIBLE
from ...tree.exchange import Mail

GRADIENTS = 50  # at most
STEP = 1e-8
FIRST_MOVE = 0.01  # L-BFGS-B's first move has length 1, so it works in units of this


class _Enough(Exception):
    pass


@dataclass
class Polish(Task):
    point: Floats
    level: float  # with `relief`, makes the values independent of their shift and scale
    relief: float
    quota: int

    def perform(self, evaluator: Evaluator, spec: Spec, mail: Mail) -> Report:
        from scipy.optimize import Bounds, minimize

        space, dim = evaluator.space, len(self.point)
        unit = FIRST_MOVE * space.width

        def value_and_gradient(z: Floats) -> tuple[float, Floats]:
            x, values = (z * unit).clip(space.lower, space.upper), np.empty(dim + 1)
            steps = np.where(x + STEP <= space.upper, STEP, -STEP)
            evaluate_points(evaluator, np.vstack([x, x + np.diag(steps)]), values)
            if not (allowance(evaluator) and np.all(np.abs(values) < INFEASIBLE)):
                raise _Enough
            with np.errstate(all="ignore"):
                heights = (values - self.level) / self.relief
                return heights[0], (heights[1:] - heights[0]) / steps * unit

        open_ledger(evaluator, self.quota, spec.target_score)
        bounds = Bounds(space.lower / unit, space.upper / unit)
        with suppress(_Enough):
            limits = {"ftol": 1e-12, "gtol": 1e-9}
            minimize(value_and_gradient, self.point / unit, jac=True, bounds=bounds, options=limits)
        return close_ledger(evaluator)


def polished(context: Context, table: PointSet, relief: float) -> Work[Floats]:
    """Return the best point that L-BFGS-B meets from each row."""
    quota = min(GRADIENTS * (context.spec.dim + 1), context.left // (2 * table.size))
    if not (quota and relief):
        return table.points
    rows = enumerate(zip(table.points, table.values.tolist(), strict=True))
    tasks = [Polish(index, point, value, relief, quota) for index, (point, value) in rows]
    return np.array([report.best_point for report in (yield tasks)])
