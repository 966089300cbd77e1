"""Where new descents start. Each source looks at the landscape in its own way."""

import math

import numpy as np

from ...problem import Floats
from ...search.local.chain import default_size
from ..spots import Spots, nearest, nearest_better
from .archive import Archive
from .crew import descent_cost
from .descent import Descent
from .line import expand
from .valleys import Ground, leaders

SELECTED = 0.35  # the share of a sample that is searched for leaders
STEP = 0.3  # a descent's first step, as a share of its distance to the nearest better point
TESTED = 0.35
LEADERS = 3.0
NEIGHBOURS = 3
SIZE = 1.0
DEEP_GROWTH = 2.0
DEEP_SIZE = 2.0
DEEP_STEPS = 0.02, 0.3
DEEP_DECAY = 0.7
DEEP_MOST = 32
WILD_CHOICES, WILD_ALL, WILD_STEP, WILD_SIZE = 20, False, 0.05, 1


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
    children = np.unique(np.where(random.random(mothers.shape) < 0.5, mothers, fathers), axis=0)
    strangers = nearest(children, archive.known().points, ground.box)[1][:, 0] > 1e-4
    return _from_sample(ground, archive, random.permutation(children[strangers]), 0.3)


def neighbourhood(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    """A sample around the best known basins, at all distances, for optima that lie in clusters."""
    parents, random = _parents(archive), ground.random()
    if not len(parents):
        return []
    centres = parents[random.integers(len(parents), size=count)]
    reach = np.exp(random.uniform(math.log(0.01), math.log(0.2), (count, 1)))
    points = centres + reach * ground.box.width * random.standard_normal(centres.shape)
    return _from_sample(ground, archive, points)


def expansion(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    parents = archive.known().take(slice(len(_parents(archive))))
    if not parents.size:
        return []
    chosen = parents.take(ground.random().integers(parents.size, size=max(1, count // 150)))
    found = expand(ground, chosen, 0.01, archive.slack(ground.tree.best))[1].plus()
    return _descents(ground, archive, found, found.size, count)


def funnels(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    """Wider, larger searches from the dead ends that lie farthest from anything better.

    Such a dead end is the lowest ripple seen of a funnel, whose floor may be an optimum.
    """
    ends, random = archive.dead_ends, ground.random()
    if not ends.size:
        return []
    reach = np.minimum(nearest_better(ends, archive.optima, ground.box)[2][:, 0], 0.5)
    descents = []
    for row in np.argsort(-reach * DEEP_DECAY**ends.notes, kind="stable")[: 2 + ends.size // 50]:
        depth, base = int(ends.notes[row]), default_size(ground.request.dim)
        ends.notes[row] += 1
        sigma = reach[row] * math.exp(random.uniform(*np.log(DEEP_STEPS)))
        size = int(base * min(DEEP_SIZE * DEEP_GROWTH ** min(depth - 1, 9), DEEP_MOST))
        descents.append(Descent(ends.points[row].copy(), max(sigma, 1e-6), size, depth=depth))
    return descents


def wilderness(ground: Ground, archive: Archive, count: int) -> list[Descent]:
    """Short first steps from far off, whatever the values there: high ground has basins too."""
    points, random = ground.tree.random_points(WILD_CHOICES, ground.box), ground.random()
    known = archive.known() if WILD_ALL else archive.optima
    row = nearest(points, known.points, ground.box)[1].argmax()
    sigma = WILD_STEP * math.exp(random.uniform(-0.7, 0.7))
    return [Descent(points[row], sigma, int(WILD_SIZE * default_size(ground.request.dim)))]


def _parents(archive: Archive) -> Floats:
    return archive.known().points[: max(archive.optima.size, 6)]


def _from_sample(
    ground: Ground, archive: Archive, points: Floats, step: float = 1.0
) -> list[Descent]:
    sample = ground.sample(points)
    archive.gauge(sample.values)
    good = int(np.sum(sample.values <= archive.rival(ground.tree.best, ground.request.within)))
    selected = sample.take(slice(max(math.ceil(SELECTED * sample.size), good)))
    return _descents(
        ground, archive, selected, math.ceil(TESTED * selected.size), len(points), step
    )


def _descents(
    ground: Ground, archive: Archive, sample: Spots, tested: int, effort: int, step: float = 1.0
) -> list[Descent]:
    dim, slack = ground.request.dim, archive.slack(ground.tree.best)
    found = leaders(ground, sample, archive.known(), tested, NEIGHBOURS, slack)
    most = math.ceil(LEADERS * effort * 10 / descent_cost(dim))
    found, size = found.take(slice(most)).plus(), int(SIZE * default_size(dim))
    starts = zip(found.points, found.notes.tolist(), strict=True)
    return [Descent(point, step * STEP * reach, size) for point, reach in starts]


SOURCES = survey, funnels, recombination, neighbourhood, expansion, wilderness
