"""The goal of `minimize`: the best point, with any other minima that were met on the way."""

from dataclasses import dataclass, field

from ..engine.budget import Incumbent
from ..engine.context import Context
from ..engine.goal import Goal
from ..engine.spec import Spec
from ..engine.tasks import Work
from ..kernels.point_set import APART, PointSet, no_points, thinned
from ..problem.space import Space
from ..support.stored import stored

MOST_MINIMA = 100


@stored("best")
@dataclass
class Best(Goal):
    minima: PointSet = field(default_factory=no_points)

    def collect(self, context: Context) -> Work[None]:
        self.minima = joined(self.minima, [context.found_minima], context.spec.space)
        yield from ()

    def listed(self, spec: Spec, best: Incumbent) -> PointSet:
        return self.minima


def joined(minima: PointSet, found: list[PointSet], space: Space) -> PointSet:
    """Return the best of the old and the new minima that lie apart."""
    return thinned(minima.plus(*found), APART, space).take(slice(MOST_MINIMA)) if found else minima
