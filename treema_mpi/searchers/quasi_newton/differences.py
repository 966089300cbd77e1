"""Gradients from finite differences, as long as the measured noise requires.

The differences run along the Hessian's eigenvectors, each as far as raises the model by the same
amount. So a flat direction is not drowned by the error of a steep one. The noise is measured after
Moré and Wild 2011, and sets their least length as in Berahas, Byrd and Nocedal 2019.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...problem import Floats
from ..newton import spectrum

Returned = TypeVar("Returned")
Steps = Generator[Floats, Floats, Returned]  # yields points by row, and is sent their scores

ROUNDING = 1e-15  # the least noise, relative to the value
ROUGH = 1e-9  # from here on, central differences can be worth their cost
ROUGHEST = 0.01  # beyond it, a step or a penalty and no noise
OUTLIER = 1e6  # times the median difference: a penalty, not a slope
GAUGE = 0.05, 0.1  # shares of a difference, at which two more values show the noise

_PLACES = np.array([0, *GAUGE, 1])
_THIRD = 1 / (_PLACES[:, None] - _PLACES + np.eye(4)).prod(axis=1)
_THIRD /= np.linalg.norm(_THIRD)


@dataclass(frozen=True)
class DifferenceTuning:
    difference: float = 4e-3  # of the step, in the Hessian's metric
    longest_difference: float = 0.01
    noise_margin: float = 2.0
    central_below: float = 200.0  # the gain that a step promises, over the noise
    central_margin: float = 20.0
    noise_period: int = 12  # gradients between two measurements that agree
    spares: int = 2  # further differences where points fail here and there
    wary: int = 8  # gradients for which one such failure is remembered


class Differences:
    def __init__(self, bounds: Floats, tuning: DifferenceTuning) -> None:
        self._bounds, self._tuning = bounds, tuning
        self._noise = ROUNDING
        self._pause = 0  # gradients until the noise may be measured again
        self._wary = 0  # gradients for which spare differences are taken
        self._gauges = False  # whether the last probes end in two that show the noise

    @property
    def is_noisy(self) -> bool:
        return self._noise > 10 * ROUNDING

    def first_gradient(self, x: Floats, value: float, radius: float) -> Steps[Floats | None]:
        """With ever longer differences, until they stand out of the noise. None if none do."""
        low, high = self._bounds - x
        length = self._tuning.difference * radius / math.sqrt(len(x))
        length = min(max(length, 1e-14), self._tuning.longest_difference)
        while length <= self._tuning.longest_difference:
            probes = self._gauged(x, np.diag(np.where(high > -low, length, -length)))
            points, scores = np.vstack([x, probes]), np.append(value, (yield probes))
            gradient = yield from self.gradient(points, scores, np.zeros(len(x)))
            if 10 * self._noise * abs(value) < np.linalg.norm(gradient) * length < math.inf:
                return gradient
            length *= 30
        return None

    def probes(
        self, x: Floats, step: Floats, hessian: Floats, value: float, is_stuck: bool = False
    ) -> Floats:
        """For the gradient at the end of a step; when the noise matters, also for that."""
        tuning = self._tuning
        promise, noise = abs(step @ hessian @ step), self._noise * abs(value)
        is_central = self._noise > ROUGH and promise < tuning.central_below * noise
        size = tuning.difference * math.sqrt(promise)
        least = (tuning.central_margin if is_central else tuning.noise_margin) * math.sqrt(noise)
        rows = _offsets(hessian, max(size, least), tuning.longest_difference, *self._bounds - x)
        if is_central:  # curvature then cancels, so they can be longer
            rows = np.vstack([rows, -rows])
        elif self._wary > 0:  # each stands in for any one that fails
            mixtures = np.cos(np.outer(np.arange(tuning.spares) + 1.0, np.arange(len(x)) * 2.4 + 1))
            rows = np.vstack([rows, mixtures @ rows * math.sqrt(2 / len(x))])
        self._gauges = False
        if is_stuck or (least > size and self.is_noisy and self._pause <= 0):
            return self._gauged(x, rows)
        return (x + rows).clip(*self._bounds)

    def gradient(self, points: Floats, scores: Floats, expected: Floats) -> Steps[Floats]:
        """From a point and its probes. One that has failed is tried on the other side."""
        dim, end = len(expected), len(scores) - 2 * self._gauges
        rows, rises = points[1:end] - points[0], scores[1:end] - scores[0]
        self._pause, self._wary = self._pause - 1, self._wary - 1
        if self._gauges:
            self._note_noise(scores[[0, -2, -1, 1]], rises)
        for multiple in (-1.0, 0.7):
            failed = ~_usable(rises, scores[0])
            if 0 < failed.sum() <= (len(rows) + 1) // 2:
                self._wary = self._tuning.wary
                if len(rows) - failed.sum() < dim:
                    others = (points[0] + multiple * rows[failed]).clip(*self._bounds)
                    rows[failed], rises[failed] = others - points[0], (yield others) - scores[0]
        lengths = np.linalg.norm(rows, axis=1)
        usable = _usable(rises, scores[0]) & (lengths > 0)
        # What the differences leave open keeps its expected value.
        misfits = (rises - rows @ expected)[usable] / lengths[usable]
        return expected + np.linalg.lstsq(rows[usable] / lengths[usable, None], misfits, 1e-8)[0]

    def _gauged(self, x: Floats, rows: Floats) -> Floats:
        self._gauges = True
        return (x + np.vstack([rows, np.outer(GAUGE, rows[0])])).clip(*self._bounds)

    def _note_noise(self, line: Floats, rises: Floats) -> None:
        """From the values at 0, `GAUGE` and 1, by their third difference.

        The close spacing keeps a wavy function from passing for a noisy one.
        """
        is_level = line[0] == line[1] or line[1] == line[2]  # the last digit has not changed
        found = GAUGE[1] * abs(line[3] - line[0]) if is_level else abs(_THIRD @ (line - line[0]))
        if not (found := float(found / abs(line[0]))) < ROUGHEST:
            return
        if 2 * np.count_nonzero(rises) <= len(rises):  # too short to change the last digit
            found = max(found, 30 * self._noise)
        agrees = 0.1 * self._noise < found < 30 * self._noise
        self._pause = agrees * self._tuning.noise_period
        self._noise = min(max(found, 0.2 * self._noise, ROUNDING), ROUGHEST)


def _offsets(hessian: Floats, size: float, longest: float, low: Floats, high: Floats) -> Floats:
    """One per row, between `low` and `high`. `size` is a length in the Hessian's metric."""

    def conjugate(part: Floats) -> Floats:
        curvatures, axes = spectrum(part)
        return (axes * np.minimum(size / np.sqrt(curvatures), longest)).T

    rows = conjugate(hessian)
    if (inner := np.minimum(-low, high) > abs(rows).max(axis=0)).all():
        return rows
    lengths = np.fmin(size / np.sqrt(abs(hessian.diagonal())), longest)
    rows = np.diag(np.where(high > -low, lengths, -lengths))  # near a bound, along its axis
    if inner.any():
        rows[np.ix_(inner, inner)] = conjugate(hessian[inner][:, inner])
    return rows


def _usable(rises: Floats, value: float) -> NDArray[np.bool_]:
    """Which differences have neither failed nor met a penalty."""
    sizes = np.sort(abs(rises[np.isfinite(rises) & (rises != 0)]))
    usual = sizes[(len(sizes) - 1) // 2] if len(sizes) else 0.0
    return abs(rises) <= max(OUTLIER * usual, abs(value))
