"""The searcher that holds the trust regions: where they start, and which of them go on."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...engine.batches import most_searches
from ...engine.context import Context
from ...engine.searcher import Proposal, Proposer
from ...engine.spec import Spec
from ...problem import Floats, Ints
from ...problem.evaluations import Evaluations
from ...support.stored import stored
from .merit import Merit, outputs_of
from .neighbourhood import first_in_cells
from .region import Region
from .tuning import RegionTuning

MAX_VARIABLES = 40  # with more, the models' few hundred points show no curvature
CANDIDATES, SPACING = 300, 0.02  # for a start: so many of the best points, so many scales apart
NEAR = 0.1  # in scales: a region so small, and so near to a better one, is following it


@stored("trust-regions")
@dataclass
class TrustRegions(Proposer):
    tunings = (RegionTuning,)

    regions: list[Region] = field(default_factory=list)  # the lowest first
    starts: list[Floats] = field(default_factory=list)  # of all regions so far
    ends: list[Floats] = field(default_factory=list)  # of those pruned: the centre, then the score
    spent: int = 0
    unsampled: int = 0  # random points that are due before the next start
    has_sampled: bool = False  # since the last start

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        return super().suits(spec) and spec.dim <= MAX_VARIABLES and len(spec.space.ordered()) > 0

    @classmethod
    def suits_alone(cls, spec: Spec) -> bool:
        """Tell whether a region can do without other searchers, since it changes no choice."""
        return cls.suits(spec) and not spec.has_choices

    def share(self, spec: Spec, waiting: int = 0) -> float:
        """In a long run the others catch up, and take far less time to think.

        In a plain box of many variables they do so sooner, for the models have too few points.
        """
        tuning = spec.tuning(RegionTuning)
        prime = tuning.prime * (spec.dim + 2)
        prime *= min(tuning.few / spec.dim, 1) ** 2.5 if spec.is_plain else 1
        return tuning.share / (1 + (self.spent / prime) ** 4)

    def promise(self, spec: Spec) -> float:
        return 1.0

    def half_life(self, context: Context) -> float:
        return context.spec.tuning(RegionTuning).half_life * (context.spec.dim + 2)

    def renewed(self, context: Context) -> Self:
        for region in self.regions:
            region.under_way = 0
        return self

    @np.errstate(all="ignore")
    def ask(self, context: Context, most: int) -> Proposal:
        if context.best.score == math.inf:
            return Proposal(context.starts(most))
        stocked = next((each for each in self.regions if each.stock), None)
        if self.unsampled or not (region := stocked or self._planned(context, most)):
            self.unsampled -= (count := min(most, self.unsampled))
            return Proposal(context.starts(count))
        points, region.stock = region.stock[:most], region.stock[most:]
        region.under_way += len(points)
        return Proposal(np.array(points), [region] * len(points))

    def tell(self, context: Context, found: Evaluations, notes: list[Region | None]) -> bool:
        self.spent += len(notes)
        for region in filter(None, notes):
            region.told, region.under_way = region.told + 1, region.under_way - 1
        return True

    def _planned(self, context: Context, most: int) -> Region | None:
        """Return the lowest region that has room, or else a new one, with its next points."""
        spec, table = context.spec, context.archive.evaluations()
        quota = math.ceil(spec.settings.width / most_searches(spec))
        self._review(context, table)
        region = next((each for each in self.regions if each.under_way < quota), None)
        if region := region or self._started(context, table):
            room = min(quota - region.under_way, most)
            region.restock(context, table, math.ceil(quota / 2) if spec.asynchronous else room)
        return region

    def _review(self, context: Context, table: Evaluations) -> None:
        """Move the regions, and prune those that are over or follow another."""
        count = len(outputs_of(table[:1], context)[1])  # a constraint may show its size late
        regions = [each for each in self.regions if len(each.merit.prices) == count]
        for region in regions:
            region.recentre(context, table)
        self.regions = []
        for region in sorted(regions, key=lambda each: each.score):
            if region.is_over(context) or self._follows(region, context):
                self.ends.append(np.append(region.centre, region.score))
            else:
                self.regions.append(region)

    def _follows(self, region: Region, context: Context) -> bool:
        others = [*self.ends, *(np.append(each.centre, each.score) for each in self.regions)]
        if not (others and region.radius < NEAR):
            return False
        table = np.array(others)
        distances = (abs(table[:, :-1] - region.centre) / context.scale).max(axis=1)
        return bool((table[distances < region.radius, -1] <= region.score).any())

    def _started(self, context: Context, table: Evaluations) -> Region | None:
        """Start at the best point, and later mostly at a good one that is far from any better.

        If all good points are crowded together, it calls for a sample first.
        """
        tuning, dim = context.spec.tuning(RegionTuning), context.spec.dim
        rows = (merit := Merit.first(table, context)).ranked(table, context)
        row, radius = rows[0], tuning.radius
        if self.starts and (self.regions or context.generator().random() > tuning.hops):
            rows, gaps = self._candidates(table, rows[~table.failed[rows]], context)
            if (room := gaps.max() / math.sqrt(dim)) < tuning.crowded and not self.has_sampled:
                self.unsampled, self.has_sampled = dim + 2, True
                return None
            row = rows[(gaps * np.linspace(1, 1 - tuning.choosiness, len(rows))).argmax()]
            radius = float(min(max(tuning.room * room, SPACING), radius))
        self.regions.append(region := Region.around(table.points[row], radius, merit, len(table)))
        self.starts, self.has_sampled = [*self.starts, region.centre], False
        return region

    def _candidates(self, table: Evaluations, rows: Ints, context: Context) -> tuple[Ints, Floats]:
        """Return some of the ranked rows, and how far each is from better ones and from regions."""
        from scipy.spatial.distance import cdist

        rows = rows[first_in_cells(table.points[rows] / context.scale, SPACING)[:CANDIDATES]]
        taken = [*self.starts, *(end[:-1] for end in self.ends)]
        taken += [region.centre for region in self.regions]
        places = np.vstack([table.points[rows], *taken]) / context.scale
        distances = cdist(places[: len(rows)], places)
        distances[np.triu_indices(len(rows))] = math.inf
        return rows, distances.min(axis=1)
