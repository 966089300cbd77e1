"""Line searches through the best point, along one variable after another.

They solve what is rugged but nearly separable, as in HCMA (Loshchilov, Schoenauer and Sebag 2013).
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from ..engine.context import Context
from ..engine.searcher import Proposal, Proposer
from ..engine.spec import Spec
from ..problem import Floats
from ..problem.evaluations import Evaluations
from ..support.stored import stored


@dataclass(frozen=True)
class CoordinateTuning:
    """Tuned on BBOB's instances 1 to 20."""

    key: ClassVar = "coordinate"

    share: float = 0.7
    delay: float = 10.0  # per variable
    half_life: float = 10.0  # in gradients
    grid: int = 39  # points across a line
    zooms: int = 3  # closer looks at its lowest dips
    dips: int = 6  # in the first, and half as many in each next
    spans: int = 3  # the passes take turns with so many lengths of line
    short_span: float = 0.25  # each as a share of the one before


@stored("line")
@dataclass
class AxisSearch:
    variable: int
    base: Floats
    waiting: Floats  # the places that are still to be tried
    places: Floats  # those that have been, the base's first
    values: Floats
    zooms: int = 0

    def __post_init__(self) -> None:
        self.under_way = 0  # points

    @property
    def crosses_a_hill(self) -> bool:
        """Tell whether a hill lies between its base and its lowest place."""
        low, high = sorted([self.places[0], self.places[self.values.argmin()]])
        between = (low < self.places) & (self.places < high)
        return bool((self.values[between] > self.values[0]).any())


# With a point's place on its line, unless the point combines several finds.
Note = tuple[AxisSearch, float | None]


@stored("coordinate-search")
@dataclass
class CoordinateSearch(Proposer):
    version = 2
    tunings = (CoordinateTuning,)

    lines: list[AxisSearch] = field(default_factory=list)
    started: int = 0
    finds: list[list[float]] = field(default_factory=list)  # variable and place, not yet combined

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        has_lines = len(spec.space.ordered()) > 0 and spec.settings.walks
        return super().suits(spec) and has_lines and not spec.is_constrained

    def share(self, spec: Spec, waiting: int = 0) -> float:
        return spec.tuning(CoordinateTuning).share

    def delay(self, spec: Spec) -> float:
        return spec.tuning(CoordinateTuning).delay * spec.dim

    def half_life(self, context: Context) -> float:
        return context.spec.tuning(CoordinateTuning).half_life * (context.spec.dim + 2)

    def renewed(self, context: Context) -> Self:
        """The end of an asynchronous cycle may have left a line waiting for its last points."""
        self.lines = [replace(line) for line in self.lines if len(line.waiting)]
        return self

    def ask(self, context: Context, most: int) -> Proposal:
        if not (line := next((line for line in self.lines if len(line.waiting)), None)):
            self.lines.append(line := self._start(context))
        places, line.waiting = line.waiting[:most], line.waiting[most:]
        points = np.repeat(line.base[None], len(places), axis=0)
        points[:, line.variable] = places
        notes: list[Note] = [(line, place) for place in places.tolist()]
        if self.finds:  # what lines side by side have found may add up
            points[-1], notes[-1] = context.best.point, (line, None)
            for variable, place in self.finds:
                points[-1, int(variable)] = place
            self.finds = []
        line.under_way += len(points)
        return Proposal(points.clip(*context.spec.space[:2]), notes)

    def tell(self, context: Context, found: Evaluations, notes: list[Note]) -> bool:
        for (line, place), score in zip(notes, found.scores.tolist(), strict=True):
            line.under_way -= 1
            if place is not None:
                line.places = np.append(line.places, place)
                line.values = np.append(line.values, score)
            if not (len(line.waiting) or line.under_way):
                self._zoom(context, line)
        return notes[int(found.scores.argmin())][0].crosses_a_hill

    def _start(self, context: Context) -> AxisSearch:
        spec, best, tuning = context.spec, context.best, context.spec.tuning(CoordinateTuning)
        sweep, turn = divmod(self.started, len(ordered := spec.space.ordered()))
        j, self.started = int(ordered[turn]), self.started + 1
        level, count = sweep % tuning.spans, tuning.grid
        span = context.scale[j] * tuning.short_span**level if level else context.extent[j]
        low = max(min(best.point[j] - span / 2, spec.space.upper[j] - span), spec.space.lower[j])
        grid = low + span * (np.arange(count) + context.generator().random()) / count
        return AxisSearch(j, best.point.copy(), grid, best.point[[j]], np.array([best.score]))

    def _zoom(self, context: Context, line: AxisSearch) -> None:
        """Look closer at the dips of a line whose places are all tried, or else end it."""
        tuning = context.spec.tuning(CoordinateTuning)
        if line.zooms < tuning.zooms:
            line.waiting = _vertices(line, max(tuning.dips >> line.zooms, 1))
            line.zooms += 1
        if not len(line.waiting):
            self.lines = [other for other in self.lines if other is not line]
            place = float(line.places[line.values.argmin()])
            if line.values.argmin() and place != context.best.point[line.variable]:
                self.finds.append([line.variable, place])


def _vertices(line: AxisSearch, most: int) -> Floats:
    """Return the vertex of a parabola through each of the lowest dips and its two neighbours."""
    places, rows = np.unique(line.places, return_index=True)
    gaps = np.diff(places)
    slopes = np.diff(values := line.values[rows]) / gaps
    dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))  # by their left neighbours
    dips = dips[np.argsort(values[dips + 1], kind="stable")[:most]]
    falls, rises = -slopes[dips], slopes[dips + 1]
    shifts = (falls * gaps[dips + 1] - rises * gaps[dips]) / (falls + rises) / 2
    return (places[dips + 1] + shifts)[abs(shifts) > 0]  # it is NaN beside a failure
