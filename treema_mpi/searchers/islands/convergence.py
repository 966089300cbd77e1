"""The tests by which a node is restarted: ours, and those of Correa 2022's versions (6.2.2)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.blas import one_thread
from ...kernels.diversity import Diversity
from ...kernels.population import Population
from ...problem import Floats
from ...problem.space import Space
from .evolve import Evolved

UNIFORM_SPREAD = math.sqrt(1 / 12)


def is_spent(evolved: Evolved, best: float, hopeless: float, settled: float) -> bool:
    """Whether a niche has no extent, or its values differ by little beside their gap to `best`."""
    values = np.sort(evolved.node.population.values)
    lowest, spread = values[0], values[3 * len(values) // 4] - values[0]
    negligible = max(1e-14 * abs(lowest), hopeless * (lowest - best), settled * (best - lowest))
    return spread <= negligible or evolved.diversity.around_mean < 1e-16


def contraction(niches: Sequence[Population], space: Space) -> float:
    """The geometric mean of the niches' deviations on their principal axes; 1 if they are random.

    Too few members show no axes, and the variables' own stand in.
    """
    steps = np.concatenate([each.points - each.points.mean(axis=0) for each in niches])
    steps /= UNIFORM_SPREAD * space.width
    count, dim = len(steps) - len(niches), len(space.width)
    if count < 3 * dim:
        return math.exp(np.log(np.square(steps).sum(axis=0) / count).mean() / 2)
    with one_thread():
        return math.exp(np.linalg.slogdet(steps.T @ steps / count)[1] / dim / 2)


class Signs(NamedTuple):
    """What the root knows of one node."""

    values: Floats
    diversity: Diversity
    peak: Diversity  # each measure's highest so far
    exploration: float
    earlier: float  # the exploration a period ago; 0 between the ends of periods


@np.errstate(all="ignore")
def _variation(signs: Signs, limit: float) -> bool:
    """Versions 1 and 2: the coefficient of variation of the values, Eq. 2.6."""
    return bool(signs.values.std() < limit * abs(signs.values.mean()))


def _halved(signs: Signs, _: float) -> bool:
    """Version 3: every measure is below half its peak, Eq. 6.13."""
    return all(now < peak / 2 for now, peak in zip(signs.diversity, signs.peak, strict=True))


def _exploration(signs: Signs, limit: float) -> bool:
    """Version 4."""
    return signs.exploration < limit


def _trend(signs: Signs, limit: float) -> bool:
    """Algorithm 4. A moving average falls when its newest value is below the one it drops."""
    return signs.exploration < min(signs.earlier, limit)


HAS_CONVERGED: dict[str, Callable[[Signs, float], bool]] = {
    "variation": _variation,
    "halved": _halved,
    "exploration": _exploration,
    "auto": _trend,
    "none": lambda signs, limit: False,
}
