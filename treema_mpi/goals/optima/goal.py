"""The optima found so far, each once, and the basins that proved too shallow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...engine.budget import Incumbent
from ...engine.context import Context
from ...engine.goal import Goal
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...kernels.point_set import APART, PointSet, nearest, nearest_better, no_points, thinned
from ...problem import Floats
from ...problem.ranking import INFEASIBLE
from ...problem.space import Space
from ...support.stored import stored
from .hill_valley import Stages, hill_between
from .minimum import RESOLUTION, LocalMinimum
from .roughness import roughness_at

MAX_OPTIMA = 10_000
MAX_DEAD_ENDS = 1000
TIE = 1e-7  # of the relief: values this close are equal
NOISE = 1e-5  # of the relief: the most scatter that a smooth optimum's refined values may have
ROUGHEST = 0.02  # of the relief: the most by which roughness may move a value
DEVIATIONS = 4  # how far roughness moves the luckiest value, in its standard deviations
SAME_PLACE = 1e-6
SAME_PLACE_CONSTRAINED = 1e-4  # a straight line between twins may leave a curved constraint
NEIGHBOURS = 3
PENALTY_GAP = 1000  # times the size of all lower values

# From the worse end. Places close to it see a low rim above a steep slope.
_CAREFUL: Stages = (0.38,), (0.004, 0.03, 0.15, 0.56, 0.83)


@stored("all-optima")
@dataclass
class AllOptima(Goal):
    optima: PointSet = field(default_factory=no_points)  # notes: how much each value is uncertain
    dead_ends: PointSet = field(default_factory=no_points)  # notes: the descents each has had
    level: float = math.inf  # the lower quartile of the first sample
    span: float | None = None  # stands in for the relief where too few points are feasible
    found: int = 0  # optima ever entered that were in no known basin
    found_before: int = 0  # this cycle
    penalty: float = math.inf  # values from here up stand for failure
    roughness: float = 0.0  # how far it may move a value near the best
    probed: float = math.inf  # the best value when that was measured

    def open_cycle(self) -> None:
        self.found_before = self.found

    def collect(self, context: Context) -> Work[None]:
        if context.spec.is_constrained:
            minima = [LocalMinimum(*minimum, exact=True) for minimum in context.minima]
            yield from self.enter(minima, context)

    def cycle_gained(self, context: Context) -> bool:
        return self.found > self.found_before or (not self.found and context.best.score < math.inf)

    def listed(self, spec: Spec, best: Incumbent) -> PointSet:
        """The best point leads the list. It stands for a rough optimum if it is a luckier twin."""
        optima = self.optima.take(~spec.runaways(self.optima.points))
        if optima.size and self.roughness and (relief := self.relief(best.score)):
            rows, distances = nearest(best.point[None], optima.points, spec.space)
            if distances[0, 0] < math.sqrt(self.roughness / relief):
                optima.points[rows[0, 0]] = best.point
        return optima.take(self.wanted(optima, best.score, spec.within))

    def gauge(self, values: Floats, distinct: Floats | None = None) -> None:
        """Take the scale of the values from the first sample that has enough true ones.

        If it repeats points, the values of `distinct` ones must show what is a penalty.
        """
        if self.gauged:
            return
        distinct = values if distinct is None else distinct
        usable, shown = (np.sort(v[abs(v) < INFEASIBLE]) for v in (values, distinct))
        self.penalty = min(self.penalty, _least_penalty(shown))
        if len(usable := usable[usable < self.penalty]) > 3:
            self.level = float(usable[len(usable) // 4])

    def is_penalty(self, values: Floats) -> np.ndarray:
        return (values >= self.penalty) & (values < INFEASIBLE)

    @property
    def gauged(self) -> bool:
        return self.level < math.inf or self.span is not None

    def relief(self, best: float) -> float:
        """Return the scale of the values, which every tolerance is a share of."""
        return max(self.level - best, 0.0) if self.level < math.inf else self.span or 0.0

    def slack(self, best: float) -> float:
        return max(TIE * self.relief(best) + _rounding(best), 2 * self.roughness)

    def cutoff(self, best: float, within: float | None) -> float:
        """Return the value that a basin must reach to be of interest."""
        return best + (within or 0.0) + self.slack(best) if best < math.inf else best

    def wanted(self, table: PointSet, best: float, within: float | None) -> np.ndarray:
        doubt = table.notes + (table.notes[0] if table.size else 0.0)
        return table.values <= best + (within or 0.0) + doubt

    def enter(self, minima: Sequence[LocalMinimum], context: Context) -> Work[list[bool]]:
        """File the ends of descents. True for each that is a new optimum."""
        yield from self.probe(context)
        best, within = context.best.score, context.spec.within
        points = np.array([minimum.point for minimum in minima])
        values = np.array([minimum.value for minimum in minima])
        doubts = np.array([self._doubt(minimum, best) for minimum in minima])
        depths = np.array([minimum.depth + 1.0 for minimum in minima])
        elsewhere = np.array([not minimum.returned for minimum in minima]) & (values < math.inf)
        elsewhere &= ~self.is_penalty(values)
        good = elsewhere & (values <= best + (within or 0.0) + 2 * doubts)
        shallow = PointSet(points, values, depths).take(elsewhere & ~good)

        # An untested pair would pass for one basin, and could take a known optimum with it.
        # What is left out is no dead end, so a later cycle can find it again.
        good &= np.cumsum(good) <= context.left // (NEIGHBOURS * sum(map(len, _CAREFUL)))
        news = np.zeros(len(minima), bool)
        if good.any():
            news[good] = yield from self._admit(
                PointSet(points, values, doubts).take(good), context
            )
        self.found += int(news.sum())
        wanted = self.wanted(self.optima, best, within)
        outdone = self.optima._replace(notes=np.ones(self.optima.size)).take(~wanted)
        self.optima = self.optima.take(wanted).take(slice(MAX_OPTIMA))
        self.dead_ends = self.dead_ends.plus(outdone, shallow).take(slice(MAX_DEAD_ENDS))
        return news.tolist()

    def probe(self, context: Context) -> Work[None]:
        """Measure the roughness at the best point, if that is far below where it was measured."""
        best, relief = context.best, self.relief(context.best.score)
        if not (relief and best.score < min(self.probed - 2 * ROUGHEST * relief, INFEASIBLE)):
            return
        self.probed, slight = best.score, NOISE * relief / (2 * DEVIATIONS)
        deviation = yield from roughness_at(context, best.point, slight)
        self.roughness = min(DEVIATIONS * deviation, ROUGHEST * relief)

    def _doubt(self, minimum: LocalMinimum, best: float) -> float:
        """Return how far above another a refined value may be and still tie; NaN if unrefined."""
        relief, floor = self.relief(best), max(_rounding(minimum.value), 2 * self.roughness)
        if minimum.value >= INFEASIBLE:
            return math.nan
        if minimum.exact:  # as far as the constraints' tolerance lets it be
            return 0.5 * TIE * relief + floor
        if (
            minimum.spread > NOISE * relief + floor + self.roughness
            and minimum.deviation > RESOLUTION
        ):
            return math.nan
        # Steep walls elsewhere inflate the relief, so the basin's own scale caps the tie.
        # Its own walls inflate that, so the sharpest optimum on the list does too.
        tie = min(TIE * relief, max(minimum.spread, 0.01 * _rounding(minimum.value)) / RESOLUTION)
        tie = min(tie, 10 * self.optima.notes.min(initial=math.inf))
        return 0.5 * max(tie, floor, min(3 * minimum.spread, NOISE * relief))

    def _admit(self, fresh: PointSet, context: Context) -> Work[np.ndarray]:
        """Test each against its nearest optima; of two in one basin, keep the better."""
        old = self.optima.size
        parts = zip(self.optima, fresh, strict=True)
        both = PointSet(*map(np.concatenate, parts)) if old else fresh
        places = old + np.arange(fresh.size)
        rows, distances = nearest(fresh.points, both.points, context.spec.space, NEIGHBOURS, places)
        close = SAME_PLACE_CONSTRAINED if context.spec.is_constrained else SAME_PLACE
        twin = distances[:, :1] < close  # needs no test, and has had its others
        pairs = (rows >= 0) & (~twin | (distances < close))
        new, other = places[np.nonzero(pairs)[0]], rows[pairs]
        worse = np.where(both.values[new] < both.values[other], other, new)
        better = new + other - worse

        joined = distances[pairs] < close
        a, b = both.take(worse[~joined]), both.take(better[~joined])
        ceilings = a.values + a.notes + b.notes
        joined[~joined] = ~(
            yield from hill_between(context, a.points, b.points, ceilings, _CAREFUL)
        )
        # Equals that are joined through a third are one. A slope may lead down to two optima.
        level = both.values[worse] - both.values[better] <= both.notes[worse] + both.notes[better]
        same = joined & (level | (distances[pairs] < close))
        kept = _heads(both.values, worse[same].tolist(), better[same].tolist())
        kept[worse[joined & ~same]] = False
        self.optima = both.take(kept).plus()
        return ~np.isin(places, new[joined])

    def is_home(self, point: Floats, score: float, radius: float, space: Space) -> bool:
        """Tell whether a point lies within `radius` of a known optimum, and is no lower."""
        if not self.optima.size:
            return False
        rows, distances = nearest(point[None], self.optima.points, space)
        return bool(distances[0, 0] < radius and self.optima.values[rows[0, 0]] <= score)

    def known(self) -> PointSet:
        return self.optima.plus(self.dead_ends)

    def reach(self, space: Space) -> Floats:
        """Return how far each dead end is from anything better, up to half a width."""
        return np.minimum(nearest_better(self.dead_ends, self.optima, space)[2][:, 0], 0.5)

    def thin_dead_ends(self, space: Space) -> None:
        """Descents end at the same ones again and again. It takes too long to do after each."""
        self.dead_ends = thinned(self.dead_ends, APART, space)


def _least_penalty(values: Floats) -> float:
    """Return a plateau that most sorted values lie on, or the first of several far above."""
    sizes = np.maximum(abs(values[:1]), abs(values[:-1]))
    gaps = 1 + np.flatnonzero(values[1:] > PENALTY_GAP * sizes)
    for first in gaps[gaps <= len(values) - 3].tolist():
        is_level = values[-1] - values[first] < 0.5 * values[first]
        if is_level or (first > 3 and values[0] < values[first - 1]):
            return float(values[first])
    is_plateau = len(values) > 3 and values[len(values) // 4] == values[-1]
    return float(values[-1]) if is_plateau else math.inf


def _heads(values: Floats, rows: list[int], others: list[int]) -> np.ndarray:
    """Return which rows are the best of their groups, once each row is grouped with its other."""
    above: dict[int, int] = {}

    def head(row: int) -> int:
        while row in above:
            row = above[row]
        return row

    for pair in zip(rows, others, strict=True):
        first, second = sorted(map(head, pair), key=lambda row: (values[row], row))
        if first != second:
            above[second] = first
    return ~np.isin(np.arange(len(values)), list(above))


def _rounding(value: float) -> float:
    return 2e-14 * abs(value) if abs(value) < math.inf else 0.0
