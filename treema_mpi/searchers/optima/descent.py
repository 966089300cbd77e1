"""A node's task when optima are mapped: CMA-ES down one basin after another."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.spec import Spec
from ...engine.tasks import Report, Task, close_ledger, open_ledger
from ...goals.optima.minimum import RESOLUTION, LocalMinimum
from ...kernels.evaluation import Evaluator, allowance
from ...kernels.local import cma
from ...kernels.local.cma_restarts import round_up
from ...kernels.local.cma_state import CmaState, new_cma, patience, resized, strategy
from ...kernels.point_set import PointSet
from ...kernels.streams import Stream
from ...problem import Floats
from ...problem.space import Space
from ...support.stored import stored
from ...tree.exchange import Mail
from .tuning import OptimaTuning

FLAT = 1e-11  # of the landscape's relief: the spread of a descent's values when it is done


def is_refined(spread: float, deviation: float, relief: float, roughness: float) -> bool:
    """Tell whether the values of a CMA-ES run, which spread so far, have no more to tell."""
    is_flat = spread <= (FLAT if deviation < RESOLUTION else FLAT**2) * relief
    return is_flat or spread < roughness / 2


@stored("descent")
@dataclass
class BasinDescent:
    """One local search, waiting to start or under way."""

    point: Floats
    sigma: float
    size: int
    source: int = 0  # who proposed it
    depth: int = 0  # descents that the same funnel has had before
    es: CmaState | None = None
    is_raw: bool = False  # no search has ended there, so that a trust region or BFGS may go first


@dataclass
class Descend(Task):
    """The result is the minima reached, and the descents that are left."""

    descents: list[BasinDescent]
    homes: PointSet  # the known optima near them
    cutoff: float  # basins that will not get below this are given up
    relief: float
    roughness: float
    batch_multiple: int
    quota: int
    stream: Stream

    def perform(self, evaluator: Evaluator, spec: Spec, mail: Mail) -> Report:
        open_ledger(evaluator, self.quota, spec.target_score)
        minima: list[LocalMinimum] = []
        for descent in self.descents:
            if not (minimum := self._follow(descent, spec.tuning(OptimaTuning), evaluator)):
                break
            minima.append(minimum)
        report = close_ledger(evaluator, (minima, self.descents[len(minima) :]))
        report.searches = len(minima)
        return report

    def _follow(
        self, descent: BasinDescent, tuning: OptimaTuning, evaluator: Evaluator
    ) -> LocalMinimum | None:
        ledger, dim = evaluator.ledger[0], len(descent.point)
        size = round_up(descent.size, self.batch_multiple)
        while True:
            ledger["quota"] = min(int(ledger["spent"]) + tuning.stride * size, self.quota)
            if not allowance(evaluator):
                return None
            es = descent.es or new_cma(descent.point, descent.sigma, size, evaluator.space)
            es = descent.es = resized(es, size)
            limits = cma.Limits(self.cutoff, tuning.hopeless, patience(dim, size), es.mean, 0.0)
            cma.advance(es, strategy(dim, size), limits, self.stream, evaluator)
            state, deviation = es.state[0], es.extent(evaluator.space)
            spread = float(state["spread"])
            returned = self._is_home(es, tuning.home * descent.sigma, deviation, evaluator.space)
            if (
                is_refined(spread, deviation, self.relief, self.roughness)
                or returned
                or state["verdict"]
            ):
                ending = es.best, spread, deviation, returned, int(state["spent"])
                return LocalMinimum(es.best_point, *ending, descent.source, descent.depth)

    @np.errstate(under="ignore")
    def _is_home(self, es: CmaState, radius: float, deviation: float, space: Space) -> bool:
        if not self.homes.size or deviation > 2 * radius:
            return False
        squares = np.square(self.homes.points - es.best_point).sum(axis=1)
        if len(space.types):
            differ = space.categories(self.homes.points) != space.categories(es.best_point[None])
            squares[differ.any(axis=1)] = math.inf
        home = squares.argmin()
        near = math.sqrt(squares[home] / len(es.mean)) < radius
        return bool(near and self.homes.values[home] <= es.best)
