"""The slopes of all outputs of a point, from differences as long as their noise requires.

The differences run along the Hessian's eigenvectors, each as far as raises the model by the same
amount. So a flat direction is not drowned by the error of a steep one. The noise is measured after
Moré and Wild 2011, and sets their least length as in Berahas, Byrd and Nocedal 2019.
"""

import math
from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...problem import Floats
from .newton import spectrum

Returned = TypeVar("Returned")
Steps = Generator[Floats, Floats, Returned]  # yields points by row, and is sent their values

ROUNDING = 1e-15  # the least noise, relative to the value
ROUGH = 1e-9  # from here on, central differences can be worth their cost
ROUGHEST = 0.01  # beyond it, a step or a penalty and no noise
OUTLIER = 1e6  # times the median difference: a penalty, not a slope
REFLECTIONS = 20  # of one difference, in a corner of several guards
GAUGE = 0.05, 0.1  # shares of a difference, at which two more values show the noise

_PLACES = np.array([0, *GAUGE, 1])
_THIRD = 1 / (_PLACES[:, None] - _PLACES + np.eye(4)).prod(axis=1)
_THIRD /= np.linalg.norm(_THIRD)


@dataclass(frozen=True)
class DifferenceTuning:
    difference: float = 4e-3  # of the step, in the Hessian's metric
    longest_difference: float = 0.01
    noise_margin: float = 2.0
    constraint_margin: float = 0.3  # the shortest one, over the root of a constraint's noise
    central_below: float = 200.0  # the gain that a step promises, over the noise
    central_margin: float = 20.0
    noise_period: int = 12  # gradients between two measurements that agree
    spares: int = 2  # further differences where points fail here and there
    wary: int = 8  # gradients for which one such failure is remembered


