"""Four more points along each variable, which give its slopes twice, and so their error."""

from typing import NamedTuple

import numpy as np

from ...problem import Floats
from ..descent.differences import Steps

# Uneven, so that a model which rounds its input cannot give two slopes that are wrong alike.
_SIDES = np.array([[-1, 1, -1.7, 2.3], [0.8, 1.7, 2.7, 4.0], [-0.8, -1.7, -2.7, -4.0]])
SPAN = 6.5  # in lengths: a box of this width has room for a stencil anywhere


class Trial(NamedTuple):
    """What one variable's stencil shows. All but the slopes are lengths of vectors of residuals."""

    length: float
    slopes: Floats  # of the residuals and then of the constraints' values
    change: float  # at the nearer points; inf if the stencil failed
    slope: float
    bend: float
    mismatch: float  # between the slopes by the nearer points and by the farther
    noise: float  # by the fourth difference

    @property
    def doubt(self) -> float:
        """Return the error of the slopes."""
        return max(self.mismatch, self.noise / self.length)

    @property
    def error(self) -> float:
        """The relative error of the slopes; inf if there are none."""
        return self.doubt / self.slope if self.slope > 0 else np.inf


def stencil(x: Floats, lengths: Floats, box: Floats, attempt: int = 0) -> Floats:
    """Return four points for each variable, on one side only near a bound or after a failure."""
    places = x[:, None, None] + lengths[:, None, None] * np.roll(_SIDES, -attempt, axis=0)
    is_inside = ((box[0, :, None, None] <= places) & (places <= box[1, :, None, None])).all(axis=2)
    points, columns = np.tile(x, (len(x), 4, 1)), np.arange(len(x))
    points[columns, :, columns] = places[columns, is_inside.argmax(axis=1)]
    return points.reshape(4 * len(x), len(x)).clip(*box)


def parabolas(x: Floats, values: Floats, points: Floats, found: Floats) -> Floats:
    """Return a stencil's slopes by its nearer points, those by its farther, and the curvatures."""
    offsets = (points - x).sum(axis=1).reshape(-1, 4).T
    secants = (found - values).reshape(-1, 4, len(values)).T / offsets
    bends = (secants[:, 1::2] - secants[:, ::2]) / (offsets[1::2] - offsets[::2])
    slopes = secants[:, ::2] - offsets[::2] * bends
    return np.array([slopes[:, 0], slopes[:, 1], 2 * bends[:, 1]])


def tried(
    x: Floats, values: Floats, count: int, lengths: Floats, box: Floats, attempts: int
) -> Steps[dict[int, Trial]]:
    """Return a trial of each variable that has a length. The first `count` values are residuals."""
    trials, lacking = {}, lengths > 0
    for attempt in range(attempts):
        if not lacking.any():
            break
        points = stencil(x, 0.97**attempt * lengths, box, attempt)[np.repeat(lacking, 4)]
        found = (yield points).reshape(-1, 4, len(values))
        for k, j in enumerate(np.flatnonzero(lacking).tolist()):
            trials[j] = _trial(x, values, count, lengths[j], points[4 * k : 4 * k + 4], found[k])
            lacking[j] = np.isnan(found[k]).any()
    return trials


def _trial(
    x: Floats, values: Floats, count: int, length: float, points: Floats, found: Floats
) -> Trial:
    near, far, bends = parabolas(x, values, points, found)[..., 0]
    nodes = np.append(0.0, (points - x).sum(axis=1)) / length
    weights = 1 / (nodes[:, None] - nodes + np.eye(5)).prod(axis=1)
    fourth = weights[1:] @ (found - values) / np.linalg.norm(weights)
    change = abs(found[:2] - values).max(axis=0)
    sizes = np.hypot.reduce(
        np.array([change, near, bends, near - far, fourth])[:, :count], 1, initial=0
    )
    if not np.isfinite(near + far).all():
        sizes[:] = np.inf, np.nan, np.nan, np.nan, np.nan
    return Trial(length, near, *sizes)
