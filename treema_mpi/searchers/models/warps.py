"""Increasing functions that make an output easier to model, and the values that fit no model."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...problem import Floats
from ...support.stored import stored
from ..surrogate.model import before_penalties

SHIFTS = np.array([3e-4, 3e-3, 0.02, 0.07, 0.2, 0.6, 2.0])  # of a logarithm's pole, in ranges


@stored("warps")
@dataclass
class Warps:
    """Each output y becomes asinh((y - pole) / width): a logarithm far from the pole, else a line.

    The arrays have a row for each output, and a column for each warp that is on offer.
    """

    poles: Floats
    widths: Floats

    @classmethod
    def on_offer(cls, values: Floats, limits: Floats) -> Self:
        """Return warps that suit some rows of values: straight, logarithmic and two-sided."""
        low, high = (each(values, axis=1)[:, None] for each in (np.fmin.reduce, np.fmax.reduce))
        span = np.where(high > low, high - low, np.fmax(abs(low), 1.0))
        shifts, middle = span * SHIFTS, finite_limits(limits)[:, None]
        usual = np.fmax(medians(abs(values - middle))[:, None], 1e-9 * span)
        least = np.fmin.reduce(np.where(values, abs(values), span), axis=1)[:, None]
        poles = [low, low - shifts, high + shifts, 0 * low, middle, middle]
        widths = [1e6 * span, 0.1 * shifts, 0.1 * shifts, 0.1 * least, usual, 0.1 * usual]
        return cls(np.hstack(poles), np.hstack(widths))

    def __getitem__(self, places: Any) -> "Warps":
        return Warps(self.poles[places], self.widths[places])

    def __call__(self, values: Floats) -> Floats:
        """Warp values, which lie along a last axis of their own."""
        return np.arcsinh((values - self.poles[..., None]) / self.widths[..., None])

    def inverse(self, warped: Floats) -> Floats:
        return self.poles[..., None] + self.widths[..., None] * np.sinh(warped)

    def log_slopes(self, values: Floats) -> Floats:
        return -np.log(np.hypot(values - self.poles[..., None], self.widths[..., None]))


def medians(values: Floats) -> Floats:
    """Return the lower median of each row's numbers, or NaN if it has none."""
    middles = np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0) // 2
    return np.sort(values, axis=1)[np.arange(len(values)), middles]


def finite_limits(limits: Floats) -> Floats:
    """Return each row's lower limit, or else its upper one, or 0 if it has neither."""
    lower, upper = limits.T
    return np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))


def without_penalties(values: Floats) -> Floats:
    """Return one output's values, finite or NaN, with NaN for those that only stand for "bad"."""
    if not len(ordered := np.sort(values[~np.isnan(values)])):
        return values.copy()
    return np.where(values <= ordered[before_penalties(ordered) - 1], values, np.nan)
