"""The chances of each choice's categories, beside a run's Gaussian (CatCMA: Hamano et al. 2024)."""

from dataclasses import dataclass

import numpy as np

from ...problem import Floats, Ints
from ...problem.space import Space
from ...problem.variables import CHOICE
from ...support.stored import stored

FASTEST = 0.5  # the learning rate, at most
STRAYS = 0.27  # the share of the samples that a margin keeps off the likeliest categories


@stored("categories")
@dataclass
class Categories:
    chances: Floats  # (choices, the most categories); 0 beyond a choice's own
    margins: Floats  # the least chances, likewise

    @classmethod
    def even(cls, space: Space, has_margin: bool) -> "Categories":
        counts = np.array(space.counts(space.columns(CHOICE)))[:, None]
        exists = np.arange(counts.max()) < counts
        margin = has_margin * (1 - (1 - STRAYS) ** (1 / len(counts))) / (counts - 1)
        return cls(exists / counts, exists * margin)

    @property
    def likeliest(self) -> Ints:
        return self.chances.argmax(axis=1)

    def hold(self, categories: Ints) -> None:
        self._set(np.arange(self.chances.shape[1]) == categories[:, None])

    def draw(self, count: int, random: np.random.Generator) -> Ints:
        sums = self.chances.cumsum(axis=1)
        return (sums <= random.random((count, len(sums), 1)) * sums[:, -1:]).sum(axis=2)

    def cells(self, categories: Ints) -> Ints:
        """Return the flat places in `chances` of those that occur."""
        return np.unique(categories + self.chances.shape[1] * np.arange(len(self.chances)))

    def indicators(self, categories: Ints, cells: Ints) -> Floats:
        """Return for each row a 1 under those of the cells that are its own."""
        choices, places = np.divmod(cells, self.chances.shape[1])
        return 1.0 * (categories[:, choices] == places)

    def learn(self, ranked: Ints, weights: Floats) -> None:
        """Update the chances from a generation's categories, which come best first."""
        weights, shares = np.maximum(weights, 0.0), np.zeros(self.chances.shape)
        np.add.at(shares, (np.arange(len(shares)), ranked), weights[:, None])
        mu_eff = 1 / float(weights @ weights)
        rate = min(mu_eff / (mu_eff + int(np.count_nonzero(self.chances)) / 2), FASTEST)
        self._set(self.chances + rate * (shares - self.chances))

    def _set(self, chances: Floats) -> None:
        above = np.maximum(chances - self.margins, 0.0)
        spare = 1 - self.margins.sum(axis=1, keepdims=True)
        self.chances = self.margins + above * spare / above.sum(axis=1, keepdims=True)
