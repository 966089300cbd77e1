"""A quadratic fitted to evaluated points by weighted least squares (after Hansen 2019)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...problem import Floats, Ints
from ..descent.newton import spectrum

MAX_FULL_DIM = 40  # a full fit takes time in the sixth power of the variables


class Quadratic(NamedTuple):
    constant: float
    gradient: Floats
    hessian: Floats
    tau: float  # Kendall's, between the latest values and what a fit without each one predicts
    effects: Floats  # of the categories

    def __call__(self, points: Floats) -> Floats:
        """Any columns beyond the gradient's are the categories' indicators."""
        own, indicators = points[:, : len(self.gradient)], points[:, len(self.gradient) :]
        values = self.constant + ((own @ self.hessian / 2 + self.gradient) * own).sum(axis=1)
        return values + indicators @ self.effects if len(self.effects) else values

    def minimum(self) -> Floats:
        """If there is none, a far point downhill."""
        if not len(self.gradient):
            return self.gradient
        curvatures, axes = spectrum(self.hessian)
        return axes @ (self.gradient @ axes / -(curvatures + 1e-9 * abs(self.gradient).max()))


def terms(dim: int) -> list[int]:
    """Return how many coefficients a linear, a diagonal and a full model have."""
    return [dim + 1, 2 * dim + 1, *[(dim + 1) * (dim + 2) // 2] * (dim <= MAX_FULL_DIM)]


def fit(
    points: Floats, values: Floats, latest: int, kept: float, surplus: float, indicators: int = 0
) -> Quadratic | None:
    """The richest model that the `kept` share of the lowest values allows. The rows are in order
    of time, and the `latest` are those that test it. The last columns may be `indicators`."""
    from scipy.linalg import lapack

    dim, order = points.shape[1] - indicators, np.argsort(values, kind="stable")
    order = order[: before_penalties(values[order])]
    spans = np.ptp(points[order, dim:], axis=0) if indicators and len(order) else order[:0]
    varied = dim + spans.nonzero()[0]
    sizes = [size + len(varied) for size in terms(dim)]
    size = max((size for size in sizes if surplus * size <= kept * len(order)), default=sizes[0])
    rows = order[: max(int(kept * len(order)), int(surplus * size) + 1)]
    if len(rows) <= size or not 0 < (span := values[rows[-1]] - values[rows[0]]) < np.inf:
        return None
    weights = np.linspace(20.0, 1.0, len(rows))
    own = size - len(varied)
    table = design(points[rows], dim, own, varied) * weights[:, None]
    norms = np.sqrt(np.einsum("ij,ij->j", table, table)) + 1e-300
    table /= norms
    gram = table.T @ table
    gram.flat[:: size + 1] += np.where(np.arange(size) < own, 1e-13, 1e-6)  # indicators add up to 1
    factor, failed = lapack.dpotrf(gram, lower=True)
    wanted = (values[rows] - values[rows[0]]) * (weights / span)
    solution = lapack.dpotrs(factor, wanted @ table, lower=True)[0]
    if failed or not np.isfinite(coefficients := solution * (span / norms)).all():
        return None
    effects = np.zeros(indicators)
    effects[varied - dim] = coefficients[own:]
    model = unpacked(coefficients[:own], values[rows[0]], dim, effects)

    tested = order[order >= len(values) - latest]
    errors = np.zeros(len(values))
    errors[tested] = model(points[tested]) - values[tested]
    if len(inside := np.flatnonzero(rows >= len(values) - latest)):
        leverage = np.square(lapack.dtrtrs(factor, table[inside].T, lower=True)[0]).sum(axis=0)
        errors[rows[inside]] /= np.maximum(1 - leverage, 1e-6)
    return model._replace(tau=_kendall(values[tested], (values + errors)[tested]))


def before_penalties(values: Floats) -> int:
    """Return how many of some sorted values come before the first failure or penalty."""
    count = int(np.searchsorted(values, np.inf))
    heights = values[:count] - values[0]
    jumps = np.flatnonzero((heights[4:] > 1e3 * heights[3:-1]) & (heights[3:-1] > 0))
    return int(jumps[0]) + 4 if len(jumps) else count


@lru_cache(maxsize=4)
def _pairs(dim: int) -> tuple[Ints, ...]:
    return np.triu_indices(dim, 1)


def design(rows: Floats, dim: int, size: int, varied: Ints) -> Floats:
    """`size` terms of the quadratic, and then the indicators that vary."""
    points = rows[:, :dim]
    columns = [np.ones((len(points), 1)), points, points * points][: 2 + (size > dim + 1)]
    if size > 2 * dim + 1:
        first, second = _pairs(dim)
        columns.append(points[:, first] * points[:, second])
    return np.hstack([*columns, rows[:, varied]])


def unpacked(coefficients: Floats, offset: float, dim: int, effects: Floats) -> Quadratic:
    hessian = np.zeros((dim, dim))
    if len(coefficients) > dim + 1:
        np.fill_diagonal(hessian, coefficients[dim + 1 : 2 * dim + 1])
    if len(coefficients) > 2 * dim + 1:
        hessian[_pairs(dim)] = coefficients[2 * dim + 1 :]
    gradient = coefficients[1 : dim + 1]
    return Quadratic(coefficients[0] + offset, gradient, hessian + hessian.T, 0.0, effects)


def _kendall(a: Floats, b: Floats) -> float:
    agreements = np.nan_to_num(np.sign(a[:, None] - a) * np.sign(b[:, None] - b))
    pairs = np.count_nonzero(agreements)
    return float(agreements.sum() / pairs) if len(a) > 4 and pairs else 0.0
