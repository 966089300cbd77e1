"""The state of one CMA-ES run, which pauses between epochs and travels with its node."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...problem import Floats
from ...problem.space import Space
from ...problem.variables import CHOICE
from ...support.stored import stored

MAX_CORRELATED_DIM = 150  # beyond it, correlations take too long to learn and to apply
STALLED = 0.2  # a deviation, in steps of an integer, at which samples all but never change it
HELD = 1e-50  # a scale that never changes a coordinate

STATE = np.dtype(
    [
        ("sigma", np.float64),
        ("damping", np.float64),  # beta: slows the scales once correlations are strong
        ("generation", np.int64),
        ("drawn", np.int64),  # samples of this generation evaluated so far
        ("spent", np.int64),
        ("best", np.float64),
        ("median", np.float64),  # smoothed over generations, as is the spread
        ("spread", np.float64),
        ("peak_spread", np.float64),
        ("best_median", np.float64),
        ("stale", np.int64),  # generations since the best or the best median fell
        ("verdict", np.int64),  # 0 while it runs
    ]
)
_FRESH = np.zeros(1, STATE)
_FRESH[["damping", "best", "median", "spread", "best_median"]] = 1.0, *[math.inf] * 4


@stored("cma")
class CmaState(NamedTuple):
    """Samples are mean + sigma * scales * (factor @ z), with z standard normal."""

    state: Any  # one STATE record
    mean: Floats
    scales: Floats
    factor: Floats  # lower Cholesky factor of the correlations; (0, 0) in the diagonal form
    change: Floats  # what the factor has still to learn, in z's coordinates
    paths: Floats  # (3, variables): for sigma, the factor and the scales
    normals: Floats  # (variables, size): this generation's z; by columns, for long inner loops
    steps: Floats  # factor @ normals
    values: Floats  # (size,)
    excess: Floats  # (size,): how far outside the box each sample fell
    best_point: Floats

    @property
    def best(self) -> float:
        return float(self.state["best"][0])

    def extent(self, space: Space) -> float:
        """The largest deviation of any variable but stalled integers; widths are near 1."""
        deviations = self.state["sigma"][0] * self.scales
        return float((deviations * (deviations >= STALLED * space.integer_steps(self.mean))).max())


class Rates(NamedTuple):
    """How fast one part of the covariance learns."""

    weights: Floats  # by rank; negative for the worse half
    rank_one: float
    rank_mu: float
    path: float


class Strategy(NamedTuple):
    """The constants of Akimoto and Hansen 2020, for one dimension and sample size."""

    mu_eff: float
    sigma_path: float
    sigma_damping: float
    factor: Rates
    scales: Rates
    lag: int  # generations between updates of the factor


def default_size(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


def patience(dim: int, size: int) -> float:
    """Generations without progress after which a run is given up."""
    return 18 + 14 * dim / size


def new_cma(mean: Floats, sigma: float, size: int, space: Space) -> CmaState:
    """`sigma` is a share of each variable's width. Choices stay as they are."""
    scales = space.width.copy()
    if len(space.types):
        scales[space.columns(CHOICE)] = HELD
    return scaled_cma(mean, sigma, scales, size)


def scaled_cma(mean: Floats, sigma: float, scales: Floats, size: int) -> CmaState:
    dim = len(mean)
    order = dim if dim <= MAX_CORRELATED_DIM else 0
    state = _FRESH.copy()
    state["sigma"] = sigma
    return CmaState(
        state,
        mean.copy(),
        scales=scales,
        factor=np.eye(order),
        change=np.zeros((order, order)),
        paths=np.zeros((3, dim)),
        best_point=mean.copy(),
        **_samples(dim, size),
    )


def resized(es: CmaState, size: int) -> CmaState:
    """The same run with another sample size; a generation under way starts afresh."""
    if size == len(es.values):
        return es
    es.state["drawn"] = 0
    return es._replace(**_samples(len(es.mean), size))


def _samples(dim: int, size: int) -> dict[str, Floats]:
    shapes = {"normals": (dim, size), "steps": (dim, size), "values": (size,), "excess": (size,)}
    return {name: np.zeros(shape) for name, shape in shapes.items()}


@lru_cache(maxsize=256)
def strategy(dim: int, size: int) -> Strategy:
    raw = np.array([math.log((size + 1) / (2 * place)) for place in range(1, size + 1)])
    good, bad = raw[raw > 0], raw[raw < 0]
    mu_eff, mu_bad = (float(part.sum() ** 2 / (part**2).sum()) for part in (good, bad))

    def rates(parameters: float) -> Rates:
        one = 1 / (2 * (parameters / dim + 1) * (dim + 1) ** 0.75 + mu_eff / 2)
        mu = min((mu_eff + 1 / mu_eff - 2 + size / (2 * (size + 5))) * one, 1 - one)
        negative = min(1 + one / mu, 1 + 2 * mu_bad / (mu_eff + 2))
        weights = np.where(raw > 0, raw / good.sum(), raw * negative / -bad.sum())
        return Rates(weights, one, mu, math.sqrt(mu_eff * one) / 2)

    factor = rates(dim * (dim + 1) / 2)
    path = (mu_eff + 2) / (dim + mu_eff + 5)
    damping = 1 + path + 2 * max(0.0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1)
    lag = max(1, round(dim / size))
    return Strategy(mu_eff, path, damping, factor, rates(dim), lag)
