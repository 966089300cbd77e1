"""The linear model at a minimum, and what it says of the parameters' errors."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...engine.blas import one_thread
from ...engine.spec import Spec
from ...problem import Floats, Ints
from ...problem.variables import LOG
from ...support.stored import stored
from .intervals import Estimate, estimated, with_jitter
from .jacobian import Jacobian

LEAST_DOUBT = 1e-11  # of a column
TIE = 1e-9  # relative
NEAR = 1e-6  # to a bound or a constraint, in scales
OPEN_WIDTH = 1e4  # in scales
VOID = 1e-8  # of the mean square: a residual that stays below it has been switched off


class Analysis(NamedTuple):
    status: Any  # of each column
    axes: Floats  # the moves that the data determine, scaled to change the residuals by a length 1
    rows: Any  # marks the residuals that are observations
    gains: Floats  # by which the slopes' error has made each axis look better determined than it is


@stored("survey")
@dataclass
class Linearization:
    """In search units. The matrices have a column for each continuous variable."""

    point: Floats
    score: float
    outputs: Floats
    slopes: Floats  # of the residuals and then of the constraints' values
    doubts: Floats  # the error in each column of the residuals' slopes
    scale: Floats
    noise: float  # the length of the error in a vector of residuals
    signal: float = 3.0  # over the slopes' error: what a combination of parameters must show
    freed: Any = False  # marks the columns that lie on a bound only because outliers pull at them
    anchor: Jacobian | None = None  # where the data place the truth, if that is far from the point

    def __post_init__(self) -> None:
        self._estimate: Estimate | None = None

    def tolerance(self, spec: Spec) -> float:
        """Return the rise of the value that one standard error makes, or else the roughness."""
        count = len(spec.ranking.residuals(self.outputs))
        return self.score / max(count - len(self.scale), 1) + (10 * self.noise) ** 2

    def ties(self, score: float, other: float) -> bool:
        """Tell whether a score is above another by no more than rounding and roughness."""
        return score - other <= TIE * score + self.noise * (100 * self.noise + self.score**0.5)

    def rise(self, point: Floats, spec: Spec) -> float:
        """Return what the linear model expects of the value there; inf with other integers."""
        free, move = spec.continuous, spec.space.snapped(point[None])[0] - self.point
        if np.delete(move, free).any():
            return np.inf
        assert spec.ranking.loss
        weights = spec.ranking.loss.weights(spec.ranking.residuals(self.outputs))
        return float(weights @ (np.nan_to_num(self.slopes[: len(weights)]) @ move[free]) ** 2)

    def covers(self, point: Floats, score: float, spec: Spec) -> bool:
        """Tell whether its error bars hold there too. A far lower score shows it is no minimum."""
        tolerance = self.tolerance(spec)
        is_as_low = self.ties(self.score, score + tolerance)
        return is_as_low and self.rise(point, spec) <= 0.25 * tolerance

    def is_near(self, point: Floats, score: float, spec: Spec) -> bool:
        """Tell whether the model there differs from that here by no more than the data scatter.

        A loss that is too sharp for the data has countless minima so close, all with one estimate.
        """
        free, residuals = spec.continuous, spec.ranking.residuals(self.outputs)
        move = spec.space.snapped(point[None])[0] - self.point
        change = np.nan_to_num(self.slopes[: len(residuals)]) @ move[free]
        is_small = abs(change).sum() <= 2 * len(change) * np.median(abs(residuals))
        return bool(is_small and score > 0.8 * self.score and not np.delete(move, free).any())

    def without_effect(self, spec: Spec) -> Ints:
        """Return the columns whose slopes do not stand out of their error."""
        slopes = self.slopes[: len(spec.ranking.residuals(self.outputs))]
        return np.flatnonzero(np.hypot.reduce(slopes) <= self.signal * self.doubts)

    def idle(self, spec: Spec) -> Ints:
        """Return the variables that are undetermined, or held only by a bound."""
        return spec.continuous[np.isin(self._analysis(spec).status, ["undetermined", "at bound"])]

    def estimate(self, spec: Spec) -> Estimate | None:
        """Return where the data place the truth, as a move from the point, if they can tell."""
        status, axes, rows, gains = self._analysis(spec)
        return self._along_axes(spec, axes, rows).along(axes * gains) if "ok" in status else None

    def with_bounds_freed(self, spec: Spec) -> "Linearization":
        """Return it without the bounds that hold the fit, if the estimate is clear of them."""
        status = self._analysis(spec).status
        if "unknown" in status or "at bound" not in status:
            return self
        free, freed = spec.continuous, status == "at bound"
        if not (estimate := replace(self, freed=freed).estimate(spec)):
            return self
        inward = np.sign(np.mean(spec.space[:2], axis=0) - self.point)[free] * estimate.move
        return replace(self, freed=freed & (inward > 2 * np.sqrt(estimate.covariance.diagonal())))

    def error_bars(self, spec: Spec, point: Floats, jitter: Floats | None = None) -> dict[str, Any]:
        """Return the result's entries, in the user's units, for a point that it covers.

        `jitter` is the covariance of the slopes times the mean residuals, if the model is random.
        """
        space, free, residuals = spec.space, spec.continuous, spec.ranking.residuals(self.outputs)
        columns, size = space.column[free], len(space.user_lower)
        stretch = space.unit.copy()
        logged = space.columns(LOG)
        stretch[logged] *= space.decode(self.point[None])[0, space.column[logged]]
        jac = np.full((len(residuals), size), np.nan)
        jac[:, columns] = self.slopes[: len(residuals)] / stretch[free]

        own_status, axes, rows, gains = self._analysis(spec)
        own_status[self._along_ridges(spec, own_status)] = "undetermined"
        dof = int(rows.sum()) - axes.shape[1] - (spec.dim - len(free))
        covariance, loss = np.zeros((size, size)), spec.ranking.loss
        assert loss
        if "ok" in own_status:
            estimate, freedom = self._along_axes(spec, axes, rows), max(dof, 1)
            if jitter is not None:
                jitter = axes.T @ jitter @ axes
                estimate = with_jitter(estimate, jitter, self.noise**2, freedom, loss)
            move, spread = estimate.along(stretch[free, None] * axes * gains)
            move -= (stretch * (point - self.point))[free]
            own = Estimate(move, spread).about_point(np.inf if loss.is_absolute else freedom)
            covariance[np.ix_(columns, columns)] = own
            is_wide = np.sqrt(own.diagonal()) > stretch[free] * self._widest(spec)
            own_status[is_wide & (own_status == "ok")] = "undetermined"
        status = np.full(size, "fixed", object)
        status[space.column], status[columns] = "integer", own_status
        unusable = (status != "ok") & (status != "fixed")
        covariance[unusable] = covariance[:, unusable] = np.nan
        stderr = np.where(status == "undetermined", np.inf, np.sqrt(covariance.diagonal()))
        entries = {"jac": jac, "covariance": covariance, "stderr": stderr}
        return entries | {"dof": dof, "status": status.tolist()}

    def _along_axes(self, spec: Spec, axes: Floats, rows: Any) -> Estimate:
        """Return the estimate in the coordinates of the analysis. It is dear, so it is kept."""
        if not self._estimate:
            assert spec.ranking.loss
            residuals = spec.ranking.residuals(self.outputs)
            slopes = np.nan_to_num(self.slopes[: len(residuals)])
            if at := self.anchor:
                slopes = at.slopes
                residuals = at.residuals + slopes @ (self.point[spec.continuous] - at.x)
            with one_thread():
                design = slopes[rows] @ axes
                self._estimate = estimated(design, residuals[rows], spec.ranking.loss, self.noise)
        return self._estimate

    def _along_ridges(self, spec: Spec, status: Any) -> Any:
        """Return the columns that look determined only because a flat ridge ends on a bound."""
        found = np.zeros(len(status), bool)
        for column in np.flatnonzero(status == "at bound").tolist():
            is_loose = self._analysis(spec, released=column).status == "undetermined"
            if is_loose[column] and (status[is_loose] == "ok").any():
                found |= is_loose
        return found

    def _analysis(self, spec: Spec, released: int = -1) -> Analysis:
        """Find what the data determine, and whether the point is a minimum in that.

        Each column is divided by its error, so that a singular value is a signal-to-noise ratio.
        One on a bound that the user gave is held there, unless it is `released`.
        """
        loss = spec.ranking.loss
        assert loss
        residuals, free = spec.ranking.residuals(self.outputs), spec.continuous
        jacobian, x = self.slopes[: len(residuals)], self.point[free]
        room = abs(np.array(spec.space[:2])[:, free] - x)
        moves = (spec.open_sides[free].T | (room > NEAR * self.scale)).all(axis=0)
        moves |= (np.arange(len(x)) == released) | self.freed
        status = np.where(moves, "ok", "at bound").astype(object)
        if not np.isfinite(np.vstack([jacobian, self.doubts])[:, moves]).all():
            status[moves] = "unknown"
            return Analysis(status, np.eye(len(x))[:, moves], np.ones(len(residuals), bool), x[:0])
        units = np.maximum(self.doubts, LEAST_DOUBT * np.hypot.reduce(jacobian, axis=0))[moves]
        units[units == 0] = 1.0
        allowed = _null_space(self._active(spec)[:, moves] / units)
        reduced = jacobian[:, moves] / units @ allowed
        # Rows of zeros give a singular vector to every direction, where residuals are too few.
        padding = np.zeros((max(allowed.shape[1] - len(reduced), 0), allowed.shape[1]))
        left, sizes, right = np.linalg.svd(np.vstack([reduced, padding]), full_matrices=False)
        is_seen, spread = sizes > self.signal, np.zeros((len(x), len(sizes)))
        spread[moves] = allowed @ right.T / np.maximum(sizes, self.signal) / units[:, None]
        design, weights = left[: len(residuals), is_seen], loss.weights(residuals)

        squares, leverages = np.square(weights * residuals), np.square(design).sum(axis=1)
        rows = (abs(residuals) > (VOID * squares.mean()) ** 0.5) | (leverages > VOID / len(design))
        dof = int(rows.sum() - is_seen.sum())
        seen, unseen = (
            np.hypot.reduce(spread[:, own], 1, initial=0) for own in (is_seen, ~is_seen)
        )
        is_stranded = self._is_stranded((weights * residuals)[rows], spec)
        has_scatter = dof > 0 or loss.is_absolute
        is_minimum = np.any(self.freed) or self._is_minimum(design, residuals, weights, dof)
        if is_stranded or not (has_scatter and is_minimum):
            status[moves] = "unknown"
        scatter = 1.0 if loss.is_absolute else (squares.sum() / max(dof, 1)) ** 0.5
        is_wide = (status == "ok") & (scatter * seen > self._widest(spec))
        status[is_wide | (unseen > 0.1**0.5 * seen)] = "undetermined"
        return Analysis(status, spread[:, is_seen], rows, 1 / (1 - sizes[is_seen] ** -2))

    def _widest(self, spec: Spec) -> Floats:
        """Return the errors from which nothing is known: the box, or else many scales."""
        free = spec.continuous
        return np.where(spec.is_open[free], OPEN_WIDTH * self.scale, spec.space.width[free])

    def _is_stranded(self, residuals: Floats, spec: Spec) -> bool:
        """Tell whether the fit may have stopped only because a parameter is stuck or idle."""
        slopes = np.hypot.reduce(self.slopes[: len(spec.ranking.residuals(self.outputs))])
        dead, size = self.without_effect(spec), np.linalg.norm(residuals)
        least = np.delete(slopes * self.scale, dead).min(initial=np.inf)
        last_digit = (slopes * np.spacing(abs(self.point[spec.continuous]))).max(initial=0.0)
        if last_digit > max(2 * size / np.sqrt(len(residuals)), 1e-3 * least):
            return True
        is_blind = self.noise > max(0.3 * size, 1e-7 * least)  # so no pattern could show
        return bool(len(dead) and (is_blind or has_pattern(residuals)))

    def _is_minimum(self, design: Floats, residuals: Floats, weights: Floats, dof: int) -> bool:
        """Tell whether a Gauss-Newton step would gain nothing beside scatter and roughness."""
        design, residuals = np.sqrt(weights)[:, None] * design, np.sqrt(weights) * residuals
        gain = np.linalg.norm(design @ np.linalg.lstsq(design, residuals, rcond=None)[0])
        return bool(gain <= 0.5 * np.linalg.norm(residuals) / max(dof, 1) ** 0.5 + 10 * self.noise)

    def _active(self, spec: Spec) -> Floats:
        """Return the slopes of the constraints that the point lies on."""
        ranking = spec.ranking
        values = ranking.table(self.outputs[None])[0, 1:]
        slopes = np.nan_to_num(self.slopes[len(self.slopes) - len(values) :])
        limits = ranking.accepted(self.outputs)
        reach = np.maximum(NEAR * abs(slopes) @ self.scale, 1e-5 * (np.ptp(limits, axis=0) < 1e-5))
        return slopes[abs(limits - values).min(axis=0) <= reach]


def _null_space(rows: Floats) -> Floats:
    """Return a basis of the null space, by column."""
    if not rows.size:
        return np.eye(rows.shape[1])
    _, sizes, right = np.linalg.svd(rows / (np.linalg.norm(rows, axis=1)[:, None] + 1e-300))
    return right[np.sum(sizes > 1e-7) :].T


def has_pattern(residuals: Floats) -> bool:
    """Tell whether neighbouring residuals are so alike that the model plainly misses something."""
    least = max(0.5, 2 / max(len(residuals), 1) ** 0.5)
    return bool(residuals[1:] @ residuals[:-1] > least * (residuals @ residuals))
