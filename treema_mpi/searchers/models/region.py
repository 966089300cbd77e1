"""One trust region: its centre, radius and shape, and the points that its models propose."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ...engine.context import Context
from ...problem import Floats, Ints
from ...problem.evaluations import Evaluations
from ...support.stored import stored
from .chart import Chart
from .merit import Merit
from .neighbourhood import Neighbourhood, capacity
from .posterior import Posterior, first_guess
from .subproblems import DRAWN, PLAIN, Role, Subproblems, drawn, roles_for
from .tuning import RegionTuning

FEWEST_STEPS, MOST_STEPS = 2, 12  # of the hyperparameters' training in one round
BINDING = 0.01  # the least multiplier of a constraint that binds
RETREATS = 0.98, 0.9, 0.7, 0.4  # what is left of a step that was ruled out
CANDIDATES = 20  # for each point that is scattered
MOST_STRETCH = 1e6  # the longest axis over the shortest


@stored("region")
@dataclass
class Region:
    SIGHT: ClassVar = 3.0  # in radii: a better point so near becomes the centre

    centre: Floats
    radius: float  # in the variables' scales
    shape: Floats  # a matrix of determinant 1, which makes the objective round
    merit: Merit
    hyper: Floats  # of each output's process, and last of the failures'
    rows_seen: int  # of the archive
    score: float = math.inf  # the lowest in sight
    told: int = 0  # results since it was last moved
    unlearnt: int = 0  # results before that, which its models have not seen
    rounds: int = 0
    misses: float = 0.0  # rounds since the centre last moved
    step: float = 1.0  # the length of the last plain step, in radii
    hope: float = math.inf  # what that step was expected to gain, with its error
    doubt: float = math.inf  # in scales: how far from its end the drawn paths had their minima
    stock: list[Floats] = field(default_factory=list)  # planned, and not yet handed out

    def __post_init__(self) -> None:
        self.under_way = 0

    @classmethod
    def around(cls, centre: Floats, radius: float, merit: Merit, rows_seen: int) -> Self:
        hyper = first_guess(len(merit.prices) + 1, len(centre))
        return cls(centre.copy(), radius, np.eye(len(centre)), merit, hyper, rows_seen)

    def is_over(self, context: Context) -> bool:
        """Tell whether it has converged, is stuck, or cannot catch up with the best point."""
        tuning, gap = context.spec.tuning(RegionTuning), self.score - context.best.score
        is_hopeless = self.step < 0.9 and self.hope < tuning.hopeless * gap < 1e100
        # One tiny step may only be a poor model's, unless it has failed too.
        is_short = max(self.step, 0.01 * (self.misses < 1)) * self.radius < tuning.shortest
        is_fine = self.step < 0.5 and self.hope < tuning.finest * abs(self.score) < 1e100
        return is_hopeless or is_short or is_fine or self.misses >= tuning.patience

    def recentre(self, context: Context, table: Evaluations) -> None:
        """Move to the best point in sight, if it has been told results."""
        if self.told:
            offsets = abs(self.chart(context).inward(table.points))
            rows = np.flatnonzero(offsets.max(axis=1) <= self.SIGHT)
            best = rows[self.merit.ranked(near := table[rows], context)[0]]
            self.move(context, table.points[best], best >= self.rows_seen)
            self.score, self.rows_seen = float(near.scores.min()), len(table)

    def move(self, context: Context, centre: Floats, has_gained: bool) -> None:
        """Take another centre. The radius follows the step that gained, or shrinks."""
        tuning, chart = context.spec.tuning(RegionTuning), self.chart(context)
        weight = min(self.told / tuning.round / (len(centre) + 2), 1)  # few points tell less
        if has_gained:
            moved = (abs(chart.inward(centre)) * (chart.least < 1)).max()  # least steps say nothing
            factor = np.clip(tuning.growth * moved, tuning.least_kept**weight, 2.0)
            self.radius, self.misses = min(float(factor) * self.radius, tuning.widest), 0.0
        else:
            self.radius, self.misses = self.radius * tuning.kept**weight, self.misses + weight
        self.centre, self.unlearnt, self.told = centre.copy(), self.unlearnt + self.told, 0

    def restock(self, context: Context, table: Evaluations, count: int) -> None:
        """Plan points from the nearest rows of a table whose values are exact."""
        chart = self.chart(context)
        near = Neighbourhood.nearest(table, chart, context, capacity(context))
        self.plan(context, near, chart, count)

    def plan(
        self, context: Context, near: Neighbourhood, chart: Chart, count: int, caution: float = 1.0
    ) -> Subproblems | None:
        """Fit the models, and fill the stock from them. `caution` widens the first margin."""
        tuning, random = context.spec.tuning(RegionTuning), context.generator()
        told, self.unlearnt = self.unlearnt, 0
        if not near.is_informative:
            self.stock = list(chart.outward(random.uniform(-1, 1, (count, len(self.centre)))))
            return None
        wanted = tuning.training * told / len(near.points) if self.rounds else MOST_STEPS
        roles, hyper, self.rounds = self._roles(count), self.hyper[near.outputs], self.rounds + 1
        roles[0] = roles[0]._replace(margin=caution * roles[0].margin)
        probes, normals = drawn(near, chart, roles, random)
        training = min(max(int(wanted), FEWEST_STEPS), MOST_STEPS)
        models = Posterior(near, hyper, training, probes, normals)
        self.hyper[near.outputs] = hyper
        steps = Subproblems(models, near, chart, roles, probes)
        points = steps.points(context.archive, random)
        self._measure_step(models, chart.inward(points[:1]))
        offsets = abs(points - points[0])[[role.is_drawn for role in roles]] / context.scale
        if len(offsets := offsets[~offsets[:, chart.strides > 0].any(axis=1)]):
            self.doubt = float(offsets.max())
        prices = np.maximum(2 * steps.multipliers, tuning.least_price)
        prices[0], own = 1.0, slice(len(prices) - near.has_failures)
        self.merit.update(near.outputs[own], models.warps[own], (prices / steps.spreads)[own])
        if not (steps.multipliers > BINDING).any():
            rate = min(told / (len(self.centre) + 2), 1) * len(near.points) / capacity(context)
            free = np.flatnonzero(chart.strides == 0)
            self._reshape(models.slopes(probes), free, tuning.learning * rate)
        if not chart.strides.all():
            self._scatter(points, roles, near.points, chart, context)
        self.stock = list(allowed(points, chart, context))
        return steps

    def chart(self, context: Context) -> Chart:
        return Chart(context, self.centre, self.radius, self.shape)

    def _roles(self, count: int) -> list[Role]:
        """One point at a time follows the mean for as long as that gains."""
        if count > 2:
            return roles_for(count)
        if count == 2:
            return [PLAIN, DRAWN]
        return [DRAWN if self.misses and self.rounds % 2 else PLAIN]

    def _measure_step(self, models: Posterior, z: Floats) -> None:
        there, here = models.values(np.vstack([z, 0 * z]))[0, 0]
        ends = models.warps[:1].inverse(np.array([here, there, there + models.errors(z)[0, 0]]))[0]
        self.step, self.hope = float(abs(z).max()), float(abs(np.diff(ends)).sum())

    def _reshape(self, slopes: Floats, free: Ints, rate: float) -> None:
        """Shorten the axes along which the objective's slope changes most, and stretch the rest."""
        slopes = slopes[:, free]
        if len(free) < 2 or not 0 < abs(slopes := slopes - slopes.mean(axis=0)).max() < math.inf:
            return
        slopes /= abs(slopes).max()
        squares, axes = np.linalg.eigh(slopes.T @ slopes)  # of the curvatures
        logs = np.log(np.maximum(squares, 1e-12 * squares.max())) / 4
        logs = rate * (logs - np.median(logs)).clip(-1, 1)
        shape = self.shape.copy()
        shape[:, free] = shape[:, free] @ (axes * np.exp(logs - logs.mean()) @ axes.T)
        if np.linalg.cond(shape) < MOST_STRETCH:
            self.shape = shape

    def _scatter(
        self, points: Floats, roles: list[Role], seen: Floats, chart: Chart, context: Context
    ) -> None:
        """Replace the points that would teach the next models nothing, by some around the first."""
        tuning, random = context.spec.tuning(RegionTuning), context.generator()
        z = chart.inward(points)
        spread = tuning.scatter * np.clip(self.step, 0.3, 1) * math.sqrt(2 / z.shape[1])
        first, seen = z[0].copy(), np.vstack([seen, z])
        for row, role in enumerate(roles):
            earlier = seen[: len(seen) - len(z) + row]
            if abs(earlier - z[row]).max(axis=1).min() < (tuning.apart if role.is_drawn else 1e-6):
                cloud = chart.outward(random.normal(first, spread, (CANDIDATES, len(first))))
                places = chart.inward(cloud)
                far = ((places[:, None] - earlier) ** 2).sum(axis=2).min(axis=1).argmax()
                points[row], seen[len(earlier)] = cloud[far], places[far]


def allowed(points: Floats, chart: Chart, context: Context) -> Floats:
    """Shorten the steps that a constraint on the variables alone rules out, if that helps."""
    rows = np.array(list(context.ruled_out(points)), int)
    for share in RETREATS:
        if len(rows):
            shorter = chart.outward(share * chart.inward(points[rows]))
            is_out = np.isin(np.arange(len(rows)), list(context.ruled_out(shorter)))
            points[rows[~is_out]], rows = shorter[~is_out], rows[is_out]
    return points
