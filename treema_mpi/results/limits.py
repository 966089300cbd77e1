"""How a point stands with each of its constraints."""

import math
from typing import Any

import numpy as np

from ..problem import Floats
from ..problem.ranking import Ranking


def limits_at(record: Floats, ranking: Ranking) -> list[dict[str, Any]]:
    """Return each constraint value's name, value, limits, margin and whether it is met.

    The margin is the distance to the nearer limit, and is negative beyond it.
    """
    rows, excess = [], iter(ranking.excess(record).tolist())
    for k, (values, limits) in enumerate(zip(ranking.values(record), ranking.limits, strict=True)):
        pairs = np.broadcast_to(limits.reshape(2, -1).T, (len(values), 2)).tolist()
        for j, (value, (low, high)) in enumerate(zip(values.tolist(), pairs, strict=True)):
            name = (ranking.titles[k] or f"constraint {k}") + f"[{j}]" * (len(values) > 1)
            gaps = [value - low] * (low > -math.inf) + [high - value] * (high < math.inf)
            row = {"name": name, "value": value, "min": low, "max": high}
            rows.append(row | {"margin": min(gaps, default=math.inf), "met": next(excess) == 0})
    return rows


def allowed(low: float, high: float) -> str:
    """Return two limits in words."""
    if low == -math.inf or high == math.inf:
        return f"at most {high:.10g}" if low == -math.inf else f"at least {low:.10g}"
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"
