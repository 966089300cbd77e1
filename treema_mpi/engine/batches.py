"""Running the proposers in batches: each is filled, evaluated as a whole, and then told."""

from collections.abc import Sequence

import numpy as np

from ..problem import Floats
from ..problem.ranking import SCALE_POINTS
from ..tree.topology import layers_within
from .context import Context
from .scheduler import Allotment, Scheduler, threshold
from .searcher import Proposer
from .spec import Spec
from .tasks import Work

REFILLS = 2  # of each place in a batch, on average, while its points are ruled out


def most_searches(spec: Spec) -> int:
    """Return for how many searches a batch has room, each with a point and its gradient."""
    return max(spec.settings.width // (spec.dim + 2), 1)


def first_batch(context: Context) -> Work[None]:
    """Evaluate `x0`, and random points in what is left of a batch."""
    spec = context.spec
    given = spec.starts_after(context.budget.spent)
    if len(given) or not context.best.exists:
        wanted = len(given) or spec.dim + 1
        wanted = max(wanted, (len(given) + SCALE_POINTS) * spec.ranking.lacks_tolerances)
        points = np.concatenate(
            [given, context.starts(-wanted % spec.settings.width + wanted - len(given))]
        )
        context.offer_known((yield from context.look_up(points)))


def next_batch(context: Context, scheduler: Scheduler, proposers: Sequence[Proposer]) -> Work[None]:
    """Fill a batch, evaluate it and tell the results. The tree is pruned as searches grow fewer."""
    archive, wanted = context.archive, threshold(context)
    size = min(context.spec.settings.width, context.left)
    points = [] if context.repeat is None else [context.repeat]
    archive.reserve(keys := archive.repeat_keys(len(points)))
    room, allotments, spare = size - len(points), [], REFILLS * size
    while room > 0:
        allotments.append(own := scheduler.ask(context, proposers, room))
        new, own_keys = own.points[own.new], [own.keys[row] for row in own.new]
        points += list(new[rows := context.settle(new, own_keys)])
        keys += [own_keys[row] for row in rows]
        refilled = min(len(new) - len(rows), spare)  # the places of those that were ruled out
        room, spare = room - own.cost + refilled, spare - refilled
    if len(points) < size:  # some had been evaluated, or were proposed twice
        points += list(more := unseen(context, size - len(points)))
        keys += archive.keys_of(more)
    context.tree.layers = min(context.tree.layers, layers_within(len(allotments)))
    if points:
        archive.add(keys, found := (yield from context.evaluate(np.array(points))))
        if context.repeat is not None:
            context.repeated = found.record(0)
    for index, proposer in enumerate(proposers):
        if parts := [each for each in allotments if each.proposer == index]:
            gained = _tell(context, proposer, parts, wanted)
            cost = sum(each.cost for each in parts) / len(parts)
            scheduler.note(context, index, proposer, cost, gained)


def _tell(context: Context, proposer: Proposer, parts: list[Allotment], wanted: float) -> bool:
    """Tell a proposer all its results at once, and return whether it has made progress."""
    points = np.concatenate([each.points for each in parts])
    found = context.archive.find(points, [key for each in parts for key in each.keys])
    counts = proposer.tell(context, found, [note for each in parts for note in each.notes])
    return counts and bool((found.scores < wanted).any())


def unseen(context: Context, count: int) -> Floats:
    """Return up to `count` new points: near the best if there are any, and else anywhere."""
    archive, space, random = context.archive, context.spec.space, context.generator()
    points = context.around_best(10 ** random.uniform(-2, 0, (4 * count, 1)), random)
    points = np.concatenate([points, context.starts(count)])
    rows = archive.unasked(archive.keys_of(points))
    taken = archive.distinct + len(archive.pending)
    if len(rows) < count and context.spec.cells <= 4 * (taken + count):
        points = random.permutation(space.grid())
        rows = archive.unasked(archive.keys_of(points))
    points = points[rows]
    if context.screen:
        points = points[context.settle(points, archive.keys_of(points))]
    return points[:count]
