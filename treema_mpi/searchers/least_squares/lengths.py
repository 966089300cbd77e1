"""The search for each variable's best length of difference, whatever its units and roughness.

As the length grows, the change in the residuals is first nothing or noise, then in proportion, and
at last saturated. The search finds the middle stretch, and the length in it with the least error.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...goals.fit.jacobian import Jacobian
from ...problem import Floats
from ..descent.differences import Steps
from .gauss_newton import Frame
from .jacobian import ROUNDING, finest
from .scales import SMALLEST
from .stencils import SPAN, Trial, tried

SHARP, POOR, USABLE = 1e-7, 0.01, 0.25  # relative errors of a slope
ROUNDS = 16
FAR_OFF = 30.0  # the factor from which a scale is replaced by what the model shows


class LengthSearch(NamedTuple):
    """One variable's trials, in the order in which they were made."""

    trials: list[Trial]
    scale: float
    shortest: float
    longest: float

    @property
    def usable(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.error < USABLE]

    @property
    def best(self) -> Trial:
        return min(self.usable or self.trials[:1], key=lambda trial: trial.error)

    @property
    def noise(self) -> float:
        """Return the roughness near the point. Far from it, the model's values may be larger."""
        return min((trial.noise for trial in self.usable), default=0.0)

    @property
    def straight(self) -> float:
        """Return the length over which it acts about linearly, as far as the noise shows it."""
        best = self.best
        hidden = max(best.noise, ROUNDING * best.change) / best.length**2
        return best.slope / max(best.bend - hidden, hidden)

    def refined(self, magnitude: float) -> float:
        """Return a length that may have less error than the best, or 0."""
        best, lengths = self.best, sorted(trial.length for trial in self.trials)
        below = max((own for own in lengths if own < best.length), default=0.0)
        above = min((own for own in lengths if own > best.length), default=np.inf)
        is_far = min(trial.change for trial in self.usable) > 300 * magnitude
        if is_far and (modest := magnitude / best.slope) > max(2 * below, self.shortest):
            return modest
        if best.error < SHARP:
            return 0.0
        if best.mismatch > 5 * best.noise / best.length:  # the error is of curvature
            wanted = best.length * max((0.1 * SHARP / best.error) ** 0.5, 0.01)
        else:
            straight = min(self.straight, max(self.scale, 30 * best.length))
            wanted = 2 * straight * (best.noise / best.slope / straight) ** (1 / 3)
        wanted = min(max(wanted, self.shortest), self.longest)
        if not 2 * below < wanted < above / 2:
            wanted = (best.length * (below if wanted < best.length else above)) ** 0.5
        if 0 < wanted < np.inf and abs(np.log(wanted / best.length)) > 0.8:
            return wanted
        # Where a model rounds its input, each error is one draw, and may mislead.
        is_poor = best.error > POOR and above == np.inf and 3 * best.length < self.longest
        return 3 * best.length * is_poor

    def explored(self, residuals: Floats) -> float:
        """Return a length at which the change may be in proportion, or 0 if there is none."""
        trials, size = sorted(self.trials, key=lambda own: own.length), np.hypot.reduce(residuals)
        stride = 10.0 ** min(2 ** len(trials), 32)
        first, last, matters = trials[0], trials[-1], 0.1 * size / len(residuals) ** 0.5
        seen = [trial.length for trial in trials if trial.change]
        # A model may be slow or fail at values that are absurd, so it goes no further than needed.
        top = min(self.longest, max(self.scale, 1e4 * seen[0])) if seen else self.longest
        longer = min(last.length * (20 if seen else stride), top) * (2 * last.length < top)
        longer *= last.change < np.inf
        if longer and last.change <= 0.3 * size:
            return longer
        if first.change > matters and first.length > 2 * self.shortest:
            return max(first.length / stride, self.shortest)
        gaps = [
            (min(b.length / a.length, b.change / a.change), (a.length * b.length) ** 0.5)
            for a, b in pairwise(trials)
            if b.change > matters and a.change < np.inf
        ]
        ratio, middle = max(gaps, default=(0.0, 0.0))
        return middle if ratio > 5 else longer

    def column(self, residuals: Floats) -> tuple[Floats, float]:
        """Return the slopes and their error. They are NaN where nothing can be said of them."""
        if self.usable:
            return self.best.slopes, self.best.doubt
        first = min(self.trials, key=lambda trial: trial.length)
        scatter = np.hypot.reduce(residuals) / len(residuals) ** 0.5
        if first.length <= 2 * self.shortest and first.change > 10 * scatter:  # too few digits
            return np.full_like(first.slopes, np.nan), np.nan
        return self.best.slopes, max(self.best.doubt, self.best.slope)


