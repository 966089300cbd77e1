"""Differences of a fixed length along the axes, for the descents that go beside the islands.

They need no linear algebra, and are a part of the published methods' trajectories.
"""

from collections.abc import Sequence

import numpy as np

from ....problem import Floats
from ..differences import Steps


class FixedDifferences:
    """It stands in for `Differences`, and takes the next of its `lengths` whenever it stalls."""

    def __init__(self, bounds: Floats, lengths: Sequence[float]) -> None:
        self._bounds, self._lengths = bounds, list(lengths)

    def stalled(self) -> None:
        self._lengths = self._lengths[1:] or self._lengths

    def noise(self, values: Floats) -> Floats:
        return np.zeros(len(values))

    def first_slopes(self, x: Floats, values: Floats, radius: float) -> Steps[Floats]:
        probes = self.probes(x)
        return (yield from self.slopes(np.vstack([x, probes]), np.vstack([values, (yield probes)])))

    def probes(self, x: Floats, *_: object, side: float = 1.0) -> Floats:
        lengths = np.maximum(self._lengths[0] * abs(x).clip(1e-2, 1.0), 16 * np.spacing(abs(x)))
        lengths[x + lengths > self._bounds[1]] *= -1
        return (x + side * lengths * np.eye(len(x))).clip(*self._bounds)

    def slopes(self, points: Floats, table: Floats, *_: object) -> Steps[Floats]:
        """Return forward differences, and backward ones where a forward one has no value."""
        x, values = points[0], table[0]
        slopes = (table[1:] - values) / (points[1:] - x).sum(axis=1)[:, None]
        if (failed := ~np.isfinite(slopes[:, np.isfinite(values)]).all(axis=1)).any():
            others = self.probes(x, side=-1.0)[failed]
            slopes[failed] = ((yield others) - values) / (others - x).sum(axis=1)[:, None]
        return np.where(np.isfinite(slopes), slopes, 0.0).T.copy()
