"""Jacobians from finite differences, as long as the measured roughness requires.

The roughness is the third difference of the residuals along a line (Moré and Wild 2011).
"""

import numpy as np

from ...goals.fit.jacobian import FIRST, LONGEST, NOISY, Jacobian
from ...problem import Floats
from ..descent.axes import axis_slopes
from ..descent.differences import Steps

ROUNDING = 1e-16  # the least roughness


def finest(x: Floats) -> Floats:
    """Return the shortest differences that floating point can hold."""
    return 4 * np.spacing(abs(x))


def probes(x: Floats, lengths: Floats, box: Floats) -> Floats:
    """Return a probe along each axis, towards the farther bound."""
    lengths = np.maximum(lengths, finest(x))
    return (x + np.diag(np.where(box[1] - x > x - box[0], lengths, -lengths))).clip(*box)


def slopes_from(
    x: Floats, residuals: Floats, points: Floats, found: Floats, box: Floats
) -> Steps[Floats]:
    """Return the Jacobian at `x` from the residuals that were `found` at its probes."""
    return axis_slopes(np.vstack([x, points]), np.vstack([residuals, found]), box)


def gauged(
    x: Floats, residuals: Floats, scale: Floats, box: Floats, is_noisy: bool
) -> Steps[Jacobian]:
    """Return a first Jacobian, from differences that grow until they stand out of the roughness."""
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
