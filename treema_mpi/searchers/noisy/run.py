"""A CMA-ES run that sees when noise has stopped it, and averages over the time since."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...problem import Floats
from ...problem.ranking import is_infeasible
from ...problem.space import Space
from ...support.stored import stored
from ..surrogate.model import Quadratic
from ..surrogate.run import SurrogateRun

MAX_GENERATIONS = 200  # that it remembers


@stored("noisy-run")
@dataclass
class NoisyRun(SurrogateRun):
    window: int = 1  # generations over which it must gain
    slack: float = 1.0  # standard errors by which an older generation may be worse, and count
    means: list[Floats] = field(default_factory=list)  # by generation
    levels: list[list[float]] = field(default_factory=list)  # their median, its error, their size
    since: int = 0  # generations at this size

    @property
    def is_stalled(self) -> bool:
        medians = [level[0] for level in self.levels[-2 * self.window :]]
        earlier = np.median(medians[: self.window] or 0)
        later = np.median(medians[self.window :] or 0)
        return self.since >= 2 * self.window and not later < earlier

    def centre(self, space: Space) -> Floats:
        """The mean wanders about the minimum, so its average is closer (Polyak 1990)."""
        points, weights = [self.es.mean], [1.0]
        latest = np.median([level[0] for level in self.levels[-3:]] or math.inf)
        for mean, (median, _, size) in zip(self.means[::-1], self.levels[::-1], strict=True):
            if not median <= min(latest, self.levels[-1][0]) + self.slack * self.levels[-1][1]:
                break
            points.append(mean)
            weights.append(size / self.levels[-1][2])
        return space.snapped(self.whole(np.average(points, 0, weights)[None], space))[0]

    def enlarge(self, size: int, widening: float) -> None:
        self.size, self.since = size, 0
        self.es.state["sigma"][0] *= widening
        self._keep(slice(0))

    def _fit(self) -> Quadratic | None:
        """The model knows no constraints, and near one it would lead the run across."""
        return None if is_infeasible(self.values).any() else super()._fit()

    def _judge(self, best: float) -> None:
        """The lowest values are luck, so it goes by the quartiles."""
        values = np.sort(self.values[-max(np.sum(~np.isnan(self.scores)), 5) :])
        low, median, high = values[
            [len(values) // 4, len(values) // 2, 3 * len(values) // 4]
        ].tolist()
        spread = 2 * (median - low) if high > 1e100 else high - low
        level = [median, spread / math.sqrt(len(values)), len(values)]
        self.means = [*self.means[-MAX_GENERATIONS:], self.es.mean.copy()]
        self.levels, self.since = [*self.levels[-MAX_GENERATIONS:], level], self.since + 1
        self.has_ended = values[-1] - values[0] <= 1e-13 * abs(median) < math.inf