def sharpened(
    at: Jacobian, values: Floats, lengths: Floats, frame: Frame, is_bold: Any
) -> Steps[tuple[Jacobian, Floats, Floats]]:
    """Return a better Jacobian, the slopes of all the `values`, and the error of each column.

    The search begins at `lengths`. It stays within a variable's scale, unless that `is_bold`.
    """
    x, count, magnitude = at.x, len(at.residuals), frame.scales.magnitude(at)
    outward = np.where(x >= 0, frame.box[1] - x, x - frame.box[0]) / 4.1
    longest = np.where(is_bold, np.maximum(outward, at.scale / 2), at.scale / 4)
    longest = np.minimum(longest, np.ptp(frame.box, axis=0) / SPAN)
    shortest = np.minimum(np.maximum(finest(x), SMALLEST * at.scale), longest)
    searches = [LengthSearch([], *own) for own in zip(at.scale, shortest, longest, strict=True)]
    lengths = lengths.clip(shortest, longest)
    for turn in range(ROUNDS):
        box = _outward(x, lengths, at.scale, frame.box)
        trials = yield from tried(x, values, count, lengths, box, 3 if turn else 6)
        for j, trial in trials.items():
            (own := searches[j]).trials.append(trial)
            lengths[j] = own.refined(magnitude) if own.usable else own.explored(at.residuals)
        if not lengths.any():
            break
    slopes, doubts = np.zeros((len(values), len(x))), np.zeros(len(x))
    for j, search in enumerate(searches):
        slopes[:, j], doubts[j] = search.column(at.residuals)
    return _learnt(at, searches, slopes[:count], frame), slopes, doubts


def _outward(x: Floats, lengths: Floats, scale: Floats, box: Floats) -> Floats:
    """Return a box in which differences beyond the scale keep a variable's sign, if they can."""
    is_far = lengths > scale / 2
    rises, falls = (x >= 0) & (x + 4 * lengths <= box[1]), (x < 0) & (x - 4 * lengths >= box[0])
    return np.where(is_far & np.array([rises, falls]), x, box)


def _learnt(at: Jacobian, searches: list[LengthSearch], slopes: Floats, frame: Frame) -> Jacobian:
    """Return the Jacobian with those slopes, and the scales and the roughness that they show."""
    least, most = (np.broadcast_to(own, len(at.x)).copy() for own in (at.least, at.most))
    straight, size = at.straight * at.scale, np.hypot.reduce(at.residuals)
    for j, search in enumerate(searches):
        if search.usable:
            best, straight[j] = search.best, search.straight
            is_bent = best.bend * best.length**2 > 10 * max(best.noise, ROUNDING * best.change)
            reach = straight[j] if is_bent else np.inf
            needed = min(size / best.slope, reach, SPAN * search.longest)
            if reach < search.scale / FAR_OFF:
                most[j] = 3 * reach
            elif needed > FAR_OFF * search.scale or best.length > search.scale:
                least[j], most[j] = max(needed, min(best.length, 10 * needed)), np.inf
    slopes = np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, at.slopes))
    noise = max((search.noise for search in searches if search.usable), default=at.noise)
    at = frame.scales.applied(replace(at, slopes=slopes, least=least, most=most))
    roughness = max(noise / (at.size or 1.0), ROUNDING)
    return replace(at, roughness=roughness, straight=(straight / at.scale).clip(1e-6, 1.0))
