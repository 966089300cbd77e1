"""Noticing that an objective is random although the call did not say so.

The lowest value of a random objective is mostly luck. So the best point is evaluated a second time,
within the budget, unless the values show by themselves that they hold no noise. If it then gives
other outputs, the answer becomes the mean of some repeats.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ..problem import Floats
from ..problem.outcomes import trimmed
from ..problem.ranking import BARRED, INFEASIBLE
from ..problem.tally import Tally
from ..support.stored import stored
from .budget import Incumbent
from .context import Context
from .known import Known
from .spec import Spec
from .tasks import Report, Work

# Shares of a value. Less scatter is rounding, and in a fit it is too little to move the error bars.
LEAST_NOISE, LEAST_NOISE_OF_A_FIT = 1e-6, 1e-3
ROUNDING = 1e-12  # of the first values, for those that have since come close to 0
CLOSE = 1e-5  # three lowest values that lie within this share of each other are no random draws
LEAST_STALL = 100  # evaluations without a gain, from which the search may be held up by luck
MOST_TRIES = 3  # a repeat that fails tells nothing
LONGEST_EARLY_EPOCH = 1000  # evaluations; in a longer cycle, earlier epochs foretell the last
LUCK = 6.0  # standard deviations


@stored("noise-check")
@dataclass
class NoiseCheck:
    is_noisy: bool | None = None  # None until a repeat has told
    first: Floats = field(default_factory=lambda: np.empty(0))  # the first usable outputs
    lowest: list[float] = field(default_factory=list)  # the three lowest distinct feasible scores
    span: float = math.inf  # the least that those have ever spanned
    gained: int = 0  # the evaluations spent when the best point last changed
    expected: Floats = field(default_factory=lambda: np.empty(0))  # of the repeated point
    tallies: list[Tally] = field(default_factory=list)
    sent: int = 0  # repeats of the last tally
    closed: int = 0  # the last cycle whose closing repeats have begun

    def observe(self, report: Report, best: Incumbent, spent: int) -> None:
        """Take note of a report before it is counted."""
        if self.is_noisy is not None or not -math.inf < report.best < BARRED:
            return
        if report.best < best.score:
            self.gained = spent + report.paid
        if not len(self.first):
            self.first = report.best_outputs if len(report.best_outputs) else np.r_[report.best]
        if report.best < (self.lowest[2] if len(self.lowest) == 3 else INFEASIBLE):
            is_sample = isinstance(report.result, np.ndarray) and report.result.ndim == 1
            scores = report.result[: report.spent].tolist() if is_sample else [report.best]
            self.lowest = sorted({*self.lowest, *(s for s in scores if s < INFEASIBLE)})[:3]
            if len(self.lowest) == 3:
                self.span = min(self.span, self.lowest[2] - self.lowest[0])

    def reserve(self, context: Context, is_one_batch: bool) -> int:
        """Return the evaluations that the next epoch must leave for the repeats."""
        count, budget = _repeats(context), context.budget
        may_take_all = not is_one_batch and budget.cycle.length <= LONGEST_EARLY_EPOCH
        is_unchecked = may_take_all and self.is_noisy is None and not self._is_smooth(context)
        needed = max(len(context.spec.x0) - budget.spent, 1)
        return count if (self.is_noisy or is_unchecked) and budget.left - count >= needed else 0

    def fits_into_batch(self, context: Context) -> bool:
        """Tell whether the first repeat can wait for the next batch, and so needs no round."""
        width = context.spec.settings.width
        has_time = context.is_expensive and context.budget.left >= width + _repeats(context)
        return self.is_noisy is None and width > 1 and has_time

    def within(self, batch: Work[None], context: Context, known: Known) -> Work[None]:
        """Give the first repeat a place in the batch, if it is due."""
        tally = self.take(context, known, context.spec.settings.width, False, 0)
        context.repeat = tally.point if tally else None
        yield from batch
        if tally and context.repeated is not None:
            self.add(tally, context.repeated, context)
        elif tally:  # the batch had no new point
            self.sent = 0

    def step(self, context: Context, known: Known, cost: int, is_over: bool) -> Work[None]:
        """Make the repeats that are due after an epoch which took `cost` evaluations."""
        while True:
            due: list[Tally] = []
            while tally := self.take(context, known, cost, is_over, len(due)):
                due.append(tally)
            if not due:
                return
            outputs = (yield from context.evaluate(np.array([t.point for t in due]))).records
            for tally, row in zip(due, outputs, strict=False):
                self.add(tally, trimmed(row), context)
            self.sent -= len(due) - len(outputs)

    def take(
        self, context: Context, known: Known, cost: int, is_over: bool, under_way: int
    ) -> Tally | None:
        """Return the tally of the point to evaluate again, if a repeat is due."""
        best, budget = context.best, context.budget
        left, count = budget.left - under_way, _repeats(context)
        if self.is_noisy is False or left <= 0 or not -math.inf < best.score < BARRED:
            return None
        if self.is_noisy is None:
            is_last = is_over or left <= count + 2 * cost
            is_stalled = budget.spent - self.gained >= max(LEAST_STALL, self.gained)
            is_waiting = self.sent and not self.tallies[-1].failures
            if left < 3 or is_waiting or not (is_last or is_stalled) or self._is_smooth(context):
                return None
            return self._begin(context, known)
        is_closing = left <= count or is_over
        has_moved = not np.array_equal(best.point, self.tallies[-1].point)
        if self.sent >= count and is_closing and self.closed < budget.cycle.number:
            self.closed = budget.cycle.number
            if has_moved and left > 1 and (tally := self._begin(context, known)):
                return tally
        if self.sent >= count and left > count:
            return None
        self.sent += 1
        return self.tallies[-1]

    def _begin(self, context: Context, known: Known) -> Tally | None:
        """Start to repeat the best point, unless its value was given and not computed."""
        best, spec = context.best, context.spec
        if known.row_of(spec.space.decode(best.point[None])[0]) is not None:
            return None
        self.expected = best.outputs if len(best.outputs) else np.r_[spec.sign * best.score]
        self.tallies, self.sent = [*self.tallies[-MOST_TRIES:], Tally(best.point.copy())], 1
        return self.tallies[-1]

    def _is_smooth(self, context: Context) -> bool:
        """Tell whether the values are too close to be random. They say nothing of constraints."""
        if context.spec.has_costly_constraints or not self.lowest:
            return False
        first, lowest = abs(self.first[0]), abs(self.lowest[0])
        return bool(self.span <= CLOSE * min(lowest, abs(first - lowest)) + ROUNDING * first)

    def add(self, tally: Tally, outputs: Floats, context: Context) -> None:
        """Take the outputs of a repeat."""
        ranking = context.spec.ranking
        tally.add(outputs, score := float(ranking.scores(outputs[None])[0]))
        if self.is_noisy is None and score < math.inf:
            self.is_noisy = self._differs(ranking.ranked_part(outputs), context)
        elif self.is_noisy is None and len(self.tallies) >= MOST_TRIES:
            self.is_noisy = False

    def _differs(self, outputs: Floats, context: Context) -> bool:
        ranking = context.spec.ranking
        expected, first = map(ranking.ranked_part, (self.expected, self.first))
        if len(outputs) != len(expected):
            return False
        sizes = abs(expected)
        sizes[0] = min(sizes[0], context.best.worst - context.best.score or sizes[0])
        share = LEAST_NOISE_OF_A_FIT if ranking.loss else LEAST_NOISE
        floor = ROUNDING * np.nan_to_num(abs(first)) if len(first) == len(expected) else 0.0
        return bool((abs(outputs - expected) > share * sizes + floor).any())

    def answer(self, best: Incumbent, spec: Spec) -> tuple[Incumbent, float]:
        """Return the latest mean and its standard error, or a later point that is far better."""
        for tally in reversed(self.tallies):
            if tally.count > 1 and (score := tally.score(spec.ranking)) < math.inf:
                error = float(tally.errors[0])
                is_beaten = best.score < score - LUCK * error * math.sqrt(tally.count)
                if not is_beaten or np.array_equal(best.point, tally.point):
                    return Incumbent(tally.point, True, score, tally.outputs, best.worst), error
                break
        return best, math.nan


def _repeats(context: Context) -> int:
    """Return how many repeats make a mean: 2% of the cycle, and from 10 to 100 if it can."""
    length = context.budget.cycle.length
    return max(min(max(length // 50, 10), 100, length // 4), 2)
