"""A descent under constraints: sequential quadratic programming on finite differences.

The Hessian is Powell's damped BFGS, and steps are judged by an exact penalty whose weights are the
multipliers (Han 1977; Powell 1978). Products are written as sums, because those of BLAS depend on
its threads.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ....engine.spec import Spec
from ....kernels.local.quadratic import solve_program
from ....problem import Floats
from ....problem.ranking import excess
from ..axes import FixedDifferences
from ..differences import Differences, Steps
from ..quasi_newton.bfgs import BfgsTuning

MARGIN = 1e-12  # steps aim this far inside the constraints, as a distance in the space
ATTEMPTS = 3


@dataclass(frozen=True)
class SqpTuning:
    """Tuned on CEC 2006 and bbob-mixint with seeds 1 to 100. Lengths are in widths."""

    key: ClassVar = "sqp"

    # Shares of all evaluations.
    polish_share: float = 0.1  # for descents from a new best point
    share_behind: float = 0.15  # for the others
    share_ahead: float = 0.5  # while descents hold the best point
    full_share: int = 50_000  # evaluations, beyond which `adaptive` lowers those two
    epoch: int = 5000  # no descent starts after so many, or a checkpoint would have to wait
    tries_per_integer: int = 15  # with no constraints, descents then wait for another best point
    # First steps.
    far_reach: float = 0.2  # from a random point
    near_reach: float = 0.05  # from the best point, or from other integers
    settling_reach: float = 0.01  # from where CMA-ES has ended
    longest_hop: float = 0.3
    hop_range: float = 0.03  # the shortest hop, as a share of the longest
    # One descent. The next difference is tried when noise or rounding has spoilt the slopes.
    fine_difference: float = 1e-7
    middle_difference: float = 1e-5
    coarse_difference: float = 1e-3
    noise_margin: float = 2.0  # by which steps aim inside a rough constraint
    shrink: float = 0.7  # the most that one step scales down a Hessian that proved too steep
    hopeless: float = 1e-3  # it ends once it expects this share of its gap to the incumbent


class Sqp:
    """`bounds` and `limits` each hold a lower and an upper row. The box's widths are near 1."""

    def __init__(
        self,
        x: Floats,
        bounds: Floats,
        limits: Floats,
        reach: float,
        differences: Differences | FixedDifferences,
        tuning: SqpTuning,
    ) -> None:
        self._tuning, self._differences = tuning, differences
        self.x = x
        self.y = np.empty(0)  # the values at x
        self.converged = False
        self._speculates = False  # a full step brings the probes for its slopes along
        self._bounds = bounds
        self._limits = limits
        self._reach = reach  # the length of the first step
        self._identity = np.eye(len(x))
        self._slopes = np.empty((0, len(x)))  # a row for each of y
        self._prices = self._weights = np.zeros(limits.shape[1])

    @classmethod
    def measuring(
        cls, x: Floats, bounds: Floats, example: Floats, reach: float, spec: Spec, width: int = 1
    ) -> Self:
        """Return a descent for expensive evaluations, whose differences follow the roughness.

        The `example` is a record that shows the constraints' sizes.
        """
        tuning, limits = spec.tuning(BfgsTuning), spec.ranking.accepted(example)
        guards = spec.ranking.guarded_limits(example) if spec.ranking.has_guards else None
        differences = Differences(bounds, 1 + limits.shape[1], tuning, guards)
        sqp = cls(x, bounds, limits, reach, differences, spec.tuning(SqpTuning))
        sqp._speculates = tuning.speculates(len(x), width)
        return sqp

    @property
    def feasible(self) -> bool:
        return math.isfinite(self.y[0]) and not excess(self.y[1:], self._limits).any()

    def run(self, incumbent: float) -> Steps[None]:
        """Descend to a local minimum, unless it is clear that this will not beat `incumbent`."""
        self.y = (yield self.x[None])[0]
        for _ in range(10):  # the objective may have no value outside the constraints
            if math.isfinite(self.y[0]) or not self._can_correct(self.y):
                break
            self._slopes = yield from self._differences.first_slopes(self.x, self.y, self._reach)
            self.x, self.y = yield from self._corrected(self.x, self.y, overshoot=0.1)
        for _ in range(ATTEMPTS):
            if not np.isfinite(self.y).all() or (yield from self._iterate(incumbent)):
                break
            if isinstance(self._differences, FixedDifferences):
                self._differences.stalled()
            else:  # at a free minimum the multipliers give a violation no weight
                self.x, self.y = yield from self._corrected(self.x, self.y, overshoot=0.0)
        for attempt in range(5 * self.converged):  # rounding may have left x just outside
            if self.feasible or not np.isfinite(self.y).all():
                break
            self.x, self.y = yield from self._corrected(self.x, self.y, 0.1 * 3**attempt)

    def _iterate(self, incumbent: float) -> Steps[bool]:
        """Return False if it got stuck, so that other differences are worth a try."""
        self._slopes = yield from self._differences.first_slopes(self.x, self.y, self._reach)
        steepness = math.sqrt(_dot(self._slopes[0], self._slopes[0])) or 1.0
        self._hessian, slow = self._identity * (steepness / self._reach), 0
        for iteration in range(100 + 3 * len(self.x)):
            if (step := self._direction()) is None:
                return False
            prices = 1.5 * abs(self._prices)
            self._weights = np.maximum(prices, 0.5 * (self._weights + prices))
            merit, expected = self._merit(self.y), self._merit(self.y + _dot(self._slopes, step))
            gain, length = merit - expected, abs(step).max()
            self.converged = (
                gain <= max(1e-9 * abs(merit), self._noise(self._weights)) or length < 1e-7
            )
            slow = (
                slow + 1
                if gain < self._tuning.hopeless * (expected - incumbent) and length < 0.01
                else 0
            )
            if slow >= 2 and iteration > 1:
                self.converged = False
                return True
            if gain <= 1e-14 * abs(merit) or length < 1e-14:
                return iteration > 0 or bool(self._slopes.any(axis=1).all())
            before, slopes = self.x, self._slopes
            if not (yield from self._search_line(step, merit, gain)):
                return self.converged
            change = self._slopes - slopes
            self._learn(self.x - before, change[0] + _dot(change[1:].T, self._prices), iteration)
        return True

    def _noise(self, weights: Floats) -> float:
        """Return the error of the objective plus the weighted constraints."""
        noise = self._differences.noise(self.y)
        return float(noise[0] + _dot(abs(weights), noise[1:]))

    def _probes(self, x: Floats) -> Floats:
        return self._differences.probes(x, x - self.x, self._hessian, self._noise(self._prices))

    def _direction(self) -> Floats | None:
        floor = 1e-6 * math.sqrt(_dot(self._slopes[0], self._slopes[0]))  # keeps the program sound
        found = self._solve(self._hessian + floor * self._identity, self._slopes[0], self.x, self.y)
        if found is None:
            return None
        step, self._prices = found
        return step

    def _solve(
        self, hessian: Floats, gradient: Floats, x: Floats, y: Floats, overshoot: float = 0.0
    ) -> tuple[Floats, Floats] | None:
        """Return the best step within the linearized constraints, or part of the way to them."""
        (lower, upper), jacobian, values = self._limits, self._slopes[1:], y[1:]
        beyond = excess(values, self._limits)
        margin = MARGIN * abs(jacobian).sum(axis=1) + overshoot * beyond
        margin += self._tuning.noise_margin * self._differences.noise(y)[1:]
        margin = np.minimum(margin, 0.25 * (upper - lower))
        room = np.array([lower + margin, upper - margin]) - values
        rows = np.vstack([jacobian, self._identity])
        step, prices = np.empty(len(x)), np.empty(len(rows))
        for share in (1.0, 1.0, 0.5, 0.1, 0.01):
            eased = np.array(
                [np.minimum(room[0], share * room[0]), np.maximum(room[1], share * room[1])]
            )
            limits = np.hstack([eased, self._bounds - x])
            if solve_program(hessian.copy(), gradient, rows.copy(), limits, step, prices):
                return (step, prices[: len(values)]) if np.isfinite(step).all() else None
            room = self._limits - values  # some constraints leave no room for a margin
        return None

    def _search_line(self, step: Floats, merit: float, gain: float) -> Steps[bool]:
        """Move along a step and measure the slopes there. Return False if no length gains."""
        length = 1.0
        for attempt in range(2 if self.converged else 10):
            x = (self.x + length * step).clip(*self._bounds)
            points = x[None]
            if self._speculates and attempt == 0 and not self.converged:
                points = np.vstack([x, self._probes(x)])
            y = (table := (yield points))[0]
            goal, undefined = merit - 0.1 * length * gain, not math.isfinite(y[0])
            # A good step along a curved constraint leaves it (Maratos), so try its way back too.
            if not self._merit(y) < goal and (attempt == 0 or undefined):
                x, y = yield from self._corrected(x, y, overshoot=0.5 * undefined)
            if self._merit(y) < goal:
                if len(points) == 1 or (x != points[0]).any():
                    points = np.vstack([x, self._probes(x)])
                    table = np.vstack([y, (yield points[1:])])
                self.x, self.y = x, y
                self._slopes = yield from self._differences.slopes(points, table, self._slopes)
                return True
            rise = self._merit(y) - merit + length * gain  # above the tangent
            length *= min(max(0.5 * length * gain / rise, 0.1), 0.5) if rise < math.inf else 0.3
        return False

    def _corrected(self, x: Floats, y: Floats, overshoot: float) -> Steps[tuple[Floats, Floats]]:
        """Return a Newton step to the nearest point that meets the constraints."""
        if not (self._can_correct(y) and excess(y[1:], self._limits).any()):
            return x, y
        # keep_feasible leaves the costly constraints unknown, so the slopes stand in for them.
        guess = self.y + _dot(self._slopes, x - self.x)
        guess[1:] = np.where(np.isnan(guess[1:]), np.clip(0.0, *self._limits), guess[1:])
        whole = np.where(np.isnan(y), guess, y)
        if (found := self._solve(self._identity, np.zeros(len(x)), x, whole, overshoot)) is None:
            return x, y
        x = (x + found[0]).clip(*self._bounds)
        return x, (yield x[None])[0]

    def _can_correct(self, y: Floats) -> bool:
        """Tell whether all constraints have values, or one that has a value is broken."""
        is_broken = (excess(y[1:], self._limits) > 0).any() and not np.isinf(y[1:]).any()
        return bool(is_broken or np.isfinite(y[1:]).all())

    def _merit(self, y: Floats) -> float:
        merit = y[0] + _dot(self._weights, excess(y[1:], self._limits))
        return merit if np.isfinite(y).all() else math.inf

    def _learn(self, moved: Floats, turned: Floats, iteration: int) -> None:
        """`turned` is the change in the Lagrangian's gradient."""
        pushed = _dot(self._hessian, moved)
        assumed, seen = _dot(moved, pushed), _dot(moved, turned)
        if not (assumed > 0 and math.isfinite(seen)):
            return
        if seen > 0 and (iteration == 0 or seen < assumed):
            scale = seen / assumed if iteration == 0 else max(seen / assumed, self._tuning.shrink)
            self._hessian, pushed, assumed = scale * self._hessian, scale * pushed, scale * assumed
        if seen < 0.2 * assumed:
            share = 0.8 * assumed / (assumed - seen)
            turned, seen = share * turned + (1 - share) * pushed, 0.2 * assumed
        self._hessian += np.outer(turned, turned / seen) - np.outer(pushed, pushed / assumed)


def _dot(rows: Floats, vector: Floats) -> Any:
    return (rows * vector).sum(axis=-1)
