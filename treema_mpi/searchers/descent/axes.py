"""Forward differences along the axes, for searches that choose their own lengths."""

from collections.abc import Sequence

import numpy as np

from ...problem import Floats
from .differences import Steps


def axis_slopes(
    points: Floats, table: Floats, box: Floats, retries: Sequence[float] = (-1.0, -0.7)
) -> Steps[Floats]:
    """Return a row of slopes for each output, from a point and its probes along some axes.

    A probe that has failed is tried at those multiples of its length, and then its slopes are 0.
    """
    x, values, probes, found = points[0], table[0], points[1:].copy(), table[1:].copy()
    for multiple in retries:
        if (failed := ~np.isfinite(found[:, np.isfinite(values)]).all(axis=1)).any():
            probes[failed] = (x + multiple * (probes[failed] - x)).clip(*box)
            found[failed] = yield probes[failed]
    slopes = (found - values).T / (probes - x).sum(axis=1)
    # In the order that a checkpoint restores, for the last bits of BLAS depend on it.
    return np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, 0.0))


class FixedDifferences:
    """It stands in for `Differences` where evaluations are cheap, and in the published methods.

    It needs no linear algebra, and takes the next of its `lengths` whenever it starts over.
    """

    def __init__(self, bounds: Floats, lengths: Sequence[float]) -> None:
        self._bounds, self._lengths = bounds, list(lengths)

    def stalled(self) -> None:
        self._lengths = self._lengths[1:] or self._lengths

    def noise(self, values: Floats) -> Floats:
        return np.zeros(len(values))

    def first_slopes(self, x: Floats, values: Floats, radius: float) -> Steps[Floats]:
        probes = self.probes(x)
        return (yield from self.slopes(np.vstack([x, probes]), np.vstack([values, (yield probes)])))

    def probes(self, x: Floats, *_: object) -> Floats:
        lengths = np.maximum(self._lengths[0] * abs(x).clip(1e-2, 1.0), 16 * np.spacing(abs(x)))
        lengths[x + lengths > self._bounds[1]] *= -1
        return (x + lengths * np.eye(len(x))).clip(*self._bounds)

    def slopes(self, points: Floats, table: Floats, *_: object) -> Steps[Floats]:
        return axis_slopes(points, table, self._bounds, retries=[-1.0])
