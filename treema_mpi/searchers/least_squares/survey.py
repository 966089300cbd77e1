"""A careful look at a minimum, and what it says of the parameters' errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.spec import Spec
from ...problem import Floats, Ints
from ...problem.variables import LOG
from ...stored import stored
from ..sqp.batched import continuous

SIGNAL = 3.0  # over the Jacobian's error: the least that a combination of parameters must show
LEAST_DOUBT = 1e-11  # of a column
TIE = 1e-9  # relative
NEAR = 1e-6  # to a bound or a constraint, in scales


@stored("survey")
@dataclass
class Survey:
    """In search units. The matrices have a column for each continuous variable."""

    point: Floats
    score: float
    outputs: Floats
    slopes: Floats  # of the residuals and then of the constraints' values
    doubts: Floats  # the error in each column of the residuals' slopes
    scale: Floats
    noise: float  # the length of the error in a vector of residuals

    def tolerance(self, spec: Spec) -> float:
        """The rise of the value that one standard error makes, or else the roughness."""
        count = len(spec.ranking.residuals(self.outputs))
        return self.score / max(count - len(self.scale), 1) + (10 * self.noise) ** 2

    def ties(self, score: float, other: float) -> bool:
        """Whether a score is above another by no more than rounding and roughness."""
        return score - other <= TIE * score + self.noise * (100 * self.noise + self.score**0.5)

    def rise(self, point: Floats, spec: Spec) -> float:
        """What the linear model expects of the value there; inf with other integers."""
        free, move = continuous(spec), spec.space.snapped(point[None])[0] - self.point
        if np.delete(move, free).any():
            return np.inf
        assert spec.ranking.loss
        weights = spec.ranking.loss.weights(spec.ranking.residuals(self.outputs))
        return float(weights @ (np.nan_to_num(self.slopes[: len(weights)]) @ move[free]) ** 2)

    def covers(self, point: Floats, spec: Spec) -> bool:
        """Whether its error bars hold there too."""
        return self.rise(point, spec) <= 0.25 * self.tolerance(spec)

    def idle(self, spec: Spec) -> Ints:
        """The variables that are undetermined, or held only by a bound."""
        return continuous(spec)[np.isin(self._analysis(spec)[0], ["undetermined", "at bound"])]

    def error_bars(self, spec: Spec) -> dict[str, Any]:
        """The result's entries, in the user's units."""
        space, free, residuals = spec.space, continuous(spec), spec.ranking.residuals(self.outputs)
        columns, size = space.column[free], len(space.user_lower)
        stretch = space.unit.copy()
        logged = space.columns(LOG)
        stretch[logged] *= space.decode(self.point[None])[0, space.column[logged]]
        jac = np.full((len(residuals), size), np.nan)
        jac[:, columns] = self.slopes[: len(residuals)] / stretch[free]

        own_status, own_covariance, rank = self._analysis(spec)
        own_status[self._along_ridges(spec, own_status)] = "undetermined"
        status = np.full(size, "fixed", object)
        status[space.column], status[columns] = "integer", own_status
        covariance = np.zeros((size, size))
        covariance[np.ix_(columns, columns)] = own_covariance * np.outer(*[stretch[free]] * 2)
        unusable = (status != "ok") & (status != "fixed")
        covariance[unusable] = covariance[:, unusable] = np.nan
        stderr = np.where(status == "undetermined", np.inf, np.sqrt(covariance.diagonal()))
        dof = len(residuals) - rank - int(np.sum(status == "integer"))
        entries = {"jac": jac, "covariance": covariance, "stderr": stderr}
        return entries | {"dof": dof, "status": status.tolist()}

    def _along_ridges(self, spec: Spec, status: Any) -> Any:
        """The columns that look determined only because a flat ridge ends on a bound."""
        found = np.zeros(len(status), bool)
        for column in np.flatnonzero(status == "at bound").tolist():
            is_loose = self._analysis(spec, released=column)[0] == "undetermined"
            if is_loose[column] and (status[is_loose] == "ok").any():
                found |= is_loose
        return found

    def _analysis(self, spec: Spec, released: int = -1) -> tuple[Any, Floats, int]:
        """Each column's status, the covariance, and the number of directions that are determined.

        Each column is divided by its error, so that a singular value is a signal-to-noise ratio.
        One on a bound is held there, unless it is `released`.
        """
        loss = spec.ranking.loss
        assert loss
        residuals, free = spec.ranking.residuals(self.outputs), continuous(spec)
        jacobian, x = self.slopes[: len(residuals)], self.point[free]
        lower, upper = spec.space.lower[free], spec.space.upper[free]
        moves = np.minimum(x - lower, upper - x) > NEAR * self.scale
        moves |= np.arange(len(x)) == released
        status, covariance = (
            np.where(moves, "ok", "at bound").astype(object),
            np.zeros([len(x)] * 2),
        )
        if not np.isfinite(np.vstack([jacobian, self.doubts])[:, moves]).all():
            return np.where(moves, "unknown", status), covariance, int(moves.sum())
        units = np.maximum(self.doubts, LEAST_DOUBT * np.hypot.reduce(jacobian, axis=0))[moves]
        units[units == 0] = 1.0
        axes = _null_space(self._active(spec)[:, moves] / units)
        reduced = jacobian[:, moves] / units @ axes
        # Rows of zeros give a singular vector to every direction, where residuals are too few.
        padding = np.zeros((max(axes.shape[1] - len(reduced), 0), axes.shape[1]))
        left, sizes, right = np.linalg.svd(np.vstack([reduced, padding]), full_matrices=False)
        is_seen = sizes > SIGNAL
        spread = axes @ right.T / np.maximum(sizes, SIGNAL) / units[:, None]
        seen, unseen = spread[:, is_seen], spread[:, ~is_seen]
        variance = loss.variance(residuals, rank := int(is_seen.sum()))
        covariance[np.ix_(moves, moves)] = variance * seen @ seen.T

        pull = (loss.weights(residuals) * residuals) @ left[: len(residuals), is_seen]
        if not (np.isfinite(variance) and pull @ pull <= self.tolerance(spec)):
            status[moves] = "unknown"
        is_loose = np.square(unseen).sum(axis=1) > 0.1 * np.square(seen).sum(axis=1)
        is_wide = (status == "ok") & (covariance.diagonal() > (upper - lower) ** 2)
        status[np.flatnonzero(moves)[is_loose]] = status[is_wide] = "undetermined"
        return status, covariance, rank

    def _active(self, spec: Spec) -> Floats:
        """The slopes of the constraints that the point lies on."""
        ranking = spec.ranking
        values = ranking.table(self.outputs[None])[0, 1:]
        slopes = np.nan_to_num(self.slopes[len(self.slopes) - len(values) :])
        limits = ranking.accepted(self.outputs)
        reach = np.maximum(NEAR * abs(slopes) @ self.scale, 1e-5 * (np.ptp(limits, axis=0) < 1e-5))
        return slopes[abs(limits - values).min(axis=0) <= reach]


def _null_space(rows: Floats) -> Floats:
    """By column."""
    if not rows.size:
        return np.eye(rows.shape[1])
    _, sizes, right = np.linalg.svd(rows / (np.linalg.norm(rows, axis=1)[:, None] + 1e-300))
    return right[np.sum(sizes > 1e-7) :].T
