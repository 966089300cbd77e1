"""Basin hopping with a domain's own moves and descent (Wales and Doye 1997).

A node only adds offspring to its population; the control then chooses among all of them.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engine.spec import Spec
from ...kernels.evaluation import Evaluator, allowance, evaluate_points
from ...kernels.population import Population, merge, new_population
from ...kernels.streams import Stream, below, uniform
from ...problem import Floats

PHASES = SEEDS, STARTS, HOPS = "seeds", "starts", "hops"


@dataclass(frozen=True)
class HoppingTuning:
    """Tuned on the folding of the training proteins."""

    key: ClassVar = "hopping"

    starts_share: float = 0.25  # of a cycle, for independent descents
    epoch: int = 2000  # evaluations of each node
    two_layers: int = 40_000  # the budgets from which the tree has two layers, and three
    three_layers: int = 300_000
    worth_starting: int = 360  # evaluations; with fewer left, a node ends its epoch early
    annealing_steps: int = 400  # in place of a descent, where the domain has none
    heat: float = 0.05  # their first temperature, as a share of the steps' mean effect


class Offspring:
    """One node's offspring in one epoch."""

    def __init__(self, spec: Spec, stream: Stream, evaluator: Evaluator) -> None:
        assert spec.domain
        self._domain, self._tuning = spec.domain, spec.tuning(HoppingTuning)
        self._stream = stream
        self._evaluator = evaluator
        self._points: list[Floats] = []
        self._values: list[float] = []

    def start(self, population: Population, seeded: bool) -> Population:
        """Descend from random points: first from the members, if they are still `seeded`."""
        seeds = list(population.points) if seeded else []
        while self._has_room():
            point = seeds.pop(0).copy() if seeds else self._domain.draw(1, self._stream)[0]
            self._descend(point, fresh=True, cutoff=math.inf)
        return self._joined(population)

    def hop(self, population: Population, couples: Floats, cutoff: float) -> Population:
        """Descend from children: one of each visiting couple, then the members' own."""
        points, stream = population.points, self._stream
        visitors = list(couples.reshape(-1, 2, points.shape[1]))
        while self._has_room():
            if visitors:
                parent, mate = visitors.pop(below(stream, len(visitors)))
            else:
                parent, mate = (points[below(stream, len(points))] for _ in range(2))
            self._descend(self._domain.vary(parent, mate, stream), False, cutoff)
        return self._joined(population)

    def _has_room(self) -> bool:
        return allowance(self._evaluator) >= (self._tuning.worth_starting if self._points else 1)

    def _descend(self, point: Floats, fresh: bool, cutoff: float) -> None:
        cost = self._domain.descend(point, fresh, cutoff, allowance(self._evaluator) - 1)
        self._evaluator.ledger["spent"] += cost or 0
        value = self._value(point)
        if cost is None:
            point, value = self._anneal(point, value)
        self._points.append(point)
        self._values.append(value)

    def _anneal(self, point: Floats, value: float) -> tuple[Floats, float]:
        """Simulated annealing on the domain's moves; the best point on the way."""
        best, lowest, effects = point, value, 0.0
        steps = min(self._tuning.annealing_steps, allowance(self._evaluator))
        for step in range(1, steps + 1):
            trial = self._domain.vary(point, point, self._stream)
            tried = self._value(trial)
            effects += abs(tried - value) if math.isfinite(tried - value) else 0.0
            temperature = self._tuning.heat * effects / step * (1 - step / steps)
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
