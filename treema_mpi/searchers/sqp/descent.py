"""A descent under constraints: sequential quadratic programming on finite differences.

The Hessian is Powell's damped BFGS, and steps are judged by an exact penalty whose weights are the
multipliers (Han 1977; Powell 1978). Products are written as sums, because those of BLAS depend on
its threads.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from ...kernels.local.quadratic import solve_program
from ...problem import Floats
from ...problem.ranking import excess

Outcome = TypeVar("Outcome")
# Yields points by row, and is sent for each the objective's value and then the constraints'.
Steps = Generator[Floats, Floats, Outcome]

MARGIN = 1e-12  # steps aim this far inside the constraints, as a distance in the space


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
    shrink: float = 0.7  # the most that one step scales down a Hessian that proved too steep
    hopeless: float = 1e-3  # it ends once it expects this share of its gap to the incumbent


class Sqp:
    """`bounds` and `limits` each hold a lower and an upper row. The box's widths are near 1."""

    def __init__(
        self, x: Floats, bounds: Floats, limits: Floats, reach: float, tuning: SqpTuning
    ) -> None:
        self._tuning = tuning
        self.x = x
        self.y = np.empty(0)  # the values at x
        self.converged = False
        self.is_hopeful = False  # that it will move to the next point that it asks for
        self._bounds = bounds
        self._limits = limits
        self._reach = reach  # the length of the first step
        self._difference = tuning.fine_difference
        self._identity = np.eye(len(x))
        self._slopes = np.empty((0, len(x)))  # a row for each of y
        self._prices = self._weights = np.zeros(limits.shape[1])

    @property
    def feasible(self) -> bool:
        return math.isfinite(self.y[0]) and not excess(self.y[1:], self._limits).any()

    def run(self, incumbent: float) -> Steps[None]:
        """Descend to a local minimum, unless it is clear that this will not beat `incumbent`."""
        tuning, self.y = self._tuning, (yield self.x[None])[0]
        for _ in range(10):  # the objective may have no value outside the constraints
            if math.isfinite(self.y[0]) or not self._can_correct(self.y):
                break
            yield from self._measure(tuning.fine_difference)
            self.x, self.y = yield from self._corrected(self.x, self.y, overshoot=0.1)
        for difference in (
            tuning.fine_difference,
            tuning.middle_difference,
            tuning.coarse_difference,
        ):
            if not np.isfinite(self.y).all() or (yield from self._iterate(difference, incumbent)):
                break
        for attempt in range(5 * self.converged):  # rounding may have left x just outside
            if self.feasible or not np.isfinite(self.y).all():
                break
            self.x, self.y = yield from self._corrected(self.x, self.y, 0.1 * 3**attempt)

    def _iterate(self, difference: float, incumbent: float) -> Steps[bool]:
        """False if it got stuck, so that wider differences are worth a try."""
        yield from self._measure(difference)
        steepness = math.sqrt(_dot(self._slopes[0], self._slopes[0])) or 1.0
        self._hessian, slow = self._identity * (steepness / self._reach), 0
        for iteration in range(100 + 3 * len(self.x)):
            if (step := self._direction()) is None:
                return False
            prices = 1.5 * abs(self._prices)
            self._weights = np.maximum(prices, 0.5 * (self._weights + prices))
            merit, expected = self._merit(self.y), self._merit(self.y + _dot(self._slopes, step))
            gain, length = merit - expected, abs(step).max()
            self.converged = gain <= 1e-9 * abs(merit) or length < 1e-7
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
            yield from self._measure(difference)
            change = self._slopes - slopes
            self._learn(self.x - before, change[0] + _dot(change[1:].T, self._prices), iteration)
        return True

    def probes(self, x: Floats, side: float = 1.0) -> Floats:
        """The points whose values give the slopes at `x`."""
        lengths = np.maximum(self._difference * abs(x).clip(1e-2, 1.0), 16 * np.spacing(abs(x)))
        lengths[x + lengths > self._bounds[1]] *= -1
        return (x + side * lengths * self._identity).clip(*self._bounds)

    def _measure(self, difference: float) -> Steps[None]:
        """Forward differences; backward ones at a bound, or where a forward one has no value."""
        x, self._difference = self.x, difference
        slopes, missing = np.zeros((len(x), len(self.y))), np.arange(len(x))
        wanted = np.isfinite(self.y)
        for side in (1.0, -1.0):
            if len(missing):
                points = self.probes(x, side)[missing]
                rise = (yield points) - self.y
                slopes[missing] = rise / (points - x).sum(axis=1)[:, None]
                missing = missing[~np.isfinite(slopes[missing][:, wanted]).all(axis=1)]
        self._slopes = np.where(np.isfinite(slopes), slopes, 0.0).T.copy()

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
        """The best step within the linearized constraints, or part of the way to them."""
        (lower, upper), jacobian, values = self._limits, self._slopes[1:], y[1:]
        beyond = excess(values, self._limits)
        margin = MARGIN * abs(jacobian).sum(axis=1) + overshoot * beyond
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
        length = 1.0
        for attempt in range(2 if self.converged else 10):
            x = (self.x + length * step).clip(*self._bounds)
            self.is_hopeful = attempt == 0 and not self.converged
            y = (yield x[None])[0]
            goal, undefined = merit - 0.1 * length * gain, not math.isfinite(y[0])
            # A good step along a curved constraint leaves it (Maratos), so try its way back too.
            if not self._merit(y) < goal and (attempt == 0 or undefined):
                x, y = yield from self._corrected(x, y, overshoot=0.5 * undefined)
            if self._merit(y) < goal:
                self.x, self.y = x, y
                return True
            rise = self._merit(y) - merit + length * gain  # above the tangent
            length *= min(max(0.5 * length * gain / rise, 0.1), 0.5) if rise < math.inf else 0.3
        return False

    def _corrected(self, x: Floats, y: Floats, overshoot: float) -> Steps[tuple[Floats, Floats]]:
        """A Newton step to the nearest point that meets the constraints."""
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
