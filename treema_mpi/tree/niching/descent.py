"""A node's work when optima are mapped: CMA-ES down one basin after another."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem import Floats
from ...request import Request
from ...search.evaluation import Evaluator, allowance
from ...search.local import cma
from ...search.local.chain import Chain, new_chain, resized, strategy
from ...search.local.restarts import round_up
from ...search.streams import Stream
from ..spots import Spots
from ..tasks import Report, Solitary, close_ledger, open_ledger

HOPELESS = 0.08  # a descent ends once its values spread over this share of their gap to the rival
HOME = 0.1  # of its first step: a descent this near a known optimum is heading for it
RESOLUTION = 1e-7  # a descent is done once it has shrunk to this, and its values to FLAT
FLAT = 1e-11  # of the landscape's relief
STRIDE = 8  # generations between looks at where a descent is heading


@dataclass
class Descent:
    """One local search, waiting to start or under way."""

    point: Floats
    sigma: float
    size: int
    source: int = 0  # who proposed it
    depth: int = 0  # descents that the same funnel has had before
    chain: Chain | None = None


class Bottom(NamedTuple):
    """Where a descent ended."""

    point: Floats
    value: float
    spread: float  # of its last values
    deviation: float
    returned: bool  # to a known optimum
    spent: int
    source: int
    depth: int
    exact: bool = False  # a constrained descent converged there


class Aim(NamedTuple):
    rival: float  # basins that will not get below this are given up
    relief: float
    granule: int


@dataclass
class Descend(Solitary):
    descents: list[Descent]
    homes: Spots  # the known optima near them
    aim: Aim
    quota: int
    stream: Stream

    def perform(self, evaluator: Evaluator, request: Request, _: object) -> Report:
        """The report's state is the bottoms reached, and the descents that are left."""
        open_ledger(evaluator, self.quota, request.signed_target)
        bottoms: list[Bottom] = []
        while len(bottoms) < len(self.descents):
            if not (bottom := self._follow(self.descents[len(bottoms)], evaluator)):
                break
            bottoms.append(bottom)
        report = close_ledger(evaluator)
        report.searches = len(bottoms)
        report.state = bottoms, self.descents[len(bottoms) :]
        return report

    def _follow(self, descent: Descent, evaluator: Evaluator) -> Bottom | None:
        ledger, aim, dim = evaluator.ledger[0], self.aim, len(descent.point)
        size = round_up(descent.size, aim.granule)
        while True:
            spent = int(ledger["spent"])
            ledger["quota"] = min(spent + STRIDE * size, self.quota)
            if not allowance(evaluator):
                return None
            chain = descent.chain or new_chain(descent.point, descent.sigma, size, evaluator.box)
            chain = descent.chain = resized(chain, size)
            patience = 18 + 14 * dim / size
            limits = cma.Limits(aim.rival, HOPELESS, patience, chain.mean, 0.0)
            cma.advance(chain, strategy(dim, size), limits, self.stream, evaluator)
            state, deviation = chain.state[0], chain.extent(evaluator.box)
            spread, returned = float(state["spread"]), self._is_home(descent, chain, deviation)
            done = spread <= (FLAT if deviation < RESOLUTION else FLAT**2) * aim.relief
            if done or returned or state["verdict"]:
                ending = chain.best, spread, deviation, returned, int(state["spent"])
                return Bottom(chain.best_point, *ending, descent.source, descent.depth)

    @np.errstate(under="ignore")
    def _is_home(self, descent: Descent, chain: Chain, deviation: float) -> bool:
        radius = HOME * descent.sigma
        if not self.homes.size or deviation > 2 * radius:
            return False
        squares = np.square(self.homes.points - chain.best_point).sum(axis=1)
        home = squares.argmin()
        near = math.sqrt(squares[home] / len(chain.mean)) < radius
        return bool(near and self.homes.values[home] <= chain.best)
