"""A region's own coordinates, in which its centre is the origin and it is a cube."""

import numpy as np

from ...engine.context import Context
from ...problem import Floats
from ...problem.variables import CHOICE, LOG

WIDEST_RATIO = 300.0  # of positive bounds; a lower one that is smaller still only stands for 0


class Chart:
    """Positive variables count by their logarithms, since physics is full of power laws.

    The cube reaches 1 from the origin, which for an integer is at least one step. A choice counts
    only by whether it is the centre's, and is never changed.
    """

    def __init__(self, context: Context, centre: Floats, radius: float, shape: Floats) -> None:
        space = self.space = context.spec.space
        self._centre, self._is_log = centre, (space.lower > 0) & ~context.spec.is_open
        self._is_log &= space.upper < WIDEST_RATIO * space.lower
        self._is_log[space.columns(LOG)] = False
        ranges = np.where(self._is_log, np.log(space.upper / space.lower), space.width)
        self._units, self._choices = ranges * context.scale / space.width, space.columns(CHOICE)
        self.strides = space.integer_steps(centre)  # in search units
        least = 1.01 * self.strides / self._units / np.where(self._is_log, centre, 1.0)
        reach = np.maximum(radius, least)
        self.least = least / reach  # of a box that still holds the neighbouring integers
        self._frame = shape / reach
        self._inverse = np.linalg.inv(self._frame)
        self._bounds = self._bent(np.array(space[:2]))
        self._bounds[:, self._choices] = 0.0
        self._slack = 1e-6 * abs(self._inverse).sum(axis=0) * context.scale
        links = shape != 0
        self._is_upright = links.sum(axis=0) + links.sum(axis=1) == 2  # no axis is turned to it

    def _bent(self, points: Floats) -> Floats:
        offsets = np.where(self._is_log, np.log(points / self._centre), points - self._centre)
        offsets /= self._units
        if len(own := self._choices):
            differs = abs(points[..., own] - self._centre[own]) > self.strides[own] / 2
            offsets[..., own] = differs * self._inverse[own, own]
        return offsets

    @property
    def axes(self) -> Floats:
        """Return the matrix that turns columns of short steps in the chart into search units."""
        return (self._inverse * self._units * np.where(self._is_log, self._centre, 1.0)).T

    def inward(self, points: Floats) -> Floats:
        """Return rows in search units in the chart's coordinates."""
        return self._bent(points) @ self._frame

    def outward(self, z: Floats) -> Floats:
        """Return rows in the chart's coordinates as points that can be evaluated."""
        offsets = z @ self._inverse * self._units
        offsets[:, self._choices] = 0.0
        points = np.where(self._is_log, self._centre * np.exp(offsets), self._centre + offsets)
        for bound in self.space[:2]:  # which a solver only comes close to
            points = np.where(abs(points - bound) < self._slack, bound, points)
        return self.space.snapped(np.where(np.isfinite(points), points, self._centre))

    def clipped(self, z: Floats) -> Floats:
        """Return rows within those bounds that stand upright in the chart."""
        return np.where(self._is_upright, z.clip(*self._bounds / np.diag(self._inverse)), z)

    def walls(self, reach: float) -> tuple[Floats, Floats]:
        """Return the slanting bounds within reach, as normals and limits for `normals @ z`."""
        extents = abs(self._inverse).sum(axis=0)
        sides, own = np.nonzero((abs(self._bounds) < reach * extents) & ~self._is_upright)
        lengths = extents[own] * (2 * sides - 1)
        normals = np.ascontiguousarray(self._inverse.T[own] / lengths[:, None])
        return normals, self._bounds[sides, own] / lengths
