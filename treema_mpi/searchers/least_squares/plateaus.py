"""Parameters that have no effect where a descent ends, as a rate has none if it is far too high."""

import numpy as np

from ...goals.fit.jacobian import Jacobian
from ...problem import Ints
from ..descent.differences import Steps
from .gauss_newton import Frame

FEWEST_DECADES, DECADES = 3.0, 64.0  # the starts of descents cover fewer
HALVINGS = 7


def toward_zero(at: Jacobian, columns: Ints, frame: Frame) -> Steps[None]:
    """Look for a lower value at a smaller order of magnitude of each of those variables.

    It bisects between the plateau and where the fit is worse. The run keeps any lower point.
    """
    value = float(frame.loss.total(at.residuals))
    margin = 0.1 * value / len(at.residuals) + 10 * at.noise * (at.noise + value**0.5)
    room = np.log10(abs(at.x / np.clip(0.0, *frame.box))).clip(max=DECADES)  # NaN at 0
    columns = columns[room[columns] > FEWEST_DECADES]
    flat, worse = np.zeros(len(columns)), 2 * room[columns]
    for turn in range(HALVINGS + 1):
        points, middle = np.tile(at.x, (len(columns), 1)), (flat + worse) / 2
        points[np.arange(len(columns)), columns] *= 10**-middle
        rises = frame.loss.total((yield points.clip(*frame.box))) - value
        is_worse = rises > margin
        goes_on = rises >= -margin if turn else is_worse
        flat, worse = np.where(is_worse, [flat, middle], [middle, worse])[:, goes_on]
        if not len(columns := columns[goes_on]):
            return
