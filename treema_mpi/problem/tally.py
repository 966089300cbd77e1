"""The mean outputs of a point that is evaluated several times."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..support.stored import stored
from . import Floats
from .extras import packed, split, unpacked
from .outcomes import stacked, trimmed
from .ranking import Ranking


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
        """Return the means, with those of the extras."""
        means = {name: total / count for name, (total, count) in self.extras.items()}
        return np.append(self.mean, packed(means))

    @property
    def errors(self) -> Floats:
        """Return the standard error of each mean."""
        pairs = self.count * (self.count - 1)
        return np.sqrt(self.squares / pairs) if pairs else np.full(len(self.mean), math.nan)


@np.errstate(all="ignore")
def averaged(points: Floats, outputs: Floats, ranking: Ranking) -> Floats:
    """Return the outputs with the mean for each point that comes more than once, failures apart."""
    _, groups, counts = np.unique(points + 0.0, axis=0, return_inverse=True, return_counts=True)
    if not len(rows := np.flatnonzero(counts[groups := groups.ravel()] > 1)):
        return outputs
    tallies = {group: Tally(points[row]) for group, row in zip(groups[rows], rows, strict=True)}
    for row, score in zip(rows, ranking.scores(outputs[rows]), strict=True):
        tallies[groups[row]].add(trimmed(outputs[row]), score)
    means = {group: tally.outputs for group, tally in tallies.items() if tally.count}
    return stacked([means.get(*pair)[None] for pair in zip(groups, outputs, strict=True)])
