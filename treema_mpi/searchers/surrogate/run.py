"""One CMA-ES run that evaluates only as much of each generation as its model needs.

As in lq-CMA-ES (Hansen 2019), the samples that the model likes best are evaluated until it ranks
the latest points well, and its minimum is one of them. A batch may hold a whole generation, so
while the model is good, further generations run on it alone (Loshchilov, Schoenauer and Sebag
2012).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...engine.context import Context
from ...engine.searcher import Proposal
from ...kernels.local.cma_state import patience, scaled_cma
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...problem.ranking import INFEASIBLE
from ...problem.space import Space
from ...support.stored import stored
from .categories import Categories
from .distribution import Distribution
from .model import Quadratic, fit, terms


@dataclass(frozen=True)
class SurrogateTuning:
    """Tuned on BBOB's instances 1 to 20. Lengths are in the variables' scales."""

    key: ClassVar = "surrogate"

    share: float = 1.0
    delay: float = 6.0  # per variable
    half_life: float = 2.0  # in gradients
    piece: int = 13  # the places in a batch that it is dealt at a time, at least
    sigma: float = 0.15  # of the first run
    least_sigma: float = 0.01  # of one that starts from known points
    later_sigma: float = 0.2
    growth: float = 2.0  # of the sample size, from one run to the next
    memory: float = 2.5  # points kept, per coefficient of the richest model
    kept: float = 0.75  # the best share of those, to which it is fitted
    surplus: float = 1.1  # points per coefficient, at least
    tested: int = 15  # the latest points, on which its ranking is tested
    good_tau: float = 0.85  # from here on, the model ranks the samples that are left
    fair_tau: float = 0.5  # from here on, generations run on the model alone
    generations: float = 7.0  # so many, if it ranks without fault
    early_generations: float = 4.5  # in their place, while samples are still under way
    hopeless: float = 0.03  # a run ends once its values spread over this share of their gap

    def most_points(self, dim: int) -> int:
        return int(self.memory * terms(dim)[-1])


class Sent(NamedTuple):
    """The note on a sample that is under way."""

    run: "SurrogateRun"
    generation: set[int]  # stands for the generation that it was drawn in, by its identity
    row: int
    sample: Floats


@stored("surrogate-run")
@dataclass
class SurrogateRun(Distribution):
    size: int  # of a generation, at least
    points: Floats  # the latest evaluated ones
    values: Floats
    samples: Floats = field(default_factory=lambda: np.empty((0, 0)))  # the open generation's
    scores: Floats = field(default_factory=lambda: np.empty(0))  # of those, NaN if not evaluated
    guesses: Floats = field(default_factory=lambda: np.empty(0))  # the model's, of those
    fit_at: int = 0  # so many of them are evaluated before the model is fitted again
    best: float = math.inf
    best_median: float = math.inf
    spread: float = math.inf  # of its values, smoothed
    peak_spread: float = 0.0
    stale: int = 0  # generations since the best or the best median fell

    @classmethod
    def around(
        cls,
        mean: Floats,
        deviations: Floats,
        size: int,
        space: Space,
        keeps_categories: bool,
        has_margin: bool = False,
    ) -> Self:
        """Return a run that starts with the mean's categories, or else with all alike."""
        own = space.ordered()
        es = scaled_cma(mean[own], 1.0, deviations[own], size)
        categories = Categories.even(space, has_margin) if len(own) < len(mean) else None
        if categories and keeps_categories:
            categories.hold(space.categories(mean[None])[0])
        return cls(es, size, np.empty((0, len(mean))), np.empty(0), categories=categories)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._sent: set[int] = set()  # of the open generation's rows
        self._under_way = 0

    def ask(self, context: Context, count: int) -> Proposal:
        """Return the unsent samples that the model likes best, and new ones if those run out."""
        self._space, self._tuning = context.spec.space, context.spec.tuning(SurrogateTuning)
        if not self._under_way:
            self._random = context.generator()
        if not len(self.scores):
            self._open(None)
        order = np.argsort(self.guesses, kind="stable")
        rows = [
            row for row in order[np.isnan(self.scores[order])].tolist() if row not in self._sent
        ]
        if (more := count - len(rows := rows[:count])) > 0:
            self._extend(self._draw(more))
            rows += range(len(order), len(self.scores))
        self._sent.update(rows)
        self._under_way += count
        notes = [Sent(self, self._sent, row, self.samples[row]) for row in rows]
        return Proposal(self._space.snapped(self.samples[rows]), notes)

    def tell(self, found: Evaluations, notes: Sequence[Sent], best: float) -> None:
        """Take some scores. A generation consists of whichever samples come back first."""
        self._under_way -= len(notes)
        self._remember(found.points, found.scores)
        for note, score in zip(notes, found.scores.tolist(), strict=True):
            if is_late := note.generation is not self._sent:
                self._extend(self._shortened(note.sample)[None])
            self.scores[-1 if is_late else note.row] = score
        has_come = ~np.isnan(self.scores)
        done, size = int(has_come.sum()), max(self.size, self._under_way)
        if is_whole := done >= size:
            self._keep(has_come)
        if is_whole or done >= self._under_way / 2:
            self._learn(done, is_whole, best, max(size, done))

    def _extend(self, samples: Floats) -> None:
        self.samples = np.vstack([self.samples, samples])
        self.scores = np.append(self.scores, np.full(len(samples), math.nan))
        self.guesses = np.append(self.guesses, np.full(len(samples), math.inf))

    def _keep(self, rows: Any) -> None:
        self.samples, self.scores = self.samples[rows], self.scores[rows]
        self.guesses, self._sent = self.guesses[rows], set()  # those under way are late now

    def _learn(self, done: int, is_whole: bool, best: float, size: int) -> None:
        """Close the generation if `done` of its samples are all, or enough for the model."""
        tuning = self._tuning
        if not is_whole and done < self.fit_at:
            return
        model, self.fit_at = self._fit(), 3 * done // 2
        if model and not is_whole:
            self.guesses = self._guess(model, self.samples)
        if not (is_whole or (model and model.tau >= tuning.good_tau)):
            return
        self._judge(best)
        self._update(self.samples, self.scores if is_whole else self.guesses)
        if model:
            trust = (model.tau - tuning.fair_tau) / (1 - tuning.fair_tau)
            most = tuning.early_generations if self._under_way else tuning.generations
            for _ in range(round(most * trust * min(done, size) / size)):
                if self.has_ended:
                    return
                samples = self._generation(model, size)
                self._update(samples, self._guess(model, samples))
        if not self.has_ended:
            self._open(model)

    def _open(self, model: Quadratic | None) -> None:
        self.samples, self._sent = self._generation(model, self.size), set()
        self.scores, self.fit_at = np.full(self.size, math.nan), 0 if model else self.size
        self.guesses = self._guess(model, self.samples) if model else np.zeros(self.size)

    def _features(self, points: Floats) -> Floats:
        """What the model is a function of."""
        normals = (self._own(points) - self._centre) @ self._whiten
        if not self.categories:
            return normals
        indicators = self.categories.indicators(self._space.categories(points), self._cells)
        return np.hstack([normals, indicators])

    def _generation(self, model: Quadratic | None, size: int) -> Floats:
        samples = self._draw(size)
        if model:
            samples[0] = self._shortened(self._minimum)
        return samples

    def _remember(self, points: Floats, scores: Floats) -> None:
        most = max(self._tuning.most_points(points.shape[1]), len(self.scores))
        self.points = np.concatenate([self.points, points])[-most:]
        self.values = np.concatenate([self.values, scores])[-most:]

    def _fit(self) -> Quadratic | None:
        """In the coordinates in which the samples are standard normal."""
        tuning, axes = self._tuning, self._axes()
        self._centre, self._whiten = self.es.mean.copy(), self._whitening()
        if self.categories:
            self._cells = self.categories.cells(self._space.categories(self.points))
        points = self._features(self.points)
        latest = max(tuning.tested, min(int(1.2 * np.sum(~np.isnan(self.scores))), 100))
        indicators = points.shape[1] - len(axes)
        model = fit(points, self.values, latest, tuning.kept, tuning.surplus, indicators)
        if model:
            lowest = self.whole((self._centre + axes @ model.minimum())[None], self._space)[0]
            self._minimum = lowest.clip(*self._space[:2])
        return model if model and np.isfinite(self._minimum).all() else None

    def _guess(self, model: Quadratic, samples: Floats) -> Floats:
        return model(self._features(self._space.snapped(samples)))

    def _judge(self, best: float) -> None:
        """Decide by evaluated values alone whether the run is over."""
        values = np.sort(self.values[-max(self.size, len(self.scores)) :])
        if values[0] < INFEASIBLE:
            values = values[values < INFEASIBLE]
            if self.best >= INFEASIBLE:
                self.spread, self.peak_spread = math.inf, 0.0
        lowest, median = float(values[0]), float(values[len(values) // 2])
        self.stale = 0 if lowest < self.best or median < self.best_median else self.stale + 1
        self.best, self.best_median = min(self.best, lowest), min(self.best_median, median)
        if len(values) > 2 and (spread := float(values[3 * len(values) // 4]) - lowest) < math.inf:
            self.spread = spread if self.spread == math.inf else (self.spread + spread) / 2
            self.peak_spread = max(self.peak_spread, self.spread)
        is_flat = self.spread <= 1e-13 * abs(self.best) < math.inf
        limit = min(self._tuning.hopeless * (self.best - best), 0.5 * self.peak_spread)
        is_stale = self.stale > patience(len(self.es.mean), len(self.scores))
        self.has_ended = is_flat or is_stale or self.spread < limit
