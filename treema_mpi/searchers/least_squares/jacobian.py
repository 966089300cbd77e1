"""Jacobians from finite differences, as long as the measured roughness requires.

The roughness is the third difference of the residuals along a line (Moré and Wild 2011).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...problem import Floats
from ...stored import stored
from ..quasi_newton.differences import Steps

ROUNDING = 1e-16  # the least roughness
FIRST, SHORTEST, LONGEST = 1e-4, 1e-10, 0.03  # differences, in scales
_SIDES = np.array([[-1, 1, -2, 2], [0.8, 1.6, 2.4, 4.0], [-0.8, -1.6, -2.4, -4.0]])


@stored("jacobian")
@dataclass(frozen=True)
class Jacobian:
    """At one point. The arrays have one column or entry for each variable."""

    x: Floats
    residuals: Floats
    slopes: Floats
    scale: Floats
    roughness: float  # relative to `size`
    straight: Floats  # the share of its scale over which a variable acts about linearly

    @property
    def effects(self) -> Floats:
        return np.hypot.reduce(self.slopes * self.scale, axis=0, initial=0.0)

    @property
    def size(self) -> float:
        """Stands for the model's values, which the residuals do not show."""
        return float(np.hypot.reduce(self.residuals, initial=0.0) + self.effects.max(initial=0.0))

    @property
    def noise(self) -> float:
        """The length of the error in a vector of residuals."""
        return self.roughness * self.size

    def differences(self, order: int) -> Floats:
        """In scales: those that balance roughness and curvature, for a formula of that order."""
        ratio = self.noise / (self.effects * self.straight + 1e-300)
        return (2 * self.straight * ratio ** (1 / (order + 1))).clip(SHORTEST, LONGEST)

    def refined(self, slopes: Floats, doubts: Floats, bends: Floats, lengths: Floats) -> "Jacobian":
        """After a stencil with those differences, which shows the roughness and the curvature."""
        misfits = (doubts * lengths)[doubts > 0]
        noise = max(float(np.median(misfits)) if len(misfits) else 0.0, ROUNDING * self.size)
        bend = np.maximum(np.hypot.reduce(bends, axis=0) - noise / lengths**2, 0.0)
        straight = np.fmin(np.hypot.reduce(slopes, axis=0) / bend / self.scale, 1.0).clip(1e-6)
        slopes, roughness = (
            np.where(np.isfinite(slopes), slopes, self.slopes),
            noise / (self.size or 1),
        )
        return replace(self, slopes=slopes, roughness=roughness, straight=straight)


def probes(x: Floats, lengths: Floats, box: Floats) -> Floats:
    """Towards the farther bound."""
    return (x + np.diag(np.where(box[1] - x > x - box[0], lengths, -lengths))).clip(*box)


def slopes_from(
    x: Floats, residuals: Floats, points: Floats, found: Floats, box: Floats
) -> Steps[Floats]:
    """From the probes' residuals. One that has failed is tried elsewhere, and then counts as 0."""
    points, found = points.copy(), found.copy()
    for multiple in (-1.0, -0.7):
        if (failed := np.isnan(found[:, 0])).any():
            points[failed] = (x + multiple * (points[failed] - x)).clip(*box)
            found[failed] = yield points[failed]
    slopes = (found - residuals).T / (points - x).diagonal()
    # In the order that a checkpoint restores, for the last bits of BLAS depend on it.
    return np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, 0.0))


def gauged(x: Floats, residuals: Floats, scale: Floats, box: Floats) -> Steps[Jacobian]:
    """With nothing known of the roughness: ever longer differences, until they stand out of it."""
    for length in (FIRST, (FIRST * LONGEST) ** 0.5, LONGEST):
        points = probes(x, length * scale, box)
        line = x + np.outer([0.1, 0.2, 0.3], (points - x).diagonal())
        found = yield np.vstack([line, points])
        slopes = yield from slopes_from(x, residuals, points, found[3:], box)
        third = np.hypot.reduce([3, -3, 1] @ (found[:3] - residuals), initial=0.0) / 20**0.5
        bare = Jacobian(x, residuals, slopes, scale, ROUNDING, np.ones(len(x)))
        if not np.isfinite(third):  # it bears six digits, and costs a smooth model little
            third = 1e-8 * bare.size
        if 30 * third < length * bare.effects.max(initial=0.0):
            break
    roughness = max(float(third) / (bare.size or 1.0), ROUNDING)
    return Jacobian(x, residuals, slopes, scale, roughness, bare.straight)


def stencil(x: Floats, lengths: Floats, box: Floats, attempt: int = 0) -> Floats:
    """Four points for each variable: on both sides, or on one near a bound or after a failure."""
    places = x[:, None, None] + lengths[:, None, None] * np.roll(_SIDES, -attempt, axis=0)
    is_inside = ((box[0, :, None, None] <= places) & (places <= box[1, :, None, None])).all(axis=2)
    points, columns = np.tile(x, (len(x), 4, 1)), np.arange(len(x))
    points[columns, :, columns] = places[columns, is_inside.argmax(axis=1)]
    return points.reshape(4 * len(x), len(x))


def parabolas(x: Floats, values: Floats, points: Floats, found: Floats) -> Floats:
    """From a stencil: the slopes by its nearer points, those by its farther, and the curvatures."""
    offsets = (points - x).sum(axis=1).reshape(-1, 4).T
    secants = (found - values).reshape(-1, 4, len(values)).T / offsets
    bends = (secants[:, 1::2] - secants[:, ::2]) / (offsets[1::2] - offsets[::2])
    slopes = secants[:, ::2] - offsets[::2] * bends
    return np.array([slopes[:, 0], slopes[:, 1], 2 * bends[:, 1]])


def twice(x: Floats, values: Floats, lengths: Floats, box: Floats) -> Steps[Floats]:
    """The parabolas of a stencil, with NaN for a variable whose points keep failing."""
    found = np.full((3, len(values), len(x)), np.nan)
    for attempt in range(2 * len(_SIDES)):
        if (lacking := np.isnan(found).any(axis=(0, 1))).any():
            points = stencil(x, 0.97**attempt * lengths, box, attempt)[np.repeat(lacking, 4)]
            found[:, :, lacking] = parabolas(x, values, points, (yield points))
    return found
