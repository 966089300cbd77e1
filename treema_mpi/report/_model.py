"""A Gaussian process over points in a unit cube, which learns how much each variable counts.

Its kernel is a Matérn 5/2 with a length for each variable, plus a parabola in each variable, plus
noise. The parameters maximize the marginal likelihood (Rasmussen and Williams 2006).
"""

import numpy as np

from ..problem import Floats, Ints

MAX_ITERATIONS = 60
_LIMITS = -12.0, 7.0  # of each parameter's logarithm


class Model:
    def __init__(self, owners: Ints, points: Floats, values: Floats) -> None:
        """`owners` has each column's variable: a choice has a column for each of its values."""
        from scipy.optimize import minimize

        self._owners, count = owners, owners.max() + 1
        self._mean, self._spread = values.mean(), values.std()
        self._points, self._values = points, (values - self._mean) / self._spread
        start = np.log([*[4 / count] * count, *[0.3 / count] * count, 1.0, 0.03])
        call = {"bounds": [_LIMITS] * len(start), "options": {"maxiter": MAX_ITERATIONS}}
        self._set(minimize(self._misfit, start, jac=True, tol=1e-5, **call).x)
        self.learn(points, values)

    def learn(self, points: Floats, values: Floats) -> None:
        """Take these in place of the earlier points, and keep the parameters."""
        self._points = points
        self._inverse, _ = self._inverted(self._kernel(points)[0])
        self._weights = self._inverse @ (values - self._mean) / self._spread

    def predict(self, points: Floats) -> Floats:
        return self._mean + self._spread * (self._kernel(points)[0] @ self._weights)

    def doubt(self, points: Floats) -> Floats:
        """The variance of each prediction."""
        across = self._kernel(points)[0]
        prior = 1 + self._height + _parabolas(points) ** 2 @ np.tile(self._slopes, 2)
        return self._spread**2 * (prior - np.sum(across @ self._inverse * across, axis=1))

    def _set(self, logs: Floats) -> None:
        self._rates, self._slopes = np.exp(logs[:-2]).reshape(2, -1)[:, self._owners]
        self._height, self._noise = np.exp(logs[-2:])

    def _kernel(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """With the model's own points; its Matérn part; and that part's fall with distance²."""
        a, b = points * np.sqrt(self._rates), self._points * np.sqrt(self._rates)
        squares = np.sum(a**2, axis=1)[:, None] + np.sum(b**2, axis=1) - 2 * a @ b.T
        r = np.sqrt(5 * squares.clip(0))
        decay = self._height * np.exp(-r)
        linear = (1 + r) * decay
        matern = linear + r * r / 3 * decay
        trend = _parabolas(points) * np.tile(self._slopes, 2) @ _parabolas(self._points).T
        return 1 + matern + trend, matern, 5 / 6 * linear

    def _inverted(self, kernel: Floats) -> tuple[Floats, float]:
        """The inverse with the noise, and half the logarithm of the determinant."""
        from scipy.linalg import cholesky, lapack

        factor = cholesky(kernel + self._noise * np.eye(len(kernel)), lower=True)
        half = lapack.dpotri(factor, lower=True)[0]
        return half + np.tril(half, -1).T, float(np.log(factor.diagonal()).sum())

    def _misfit(self, logs: Floats) -> tuple[float, Floats]:
        """The negative log likelihood, and its gradient."""
        self._set(logs)
        points, terms = self._points, _parabolas(self._points)
        kernel, matern, fall = self._kernel(points)
        inverse, volume = self._inverted(kernel)
        weights = inverse @ self._values
        pull = (inverse - np.outer(weights, weights)) / 2  # by each entry of the kernel
        fall *= pull
        rates = 2 * np.sum(points * (fall @ points - fall.sum(axis=1)[:, None] * points), axis=0)
        slopes = np.sum(terms * (pull @ terms), axis=0).reshape(2, -1).sum(axis=0)
        gradient = np.r_[
            np.bincount(self._owners, self._rates * rates),
            np.bincount(self._owners, self._slopes * slopes),
            np.sum(pull * matern),
            self._noise * pull.trace(),
        ]
        return volume + weights @ self._values / 2, gradient


def _parabolas(points: Floats) -> Floats:
    """The first two Legendre polynomials of each column, scaled to a variance of 1."""
    centred = 2 * points - 1
    return np.hstack([3**0.5 * centred, 5**0.5 * (1.5 * centred**2 - 0.5)])
