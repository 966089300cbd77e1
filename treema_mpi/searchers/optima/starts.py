"""Where new descents start. Each source looks at the landscape in its own way."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engine.blas import on_one_thread
from ...engine.context import Context
from ...engine.tasks import Work
from ...goals.optima.goal import AllOptima
from ...goals.optima.hill_valley import leaders, sample_at
from ...kernels.local.cma_state import default_size
from ...kernels.point_set import nearest
from ...problem import Floats
from ...problem.space import Space
from ...problem.variables import CHOICE
from ..choices.search import searched
from .descent import BasinDescent
from .ripples import differences
from .tuning import OptimaTuning, descent_cost


@dataclass(frozen=True)
class BasinsTuning:
    """Tuned on the CEC 2013 niching suite with seeds 1 to 100. Lengths are in widths."""

    key: ClassVar = "basins"

    first_sample: int = 64  # per variable
    first_sample_most: int = 1000
    growth: float = 1.5  # of a source's sample, with each that it takes
    sample_most: int = 10_000
    # Each source's weight in the evaluations.
    survey: float = 1.0
    funnels: float = 0.8
    recombination: float = 0.3
    neighbourhood: float = 0.1
    differences: float = 0.7
    categories: float = 3.0

    quick_share: float = 0.25  # for BFGS descents that find nothing, of what CMA-ES spends
    mutants: float = 0.3  # the share of children that get one variable at random
    fewest_parents: int = 6
    nearest: float = 0.01  # the reach of a neighbourhood
    farthest: float = 0.2
    funnel_short: float = 0.1  # a first step, as a share of the distance to a better point
    funnel_long: float = 0.3
    funnel_decay: float = 0.7  # of a dead end's claim, with each search from it
    variants: int = 10  # of the optima with other categories, the lowest, that get a descent
    searched: float = 0.3  # how often the choices are searched while more are left
    doublings: int = 5  # of a funnel's sample size, at most


def survey(context: Context, goal: AllOptima, count: int) -> Work[list[BasinDescent]]:
    """Start from the leaders of an even sample of the space."""
    points = context.random_points(count)
    if not context.budget.spent:
        points = np.concatenate([context.spec.x0, points])
    return (yield from from_sample(context, goal, points, is_survey=True))


def recombination(context: Context, goal: AllOptima, count: int) -> Work[list[BasinDescent]]:
    """Children of the best known basins, which finds optima that share coordinates."""
    tuning, random = context.spec.tuning(BasinsTuning), context.generator()
    parents = _parents(goal, tuning)
    if len(parents) < 2 or parents.shape[1] < 2:
        return []
    mothers, fathers = parents[random.integers(len(parents), size=(2, count))]
    children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
    rows = np.arange(int(tuning.mutants * count))
    columns = random.integers(parents.shape[1], size=len(rows))
    children[rows, columns] = context.random_points(len(rows))[rows, columns]
    children = np.unique(children, axis=0)
    new = nearest(children, goal.known().points, context.spec.space)[1][:, 0] > 1e-4
    return (yield from from_sample(context, goal, random.permutation(children[new]), 0.25))


def neighbourhood(context: Context, goal: AllOptima, count: int) -> Work[list[BasinDescent]]:
    """Start from a sample around the best known basins, for optima that lie in clusters."""
    tuning, random = context.spec.tuning(BasinsTuning), context.generator()
    if not len(parents := _parents(goal, tuning)):
        return []
    centres = parents[random.integers(len(parents), size=count)]
    least, most = sorted(map(math.log, (tuning.nearest, tuning.farthest)))
    reach = np.exp(random.uniform(least, most, (count, 1)))
    space, steps = context.spec.space, random.standard_normal(centres.shape)
    steps[:, space.columns(CHOICE)] = 0.0
    points = context.redrawn(centres + reach * space.width * steps, reach, random)
    return (yield from from_sample(context, goal, points))


def categories(context: Context, goal: AllOptima, count: int) -> Work[list[BasinDescent]]:
    """Start from optima with one choice changed, or from a search among the choices."""
    spec, tuning, random = context.spec, context.spec.tuning(BasinsTuning), context.generator()
    points = _variants(goal.optima.points, spec.space, random, tuning.first_sample_most)
    points = points[nearest(points, goal.known().points, spec.space)[1][:, 0] > tuning.farthest]
    if len(points) and random.random() > tuning.searched:
        starts = (yield from sample_at(context, points[:count])).points[: tuning.variants]
    else:
        starts = yield from on_one_thread(searched(context, tuning.farthest))
    return [BasinDescent(x, tuning.nearest, default_size(spec.dim), is_raw=True) for x in starts]


def _variants(points: Floats, space: Space, random: np.random.Generator, most: int) -> Floats:
    """Return, in random order, any of the points with any category for one choice."""
    choices = space.columns(CHOICE)
    counts = space.counts(choices)
    total, ends = len(points) * sum(counts), np.cumsum(counts)
    rows, cells = np.divmod(random.choice(total, min(total, most), replace=False), ends[-1])
    which = np.searchsorted(ends, cells, side="right")
    variants, columns = points[rows].reshape(-1, len(space.unit)), choices[which]
    variants[np.arange(len(rows)), columns] = (cells - (ends - counts)[which]) / space.unit[columns]
    return variants


def funnels(context: Context, goal: AllOptima, count: int) -> Work[list[BasinDescent]]:
    """Wider, larger searches from the dead ends that lie farthest from anything better.

    Such a dead end is the lowest ripple seen of a funnel, whose floor may be an optimum.
    """
    yield from ()  # it evaluates nothing itself
    spec, ends, random = context.spec, goal.dead_ends, context.generator()
    if not ends.size:
        return []
    tuning, descents = spec.tuning(BasinsTuning), []
    reach = goal.reach(spec.space)
    claims = reach * tuning.funnel_decay**ends.notes
    steps = sorted([tuning.funnel_short, tuning.funnel_long])
    for row in np.argsort(-claims, kind="stable")[: 2 + ends.size // 50]:
        depth = int(ends.notes[row])
        ends.notes[row] += 1
        sigma = reach[row] * math.exp(random.uniform(*np.log(steps)))
        size = default_size(spec.dim) * 2 ** min(depth, tuning.doublings)
        descents.append(BasinDescent(ends.points[row].copy(), max(sigma, 1e-6), size, depth=depth))
    return descents


def _parents(goal: AllOptima, tuning: BasinsTuning) -> Floats:
    return goal.known().points[: max(goal.optima.size, tuning.fewest_parents)]


def from_sample(
    context: Context,
    goal: AllOptima,
    points: Floats,
    shortening: float = 1.0,
    is_survey: bool = False,
) -> Work[list[BasinDescent]]:
    """Return descents from the sample's leaders. A survey gives one even if it has none."""
    sample = yield from sample_at(context, points)
    spec, best, tuning = context.spec, context.best.score, context.spec.tuning(OptimaTuning)
    goal.gauge(sample.values)
    sample = sample.take(~goal.is_penalty(sample.values))
    good = int(np.sum(sample.values <= goal.cutoff(best, spec.within)))
    selected = sample.take(slice(max(math.ceil(tuning.selected * sample.size), good)))
    tested, slack = math.ceil(tuning.tested * selected.size), goal.slack(best)
    found = yield from leaders(context, selected, goal.known(), tested, tuning.neighbours, slack)
    if not found.size and is_survey:  # between steep walls, no test sees a hill along the valley
        found = selected._replace(notes=np.full(selected.size, 0.5)).take(slice(-1, None))
    found = found.take(
        slice(math.ceil(tuning.effort * len(points) / descent_cost(spec.dim)))
    ).plus()
    starts = zip(found.points, (shortening * tuning.step * found.notes).tolist(), strict=True)
    return [BasinDescent(*start, default_size(spec.dim), is_raw=True) for start in starts]


# Each gets a count of points that it may sample, and has a weight of its name in `BasinsTuning`.
# The last is only for choices.
SOURCES = [survey, funnels, recombination, neighbourhood, differences, categories]
