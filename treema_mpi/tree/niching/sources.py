"""Where new descents start. Each source looks at the landscape in its own way."""

import math

import numpy as np

from ...problem import Floats
from ...search.local.chain import default_size
from ..spots import nearest, nearest_better
from .archive import Archive
from .crew import descent_cost
from .descent import Descent
from .valleys import Ground, leaders

SELECTED = 0.35  # the best share of a sample, among which leaders are sought
TESTED = 0.35  # the loneliest share of those, which get valley tests
NEIGHBOURS = 3
EFFORT = 30  # full descents from a sample's leaders may cost this many times the sample
STEP = 0.2  # a descent's first step, as a share of its distance to the nearest better point
MUTANTS = 0.3  # the share of children that get one variable at random
FEWEST_PARENTS = 6

FUNNEL_STEPS = 0.02, 0.3  # likewise
FUNNEL_DECAY = 0.7  # of a dead end's claim, with each search from it
MAX_DOUBLINGS = 5  # of the sample size


def survey(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    """The leaders of an even sample of the box."""
    points = ground.tree.random_points(count, ground.box)
    if not ground.tree.nfev:
        points = np.concatenate([ground.request.x0, points])
    return _from_sample(ground, archive, points)


def recombination(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    """Children of the best known basins, which finds optima that share coordinates."""
    parents, random = _parents(archive), ground.random()
    if len(parents) < 2 or parents.shape[1] < 2:
        return []
    mothers, fathers = parents[random.integers(len(parents), size=(2, count))]
    children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
    rows = np.arange(int(MUTANTS * count))
    columns = random.integers(parents.shape[1], size=len(rows))
    children[rows, columns] = ground.tree.random_points(len(rows), ground.box)[rows, columns]
    children = np.unique(children, axis=0)
    strangers = nearest(children, archive.known().points, ground.box)[1][:, 0] > 1e-4
    return _from_sample(ground, archive, random.permutation(children[strangers]), STEP / 4)


def neighbourhood(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    """A sample around the best known basins, at all distances, for optima that lie in clusters."""
    parents, random = _parents(archive), ground.random()
    if not len(parents):
        return []
    centres = parents[random.integers(len(parents), size=count)]
    reach = np.exp(random.uniform(math.log(0.01), math.log(0.2), (count, 1)))
    points = centres + reach * ground.box.width * random.standard_normal(centres.shape)
    return _from_sample(ground, archive, points)


def funnels(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    """Wider, larger searches from the dead ends that lie farthest from anything better.

    Such a dead end is the lowest ripple seen of a funnel, whose floor may be an optimum.
    """
    ends, random = archive.dead_ends, ground.random()
    if not ends.size:
        return []
    reach = np.minimum(nearest_better(ends, archive.optima, ground.box)[2][:, 0], 0.5)
    descents = []
    for row in np.argsort(-reach * FUNNEL_DECAY**ends.notes, kind="stable")[: 2 + ends.size // 50]:
        depth, base = int(ends.notes[row]), default_size(ground.request.dim)
        ends.notes[row] += 1
        sigma = reach[row] * math.exp(random.uniform(*np.log(FUNNEL_STEPS)))
        size = base * 2 ** min(depth, MAX_DOUBLINGS)
        descents.append(Descent(ends.points[row].copy(), max(sigma, 1e-6), size, depth=depth))
    return descents


def _parents(archive: Archive) -> Floats:
    return archive.known().points[: max(archive.optima.size, FEWEST_PARENTS)]


def _from_sample(
    ground: Ground, archive: Archive, points: Floats, step: float = STEP
) -> list[Descent]:
    sample, best, dim = ground.sample(points), ground.tree.best, ground.request.dim
    archive.gauge(sample.values)
    sample = sample.take(~archive.is_penalty(sample.values))
    good = int(np.sum(sample.values <= archive.rival(best, ground.request.within)))
    selected = sample.take(slice(max(math.ceil(SELECTED * sample.size), good)))
    tested = math.ceil(TESTED * selected.size)
    found = leaders(ground, selected, archive.known(), tested, NEIGHBOURS, archive.slack(best))
    found = found.take(slice(math.ceil(EFFORT * len(points) / descent_cost(dim)))).plus()
    starts = zip(found.points, found.notes.tolist(), strict=True)
    return [Descent(point, step * reach, default_size(dim)) for point, reach in starts]


# Each with its weight in the evaluations. They get a count of points that they may sample.
SOURCES = [(survey, 1.0), (funnels, 0.8), (recombination, 0.3), (neighbourhood, 0.1)]
