"""How far each parameter of a fit can move. Steps and differences are measured in these scales."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...engine.spec import Spec
from ...goals.fit.jacobian import Jacobian
from ...problem import Floats
from ...problem.variables import LOG

OVERSHOOT = 1e3  # the most that a move by the least scale may change the model, over its size
SMALLEST = 1e-100  # of a guessed scale, which keeps squares from underflowing


class Scales(NamedTuple):
    """A parameter's scale is its own size, between a least and a greatest.

    These are guessed from the bounds and `x0`. A Jacobian corrects them, so units do not matter.
    """

    least: Floats
    most: Floats

    @classmethod
    def guessed(cls, spec: Spec, crossing: float, at_zero: float) -> Self:
        """The shares of the width are for variables that can change sign, and that end at zero."""
        space = spec.space
        sides = np.sign(space.lower) * np.sign(space.upper)
        least = np.where(sides < 0, crossing, at_zero * (sides == 0)) * space.width
        most = np.where(sides < 0, least, space.width)
        if (is_wide := spec.scale < space.width).any():  # `x0` then says more than the box
            least[is_wide] = np.where(sides > 0, 0.0, 0.03 * spec.scale)[is_wide]
        logged, free = space.columns(LOG), spec.continuous
        least[logged] = most[logged] = np.minimum(space.width, 2 / space.unit)[logged]
        return cls(np.minimum(least, most)[free], most[free])

    def of(self, x: Floats, at: Jacobian | None = None) -> Floats:
        """Return the scales at `x`, given the Jacobian there or at the point before."""
        return abs(x).clip(*(self._corrected(at) if at else self))

    def applied(self, at: Jacobian) -> Jacobian:
        """Return the Jacobian with the scales that it implies."""
        return replace(at, scale=self.of(at.x, at))

    def knees(self, at: Jacobian) -> Floats:
        """Return the size from which each variable's steps may be curved."""
        least, most = self._corrected(at)
        return np.where(least < most, least, np.inf)

    def magnitude(self, at: Jacobian) -> float:
        """Return the size of the model's values, as far as the residuals and the slopes show it."""
        terms = at.slopes * np.minimum(abs(at.x), np.minimum(self.most, at.most))
        return float(np.hypot.reduce(at.residuals) + np.hypot.reduce(terms).max(initial=0.0))

    def _corrected(self, at: Jacobian) -> tuple[Floats, Floats]:
        enough = OVERSHOOT * (self.magnitude(at) or np.inf) / np.hypot.reduce(at.slopes)
        least = np.maximum(self.least, at.least)
        least = np.maximum(np.minimum(least, enough), SMALLEST * least)
        most = np.minimum(np.maximum(self.most, least), at.most)
        return np.minimum(least, most), most
