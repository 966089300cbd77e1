"""Filling the tree's nodes with individuals, which may take new evaluations."""

from collections.abc import Sequence

import numpy as np

from ...engine.context import Context
from ...engine.tasks import Work
from ...kernels.local.cma_restarts import warm_start
from ...kernels.point_set import nearest_better, no_points
from ...kernels.population import Population, fittest, merge, new_population, take
from ...problem import Floats
from ...tree.speciation import speciate
from ...tree.topology import node_count
from ...tree.tree import dealt, refilled

MAX_CANDIDATES = 2000  # of the better half of the known points, to choose individuals from


def largest_size(context: Context) -> int:
    return context.budget.cycle.population // node_count(context.tree.layers)  # Eq. 5.9


def plant(context: Context) -> Work[None]:
    """Fill a full tree with random individuals, `x0`, known points and the best so far."""
    spec, tree, best = context.spec, context.tree, context.best
    tree.layers = context.budget.cycle.layers
    count, size = node_count(tree.layers), largest_size(context)
    if spec.domain:
        niches = spec.domain.niches(count, size, context.stream)
        if best.exists:
            niches[0, -1] = best.point
        everyone = yield from _individuals(context, np.concatenate(niches))
        rows = np.arange(count * size).reshape(count, size)
        tree.nodes = []
        _populate(context, [take(everyone, members) for members in rows])
        return
    first = _known_individuals(context, count * size)
    if not context.budget.spent:
        missing = count * size - len(spec.x0) - sum(len(part.values) for part in first)
        points = np.concatenate([spec.x0, context.random_points(missing)])
        first.append((yield from _individuals(context, points)))
    elif _admits_best(context) and not (first and first[0].values[0] <= best.score):
        first.append(new_population(best.point[None], np.array([best.score])))
    tree.nodes = []
    yield from regroup(context, first, size)
    _start_at_known(context)


def _admits_best(context: Context) -> bool:
    """Not the local minimum that the first descents have found: it would draw everyone to it.

    Under constraints and with integers it may be the only good point for a long time.
    """
    return context.budget.cycle.number > 1 or not context.spec.is_plain


def admit(context: Context) -> Work[None]:
    """Let points that have become known compete for the places in a planted tree."""
    tree = context.tree
    newcomers = _known_individuals(context, len(tree.nodes) * tree.node_size // 2)
    yield from regroup(context, [*tree.populations(), *newcomers], tree.node_size)
    _start_at_known(context)


def regroup(context: Context, survivors: Sequence[Population], size: int) -> Work[None]:
    """Cluster `survivors` into nodes of `size`, dropping the worst or adding random ones."""
    tree, speciation = context.tree, context.spec.settings.speciation
    count = node_count(tree.layers)
    clusters = speciation == "always" or (speciation == "start" and not tree.nodes)
    if not clusters and len(survivors) == len(tree.nodes) == count:
        missing = sum(max(size - len(part.values), 0) for part in survivors)
        fresh = yield from _individuals(context, context.random_points(missing))
        _populate(context, refilled(survivors, fresh, size))
        return
    if (missing := count * size - sum(len(part.values) for part in survivors)) > 0:
        survivors = [*survivors, (yield from _individuals(context, context.random_points(missing)))]
    everyone, space = fittest(merge(survivors), count * size), context.spec.space
    _populate(context, speciate(everyone, count, space) if clusters else dealt(everyone, count))


def _individuals(context: Context, points: Floats) -> Work[Population]:
    return new_population(points, (yield from context.scores(points)))


def _populate(context: Context, niches: Sequence[Population]) -> None:
    context.tree.populate(niches, context.seed, context.budget.cycle.number)


def _known_individuals(context: Context, most: int) -> list[Population]:
    """Good known points that lie far from better ones, for those of a past run are mostly twins."""
    known = context.known
    if not known.size:
        return []
    good = known.take(slice(0, max(known.size // 2, most), 1 + known.size // (2 * MAX_CANDIDATES)))
    distances = nearest_better(good, no_points(), context.spec.space)[2][:, 0]
    chosen = good.take(np.sort(np.argsort(-distances, kind="stable")[:most]))
    return [new_population(chosen.points, chosen.values)]


def _start_at_known(context: Context) -> None:
    if context.known.size and context.known.values[0] <= context.best.score:
        refine_best(context, context.known.points)


def refine_best(context: Context, points: Floats) -> None:
    """The root's CMA-ES goes on from some sorted points, the first of which is the best."""
    spec, tree = context.spec, context.tree
    if spec.settings.local_search == "cma":
        multiple = spec.settings.batch_multiple(len(tree.nodes))
        warm_start(tree.nodes[0].restarts, points, multiple, spec.space)
