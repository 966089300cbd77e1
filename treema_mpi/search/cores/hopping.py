"""Basin hopping with a domain's own moves and descent (Wales and Doye 1997).

A node only adds offspring to its population; the control then chooses among all of them.
"""

import math

import numpy as np

from ...problem import Floats
from ..domain import Domain
from ..evaluation import Evaluator, allowance, evaluate_points
from ..population import Population, merge, new_population
from ..streams import Stream, below, uniform

PHASES = SEEDS, STARTS, HOPS = "seeds", "starts", "hops"
WORTH_STARTING = 360  # evaluations; with fewer left, a node ends its epoch early
WALK_STEPS = 400  # in place of a descent, where the domain has none
WALK_HEAT = 0.05  # a walk's first temperature, as a share of its steps' mean effect


class Brood:
    """One node's offspring in one epoch."""

    def __init__(self, domain: Domain, stream: Stream, evaluator: Evaluator) -> None:
        self._domain = domain
        self._stream = stream
        self._evaluator = evaluator
        self._points: list[Floats] = []
        self._values: list[float] = []

    def start(self, population: Population, seeded: bool) -> Population:
        """Descend from random points: first from the members, if they are still `seeded`."""
        seeds = list(population.points) if seeded else []
        while self._has_room():
            point = seeds.pop(0).copy() if seeds else self._domain.draw(1, self._stream)[0]
            self._raise(point, fresh=True, rival=math.inf)
        return self._joined(population)

    def hop(self, population: Population, couples: Floats, rival: float) -> Population:
        """Descend from children: one of each visiting couple, then the members' own."""
        points, stream = population.points, self._stream
        visitors = list(couples.reshape(-1, 2, points.shape[1]))
        while self._has_room():
            if visitors:
                parent, mate = visitors.pop(below(stream, len(visitors)))
            else:
                parent, mate = (points[below(stream, len(points))] for _ in range(2))
            self._raise(self._domain.vary(parent, mate, stream), False, rival)
        return self._joined(population)

    def _has_room(self) -> bool:
        return allowance(self._evaluator) >= (WORTH_STARTING if self._points else 1)

    def _raise(self, point: Floats, fresh: bool, rival: float) -> None:
        cost = self._domain.descend(point, fresh, rival, allowance(self._evaluator) - 1)
        self._evaluator.ledger["spent"] += cost or 0
        value = self._value(point)
        if cost is None:
            point, value = self._walk(point, value)
        self._points.append(point)
        self._values.append(value)

    def _walk(self, point: Floats, value: float) -> tuple[Floats, float]:
        """Simulated annealing on the domain's moves; the best point on the way."""
        best, lowest, effects = point, value, 0.0
        steps = min(WALK_STEPS, allowance(self._evaluator))
        for step in range(1, steps + 1):
            trial = self._domain.vary(point, point, self._stream)
            tried = self._value(trial)
            effects += abs(tried - value) if math.isfinite(tried - value) else 0.0
            temperature = WALK_HEAT * effects / step * (1 - step / steps)
            if tried <= value - temperature * math.log(1 - uniform(self._stream)):
                point, value = trial, tried
            if tried < lowest:
                best, lowest = trial, tried
        return best, lowest

    def _value(self, point: Floats) -> float:
        values = np.empty(1)
        evaluate_points(self._evaluator, point[None], values)
        return float(values[0])

    def _joined(self, population: Population) -> Population:
        if not self._points:
            return population
        return merge([population, new_population(np.array(self._points), np.array(self._values))])
