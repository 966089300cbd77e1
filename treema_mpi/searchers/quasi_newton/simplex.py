"""A gradient that need not wait for its slowest points.

A point and its n probes fix a linear function. So do any n + 1 of them and of some spare points,
and that function stands in for the values that are late. The spares lie on the sphere through the
others, in the Hessian's metric, where curvature errs alike for every choice of points.
"""

from functools import lru_cache

import numpy as np

from ...problem import Floats


class Simplex:
    def __init__(self, corners: Floats, spares: int, bounds: Floats, leverage: float) -> None:
        """`leverage` is the most by which a stand-in may magnify the errors of the values."""
        self._corners, self._leverage = len(corners), leverage
        weights = _weights(len(corners), spares)
        further = corners[0] + weights[:, 1:] @ (corners[1:] - corners[0])
        inside = ((bounds[0] <= further) & (further <= bounds[1])).all(axis=1)
        self.points, self._weights = np.vstack([corners, further[inside]]), weights[inside]

    def completed(self, values: Floats) -> Floats | None:
        """The corners' values, given those of `points` with NaN for the late ones; if it can."""
        corners, spares = values[: self._corners].copy(), values[self._corners :]
        late, usable = np.isnan(corners), np.isfinite(spares)
        if not late.any():
            return corners
        if usable.sum() < late.sum() or np.isinf(corners).any():
            return None
        weights, level = self._weights[usable], spares[usable][0]
        left, sizes, right = np.linalg.svd(weights[:, late], full_matrices=False)
        if sizes.min() * self._leverage < 1:
            return None
        rest = spares[usable] - level - weights[:, ~late] @ (corners[~late] - level)
        corners[late] = level + (rest @ left / sizes) @ right
        return corners


@lru_cache(maxsize=8)
def _weights(corners: int, spares: int) -> Floats:
    """Of the corners in each spare. With sum(m) = |m|^2 for the probes', it is on the sphere."""
    signs = np.random.default_rng(corners).normal(size=(spares, corners - 1))
    signs -= signs.mean(axis=1, keepdims=True)
    signs /= np.linalg.norm(signs, axis=1, keepdims=True) + 1e-300
    total = min(1.6, (corners - 1) ** 0.5) ** 2 if corners > 2 else 2.0
    probes = total / (corners - 1) + signs * np.sqrt(max(total - total**2 / (corners - 1), 0.0))
    return np.column_stack([1 - probes.sum(axis=1), probes])
