"""Following one basin down with a trust region, whose models learn from every point.

It needs no slopes, so limits, integers and roughness cost it little. Where a kink or a ripple stops
it, another search goes on.
"""

import math
from dataclasses import replace

import numpy as np

from ...engine.context import Context
from ...engine.tasks import Work
from ...goals.optima.minimum import LocalMinimum
from ...problem.evaluations import Evaluations
from ...problem.ranking import INFEASIBLE
from ..models.merit import Merit, outputs_of
from ..models.region import Region
from ..models.tuning import RegionTuning
from .descent import BasinDescent
from .tuning import OptimaTuning

FINE, FINE_AT_A_LIMIT = 3e-7, 1e-5  # in widths: a minimum that is placed so well has been found
NARROWEST = 1e-6  # of a radius: in a smaller one, even a ridge looks level
FEWEST = 3  # points in a round, of which the last is on a drawn path
INSIDE = 0.9  # in radii: a shorter step ends at the models' own minimum


def by_region(start: BasinDescent, context: Context) -> Work[LocalMinimum | BasinDescent]:
    """Return where the basin ends, or else the start for another search."""
    spec, goal, tuning = context.spec, context.goal, context.spec.tuning(OptimaTuning)
    if not len(own := (yield from context.evaluate(spec.space.snapped(start.point[None])))):
        return start
    merit = Merit.first(context.archive.evaluations(), context)
    region = Region.around(
        own.points[0], min(start.sigma, spec.tuning(RegionTuning).radius), merit, 0
    )
    while context.left > spec.settings.width and region.radius > NARROWEST:
        if region.misses > tuning.misses or len(merit.prices) != len(outputs_of(own, context)[1]):
            break
        region.restock(context, context.archive.evaluations(), max(spec.settings.width, FEWEST))
        found = yield from context.evaluate(np.array(region.stock))
        own, region.told = Evaluations.joined([own, found]), len(found)
        region.recentre(context, own)  # another's lower point may lie in another basin
        if region.misses:
            yield from goal.probe(context)
        if end := _end(region, own, start, context):
            return end
    return replace(start, point=own.points[own.scores.argmin()])


def _end(
    region: Region, own: Evaluations, start: BasinDescent, context: Context
) -> LocalMinimum | None:
    """Return the region's lowest point if it has come home, cannot catch up, or has converged."""
    spec, goal, tuning = context.spec, context.goal, context.spec.tuning(OptimaTuning)
    point, score, best = (
        own.points[own.scores.argmin()],
        float(own.scores.min()),
        context.best.score,
    )
    end = LocalMinimum(point, score, math.inf, math.inf, source=start.source, depth=start.depth)
    if goal.is_home(point, score, tuning.home * start.sigma, spec.space):
        return end._replace(returned=True)
    if not (region.step < INSIDE and score < INFEASIBLE):
        return None
    at_centre = own.objective[(own.points == region.centre).all(axis=1)][0]
    hope = region.hope + abs(score - at_centre)  # the centre may lie just outside a limit
    if hope < tuning.futile * (score - goal.cutoff(best := context.best.score, spec.within)):
        return end
    if not region.doubt < region.radius / 2:  # the models cannot see a rise in every direction
        return None
    fine = FINE_AT_A_LIMIT if spec.is_constrained else FINE
    is_placed = max(region.doubt, region.step * region.radius) < fine
    if hope <= goal.roughness or (is_placed and abs(score - at_centre) <= goal.slack(best) / 4):
        return end._replace(spread=min(hope, goal.slack(best)), deviation=0.0)
    return None
