"""Down a funnel of ripples that repeat: the step between two minima leads from a third to another.

A trial is then about as low as a whole descent would get, for one evaluation.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engine.context import Context
from ...engine.tasks import Work
from ...goals.optima.goal import AllOptima
from ...goals.optima.hill_valley import scores_at
from ...kernels.local.cma_restarts import round_up
from ...kernels.local.cma_state import default_size
from ...kernels.point_set import APART, PointSet, nearest, point_set
from ...problem import Floats
from ...problem.space import Space
from ...problem.variables import CHOICE
from .descent import BasinDescent

FEWEST_DEAD_ENDS = 3


@dataclass(frozen=True)
class RippleTuning:
    """Tuned on the CEC 2013 niching suite with seeds 1 to 100."""

    key: ClassVar = "ripples"

    starts: int = 6  # dead ends at a time
    loneliness: float = 2.8  # how much those far from anything better are preferred
    neighbours: int = 8  # per variable: the minima that give the steps
    neighbours_most: int = 80
    trials: int = 10  # per variable, in a batch
    trials_most: int = 200
    newcomers: int = 5  # of a batch, which may join the neighbours
    patience: int = 4  # batches without a gain
    short_steps: int = 10  # so many are about equally likely; beyond, the chance falls as 1 / rank
    step: float = 0.03  # the descent's first, as a share of the distance to the next minimum


def differences(context: Context, goal: AllOptima, count: int) -> Work[list[BasinDescent]]:
    """Descents from where such steps have led, for those dead ends that they have led lower."""
    spec, tuning, random = context.spec, context.spec.tuning(RippleTuning), context.generator()
    goal.thin_dead_ends(spec.space)
    ends, known, descents = goal.dead_ends, goal.known(), []
    if ends.size < FEWEST_DEAD_ENDS:
        return []
    luck = np.exp(-random.exponential(size=ends.size) / tuning.loneliness)
    claims = goal.reach(spec.space) * luck
    starts = ends.take(np.argsort(-claims, kind="stable")[: tuning.starts])
    size = max(min(tuning.neighbours * spec.dim, tuning.neighbours_most, known.size), 2)
    rows, distances = nearest(starts.points, known.points, spec.space, size)
    for start, value, own, gap in zip(*starts[:2], rows, distances[:, 1], strict=True):
        end = yield from _step_down(context, start, value, known.take(own), known)
        if end is not start:
            descents.append(BasinDescent(end, tuning.step * gap, default_size(spec.dim)))
    return descents


def _step_down(
    context: Context, point: Floats, value: float, minima: PointSet, known: PointSet
) -> Work[Floats]:
    """The lowest trials join the `minima` that give the steps, in place of the farthest."""
    spec, tuning, random = context.spec, context.spec.tuning(RippleTuning), context.generator()
    count = round_up(min(tuning.trials * spec.dim, tuning.trials_most), spec.settings.width)
    space, size, idle = spec.space, minima.size, 0
    while idle < tuning.patience and context.left:
        trials, idle = _by_length(point, minima.points, space), idle + 1
        turns = random.exponential(size=len(trials)) * (np.arange(len(trials)) + tuning.short_steps)
        trials = trials[turns.argsort(kind="stable")[:count]]
        rows, distances = nearest(trials, known.points, space)
        is_new = np.minimum(distances, nearest(trials, minima.points, space)[1])[:, 0] > APART
        scores = yield from scores_at(context, trials[is_new])
        stays = scores < known.values[rows[is_new, 0]]  # or it has slid into another funnel
        found = point_set(trials[is_new], scores).take(stays).plus()
        if found.size and found.values[0] < value:
            point, value, idle = found.points[0], found.values[0], 0
        minima = minima.plus(found.take(slice(tuning.newcomers)))
        minima = minima.take(nearest(point[None], minima.points, space, size)[0][0])
    return point


def _by_length(point: Floats, minima: Floats, space: Space) -> Floats:
    """Return the points in the box that a step between two minima leads to, the nearest first."""
    steps = (minima[:, None] - minima).reshape(-1, len(point))
    steps[:, space.columns(CHOICE)] = 0.0
    squares, trials = np.mean(np.square(steps / space.width), axis=1), point + steps
    is_inside = ((space.lower <= trials) & (trials <= space.upper)).all(axis=1)
    is_usable = is_inside & (squares > APART**2)
    return trials[is_usable][squares[is_usable].argsort(kind="stable")]
