"""The tests by which the versions of Correa 2022 (6.2.2) restart a node."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.diversity import Diversity
from ...problem import Floats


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
