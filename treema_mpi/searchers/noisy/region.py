"""A trust region for noisy outputs, which believes its models and no single value.

It shrinks only while the models miss new values by more than the noise explains. From there on its
points spread over the whole region, as a regression needs them, and further gains take repeats.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ...engine.context import Context
from ...engine.searcher import Proposal
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...problem.outcomes import stacked
from ...problem.space import Space
from ...problem.tally import Tally
from ...support.stored import stored
from ..models.merit import Merit, outputs_of
from ..models.neighbourhood import MOST_POINTS, Neighbourhood, capacity
from ..models.posterior import Posterior
from ..models.region import BINDING, Region, allowed
from ..models.subproblems import Subproblems
from ..models.tuning import RegionTuning
from ..models.warps import medians

FREEDOM = 4.0  # of the Student's t by which outliers lose weight
MEDIAN_SQUARE = 0.45  # of a standard normal number
USUAL_ROUND = 13  # sites, which take the blur halfway to what they show
FEW_SITES = 5  # that show the noise, while only the centres are repeated
WIDENING = 1.3  # of the radius in one round, at most
INSIDE = 0.64  # the mean square of the coordinates up to which a site is not far
BLURRED = 0.5  # from here on, the noise is what limits the models


@dataclass(frozen=True)
class NoisyRegionTuning:
    """Tuned on seeds and instances up to 20."""

    key: ClassVar = "sites"

    misfit: float = 1.25  # the wanted median error of a forecast, over the noise
    power: float = 0.3  # how fast the radius follows that
    jitter: float = 0.5  # in radii, the spread of the points once noise limits the models
    caution: float = 2.0  # times the usual margins from the limits
    patience: float = 1.0  # neighbourhoods' worth of sites, within which it must gain
    gain: float = 1.0  # in the noise of a site


@stored("noisy-region")
@dataclass
class RegionRun:
    """A site is a point with the mean of its repeats. The models are fitted to sites."""

    sites: list[Tally]
    lowest: Floats  # by the last models
    anchor: Floats  # where that was when it last gained more than the noise
    radius: float  # at the start
    region: Region | None = None  # from the first site that has not failed
    repeats: int = 1  # of a new site
    planned: list[int] = field(default_factory=list)  # the sites of this round
    sent: int = 0  # of their repeats
    forecast: Floats | None = None  # of their warped values; NaN for outputs that do not matter
    blur: float = 0.0  # 1 where the forecasts' error is as wanted, and 0 where noise has no part
    quiet: int = 0  # sites since the anchor
    is_stalled: bool = False
    is_limited: bool = False  # a constraint binds, or the edge of failures

    @classmethod
    def among(cls, table: Evaluations, centre: Floats, radius: float) -> Self:
        """Return a run that begins with the evaluations nearest to a point."""
        rows = np.argsort(abs(table.points - centre).sum(axis=1), kind="stable")[:MOST_POINTS]
        run = cls([Tally(point) for point in table.points[rows]], centre, centre, radius)
        run.tell(table[rows], run.sites, 0.0)
        return run

    @property
    def has_ended(self) -> bool:
        return bool(self.region and self.region.radius < RegionTuning.shortest)

    def centre(self, space: Space) -> Floats:
        return self.lowest

    def axes(self, context: Context) -> Floats:
        """Return the matrix that turns standard normal columns into steps like its own."""
        assert self.region
        return self.region.chart(context).axes / 2

    def usable(self, context: Context) -> Floats:
        """Return a point near the centre that has not failed."""
        return self.region.centre if self.region else self.lowest

    def enlarge(self, growth: float, most: float, context: Context) -> None:
        """Repeat each new site more often, with at most so many evaluations in a round."""
        wanted = min(growth * self.repeats, most / context.spec.settings.width)
        self.repeats, self.quiet, self.is_stalled = max(int(wanted), self.repeats), 0, False

    def ask(self, context: Context, count: int) -> Proposal:
        sites: list[Tally] = []
        while len(sites) < count:
            if self.sent >= self.repeats * len(self.planned):
                self._plan(context, count - len(sites))
            sites.append(self.sites[self.planned[self.sent % len(self.planned)]])
            self.sent += 1
        return Proposal(np.array([site.point for site in sites]), sites)

    def tell(self, found: Evaluations, notes: Sequence[Tally], best: float) -> None:
        for row, site in enumerate(notes):
            site.add(found.record(row), float(found.scores[row]))

    def _plan(self, context: Context, room: int) -> None:
        width = context.spec.settings.width
        count = width if self.repeats > 1 else max(room, math.ceil(width / 2))
        if any(site.count >= max(site.failures, 1) for site in self.sites):
            points = self._modelled(context, count)
        else:
            points = context.starts(count)
        rows = {site.point.tobytes(): row for row, site in enumerate(self.sites)}
        for point in points:
            if rows.setdefault(point.tobytes(), len(self.sites)) == len(self.sites):
                self.sites.append(Tally(point))
        self.planned, self.sent = [rows[point.tobytes()] for point in points], 0

    def _modelled(self, context: Context, count: int) -> Floats:
        """Move the region to its best site, and return the points that its models propose."""
        tuning = context.spec.tuning(NoisyRegionTuning)
        region = self._region(context)
        if self.forecast is not None:
            self._measure_blur(self.forecast, region.merit, context)
        self._thin(region, context)
        sites = [site for site in self.sites if site.count + site.failures]
        table, before = _table(sites, context), region.radius
        noises = np.tile([self.repeats / max(s.count, 1) for s in sites], (len(region.hyper), 1))
        best = table.points[self._best(region, table, noises, context)]
        region.told = len(self.planned)
        region.move(context, best, not np.array_equal(best, region.centre))
        floor = before * min(self.blur**tuning.power, WIDENING)
        region.radius = min(max(region.radius, floor), context.spec.tuning(RegionTuning).widest)

        chart, self.forecast = region.chart(context), None
        near = self._nearest(region, table, noises, context)
        steps = region.plan(context, near, chart, count, tuning.caution)
        z, region.stock = chart.inward(points := np.array(region.stock)), []
        if steps:
            self._note_gain(steps, points, chart.inward(self.anchor[None]), z[:1], context)
            spread = tuning.jitter * min(self.blur, 1)
            # The first point stays where it is; in the smallest rounds, only now and then.
            rows = np.arange(count) >= (count > 2 or region.rounds % 4 == 0)
            z[rows] += spread * context.generator().normal(size=z[rows].shape)
            points[rows] = allowed(chart.outward(z[rows]), chart, context)
        if self.repeats == 1 and (count > 2 or region.rounds % 6 == 3):
            points[-1] = region.centre  # whose repeats measure the noise
        if steps:
            self.forecast = np.full((len(region.hyper), count), math.nan)
            matters = (steps.multipliers > BINDING) | (near.outputs == 0)
            values = steps.models.values(chart.inward(points))
            self.forecast[near.outputs[matters]] = values[matters, 0]
        return points

    def _region(self, context: Context) -> Region:
        """Return the region. A constraint may show its size late, and then it begins anew."""
        table = _table(self.sites[:1], context)
        if not self.region or len(self.region.merit.prices) != len(outputs_of(table, context)[1]):
            table = _table(self.sites, context)
            rows = (merit := Merit.first(table, context)).ranked(table, context)
            self.region = Region.around(table.points[rows[0]], self.radius, merit, 0)
            self.forecast = None
        return self.region

    def _measure_blur(self, forecast: Floats, merit: Merit, context: Context) -> None:
        """Compare the last forecasts' errors with the noise that the latest repeats show."""

        def warped(sites: list[Tally], errors: float = 0.0) -> Floats:
            return merit.warps(outputs_of(_table(sites, context, errors), context)[0])

        repeated = [site for site in self.sites if site.count > 1]
        if repeated := repeated[-(FEW_SITES if self.repeats == 1 else 2 * USUAL_ROUND) :]:
            deviations = abs(warped(repeated, self.repeats**-0.5) - warped(repeated))
            noises = np.nan_to_num(deviations).mean(axis=1)  # a median would be 0 for rare counts
            misses = medians(abs(warped([self.sites[k] for k in self.planned]) - forecast[:-1]))
            blur = float(np.fmax.reduce(noises / misses, initial=0.0))
            blur = min(blur * context.spec.tuning(NoisyRegionTuning).misfit, 10.0)
            weight = min(len(self.planned) / USUAL_ROUND, 1) / 2
            self.blur = blur**weight * self.blur ** (1 - weight) if self.blur else blur

    def _capacity(self, context: Context) -> int:
        return MOST_POINTS if self.blur > BLURRED else capacity(context)

    def _thin(self, region: Region, context: Context) -> None:
        """Forget the sites that lie far away or have few repeats; of equals, the oldest."""
        z = region.chart(context).inward(np.array([site.point for site in self.sites]))
        counts = np.array([site.count + site.failures for site in self.sites])
        costs = np.where(counts, np.maximum((z**2).mean(axis=1), INSIDE) / counts, 0.0)
        most = self._capacity(context) + np.sum(counts == 0)  # those under way take no place
        rows = np.argsort(costs[::-1], kind="stable")[:most]
        self.sites = [self.sites[-1 - row] for row in np.sort(rows)[::-1]]

    def _nearest(
        self, region: Region, table: Evaluations, noises: Floats, context: Context
    ) -> Neighbourhood:
        near = Neighbourhood.nearest(table, region.chart(context), context, MOST_POINTS)
        return near._replace(noises=noises[np.ix_(near.outputs, near.rows)])

    def _best(self, region: Region, table: Evaluations, noises: Floats, context: Context) -> int:
        """Return the row that is best by the models, and raise the `noises` of outliers."""
        near = self._nearest(region, table, noises, context)
        values, limits = outputs_of(table, context)
        if near.is_informative and region.rounds:
            no_draws = near.points[:0], np.zeros((len(near.outputs), 1, 0))
            models = Posterior(near, region.hyper[near.outputs], 0, *no_draws)
            smooth = models.values(near.points)[:, 0]
            squares = (models.warps(near.values) - smooth) ** 2 / near.noises
            squares /= np.maximum(medians(squares) / MEDIAN_SQUARE, models.noise**2 / 4)[:, None]
            noises[np.ix_(near.outputs, near.rows)] *= np.fmax(
                (FREEDOM + squares) / (FREEDOM + 1), 1
            )
            own = slice(len(smooth) - near.has_failures)
            places = np.ix_(near.outputs[own], near.rows)
            values[places] = models.warps.inverse(smooth)[own] + 0 * values[places]  # NaN stays
        rows = near.rows[abs(near.points).max(axis=1) <= region.SIGHT]
        rows = rows if len(rows) else near.rows
        return int(rows[region.merit.order(values[:, rows], limits, table.scores[rows])[0]])

    def _note_gain(
        self, steps: Subproblems, points: Floats, anchor: Floats, lowest: Floats, context: Context
    ) -> None:
        tuning = context.spec.tuning(NoisyRegionTuning)
        before, after = steps.models.values(np.vstack([anchor, lowest]))[0, 0]
        self.lowest, self.quiet = points[0].copy(), self.quiet + len(points)
        if self.blur < BLURRED or before - after > tuning.gain * steps.models.noise[0]:
            self.anchor, self.quiet = self.lowest, 0
        self.is_stalled = self.quiet >= tuning.patience * capacity(context)
        self.is_limited = bool((steps.multipliers > BINDING).any())


def _table(sites: list[Tally], context: Context, deviations: float = 0.0) -> Evaluations:
    """Return the sites' means, raised by so many standard deviations of their repeats."""
    ranking, records = context.spec.ranking, []
    for site in sites:
        shift = deviations * math.sqrt(site.count) * site.errors if deviations else 0.0
        is_usable = site.count >= max(site.failures, 1)
        records.append(np.array([site.mean + shift if is_usable else ranking.failed()]))
    return Evaluations(np.array([site.point for site in sites]), stacked(records), ranking)