class Differences:
    """Values have the objective in their first column, and any constraints in the others.

    Slopes have a row for each of these outputs. `bounds` holds a lower and an upper row, and so do
    `guards`: the limits beyond which a point is not evaluated, infinite for other constraints.
    """

    def __init__(
        self, bounds: Floats, outputs: int, tuning: DifferenceTuning, guards: Floats | None = None
    ) -> None:
        self._guards = guards
        self._last: tuple[Floats, Floats, Floats] | None = None  # a point, its values and slopes
        self._bounds, self._tuning = bounds, tuning
        self._noise = np.full(outputs, ROUNDING)  # relative to each output's size
        self._sizes = np.zeros(outputs)  # of the constraints, whose values may well be 0
        self._pause = 0  # gradients until the noise may be measured again
        self._wary = 0  # gradients for which spare differences are taken
        self._gauges = False  # whether the last probes end in two that show the noise
        self.is_clear = False  # the objective's first slopes have stood out of its noise

    @property
    def is_noisy(self) -> bool:
        return bool(self._noise.max() > 10 * ROUNDING)

    def noise(self, values: Floats) -> Floats:
        """Return the error of each output, near a point that has these values."""
        return self._noise * np.concatenate([abs(values[:1]), self._sizes[1:]])

    def first_slopes(self, x: Floats, values: Floats, radius: float) -> Steps[Floats]:
        """Measure with ever longer differences, until all outputs stand out of their noise."""
        low, high = self._bounds - x
        length = self._tuning.difference * radius / math.sqrt(len(x))
        length = min(max(length, 1e-14), self._tuning.longest_difference)
        slopes = unknown = np.zeros((len(values), len(x)))
        while length <= self._tuning.longest_difference:
            probes = self._gauged(x, np.diag(np.where(high > -low, length, -length)))
            table = np.vstack([values, (yield probes)])
            slopes = yield from self.slopes(np.vstack([x, probes]), table, unknown)
            changes = np.linalg.norm(slopes, axis=1) * length
            are_clear = (10 * self.noise(values) < changes) & (changes < math.inf)
            self.is_clear = bool(are_clear[0])
            if are_clear[np.isfinite(values)].all():
                break
            length *= 30
        return slopes

    def probes(
        self, x: Floats, step: Floats, hessian: Floats, noise: float, is_stuck: bool = False
    ) -> Floats:
        """Return the points that give the slopes at the end of a step, and at times the noise.

        `noise` is the error of the function whose `hessian` this is.
        """
        tuning, promise = self._tuning, abs(step @ hessian @ step)
        is_central = self._noise.max() > ROUGH and promise < tuning.central_below * noise
        size = tuning.difference * math.sqrt(promise)
        least = (tuning.central_margin if is_central else tuning.noise_margin) * math.sqrt(noise)
        shortest = tuning.constraint_margin * math.sqrt(self._noise[1:].max(initial=0.0))
        lengths = min(shortest, tuning.longest_difference), tuning.longest_difference
        rows = _offsets(hessian, max(size, least), lengths, *self._bounds - x)
        if is_central:  # curvature then cancels, so they can be longer
            rows = np.vstack([rows, -rows])
        elif self._wary > 0:  # each stands in for any one that fails
            mixtures = np.cos(np.outer(np.arange(tuning.spares) + 1.0, np.arange(len(x)) * 2.4 + 1))
            rows = np.vstack([rows, mixtures @ rows * math.sqrt(2 / len(x))])
        if self._last:
            before, values, slopes = self._last
            rows = self._reflected(rows, values + slopes @ (x - before), slopes)
        self._gauges = False
        if is_stuck or (least > size and self.is_noisy and self._pause <= 0):
            return self._gauged(x, rows)
        return (x + rows).clip(*self._bounds)

    def slopes(self, points: Floats, table: Floats, expected: Floats) -> Steps[Floats]:
        """Return them from a point and its probes. A failed probe is tried on the other side."""
        values, end = table[0], len(table) - 2 * self._gauges
        rows, rises = points[1:end] - points[0], table[1:end] - values
        self._pause, self._wary = self._pause - 1, self._wary - 1
        if self._gauges:
            self._note_noise(table[[0, -2, -1, 1]], rises, np.linalg.norm(rows, axis=1).max())
        usable = _usable(rises, values)
        for multiple in () if usable.all() else (-1.0, 0.7):
            failed = ~usable[:, np.isfinite(values)].all(axis=1)
            is_barred = np.isfinite(rises[failed, 1:]).any()  # by a constraint with keep_feasible
            if failed.any() and (is_barred or failed.sum() <= (len(rows) + 1) // 2):
                self._wary = self._tuning.wary * (not is_barred)
                if len(rows) - failed.sum() < rows.shape[1]:
                    others = multiple * rows[failed]
                    if is_barred and self._guards is not None:
                        known = np.linalg.lstsq(rows, np.nan_to_num(rises), 1e-12)[0].T
                        known[~np.isfinite(rises).all(axis=0)] = 0.0
                        others = self._reflected(abs(multiple) * rows[failed], values, known)
                    others = (points[0] + others).clip(*self._bounds)
                    rows[failed], rises[failed] = others - points[0], (yield others) - values
                    usable = _usable(rises, values)
        lengths = np.linalg.norm(rows, axis=1)
        usable, slopes = usable & (lengths > 0)[:, None], expected.copy()
        outputs = defaultdict(list)  # by the differences that are usable for them
        for output, own in enumerate(usable.T):
            outputs[own.tobytes()].append(output)
        for alike in outputs.values():  # what the differences leave open keeps its expected value
            own = usable[:, alike[0]]
            misfits = (rises[:, alike] - rows @ expected[alike].T)[own] / lengths[own, None]
            slopes[alike] += np.linalg.lstsq(rows[own] / lengths[own, None], misfits, 1e-8)[0].T
        self._last = None if self._guards is None else (points[0], values, slopes)
        return slopes

    @np.errstate(all="ignore")
    def _reflected(self, rows: Floats, values: Floats, slopes: Floats) -> Floats:
        """Return the differences, with each that would cross a guard mirrored back inside."""
        assert self._guards is not None
        normals, room = slopes[1:], self._guards - values[1:].clip(*self._guards)
        squares, rows = np.square(normals).sum(axis=1), rows.copy()
        for _ in range(REFLECTIONS):
            rises = rows @ normals.T
            beyond = np.nan_to_num((rises - rises.clip(*room)) / squares, posinf=0.0, neginf=0.0)
            if not beyond.any():
                break
            worst = abs(beyond * np.sqrt(squares)).argmax(axis=1)
            rows -= 2 * beyond[np.arange(len(rows)), worst, None] * normals[worst]
        return rows

    def _gauged(self, x: Floats, rows: Floats) -> Floats:
        self._gauges = True
        return (x + np.vstack([rows, np.outer(GAUGE, rows[0])])).clip(*self._bounds)

    @np.errstate(all="ignore")
    def _note_noise(self, line: Floats, rises: Floats, length: float) -> None:
        """Take it from the values at 0, `GAUGE` and 1, by their third difference.

        The close spacing keeps a wavy function from passing for a noisy one.
        """
        is_level = (line[0] == line[1]) | (line[1] == line[2])  # the last digit has not changed
        found = np.where(
            is_level, GAUGE[1] * abs(line[3] - line[0]), abs(_THIRD @ (line - line[0]))
        )
        sizes = abs(line[0])
        sizes[1:] += np.fmax.reduce(abs(rises[:, 1:]), axis=0, initial=0.0) / length
        if not (is_noise := (found := found / sizes) < ROUGHEST).any():
            return
        is_short = 2 * np.count_nonzero(rises[:, 0]) <= len(rises)  # to change the last digit
        found[0] = max(found[0], is_short * 30 * self._noise[0])
        agrees = (0.1 * self._noise < found) & (found < 30 * self._noise)
        self._pause = agrees[np.where(is_noise, found, 0.0).argmax()] * self._tuning.noise_period
        found = np.maximum(found, 0.2 * self._noise).clip(ROUNDING, ROUGHEST)
        self._noise = np.where(is_noise, found, self._noise)
        self._sizes = np.where(is_noise, sizes, self._sizes)


def _offsets(
    hessian: Floats, size: float, limits: tuple[float, float], low: Floats, high: Floats
) -> Floats:
    """Return one per row, between `low` and `high`. `size` is a length in the Hessian's metric."""

    def conjugate(part: Floats) -> Floats:
        curvatures, axes = spectrum(part)
        return (axes * (size / np.sqrt(curvatures)).clip(*limits)).T

    rows = conjugate(hessian)
    if (inner := np.minimum(-low, high) > abs(rows).max(axis=0)).all():
        return rows
    lengths = np.fmin(size / np.sqrt(abs(hessian.diagonal())), limits[1]).clip(*limits)
    rows = np.diag(np.where(high > -low, lengths, -lengths))  # near a bound, along its axis
    if inner.any():
        rows[np.ix_(inner, inner)] = conjugate(hessian[inner][:, inner])
    return rows


def _usable(rises: Floats, values: Floats) -> NDArray[np.bool_]:
    """Tell which differences have neither failed nor, in the objective, met a penalty."""
    usable, own = np.isfinite(rises), rises[:, 0]
    sizes = np.sort(abs(own[usable[:, 0] & (own != 0)]))
    usual = sizes[(len(sizes) - 1) // 2] if len(sizes) else 0.0
    usable[:, 0] = abs(own) <= max(OUTLIER * usual, abs(values[0]))
    return usable
