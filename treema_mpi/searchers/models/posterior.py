"""The Gaussian processes of a neighbourhood's outputs, and the paths that are drawn from them."""

import numpy as np

from ...kernels.models.paths import NOISE, Paths, slopes_at, values_at
from ...kernels.models.process import USUAL, Observed, fit_paths
from ...problem import Floats
from .neighbourhood import Neighbourhood


def first_guess(outputs: int, dim: int) -> Floats:
    """Return a row of hyperparameters for each output."""
    return np.tile(np.repeat(USUAL, [dim, 1, 1, 1, 1, 1]), (outputs, 1))


class Posterior:
    """Its values are warped ones. `hyper` is trained in place, by so many `steps`.

    A path is drawn by way of its values at some probes: `normals` has the axes output, path and
    probe, and zeros give the posterior's mean.
    """

    def __init__(
        self, near: Neighbourhood, hyper: Floats, steps: int, probes: Floats, normals: Floats
    ) -> None:
        offered, is_known = near.warps(), ~np.isnan(near.values[:, None])
        warped = np.where(is_known, offered(near.values[:, None]), 0)
        counts = is_known.sum(axis=2)
        means = warped.sum(axis=2) / counts
        warped = (warped - means[..., None]) * is_known
        sizes = np.sqrt((warped**2).sum(axis=2) / counts) + 1e-300
        slopes = np.where(is_known, offered.log_slopes(near.values[:, None]), 0).sum(axis=2)
        costs = counts * np.log(sizes) - slopes
        warped = np.ascontiguousarray(warped / sizes[..., None])
        seen = Observed(warped, costs, 1.0 - is_known[:, 0], near.noises)

        self._count, unit = len(near.points), np.sqrt((near.points**2).sum(axis=1).mean())
        points, outputs = np.vstack([near.points, probes]) / unit, len(hyper)
        (size, dim), chosen = points.shape, np.empty(outputs, np.int64)
        shapes = (dim,), (5,), (dim + 1, size), (size, size), (normals.shape[1], size), (), ()
        self.paths = paths = Paths(*(np.empty((outputs, *shape)) for shape in shapes))
        paths.weights[..., self._count :] = normals
        fit_paths(points, seen, hyper, steps, paths, chosen)

        self.warps = offered[places := (np.arange(outputs), chosen)]
        paths.means[:] = means[places]
        paths.weights[:] *= sizes[places][:, None, None]
        paths.deviations[:] *= sizes[places]
        paths.inverse_lengths[:] /= unit

    @property
    def noise(self) -> Floats:
        """Return the standard deviation of each output's noise."""
        return self.paths.deviations * np.sqrt(self.paths.variances[:, NOISE])

    def values(self, x: Floats) -> Floats:
        """Return every path's value at every point: by output, path and point."""
        values = np.empty((*self.paths.weights.shape[:2], len(x)))
        values_at(self.paths, x, values, np.empty((len(values), 0)), 0)
        return values

    def errors(self, x: Floats) -> Floats:
        """Return the standard deviation of a new value about the mean, by output and point."""
        errors = np.empty((len(self.paths.means), len(x)))
        values_at(self.paths, x, np.empty((len(errors), 0, len(x))), errors, self._count)
        return errors

    def slopes(self, x: Floats) -> Floats:
        """Return the gradient of the objective's first path at every point."""
        slopes_at(self.paths, 0, 0, x, gradients := np.empty(x.shape))
        return gradients
