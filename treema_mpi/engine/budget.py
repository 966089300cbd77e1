"""The evaluations spent and planned, and the best point that they have found."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..problem import Floats
from ..support.stored import stored

MOST_RULED_OUT, RULED_OUT_PER_EVALUATION = 10_000, 100


@stored("cycle")
@dataclass
class Cycle:
    """A stretch of the budget, over which the tree is pruned from full depth to its root."""

    number: int = 0
    start: int = 0
    end: int = 0
    layers: int = 0  # at the start
    population: int = 0  # the most individuals in the whole tree
    best_before: float = math.inf

    @property
    def length(self) -> int:
        return self.end - self.start


@stored("budget")
@dataclass
class Budget:
    spent: int = 0
    failed: int = 0
    epoch: int = 0  # turns of the portfolio
    round: int = 0  # sets of tasks
    cycle: Cycle = field(default_factory=Cycle)
    arrived: int = 0  # of `spent`, in an asynchronous round that is still open
    arrived_failed: int = 0
    ruled_out: int = 0  # points that cost nothing, since a constraint on the variables bars them

    @property
    def left(self) -> int:
        """Return the evaluations that are left in this cycle."""
        return self.cycle.end - self.spent

    @property
    def is_hemmed_in(self) -> bool:
        """Tell whether next to no point meets the constraints on the variables."""
        return self.ruled_out > MOST_RULED_OUT + RULED_OUT_PER_EVALUATION * self.spent

    @property
    def age(self) -> int:
        """Return the evaluations spent in this cycle."""
        return self.spent - self.cycle.start


@stored("incumbent")
@dataclass
class Incumbent:
    point: Floats  # in search units; NaN until a point has been offered
    exists: bool = False
    score: float = math.inf
    outputs: Floats = field(default_factory=lambda: np.empty(0))  # empty if the score tells all
    worst: float = -math.inf  # the highest score that was no failure

    def offer(self, point: Floats, score: float, outputs: Floats) -> None:
        if score < self.score or not self.exists:
            self.point, self.score, self.outputs, self.exists = point, score, outputs, True
