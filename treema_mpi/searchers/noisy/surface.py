"""The last digits under noise, by a quadratic regression over thousands of points.

This is the response surface method (Box and Wilson 1951). CMA-ES draws its points ever closer,
until noise hides all that they could show. Here they keep a distance at which the function rises
above the noise, and their cloud takes the shape of the quadratic's bowl.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...engine.context import Context
from ...engine.searcher import Proposal
from ...engine.spec import Spec
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...problem.ranking import INFEASIBLE
from ...problem.space import Space
from ...support.stored import stored
from ..descent.newton import newton_step
from ..surrogate.model import design, terms, unpacked

MAX_VARIABLES = 30  # a fit takes time in their fourth power
MAX_CELLS = 5_000_000  # points times coefficients
TWINS = 12  # one point in so many repeats the one before, which measures the noise
MOST_UNUSABLE = 0.25  # of a round's points: with more, a limit is too near for this method
WIDEST = 0.25  # of a deviation, in scales


@dataclass(frozen=True)
class SurfaceTuning:
    """Tuned on BBOB's instances 1 to 20. Lengths are in the cloud's deviations."""

    key: ClassVar = "surface"

    round: float = 3.0  # points per coefficient, at least
    rounds: float = 3.0  # that the budget must hold
    rise: float = 4.0  # of the function at a usual point, over the noise
    misfit: float = 1.2  # the residuals over the noise, beyond which the cloud shrinks
    step: float = 1.5  # the longest
    growth: float = 1.3  # of an axis in one round, at most
    far: float = 2.0  # a point's weight halves at so many times the usual squared distance
    doubt: float = 1.0  # standard errors, below which a curvature is not believed
    robust: float = 0.8  # the share of the residuals that keep their whole weight

    def size(self, dim: int) -> int:
        return max(int(self.round * terms(dim)[-1]), 4 * TWINS)


@stored("surface")
@dataclass
class Surface:
    mean: Floats
    frame: Floats  # its columns are the cloud's axes
    points: Floats
    values: Floats  # NaN where a point has failed or broken a constraint
    fitted: int = 0  # rows at the last fit
    sent: int = 0
    has_ended: bool = False
    is_limited: bool = False  # too many points fail or break a constraint

    @property
    def is_stalled(self) -> bool:
        return self.is_limited

    @staticmethod
    def suits(spec: Spec, left: int) -> bool:
        tuning = spec.tuning(SurfaceTuning)
        is_smooth = len(spec.continuous) == spec.dim <= MAX_VARIABLES and not spec.ranking.loss
        return is_smooth and left >= tuning.rounds * tuning.size(spec.dim)

    def centre(self, space: Space) -> Floats:
        return self.mean

    def axes(self, context: Context) -> Floats:
        return self.frame

    def usable(self, context: Context) -> Floats:
        """Return a point near the centre that has not failed."""
        rows = np.flatnonzero(~np.isnan(self.values))
        return self.points[rows[-1]] if len(rows) else self.mean

    def ask(self, context: Context, count: int) -> Proposal:
        """Return points in a shell around the centre, for those near it would show little."""
        spec, random = context.spec, context.generator()
        news = len(self.values) - self.fitted
        if news >= max(spec.tuning(SurfaceTuning).size(spec.dim), len(self.values) / 20):
            self._learn(context)
        z = random.normal(size=(count, spec.dim))
        z *= random.uniform(0.6, 1.15, (count, 1)) / np.sqrt((z**2).mean(axis=1, keepdims=True))
        points = spec.space.snapped(self.mean + z @ self.frame.T)
        if len(self.points):
            points[(self.sent + np.arange(count)) % TWINS == 0] = self.points[-1]
        self.sent += count
        return Proposal(points, [None] * count)

    def tell(self, found: Evaluations, notes: Sequence[Any], best: float) -> None:
        self.points = np.concatenate([self.points, found.points])
        values = np.where(abs(found.scores) < INFEASIBLE, found.scores, math.nan)
        self.values = np.concatenate([self.values, values])

    def _learn(self, context: Context) -> None:
        """Step towards the quadratic's minimum, and shape the cloud to its curvature."""
        spec, tuning, fresh = context.spec, context.spec.tuning(SurfaceTuning), self.fitted
        noise, self.fitted = self._noise(tuning), len(self.values)
        self.is_limited = bool(np.isnan(self.values[fresh:]).mean() > MOST_UNUSABLE)
        self.has_ended = not (self.is_limited or noise > 0)
        if self.is_limited or self.has_ended:
            return
        inverse = np.linalg.inv(self.frame)
        z = (self.points - self.mean) @ inverse.T
        squares = (z**2).sum(axis=1)
        squares /= tuning.far * np.median(squares[fresh:]) + 1e-300
        weights = ~np.isnan(self.values) / (1 + squares**4)
        values = np.nan_to_num(self.values - np.nanmedian(self.values[fresh:])) / noise
        gradient, hessian, scatter, weight = _regression(z, values, weights, fresh, tuning.robust)
        curvatures, axes = np.linalg.eigh(hessian)
        doubt = tuning.doubt * scatter * math.sqrt(spec.dim / weight)
        curvatures = np.hypot(np.maximum(curvatures, 0), doubt)

        turned = axes.T @ inverse
        low, high = np.array(spec.space[:2]) - self.mean
        step = newton_step(gradient @ inverse, turned.T * curvatures @ turned, low, high, math.inf)
        step *= min(tuning.step / np.linalg.norm(inverse @ step), 1)
        self.mean = spec.space.snapped((self.mean + step)[None])[0]

        factors = ((2 * tuning.rise / spec.dim / curvatures) ** 0.25).clip(0.8, tuning.growth)
        if scatter > tuning.misfit:
            factors *= 0.9 / np.exp(np.log(factors).mean())
        frame = self.frame @ axes
        room = WIDEST / np.linalg.norm(frame / context.scale[:, None], axis=0)
        self.frame = frame * np.minimum(factors, room)
        self.has_ended = not np.linalg.cond(self.frame) < 1e12
        kept = slice(-(MAX_CELLS // terms(spec.dim)[-1]), None)
        self.points, self.values = self.points[kept], self.values[kept]
        self.fitted = len(self.values)

    def _noise(self, tuning: SurfaceTuning) -> float:
        """Return the noise's standard deviation, by the latest pairs of equal points."""
        start = min(self.fitted, len(self.values) - 50 * TWINS)
        points, values = self.points[max(start, 0) :], self.values[max(start, 0) :]
        order = np.lexsort(points.T)
        is_twin = (points[order[1:]] == points[order[:-1]]).all(axis=1)
        return _deviation(np.diff(values[order])[is_twin], tuning.robust) / math.sqrt(2)


def _deviation(errors: Floats, share: float) -> float:
    """Return the root mean square of errors that are cut off at one of their quantiles.

    For normal errors and the usual share, the divisor makes it their standard deviation.
    """
    sizes = abs(errors[~np.isnan(errors)])
    if not len(sizes):
        return math.nan
    return float(np.sqrt(np.mean(np.minimum(sizes, np.quantile(sizes, share)) ** 2))) / 0.82


def _regression(
    z: Floats, values: Floats, weights: Floats, fresh: int, share: float
) -> tuple[Floats, Floats, float, float]:
    """Fit a quadratic under Huber's loss.

    Return its gradient and Hessian, the scatter of the rows from `fresh` on, and the whole weight.
    """
    dim, rows = z.shape[1], np.flatnonzero(weights > 1e-3)
    table = design(z[rows], dim, terms(dim)[-1], rows[:0])
    own = near = weights[rows]
    for _ in range(3):
        gram = (table.T * own) @ table + 1e-9 * np.eye(table.shape[1])
        coefficients: Any = np.linalg.solve(gram, (own * values[rows]) @ table)
        residuals = values[rows] - table @ coefficients
        latest = abs(residuals[rows >= fresh])
        own = near * np.minimum(np.quantile(latest, share) / (abs(residuals) + 1e-300), 1)
    model = unpacked(coefficients, 0.0, dim, np.zeros(0))
    return model.gradient, model.hessian, _deviation(latest, share), float(own.sum())
