"""What a surrogate run samples from: a Gaussian, and the chances of each choice's values."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...kernels.local import cma
from ...kernels.local.cma_state import STALLED, CmaState, resized, strategy
from ...problem import Floats
from ...problem.space import Space
from .categories import Categories


@dataclass
class Distribution:
    es: CmaState
    _: KW_ONLY
    categories: Categories | None = None  # if there are choices; `es` has the other variables
    has_ended: bool = False

    def __post_init__(self) -> None:
        self._space: Space  # these two are set when it is asked
        self._random: np.random.Generator | None = None

    def deviations(self, space: Space) -> Floats:
        """Return each variable's deviation with the others fixed."""
        deviations = np.zeros(len(space.lower))
        deviations[space.ordered()] = 1 / np.linalg.norm(self._whitening(), axis=1)
        return deviations

    @property
    def extent(self) -> float:
        """Return the largest deviation of any variable but stalled integers."""
        es, space = self.es, self._space
        steps = self._own(space.integer_steps(self.whole(es.mean[None], space)[0]))
        deviations = es.state["sigma"][0] * es.scales
        return float(deviations[deviations > 1.01 * STALLED * steps].max(initial=0.0))

    @property
    def _ordered(self) -> Any:
        return self._space.ordered() if self.categories else slice(None)

    def _own(self, points: Floats) -> Floats:
        """Return the Gaussian's variables, of one point or of rows."""
        return points[..., self._ordered]

    def whole(self, parts: Floats, space: Space, random: Any = None) -> Floats:
        """Return rows of the Gaussian's variables with categories: drawn, or else the likeliest."""
        if not (own := self.categories):
            return parts
        points = np.zeros((len(parts), len(space.lower)))
        points[:, space.ordered()] = parts
        drawn = own.draw(len(parts), random) if random else own.likeliest[None]
        return space.with_categories(points, drawn)

    def _axes(self) -> Floats:
        """Return the matrix that turns standard normal columns into steps."""
        return (self.es.state["sigma"][0] * self.es.scales)[:, None] * self.es.factor

    def _whitening(self) -> Floats:
        """Return the matrix that turns rows of steps into standard normal ones."""
        from scipy.linalg import lapack

        factor = self.es.factor
        inverse = lapack.dtrtri(factor, lower=True)[0] if len(factor) else factor
        return inverse.T / (self.es.state["sigma"][0] * self.es.scales)[:, None]

    def _draw(self, count: int) -> Floats:
        assert self._random
        steps = self._random.normal(size=(count, len(self.es.mean))) @ self._axes().T
        return self.whole(self.es.mean + steps, self._space, self._random)

    def _shortened(self, point: Floats) -> Floats:
        """A point that is injected may lie no further out than a sample (Hansen 2011)."""
        step, dim, point = self._own(point) - self.es.mean, len(self.es.mean), point.copy()
        length = np.linalg.norm(step @ self._whitening())
        step *= min(1.0, (dim**0.5 + 2 * dim / (dim + 2)) / length)
        point[self._ordered] = self.es.mean + step
        return point

    def _update(self, samples: Floats, values: Floats) -> None:
        """Samples outside the box are ranked with a penalty, as in the kernels."""
        if self.has_ended:
            return
        es = self.es = resized(self.es, len(values))
        space, deviations = self._space, es.state["sigma"][0] * es.scales
        if self.categories:
            ranked = space.categories(samples[np.argsort(values, kind="stable")])
            self.categories.learn(ranked, strategy(1, len(values)).factor.weights)
        if not len(es.mean):
            return
        if (beyond := self._own(samples - samples.clip(*space[:2])) / deviations).any():
            ordered = np.sort(values)
            weight = ordered[len(values) // 2] - ordered[len(values) // 4]
            values = values + (weight if weight < math.inf else 0.0) * (beyond**2).mean(axis=1)
        es.steps[:] = ((self._own(samples) - es.mean) / deviations).T
        cma.learn(es, strategy(*es.steps.shape), np.argsort(values, kind="stable"))
        sigma = es.state["sigma"][0]
        if len(space.types):  # or an integer would never change again
            steps = self._own(space.integer_steps(self.whole(es.mean[None], space)[0]))
            floors = min(STALLED, 2 / len(es.mean)) * steps
            es.scales[:] = np.maximum(es.scales, floors / sigma)
        deviations = sigma * es.scales
        is_moving = (deviations > 1e-15 * abs(es.mean)).any() and deviations.min() > 1e-150
        self.has_ended = not (
            is_moving and deviations.max() < 1e3 and es.state["damping"][0] < 1e14
        )
