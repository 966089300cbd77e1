"""From residuals to the value of a fit. The losses are those of SciPy's `least_squares`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import Floats

MAX_RESIDUALS = 100_000

# Of z, a squared residual over the squared scale: rho, and its derivative.
LOSSES: dict[str, Callable[[Floats], tuple[Any, Any]]] = {
    "linear": lambda z: (z, np.ones_like(z)),
    "soft_l1": lambda z: (2 * z / (1 + (1 + z) ** 0.5), (1 + z) ** -0.5),
    "huber": lambda z: (np.where(z <= 1, z, 2 * z**0.5 - 1), np.maximum(z, 1) ** -0.5),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z * z)),
}


class Loss(NamedTuple):
    name: str = "linear"
    scale: float = 1.0  # a residual beyond it counts as an outlier
    is_absolute: bool = False  # the residuals are in units of their true uncertainties

    @property
    def is_robust(self) -> bool:
        return self.name != "linear"

    @property
    def redescends(self) -> bool:
        """Tell whether a residual's pull fades as it grows, so that a far start feels none."""
        return self.name in ("cauchy", "arctan")

    @np.errstate(all="ignore")
    def total(self, residuals: Floats) -> Any:
        """Return the loss of one vector, or of each row. It is inf unless all are finite."""
        terms = self.scale**2 * self._rho(residuals)[0] if self.is_robust else residuals**2
        return np.where(np.isfinite(residuals).all(axis=-1), np.fmin(terms.sum(-1), np.inf), np.inf)

    def weights(self, residuals: Floats) -> Floats:
        """With these, a weighted sum of squares has the loss's gradient."""
        return self._rho(residuals)[1]

    def _rho(self, residuals: Floats) -> tuple[Any, Any]:
        return LOSSES[self.name]((residuals / self.scale) ** 2)
