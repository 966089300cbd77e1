"""What a searcher sees of the search, and how it has points evaluated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..kernels.point_set import PointSet, point_set
from ..kernels.population import scatter
from ..kernels.streams import Stream, below, sourced
from ..problem import Floats
from ..problem.evaluations import Evaluations
from ..problem.outcomes import stacked
from ..problem.ranking import SCALE_POINTS
from ..problem.variables import CHOICE
from ..tree.topology import deal, node_count
from ..tree.tree import Tree
from .archive import Archive
from .budget import Budget, Incumbent
from .known import Screen
from .spec import Spec
from .tasks import Report, Sample, Work

DRAWS_FOR_A_START = 20  # before one that is ruled out will do

Minimum = tuple[Floats, float]  # a point and its score


@dataclass
class Context:
    """The search, as a searcher sees it during one epoch. The engine books every round in it."""

    spec: Spec
    seed: int
    stream: Stream  # the root's own, for its decisions and for new points
    budget: Budget
    best: Incumbent
    tree: Tree
    archive: Archive
    goal: Any  # the method's `Goal`, which the searchers that serve it know more of
    known: PointSet  # evaluated elsewhere and new in this epoch, best first
    screen: Screen | None = None
    minima: list[Minimum] = field(default_factory=list)  # found in this epoch, for the goal
    is_sampled: bool = False  # `known` is the run's own first batch
    allowance: float = 0.0  # the evaluations that the scheduler owes the searcher whose step it is
    repeat: Floats | None = None  # a point to evaluate again, which takes a place in the batch
    repeated: Floats | None = None  # its outputs, once it has had that place

    @property
    def left(self) -> int:
        """Return the evaluations that the cycle still allows: none once the target is met."""
        return 0 if self.best.score <= self.spec.target_score else self.budget.left

    @property
    def is_expensive(self) -> bool:
        """Tell whether an evaluation is worth a model."""
        return self.budget.spent < self.spec.expensive_evals(self.budget.cycle.end)

    @property
    def found_minima(self) -> PointSet:
        return point_set(*map(np.array, zip(*self.minima, strict=True)))

    def draw(self, lowest: int, highest: int) -> int:
        """Return a whole number between two limits, both included."""
        return lowest + below(self.stream, highest - lowest + 1)

    def generator(self) -> np.random.Generator:
        """Return a generator for draws in bulk, seeded from the stream."""
        return np.random.default_rng(self.draw(0, 2**52))

    def random_points(self, count: int) -> Floats:
        if self.spec.domain:
            return self.spec.domain.draw(max(count, 0), self.stream)
        points = np.empty((max(count, 0), self.spec.dim))
        scatter(points, self.spec.space, sourced(self.stream, self.spec.settings.random))
        return points

    @property
    def scale(self) -> Floats:
        """Return each variable's typical length near the best point, which grows far from `x0`."""
        spec = self.spec
        if spec.scale is spec.space.width or not self.best.exists:
            return spec.scale
        return np.clip(abs(self.best.point - spec.x0[0]), spec.scale, spec.space.width)

    @property
    def extent(self) -> Floats:
        """Return the widths of the region in which searches start."""
        return np.where(self.spec.is_open, self.scale, self.spec.space.width)

    def starts(self, count: int) -> Floats:
        """Return random points, if possible such as no constraint on the variables rules out."""
        points, rows = self._drawn_starts(count), np.arange(max(count, 0))
        for _ in range(DRAWS_FOR_A_START if self.screen else 0):
            if not len(rows := rows[list(self.ruled_out(points[rows]))]):
                break
            points[rows] = self._drawn_starts(len(rows))
        return points

    def ruled_out(self, points: Floats) -> dict[int, list[float]]:
        """Return by row the records of the points that a constraint on the variables rules out."""
        return self.screen(self.spec.space.decode(points)) if self.screen and len(points) else {}

    def settle(self, points: Floats, keys: Sequence[int]) -> list[int]:
        """Put the new points that are ruled out into the archive, and return the other rows."""
        if records := self.ruled_out(points):
            table = stacked([np.array([own]) for own in records.values()])
            found = Evaluations(points[list(records)], table, self.spec.ranking)
            self.archive.add([keys[row] for row in records], found)
            self.budget.ruled_out += len(records)
            self._offer_best(found)
        return [row for row in range(len(points)) if row not in records]

    def _offer_best(self, found: Evaluations) -> None:
        row = int(found.scores.argmin())
        best = self.spec.space.snapped(found.points[row : row + 1])[0]
        self.best.offer(best, float(found.scores[row]), found.record(row))

    def _drawn_starts(self, count: int) -> Floats:
        """Return random points in the box; in a variable that has none, around the best point."""
        spec, points = self.spec, self.random_points(count)
        if spec.is_open.any():
            lower, upper, width = spec.space[:3]
            centre = self.best.point if self.best.exists else spec.x0[0]
            reach = self.scale / 2 * 10 ** np.tan(self.generator().uniform(0, 1, (count, 1)) ** 4)
            low, high = np.maximum(centre - reach, lower), np.minimum(centre + reach, upper)
            points = np.where(spec.is_open, low + (points - lower) / width * (high - low), points)
        return points

    def around_best(self, reaches: Floats, random: np.random.Generator) -> Floats:
        """Return a normal draw for each row of `reaches`, in scales. Integers can change."""
        space, centre = self.spec.space, self.best.point
        deviations = np.maximum(reaches * self.scale, 0.5 * space.integer_steps(centre))
        deviations[:, space.columns(CHOICE)] = 0.0
        points = random.normal(centre, deviations).clip(space.lower, space.upper)
        return self.redrawn(points, reaches, random)

    def redrawn(self, points: Floats, chances: Floats, random: np.random.Generator) -> Floats:
        """Return the points with each choice drawn afresh by its row's chance, or by 0.7 a row."""
        if not self.spec.has_choices:
            return points
        space = self.spec.space
        old, counts = space.categories(points), space.counts(space.columns(CHOICE))
        is_new = random.random(old.shape) < np.maximum(chances, 0.7 / len(counts))
        new = random.integers(counts, size=old.shape)
        return space.with_categories(points, np.where(is_new, new, old))

    def offer_known(self, sample: Evaluations) -> None:
        """Show the proposers some points that none of them asked for."""
        self.is_sampled = not self.known.size
        self.known = point_set(sample.points, sample.scores).take(~sample.failed).plus(self.known)

    def evaluate(self, points: Floats) -> Work[Evaluations]:
        """Evaluate as many of the points as the cycle allows, in a round that the nodes share."""
        spec, points = self.spec, points[: self.budget.left]
        ends = pairwise(accumulate(deal(len(points), node_count(self.tree.layers)), initial=0))
        reports = yield [Sample(node, points[slice(*own)]) for node, own in enumerate(ends)]
        found = Evaluations(
            points, stacked([_records(each, spec) for each in reports]), spec.ranking
        )
        if spec.ranking.lacks_tolerances and len(points) and self._shows_scales(len(points)):
            self.learn_tolerances(found)
        return found

    def _shows_scales(self, count: int) -> bool:
        """Tell whether a sample is large enough, or no larger one can be expected."""
        budget = self.budget
        return count >= SCALE_POINTS or budget.spent > 5 * SCALE_POINTS or budget.left <= 0

    def learn_tolerances(self, sample: Evaluations) -> None:
        """Scale the equalities by a first sample, some of which may meet them after all."""
        self.spec.ranking.learn_tolerances(sample.records)
        self._offer_best(sample)

    def scores(self, points: Floats) -> Work[Floats]:
        """Evaluate points in search units. Any beyond the budget score inf."""
        scores = (yield from self.evaluate(points)).scores
        return np.append(scores, np.full(len(points) - len(scores), math.inf))

    def look_up(self, points: Floats) -> Work[Evaluations]:
        """Evaluate the points that the archive lacks, and return all those that it then has."""
        archive = self.archive
        if rows := archive.missing(keys := archive.keys_of(points)):
            found = yield from self.evaluate(points[rows])
            # After the target has been met, the rest of a long list only looks like failures.
            kept = np.flatnonzero(~found.failed | (self.best.score > self.spec.target_score))
            archive.add([keys[rows[row]] for row in kept], found[kept])
        rows = [row for row, key in enumerate(keys) if key in archive]
        return archive.find(points[rows], [keys[row] for row in rows])


def _records(report: Report, spec: Spec) -> Floats:
    """Return a `Sample`'s outputs. Points that it left out at the target count as failed."""
    if not (spec.keeps_outputs or len(report.outputs) == len(report.result) > 0):
        return spec.sign * report.result[:, None]
    lacking = np.tile(spec.ranking.failed(), (len(report.result) - len(report.outputs), 1))
    return stacked([report.outputs, lacking]) if len(lacking) else report.outputs
