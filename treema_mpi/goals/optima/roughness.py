"""How rough the values are near a point, after Moré and Wild (2011).

Values along a short line scatter about a cubic. Roughness scatters as much on a line 50 times as
long, whereas a cusp or a fractal, whose minima truly differ, scatters far more.
"""

import math

import numpy as np

from ...engine.context import Context
from ...engine.tasks import Work
from ...problem import Floats

SHORT, LONG = 2e-4, 1e-2  # the lines' lengths, in widths
PLACES = (np.arange(1.0, 14.0) + np.sqrt(np.arange(13.0)) % 1 / 2) / 14  # uneven, against aliasing
TERMS, FEWEST_VALUES = 4, 9
ROUNDING = 1e-4  # of a slight scatter: so little does no harm, whatever its cause
GROWTH = 2.5  # of the scatter from one line to the other, which chance seldom exceeds


def roughness_at(context: Context, point: Floats, slight: float) -> Work[float]:
    """Return the standard deviation of the roughness.

    Up to `slight`, the curvature would hide it on the long line, so a shorter one is compared.
    """
    short = yield from _scatter(context, point, SHORT)
    if not short > ROUNDING * slight:
        return np.fmax(short, 0.0).item()
    if short <= slight:
        shorter = yield from _scatter(context, point, SHORT**2 / LONG)
        return short if short < GROWTH * shorter else 0.0
    long = yield from _scatter(context, point, LONG)
    if not long < GROWTH * short:
        return 0.0
    # The short line may also have met the rim of a narrow well.
    return min(math.hypot(short, long) / math.sqrt(2), GROWTH * long)


def _scatter(context: Context, point: Floats, length: float) -> Work[float]:
    """Return the scatter on a line that leads into the box, or NaN if it has too few values."""
    space, free = context.spec.space, context.spec.continuous
    if not len(free) or context.left < 4 * len(PLACES):
        return math.nan
    step, inward = np.zeros(len(point)), np.where(point < space.lower + space.width / 2, 1, -1)
    step[free] = (inward * length * space.width)[free] / np.sqrt(1 + free % 5)
    # It starts a length away, for the point itself may lie on a cusp or be lucky.
    values = (yield from context.evaluate(point + np.outer(1 + PLACES, step))).objective
    if len(rows := np.flatnonzero(np.isfinite(values))) < FEWEST_VALUES:
        return math.nan
    terms, heights = np.vander(PLACES[rows], TERMS), values[rows] - values[rows[0]]
    misses = heights - terms @ np.linalg.lstsq(terms, heights)[0]
    return float(np.hypot.reduce(misses)) / math.sqrt(len(rows) - TERMS)
