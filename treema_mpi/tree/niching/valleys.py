"""Telling basins apart: two points share one unless a hill lies between them (Ursem 1999)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...feasibility import unpack
from ...problem import Box, Floats
from ...request import Request
from ..spots import Spots, nearest_better, spots
from ..tasks import Runner, Sample
from ..tree import Tree

Stages = Sequence[Sequence[float]]  # places on a segment, as shares of its length

# Off the middle, where a third optimum of an even row would lie.
_ROUGH: Stages = (0.45,), (0.2, 0.75)


@dataclass
class Ground:
    """The root's access to the objective during one epoch."""

    tree: Tree
    request: Request
    run: Runner
    latest: Floats | None = None  # the values of the last batch

    @property
    def box(self) -> Box:
        return self.request.box

    @property
    def left(self) -> int:
        tree = self.tree
        return 0 if tree.best <= self.request.signed_target else tree.cycle.end - tree.nfev

    def random(self) -> np.random.Generator:
        """For the root's draws in bulk, seeded from its stream."""
        return np.random.default_rng(self.tree.draw(0, 2**52))

    def values(self, points: Floats) -> Floats:
        """Evaluated on all ranks; inf beyond the budget."""
        if not (len(points) and self.left):
            return np.full(len(points), math.inf)
        self.latest = self.tree.sample(points.clip(self.box.lower, self.box.upper), self.run).values
        return self.latest

    def sample(self, points: Floats) -> Spots:
        """The points that have a value, best first."""
        points = points.clip(self.box.lower, self.box.upper)
        table = spots(points, self.values(points))
        return table.take(table.values < math.inf).plus()

    def span(self, count: int) -> float:
        """Under constraints: the gap from the lowest to the median value at some random points."""
        task = Sample(0, self.tree.random_points(count, self.box))
        readings = self.tree.perform([task], self.run)[0].readings
        values = self.request.sign * np.array([unpack(reading)[0] for reading in readings])
        values = values[np.isfinite(values)]
        return float(np.median(values) - values.min()) if len(values) else 0.0

    def hills(self, starts: Floats, ends: Floats, ceilings: Floats, stages: Stages) -> np.ndarray:
        """Whether each segment is seen to rise above its ceiling. A stage is one wide batch."""
        rises = np.zeros(len(starts), bool)
        for shares in stages:
            rows = np.flatnonzero(~rises)[: self.left // len(shares)]
            steps = np.array(shares)[:, None, None] * (ends[rows] - starts[rows])
            heights = self.values((starts[rows] + steps).reshape(-1, starts.shape[1]))
            rises[rows] = (heights.reshape(len(shares), -1) > ceilings[rows]).any(axis=0)
        return rises


def leaders(
    ground: Ground, sample: Spots, known: Spots, most: int, neighbours: int, slack: float
) -> Spots:
    """The points of a sorted sample that a hill cuts off from their nearest better ones.

    This is the hill-valley clustering of Maree et al. (2018). Points as good as the best are
    tested first, then the loneliest, and a leader's note is its distance to a better point.
    """
    if not sample.size:
        return sample
    both, rows, distances = nearest_better(sample, known, ground.box, neighbours)
    excellent = sample.values <= ground.tree.best + slack
    lonely = np.argsort(-distances[:, 0] - excellent, kind="stable")[:most]
    lonely = lonely[distances[lonely, 0] > 1e-6]
    for column in range(neighbours):
        tested = lonely[rows[lonely, column] >= 0]
        ends, ceilings = both.points[rows[tested, column]], sample.values[tested] + slack
        joined = tested[~ground.hills(sample.points[tested], ends, ceilings, _ROUGH)]
        lonely = lonely[~np.isin(lonely, joined)]
    return sample._replace(notes=np.minimum(distances[:, 0], 0.5)).take(lonely)
