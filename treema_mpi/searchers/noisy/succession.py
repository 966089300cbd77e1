"""Which run comes next under noise: a trust region, CMA-ES, or a response surface.

A trust region learns most from the first few hundred values, and from constraints. CMA-ES sees
past local minima. A response surface takes the last digits from thousands of values.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...kernels.local.cma_state import default_size
from ..least_squares.fits import descending_until
from ..models.search import TrustRegions
from ..models.tuning import RegionTuning
from ..surrogate.restarts import MAX_SIZE
from .region import RegionRun
from .run import NoisyRun
from .surface import Surface

Run = RegionRun | NoisyRun | Surface


@dataclass(frozen=True)
class NoisyTuning:
    """Tuned on BBOB's instances 1 to 20."""

    key: ClassVar = "noisy"

    # Shares of a cycle.
    last_start: float = 0.35
    explore: float = 0.65
    race: float = 0.02
    survey: float = 0.25
    confirm: float = 0.02

    # In gradients, which are the variables plus two.
    opening: float = 30.0  # for the trust region, unless a constraint binds
    least_left: float = 50.0  # for CMA-ES to follow it; three times as many if one does
    least_more: int = 700  # evaluations on top of those

    sigma: float = 0.2
    near_sigma: float = 0.02  # after a fit's descents
    window: float = 1.0  # generations in which a run must gain, per variable and for the least size
    restart_growth: float = 4.0  # of the sample
    growth: float = 2.0  # when the winner stalls
    slow: float = 0.3  # of its values' spread: if it gains less, a model takes over
    generations: float = 15.0  # that the budget must still hold
    slack: float = 3.0


def next_run(earlier: list[Run], context: Context) -> Run:
    """Start a run at the best point so far, if there is one."""
    spec, tuning = context.spec, context.spec.tuning(NoisyTuning)
    least = size = default_size(spec.dim)
    mean = context.best.point if context.best.score < math.inf else context.starts(1)[0]
    if not earlier and _has_regions(spec):
        radius = spec.tuning(RegionTuning).radius
        return RegionRun.among(context.archive.evaluations(), mean, radius)
    if earlier:
        sizes = [run.size for run in earlier if isinstance(run, NoisyRun)]
        grown = (max(spec.settings.width, *sizes) if sizes else least) * tuning.restart_growth
        size = max(int(min(grown, context.left / 4 / tuning.generations, MAX_SIZE)), least)
    is_near = descending_until(context) > 0 and not earlier
    deviations = (tuning.near_sigma if is_near else tuning.sigma) * context.scale
    run = NoisyRun.around(mean, deviations, size, spec.space, is_near, has_margin=True)
    run.window = 3 + round(tuning.window * spec.dim * math.sqrt(least / size))
    run.slack = tuning.slack
    return run


def gives_way(run: RegionRun, context: Context) -> bool:
    """Tell whether the opening trust region should leave a budget this large to CMA-ES."""
    tuning, gradient = context.spec.tuning(NoisyTuning), context.spec.dim + 2
    has_had_enough = not run.is_limited and context.budget.spent > tuning.opening * gradient
    needed = tuning.least_left * gradient + tuning.least_more
    is_worth_it = context.left >= needed * (3 if run.is_limited else 1)
    return is_worth_it and (has_had_enough or run.is_stalled or run.has_ended)


def sharpened(run: Run, context: Context, left: int) -> Run:
    """Return what should spend the evaluations that are left: the winning run, or its successor."""
    spec, tuning = context.spec, context.spec.tuning(NoisyTuning)
    if run.gains_under(tuning.slow) if isinstance(run, NoisyRun) else run.is_stalled:
        centre = run.centre(spec.space)
        if run.is_limited and not isinstance(run, RegionRun) and _has_regions(spec):
            deviations = np.linalg.norm(run.axes(context), axis=1) / context.scale
            radius = 3 * float(np.median(deviations))
            return RegionRun.among(context.archive.evaluations(), centre, radius)
        if not run.is_limited and Surface.suits(spec, left):
            return Surface(centre, run.axes(context), np.empty((0, spec.dim)), np.empty(0))
    if run.is_stalled and not isinstance(run, Surface):
        run.enlarge(tuning.growth, left / tuning.generations, context)
    return run


def _has_regions(spec: Spec) -> bool:
    return TrustRegions.suits_alone(spec) and not spec.ranking.loss  # a fit's descents know more
