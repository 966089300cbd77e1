"""From a linear model of the residuals to standard errors whose 95% intervals hold the truth."""

from typing import NamedTuple

import numpy as np

from ...problem import Floats
from ...problem.loss import Loss
from .outliers import posterior

LEVEL = 0.95
NEGLIGIBLE = 0.1  # a distance in standard errors; it would take 0.1% off the level


class Estimate(NamedTuple):
    """Where the data place the truth, as a move from some point, and how well they do."""

    move: Floats
    covariance: Floats

    def along(self, axes: Floats) -> "Estimate":
        """Return the same in other coordinates, given the present ones as columns."""
        return Estimate(axes @ self.move, axes @ self.covariance @ axes.T)

    def about_point(self, dof: float) -> Floats:
        """Return the covariance for intervals that are centred on the point, and not the estimate.

        The two differ where a loss does not suit the data, or noise has moved the fit. Their
        distance is known, so each interval is widened by just what keeps its level.
        """
        from scipy.optimize import brentq
        from scipy.special import stdtr, stdtrit

        def surplus(beyond: float, away: float) -> float:
            return float(stdtr(dof, beyond) - stdtr(dof, -beyond - 2 * away)) - LEVEL

        dof = min(dof, 1e12)
        factor = stdtrit(dof, (1 + LEVEL) / 2)
        errors = np.sqrt(self.covariance.diagonal())
        wider = errors.copy()
        for j in np.flatnonzero(abs(self.move) > NEGLIGIBLE * errors):
            distance = abs(self.move[j])
            away = distance / errors[j] if errors[j] else np.inf
            beyond = brentq(surplus, 0, 2 * factor, (away,))
            wider[j] = (distance + beyond * errors[j]) / factor
        squares = self.covariance + np.outer(self.move, self.move)
        ratios = wider / np.sqrt(np.where(wider > 0, squares.diagonal(), 1.0))
        return squares * np.outer(ratios, ratios)


def estimated(design: Floats, residuals: Floats, loss: Loss, noise: float) -> Estimate:
    """Return the estimate from residuals that change by `design @ move`.

    `noise` is the length of their numerical error, below which no scatter can be told.
    """
    count, rank = design.shape
    if loss.is_robust and count > rank > 0 and residuals.any():
        least = noise / count**0.5 or 1e-16 * float(np.median(abs(residuals[residuals != 0])))
        return Estimate(*posterior(design, residuals, loss.is_absolute, least))
    inverse = np.linalg.pinv(design)
    left = residuals + design @ (move := -inverse @ residuals)
    variance = 1.0 if loss.is_absolute else left @ left / (count - rank)
    return Estimate(move, max(variance, noise**2 / count) * inverse @ inverse.T)


def with_jitter(estimate: Estimate, jitter: Floats, total: float, dof: int, loss: Loss) -> Estimate:
    """Add the covariance that a random model leaves in the estimate, for an orthonormal design.

    `total` is the summed variance of the mean residuals. What the fit has not absorbed of that is
    in their scatter, and must not count a second time.
    """
    own = estimate.covariance
    if not loss.is_absolute and own.any():
        own = own * max(1 - (total - jitter.trace()) / dof / own.diagonal().mean(), 0.0)
    return estimate._replace(covariance=own + jitter)
