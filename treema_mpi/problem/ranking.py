"""From a point's outputs to its score, the one number that the search minimizes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import Floats
from .extras import split
from .loss import Loss

EQUALITY_TOLERANCE = 1e-6  # of the constraint's scale, which counts as 1 at most
RELATIVE_TOLERANCE = 1e-12  # where that is more: large numbers have no digit at 1e-6
SCALE_POINTS = 8  # the random points that show an equality's scale

# Scores from here up to infinity stand for violations.
INFEASIBLE = 2.0**700
LEAST_VIOLATION, MOST_VIOLATION = 2.0**-130, 2.0**160
BARRED = 2.0**991  # from here on, only the cheap part of the violation is known

Tolerances = list[list[float]]  # by constraint and value


class Ranking:
    """Feasible points by value, then the rest by violation (Deb 2000); failed ones score inf.

    `limits` are (lower, upper) for each constraint: one for all its values, or one for each.
    `guards` likewise mark the values with `keep_feasible`. Where one of those is broken, the costly
    constraints are left NaN, and such a point ranks after all whose violation is known in full.
    The methods take outputs as `Outcomes` holds them.
    """

    def __init__(
        self,
        sign: float,
        limits: Iterable[Sequence[ArrayLike]] = (),
        loss: Loss | None = None,
        guards: Iterable[ArrayLike] = (),
        titles: Sequence[str] = (),
    ) -> None:
        self.loss = loss  # in a fit
        self.sign = sign  # -1 to maximize
        self.limits = [np.array(pair, float) for pair in limits]
        self.titles = list(titles) or [""] * len(self.limits)  # of the constraints
        self._first = 1 + len(self.limits)  # where the constraints' values start
        self._accepted: dict[bytes, Floats] = {}
        self._guards = [np.array(mask, bool) for mask in guards]
        self._masks: dict[bytes, Any] = {}  # of those, by the constraints' sizes
        self.has_guards = any(mask.any() for mask in self._guards)
        self._has_equalities = any((lower == upper).any() for lower, upper in self.limits)
        self.tolerances: Tolerances | None = None

    @property
    def lacks_tolerances(self) -> bool:
        """Tell whether equalities still have to hold to the last digits, for want of a scale."""
        return self._has_equalities and self.tolerances is None

    def set_tolerances(self, tolerances: Tolerances | None) -> None:
        if tolerances != self.tolerances:
            self.tolerances, self._accepted = tolerances, {}

    @np.errstate(all="ignore")
    def learn_tolerances(self, outputs: Floats) -> None:
        """Give each equality a tolerance in its own units, by how far a sample of points misses it.

        Nothing is learnt from a sample in which some equality has no value.
        """
        tolerances = []
        misses = zip(*map(self.violations, outputs), strict=True)
        for (lower, upper), by_point in zip(self.limits, misses, strict=False):
            size = max(map(len, by_point))
            table = np.array([own for own in by_point if len(own) == size])
            is_equality = np.broadcast_to(lower == upper, size)
            if not np.isfinite(table[:, is_equality]).any(axis=0).all():
                return
            tolerances.append(list(map(_tolerance, table.T, np.broadcast_to(lower, size))))
        self.set_tolerances(tolerances or None)

    @property
    def has_vectors(self) -> bool:
        """Tell whether there is more to a point's outputs than its value."""
        return bool(self.limits or self.loss)

    def residuals(self, row: Floats) -> Floats:
        """There are none if the point has failed, or only its value is known."""
        return split(row[self._end(row) :])[0] if len(row) else row

    def ranked_part(self, row: Floats) -> Floats:
        """Return a point's outputs without its residuals and extras."""
        return row[: self._end(row)]

    @np.errstate(all="ignore")
    def scores(self, outputs: Floats) -> Floats:
        if not (self.limits and len(outputs)):
            return np.fmin(self.sign * outputs[:, 0], math.inf)
        scores, rows = np.empty(len(outputs)), np.arange(len(outputs))
        while len(rows):
            alike = self.alike(outputs[rows], outputs[rows[0]])
            table, limits = self.table(outputs[rows[alike]]), self.accepted(outputs[rows[0]])
            guards = self._guarded(outputs[rows[0]]) if self.has_guards else None
            scores[rows[alike]] = _scores(table[:, 0], table[:, 1:], limits, guards)
            rows = rows[~alike]
        return scores

    def failed(self) -> list[float]:
        """Return the outputs of a point that gave nothing."""
        return pack(math.nan, [[math.nan] * pair[0].size for pair in self.limits])

    def alike(self, outputs: Floats, example: Floats) -> Any:
        """Which rows have as many values from each constraint as the example."""
        return (outputs[:, 1 : self._first] == example[1 : self._first]).all(axis=1)

    def table(self, outputs: Floats) -> Floats:
        """Return the signed value and the constraints' values, for rows that are alike."""
        table = outputs[:, self._first - 1 : self._end(outputs[0])].copy()
        table[:, 0] = self.sign * outputs[:, 0]
        return table

    @np.errstate(all="ignore")
    def accepted(self, row: Floats) -> Floats:
        """Return the lower and the upper limits of a row's constraints, with equalities widened."""
        sizes = row[1 : self._first].tobytes()
        if sizes not in self._accepted:
            lower, upper = np.hstack([np.empty((2, 0)), *self._stated(row)])
            slack = RELATIVE_TOLERANCE * abs(lower)
            if self.tolerances:
                pairs = zip(self.tolerances, row[1 : self._first].astype(int), strict=True)
                own = [each if len(each) == n else [min(each, default=0)] * n for each, n in pairs]
                slack = np.maximum(slack, np.concatenate(own))
            band = np.nextafter([lower - slack, upper + slack], lower)  # rounded inwards
            self._accepted[sizes] = np.where(lower == upper, band, [lower, upper])
        return self._accepted[sizes]

    @np.errstate(all="ignore")
    def excess(self, row: Floats) -> Floats:
        """How far each value is from being accepted."""
        return excess(row[self._first : self._end(row)], self.accepted(row))

    def values(self, row: Floats) -> list[Floats]:
        """Return a point's constraint values, as one array for each constraint."""
        starts = row[1 : self._first - 1].cumsum().astype(int)
        return np.split(row[self._first : self._end(row)], starts) if self.limits else []

    @np.errstate(all="ignore")
    def violations(self, row: Floats) -> list[Floats]:
        """Return for each constraint how far its values lie outside the limits as given."""
        return list(map(excess, self.values(row), self._stated(row)))

    def is_barred(self, row: Floats) -> bool:
        """Tell whether `keep_feasible` forbids calling the objective at a point."""
        return self.has_guards and bool(self.excess(row)[self._guarded(row)].any())

    def guarded_limits(self, row: Floats) -> Floats:
        """Return the limits of the values with `keep_feasible`, and infinite ones for others."""
        return np.where(self._guarded(row), self.accepted(row), [[-math.inf], [math.inf]])

    def _guarded(self, row: Floats) -> Any:
        if (key := (sizes := row[1 : self._first]).tobytes()) not in self._masks:
            masks = map(np.broadcast_to, self._guards, sizes.astype(int))
            self._masks[key] = np.concatenate(list(masks))
        return self._masks[key]

    def _end(self, row: Floats) -> int:
        return self._first + int(sum(row[1 : self._first].tolist()))

    def _stated(self, row: Floats) -> list[Floats]:
        return [
            np.broadcast_to(pair.reshape(2, -1), (2, int(size)))
            for pair, size in zip(self.limits, row[1 : self._first], strict=True)
        ]


