"""The interface of a goal."""

from dataclasses import dataclass
from typing import Any

from ..kernels.point_set import PointSet, no_points
from .budget import Incumbent
from .context import Context
from .spec import Spec
from .tasks import Work


@dataclass
class Goal:
    """What the run is to answer with. Its fields, like a searcher's, are its whole state.

    It outlasts cycles and searchers, which reach it as `context.goal`.
    """

    def open_cycle(self) -> None:
        """Take note that a cycle begins."""

    def collect(self, context: Context) -> Work[None]:
        """Take up `context.minima`, which the searchers have found in this epoch."""
        yield from ()

    def cycle_gained(self, context: Context) -> bool:
        """Tell whether another cycle is worth running, in a run with no limit."""
        before, after = context.budget.cycle.best_before, context.best.score
        return before - after > 1e-9 * max(abs(after), 1e-9)

    def answer(self, best: Incumbent, spec: Spec) -> Incumbent:
        """Return the point to report, given the one with the lowest score."""
        return best

    def listed(self, spec: Spec, best: Incumbent) -> PointSet:
        """Return the optima that the result lists."""
        return no_points()

    def extras(self, optima: PointSet, spec: Spec) -> dict[str, Any]:
        """Return further entries of the result."""
        return {}
