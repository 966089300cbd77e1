"""The interface of a searcher, and what it sees of the search."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from ..kernels.point_set import PointSet, no_points
from ..kernels.population import scatter
from ..kernels.streams import Stream, below, sourced
from ..problem import Floats
from ..tree.topology import deal, node_count
from ..tree.tree import Tree
from .budget import Budget, Incumbent
from .spec import Spec
from .tasks import Report, Sample, Work

Minimum = tuple[Floats, float]  # a point and its score


@dataclass
class Context:
    """The search, as a searcher sees it during one epoch. The engine books every round in it."""

    spec: Spec
    seed: int
    stream: Stream  # the root's own, for its decisions and for new points
    budget: Budget
    best: Incumbent
    tree: Tree
    known: PointSet  # evaluated elsewhere and new in this epoch, best first
    minima: list[Minimum] = field(default_factory=list)  # found in this epoch, for the lead

    @property
    def left(self) -> int:
        """The evaluations that the cycle still allows: none once the target is met."""
        return 0 if self.best.score <= self.spec.target_score else self.budget.left

    def draw(self, lowest: int, highest: int) -> int:
        """A whole number between two limits, both included."""
        return lowest + below(self.stream, highest - lowest + 1)

    def generator(self) -> np.random.Generator:
        """For draws in bulk, seeded from the stream."""
        return np.random.default_rng(self.draw(0, 2**52))

    def random_points(self, count: int) -> Floats:
        if self.spec.domain:
            return self.spec.domain.draw(max(count, 0), self.stream)
        points = np.empty((max(count, 0), self.spec.dim))
        scatter(points, self.spec.space, sourced(self.stream, self.spec.settings.random))
        return points

    def sample(self, points: Floats) -> Work[list[Report]]:
        """One round, in which the nodes share as many of the points as the cycle allows."""
        affordable = min(len(points), self.budget.left)
        shares = np.cumsum(deal(affordable, node_count(self.tree.layers)))
        parts = np.split(points[:affordable], shares[:-1])
        return (yield [Sample(*task) for task in enumerate(parts)])

    def scores(self, points: Floats) -> Work[Floats]:
        """Evaluate points in search units. Any beyond the budget score inf."""
        scores = np.concatenate([report.result for report in (yield from self.sample(points))])
        return np.append(scores, np.full(len(points) - len(scores), math.inf))


@dataclass
class Searcher:
    """One way of searching: a dataclass whose fields are its whole state between two epochs.

    It is marked `@stored(key)`, and that key names it in checkpoints.
    """

    # Raise it whenever the searcher, or a kernel under it, would evaluate other points than before.
    # Unfinished runs are then continued from their records, not replayed.
    version: ClassVar[int] = 1
    tunings: ClassVar[tuple[Any, ...]] = ()  # the frozen dataclasses of its constants

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return True

    def step(self, context: Context) -> Work[None]:
        """Its part of one epoch."""
        raise NotImplementedError

    def renewed(self, context: Context) -> Self:
        """Its state at the start of a cycle."""
        return type(self)()


@dataclass
class Lead(Searcher):
    """A method's first searcher. It shapes the tree, spends in every epoch, and lists minima."""

    exploration: float = 1.0  # its diversity, relative to the cycle's start

    @classmethod
    def first_budget(cls, spec: Spec) -> int:
        """The first cycle's evaluations in a run without `max_evals`."""
        return 10_000 * spec.dim

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        """The layers and the whole population of a cycle."""
        raise NotImplementedError

    def collect(self, context: Context) -> Work[None]:
        """Take up the minima that the other searchers have found in this epoch."""
        yield from ()

    def cycle_gained(self, context: Context) -> bool:
        """Whether another cycle is worth running, in a run with no limit."""
        before, after = context.budget.cycle.best_before, context.best.score
        return before - after > 1e-9 * max(abs(after), 1e-9)

    def optima(self, spec: Spec, best: float) -> PointSet:
        return no_points()

    def extras(self, optima: PointSet, spec: Spec) -> dict[str, Any]:
        """Further entries of the result."""
        return {}