def pack(fun: float, values: Sequence[Sequence[float]]) -> list[float]:
    """Return the outputs of a point, from its value and each constraint's values."""
    outputs = [fun, *map(len, values)]
    for part in values:
        outputs += part
    return outputs


def excess(values: Floats, limits: Floats) -> Floats:
    """Return the distance to the limits: 0 between them, NaN for NaN."""
    nearest = np.minimum(np.maximum(values, limits[0]), limits[1])
    return np.where(values == nearest, 0.0, abs(values - nearest))


def _tolerance(misses: Floats, limit: float) -> float:
    """Return an equality's tolerance. The upper quartile looks past any starts that meet it."""
    sizes = np.sort(misses[(misses > 0) & (misses < math.inf)]).tolist() or [1.0]
    scale = min(sizes[3 * len(sizes) // 4], abs(float(limit)) or 1.0, 1.0)
    return max(EQUALITY_TOLERANCE * scale, RELATIVE_TOLERANCE * sizes[0])


def _scores(fun: Floats, values: Floats, limits: Floats, guards: Any) -> Floats:
    beyond, is_partial = excess(values, limits), np.isnan(values).any(axis=1)
    violation = np.hypot.reduce(np.fmax(beyond, 0.0), axis=1, initial=0.0)
    level = np.minimum(np.maximum(violation, LEAST_VIOLATION), MOST_VIOLATION)
    scores = np.where(violation == 0, feasible_score(fun), level * (INFEASIBLE / LEAST_VIOLATION))
    if is_partial.any():
        is_barred = False if guards is None else (beyond[:, guards] > 0).any(axis=1)
        scores = np.where(is_partial, np.where(is_barred, barred_score(level), math.inf), scores)
    return np.fmin(scores, math.inf)


def barred_score(violation: Any) -> Any:
    """Fit a violation into the few powers of two that are left above the other scores."""
    return BARRED * np.sqrt(np.sqrt(np.sqrt(np.sqrt(violation / LEAST_VIOLATION))))


def violation_of(scores: Floats) -> Floats:
    """Return the violations that the scores of infeasible points stand for."""
    barred = (np.maximum(scores, BARRED) / BARRED) ** 16
    return LEAST_VIOLATION * np.where(scores < BARRED, scores / INFEASIBLE, barred)


def feasible_score(fun: Any) -> Any:
    """Return a signed value, kept clear of the scores of violations."""
    return np.where(np.isfinite(fun), np.clip(fun, -INFEASIBLE / 2, INFEASIBLE / 2), fun)


def is_infeasible(score: Any) -> Any:
    return (score >= INFEASIBLE) & (score < math.inf)
