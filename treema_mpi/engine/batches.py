"""While evaluations are expensive: full batches, from the proposers that the scheduler favours."""

from collections.abc import Generator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..problem import Floats
from ..problem.ranking import SCALE_POINTS
from ..tree.topology import layers_within
from .cache import keys_of
from .context import Context
from .scheduler import Scheduler, goal
from .searcher import Proposer
from .spec import Spec
from .tasks import Work


def most_searches(spec: Spec) -> int:
    """For which a batch has room, each with a point and its gradient."""
    return max(spec.settings.width // (spec.dim + 2), 1)


def first_batch(context: Context) -> Work[None]:
    """Evaluate `x0`, and random points in what is left of a batch."""
    spec = context.spec
    given = spec.x0[: 0 if context.budget.spent else None]
    if len(given) or not context.best.exists:
        wanted = len(given) or spec.dim + 1
        wanted = max(wanted, (len(given) + SCALE_POINTS) * spec.ranking.lacks_tolerances)
        points = np.concatenate(
            [given, context.starts(-wanted % spec.settings.width + wanted - len(given))]
        )
        scores = yield from context.scores(points)
        context.offer_known(points, scores)


def next_batch(context: Context, scheduler: Scheduler, proposers: Sequence[Proposer]) -> Work[None]:
    """One turn of each search that gets room. The tree is pruned as they become fewer."""
    wanted, dealt = goal(context), scheduler.deal(context, proposers)
    turns = [
        (index, turn, next(turn))
        for index, rooms in enumerate(dealt)
        if rooms
        for turn in proposers[index].turns(context, rooms)
    ]
    context.tree.layers = min(context.tree.layers, layers_within(len(turns)))
    points = np.concatenate([own for _, _, own in turns])
    scores = yield from context.scores(points, partial(unseen, context))
    if context.left <= 0:  # so some scores may be missing
        return
    gainers = set()
    for index, turn, own in turns:
        part, scores = scores[: len(own)], scores[len(own) :]
        if finish(turn, part) and (part < wanted).any():
            gainers.add(index)
    for index, rooms in enumerate(dealt):
        if rooms:
            proposers[index].review(context)
            scheduler.book(context, index, proposers[index], rooms, index in gainers)


def finish(turn: Generator[Floats, Floats, Any], scores: Floats) -> bool:
    """Whether a gain in this turn counts as progress."""
    try:
        turn.send(scores)
    except StopIteration as end:
        return bool(end.value)
    raise AssertionError("a turn has one batch")


def unseen(context: Context, count: int) -> Floats:
    """Up to `count` new points: near the best if there are any, and else anywhere."""
    assert context.cache
    space, random = context.spec.space, context.generator()
    points = context.around_best(10 ** random.uniform(-2, 0, (4 * count, 1)), random)
    points = np.concatenate([points, context.starts(count)])
    rows = context.cache.missing(keys_of(points, space))
    if len(rows) < count and context.spec.cells <= 4 * (context.cache.size + count):
        points = random.permutation(space.grid())
        rows = context.cache.missing(keys_of(points, space))
    return points[rows[:count]]
