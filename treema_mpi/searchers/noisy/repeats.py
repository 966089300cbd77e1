"""Evaluating some points again and again."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...problem import Floats
from ...problem.extras import packed, split, unpacked
from ...problem.ranking import Ranking
from ...stored import stored


@stored("tally")
@dataclass
class Tally:
    """One point's outputs so far, by Welford's (1962) update. Failures are left out."""

    point: Floats
    count: int = 0
    failures: int = 0
    mean: Floats = field(default_factory=lambda: np.full(1, math.nan))
    squares: Floats = field(default_factory=lambda: np.zeros(1))  # about the mean
    extras: dict[str, list[float]] = field(default_factory=dict)  # each one's sum and count
    slopes: Floats | None = None  # of a fit's residuals, which are the last of the outputs
    products: Floats | float = 0.0  # of the residuals times those, about their mean

    def add(self, outputs: Floats, score: float) -> None:
        for name, value in unpacked(outputs).items():
            if score < math.inf and not math.isnan(value):
                total, count = self.extras.get(name, [0.0, 0.0])
                self.extras[name] = [total + value, count + 1]
        outputs = split(outputs)[0]
        if score == math.inf or (self.count and len(outputs) != len(self.mean)):
            self.failures += 1
        elif not self.count:
            self.count, self.mean, self.squares = 1, outputs, np.zeros(len(outputs))
        else:
            change = np.where(outputs == self.mean, 0.0, outputs - self.mean)  # an inf stays
            self.count += 1
            self.mean = self.mean + change / self.count
            self.squares = self.squares + change**2 * (1 - 1 / self.count)
            if self.slopes is not None:
                pull = change[-len(self.slopes) :] @ self.slopes
                self.products = self.products + np.outer(pull, pull) * (1 - 1 / self.count)

    def score(self, ranking: Ranking) -> float:
        """A point that mostly fails is no answer."""
        is_usable = self.count >= max(self.failures, 1)
        return float(ranking.scores(self.mean[None])[0]) if is_usable else math.inf

    @property
    def outputs(self) -> Floats:
        """The means, with those of the extras."""
        means = {name: total / count for name, (total, count) in self.extras.items()}
        return np.append(self.mean, packed(means))

    @property
    def errors(self) -> Floats:
        """The standard error of each mean."""
        pairs = self.count * (self.count - 1)
        return np.sqrt(self.squares / pairs) if pairs else np.full(len(self.mean), math.nan)


@stored("repeats")
@dataclass
class Repeats:
    """The points take turns, until `total` evaluations are made."""

    tallies: list[Tally]
    total: int
    sent: int = 0

    @classmethod
    def of(cls, points: Floats, each: int) -> "Repeats":
        return cls(list(map(Tally, points)), each * len(points))

    def take(self, most: int) -> list[Tally]:
        start, self.sent = self.sent, min(self.sent + most, self.total)
        return [self.tallies[turn % len(self.tallies)] for turn in range(start, self.sent)]

    @property
    def is_done(self) -> bool:
        return sum(tally.count + tally.failures for tally in self.tallies) >= self.total
