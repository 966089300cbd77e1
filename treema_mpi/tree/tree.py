"""The tree of nodes, and the operations that a control applies to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ..methods import DEFAULT_METHOD, METHODS
from ..problem import Box, Floats
from ..search.domain import Domain
from ..search.node import Node
from ..search.population import Population, fittest, merge, new_population, scatter, take
from ..search.streams import Stream, below, new_stream, sourced
from .speciation import speciate
from .tasks import Report, Runner, Sample, Task
from .topology import deal, node_count


class Halted(Exception):
    """A round was cut short, so the tree is no longer in a state to continue from."""


@dataclass
class Cycle:
    """A stretch of the budget, over which the tree is pruned from full depth to its root."""

    number: int = 0
    start: int = 0
    end: int = 0
    layers: int = 0  # at the start
    population: int = 0  # the most individuals in the whole tree
    best_before: float = math.inf


@dataclass
class Tree:
    seed: int
    stream: Stream  # the root's own, for its decisions and for new individuals
    best_point: Floats
    best: float = math.inf
    worst: float = -math.inf  # of the values that did not fail
    nfev: int = 0
    nfail: int = 0
    epoch: int = 0
    round: int = 0
    layers: int = 0  # 0 until the cycle's tree has been planted
    cycle: Cycle = field(default_factory=Cycle)
    nodes: list[Node] = field(default_factory=list)
    best_reading: Floats = field(default_factory=lambda: np.empty(0))  # under constraints
    # The request's. They are no fields, and so in no checkpoint.
    domain = cast(Domain | None, None)
    settings = METHODS[DEFAULT_METHOD]

    @property
    def node_size(self) -> int:
        return len(self.nodes[0].population.values) if self.nodes else 0

    @property
    def largest_node_size(self) -> int:
        return self.cycle.population // node_count(self.layers)  # Eq. 5.9

    def populations(self) -> list[Population]:
        return [node.population for node in self.nodes]

    def draw(self, lowest: int, highest: int) -> int:
        """A whole number between two limits, both included."""
        return lowest + below(self.stream, highest - lowest + 1)

    def perform(self, tasks: Sequence[Task], run: Runner) -> list[Report]:
        """Run one round. Reports are booked in node order, whichever rank finished first."""
        reports = run(tasks)
        self.round += 1
        for index, report in enumerate(reports):
            if report.spent and (report.best < self.best or not self.nfev):
                self.best, self.best_point = report.best, report.best_point
                self.best_reading = report.best_reading
            self.worst = max(self.worst, report.worst)
            self.nfev += report.spent
            self.nfail += report.failed
            if report.node:
                self.nodes[index] = report.node
        if any(report.halted for report in reports):
            raise Halted
        return reports

    def sample(self, points: Floats, run: Runner) -> Population:
        """Evaluate points, shared among the nodes; any beyond the budget count as worst."""
        values = np.full(len(points), math.inf)
        affordable = min(len(points), self.cycle.end - self.nfev)
        shares = np.cumsum(deal(affordable, node_count(self.layers)))
        parts = np.split(points[:affordable], shares[:-1])
        reports = self.perform([Sample(*task) for task in enumerate(parts)], run)
        values[:affordable] = np.concatenate([report.values for report in reports])
        return new_population(points, values)

    def random_points(self, count: int, box: Box) -> Floats:
        if self.domain:
            return self.domain.draw(max(count, 0), self.stream)
        points = np.empty((max(count, 0), len(box.lower)))
        scatter(points, box, sourced(self.stream, self.settings.random))
        return points

    def plant(self, x0: Floats, size: int, box: Box, run: Runner) -> None:
        """Fill a full tree with random individuals, and `x0` or the best of earlier cycles."""
        if self.domain:
            self._plant_niches(self.domain.niches(node_count(self.layers), size, self.stream), run)
            return
        if self.nfev:
            known = [new_population(self.best_point[None], np.array([self.best]))]
        else:
            others = self.random_points(node_count(self.layers) * size - len(x0), box)
            known = [self.sample(np.concatenate([x0, others]), run)]
        self.nodes = []
        self.regroup(known, size, box, run)

    def _plant_niches(self, niches: Floats, run: Runner) -> None:
        """Give each node its niche as it is; the root's also gets the best of earlier cycles."""
        if self.nfev:
            niches[0, -1] = self.best_point
        everyone = self.sample(np.concatenate(niches), run)
        self.nodes = [
            Node(take(everyone, members), new_stream(self.seed, self.cycle.number, index))
            for index, members in enumerate(
                np.arange(len(everyone.values)).reshape(len(niches), -1)
            )
        ]

    def regroup(self, survivors: Sequence[Population], size: int, box: Box, run: Runner) -> None:
        """Cluster `survivors` into nodes of `size`, dropping the worst or adding random ones."""
        count = node_count(self.layers)
        speciation = self.settings.speciation
        clusters = speciation == "always" or (speciation == "start" and not self.nodes)
        if not clusters and len(survivors) == len(self.nodes) == count:
            niches = self._refilled(survivors, size, box, run)
        else:
            missing = count * size - sum(len(part.values) for part in survivors)
            if missing > 0:
                survivors = [*survivors, self.sample(self.random_points(missing, box), run)]
            everyone = fittest(merge(survivors), count * size)
            niches = speciate(everyone, count, box) if clusters else _dealt(everyone, count)
        del self.nodes[count:]
        for index, niche in enumerate(niches):
            if index < len(self.nodes):
                self.nodes[index].repopulate(niche)
            else:
                self.nodes.append(Node(niche, new_stream(self.seed, self.cycle.number, index)))

    def _refilled(
        self, parts: Sequence[Population], size: int, box: Box, run: Runner
    ) -> list[Population]:
        """Each node keeps its own."""
        ends = np.cumsum([max(size - len(part.values), 0) for part in parts])
        fresh = self.sample(self.random_points(int(ends[-1]), box), run)
        shares = np.split(np.arange(ends[-1]), ends[:-1])
        pairs = zip(parts, shares, strict=True)
        return [fittest(merge([part, take(fresh, rows)]), size) for part, rows in pairs]


def _dealt(population: Population, count: int) -> list[Population]:
    return [take(population, np.arange(i, len(population.values), count)) for i in range(count)]
