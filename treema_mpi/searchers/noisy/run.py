"""A CMA-ES run that sees when noise has stopped it, and averages over the time since."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...engine.context import Context
from ...problem import Floats
from ...problem.ranking import INFEASIBLE, is_infeasible
from ...problem.space import Space
from ...support.stored import stored
from ..surrogate.model import Quadratic
from ..surrogate.restarts import MAX_SIZE
from ..surrogate.run import SurrogateRun

MAX_GENERATIONS = 200  # that it remembers
WIDENING = 1.5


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
        return self.gains_under(0.0)

    def gains_under(self, share: float) -> bool:
        """Tell whether its medians fall by no more than this share of its values' spread."""
        if self.since < 2 * self.window:
            return False
        medians = [level[0] for level in self.levels[-2 * self.window :]]
        earlier, later = np.median(np.reshape(medians, (2, -1)), axis=1)
        _, error, size = self.levels[-1]
        return not later < earlier - (share and share * error * math.sqrt(size))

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

    @property
    def is_limited(self) -> bool:
        """Tell whether many of its latest points have broken a constraint."""
        return bool(len(self.values) and is_infeasible(self.values[-50:]).mean() > 0.1)

    def axes(self, context: Context) -> Floats:
        return self._axes()

    def usable(self, context: Context) -> Floats:
        """Return a point near the centre that has not failed."""
        recent = self.points[-self.size :][self.values[-self.size :] < INFEASIBLE]
        return recent[-1] if len(recent) else context.best.point

    def enlarge(self, growth: float, most: float, context: Context) -> None:
        """Go on with wider steps, and larger generations of at most so many points."""
        self.size, self.since = max(int(min(growth * self.size, most, MAX_SIZE)), self.size), 0
        self.es.state["sigma"][0] *= WIDENING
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
