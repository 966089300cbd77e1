"""Jacobians from finite differences, as long as the measured roughness requires.

The roughness is the third difference of the residuals along a line (Moré and Wild 2011).
"""

import numpy as np

from ...goals.fit.jacobian import FIRST, LONGEST, NOISY, Jacobian
from ...problem import Floats
from ..descent.differences import Steps

ROUNDING = 1e-16  # the least roughness


def finest(x: Floats) -> Floats:
    """Return the shortest differences that floating point can hold."""
    return 4 * np.spacing(abs(x))


def probes(x: Floats, lengths: Floats, box: Floats) -> Floats:
    """Towards the farther bound."""
    lengths = np.maximum(lengths, finest(x))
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


def gauged(
    x: Floats, residuals: Floats, scale: Floats, box: Floats, is_noisy: bool
) -> Steps[Jacobian]:
    """With nothing known of the roughness: ever longer differences, until they stand out of it."""
    for length in [NOISY] if is_noisy else [FIRST, (FIRST * LONGEST) ** 0.5, LONGEST]:
        points = probes(x, length * scale, box)
        line = x + np.outer([0.1, 0.2, 0.3], (points - x).diagonal())
        found = yield np.vstack([line, points])
        slopes = yield from slopes_from(x, residuals, points, found[3:], box)
        third = np.hypot.reduce([3, -3, 1] @ (found[:3] - residuals), initial=0.0) / 20**0.5
        bare = Jacobian(x, residuals, slopes, scale, ROUNDING, np.ones(len(x)))
        if not np.isfinite(third):  # it bears six digits, and costs a smooth model little
            third = 1e-8 * bare.size
        is_still = (found[:3] == residuals).all()  # as a model that rounds can be
        if 30 * third < length * bare.effects.max(initial=0.0) and not is_still:
            break
    roughness = max(float(third) / (bare.size or 1.0), ROUNDING)
    return Jacobian(x, residuals, slopes, scale, roughness, bare.straight, is_noisy=is_noisy)
