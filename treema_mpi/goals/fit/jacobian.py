"""The slopes of the residuals at one point, with what is known of their roughness."""

from dataclasses import dataclass

import numpy as np

from ...problem import Floats
from ...support.stored import stored

FIRST, SHORTEST, LONGEST = 1e-4, 1e-10, 0.03  # differences, in scales
NOISY = 0.25  # the longest difference for a random model, whose noise hides shorter ones


@stored("jacobian")
@dataclass(frozen=True)
class Jacobian:
    """At one point. The arrays have one column or entry for each variable."""

    x: Floats
    residuals: Floats
    slopes: Floats
    scale: Floats
    roughness: float  # relative to `size`
    straight: Floats  # the share of its scale over which a variable acts about linearly
    # Limits on the scales, where the model has shown those from the bounds and `x0` to be far off.
    least: Floats | float = 0.0
    most: Floats | float = np.inf
    is_noisy: bool = False

    @property
    def effects(self) -> Floats:
        return np.hypot.reduce(self.slopes * self.scale, axis=0, initial=0.0)

    @property
    def size(self) -> float:
        """Stands for the model's values, which the residuals do not show."""
        return float(np.hypot.reduce(self.residuals, initial=0.0) + self.effects.max(initial=0.0))

    @property
    def noise(self) -> float:
        """Return the length of the error in a vector of residuals."""
        return self.roughness * self.size

    def differences(self, order: int) -> Floats:
        """Return the lengths, in scales, that balance roughness and curvature at that order."""
        ratio = self.noise / (self.effects * self.straight + 1e-300)
        longest = NOISY if self.is_noisy else LONGEST
        return (2 * self.straight * ratio ** (1 / (order + 1))).clip(SHORTEST, longest)

    @property
    def is_clean(self) -> bool:
        """Tell whether the first differences showed every variable clearly, and a straight line."""
        return bool(self.noise < 1e-7 * FIRST * self.effects.min(initial=np.inf))
