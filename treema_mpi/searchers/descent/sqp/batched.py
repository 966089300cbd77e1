"""SQP descents that the root moves in step, so that their points make batches for all ranks."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....engine.blas import on_one_thread
from ....engine.context import Context, Minimum
from ....engine.routine import in_step, relayed
from ....engine.spec import Spec
from ....engine.tasks import Work
from ....problem import Floats
from ....problem.ranking import feasible_score
from ..axes import FixedDifferences
from .descent import Sqp, SqpTuning

MAX_VARIABLES = 500  # continuous ones; a step takes time in their cube


class Start(NamedTuple):
    point: Floats
    reach: float  # the length of the first step


def descends(spec: Spec) -> bool:
    """Tell whether SQP has work: constraints to follow, or variables to fit to some integers."""
    count = len(spec.continuous)
    return 0 < count <= MAX_VARIABLES and (spec.is_constrained or count < spec.dim)


def descend(
    context: Context, starts: Sequence[Start], incumbent: float = math.inf
) -> Work[list[Minimum | None]]:
    """Return the feasible minimum that each converged to, within the budget, or None.

    It needs a best point, whose outputs tell the constraints' sizes.
    """
    spec, free, example = context.spec, context.spec.continuous, context.best.outputs
    bounds = np.array([spec.space.lower, spec.space.upper])[:, free]
    limits, tuning = spec.ranking.accepted(example), spec.tuning(SqpTuning)
    lengths = tuning.fine_difference, tuning.middle_difference, tuning.coarse_difference
    measures = spec.has_adaptive_method and context.is_expensive
    descents = [
        Sqp.measuring(point[free], bounds, example, reach, spec, spec.settings.width // len(starts))
        if measures
        else Sqp(point[free], bounds, limits, reach, FixedDifferences(bounds, lengths), tuning)
        for point, reach in starts
    ]

    def whole(start: Start, parts: Floats) -> Floats:
        points = np.repeat(start.point[None], len(parts), axis=0)
        points[:, free] = parts
        return points

    runs = [
        relayed(each.run(incumbent), partial(whole, start), lambda values: values)
        for each, start in zip(descents, starts, strict=True)
    ]
    work = in_step(context, runs, inward=lambda found: found.values(example))
    yield from on_one_thread(work) if measures else work
    score = feasible_score if spec.is_constrained else float
    return [
        (whole(start, each.x[None])[0], float(score(each.y[0])))
        if each.converged and each.feasible
        else None
        for each, start in zip(descents, starts, strict=True)
    ]
