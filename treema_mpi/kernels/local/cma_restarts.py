"""CMA-ES as a node's local search: one run after another, of three kinds.

Wide runs double their sample size each time, as in IPOP (Auger and Hansen 2005). Narrow ones
start anywhere with a small step, as in BIPOP (Hansen 2009). Hops start near the best point known,
as in basin hopping (Wales and Doye 1997). The kind that has done best gets the most evaluations.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ...problem import Floats
from ...problem.space import Space
from ...support.stored import stored
from ..evaluation import Evaluator
from ..population import Population, scatter
from ..streams import Stream, uniform
from . import cma
from .cma_state import CmaState, default_size, new_cma, patience, strategy
from .perturbations import hop

WIDE, NARROW, HOP = range(3)
FIRST_HOP = 0.05
LONE_SIGMA = 1e-3
MAX_SAMPLE_CELLS = 500_000  # samples x variables in a generation


@dataclass(frozen=True)
class RestartTuning:
    """Tuned on BBOB and CEC 2019 with seeds 1 to 100. Lengths are in widths."""

    key: ClassVar = "cma"

    wide: float = 1.0  # the weights of each kind's evaluations
    narrow: float = 0.5
    hops: float = 0.3
    leader_bonus: float = 4.0
    hopeless: float = 0.03  # a run ends once its values spread over this share of their gap
    converged: float = 1e-5  # one that has shrunk to this has found a minimum
    size: int = 3  # times the default: the first wide sample
    narrow_size: int = 7  # likewise, the largest narrow one
    wide_sigma_least: float = 0.1
    wide_sigma: float = 0.25
    narrow_sigma_least: float = 0.001
    narrow_sigma: float = 0.2
    shortest_hop: float = 2e-4
    longest_hop: float = 0.3
    hop_factor: float = 1.4
    hop_sigma: float = 0.7  # of the hop
    home: float = 0.02  # likewise: a hop that is this near the best point again has returned


class NodeContext(NamedTuple):
    """What the root tells a node about the rest of the search."""

    best: float
    best_point: Floats
    horizon: int  # evaluations that the node can still expect
    batch_multiple: int  # batches should be multiples of this


@stored("cma-restarts")
@dataclass
class RestartState:
    """A node's running run, and the record of those before it."""

    current: CmaState | None = None
    kind: int = WIDE
    finished: int = 0
    wide_size: int = 0
    hop: float = FIRST_HOP
    spent: list[int] = field(default_factory=lambda: [0, 0, 0])  # by kind
    best: list[float] = field(default_factory=lambda: [math.inf] * 3)
    minima: list[Floats] = field(default_factory=list)  # (value, *point), until the root asks
    is_warm: bool = False  # the run refines a best point that it has not found


def round_up(size: float, batch_multiple: int) -> int:
    return batch_multiple * math.ceil(size / batch_multiple)


def refine(
    restarts: RestartState,
    population: Population,
    context: NodeContext,
    tuning: RestartTuning,
    stream: Stream,
    evaluator: Evaluator,
) -> None:
    while True:
        if (found := float(evaluator.ledger["best"][0])) < context.best:
            context = context._replace(best=found, best_point=evaluator.best_point.copy())
        es = restarts.current or _start(
            restarts, population, context, tuning, stream, evaluator.space
        )
        dim, size = es.normals.shape
        may_return = restarts.kind == HOP and es.best > context.best and not restarts.is_warm
        limits = cma.Limits(
            incumbent=context.best,
            hopeless=tuning.hopeless,
            patience=patience(dim, size),
            home=context.best_point,
            radius=tuning.home * restarts.hop * math.sqrt(dim) * may_return,
        )
        cma.advance(es, strategy(dim, size), limits, stream, evaluator)
        restarts.current = es
        restarts.best[restarts.kind] = min(restarts.best[restarts.kind], es.best)
        if (verdict := int(es.state["verdict"][0])) == cma.RUNNING:  # out of quota
            return
        _finish(restarts, es, verdict, context, tuning, evaluator.space)


def warm_start(restarts: RestartState, points: Floats, batch_multiple: int, space: Space) -> None:
    """Run from the first of some sorted points, at the scales of their best tenth.

    After Nomura et al. (2021). Too few points show no scale, and get a short step.
    """
    dim = points.shape[1]
    best = points[: min(max(len(points) // 10, 3), 20 * dim)]
    deviations = np.sqrt(np.mean(((best - best[0]) / space.width) ** 2, axis=0))
    if len(best) < 3 or not deviations.any():
        deviations[:] = LONE_SIGMA
    sigma, size = float(deviations.max()), round_up(default_size(dim), batch_multiple)
    restarts.current, restarts.kind = new_cma(best[0], sigma, size, space), HOP
    restarts.is_warm = True
    restarts.current.scales[:] *= np.maximum(deviations / sigma, 0.01)


def _finish(
    restarts: RestartState,
    es: CmaState,
    verdict: int,
    context: NodeContext,
    tuning: RestartTuning,
    space: Space,
) -> None:
    restarts.spent[restarts.kind] += int(es.state["spent"][0])
    restarts.current, restarts.finished = None, restarts.finished + 1
    if verdict == cma.ENDED and es.extent(space) < tuning.converged:
        restarts.minima.append(np.append(es.best, es.best_point))
    # The hop settles at the length from which half of the runs reach another basin.
    if verdict == cma.RETURNED:
        restarts.hop = min(restarts.hop * tuning.hop_factor, tuning.longest_hop)
    elif restarts.kind == HOP and es.best > context.best:
        # Along a ridge no run ever returns, and ever shorter hops would find nothing.
        restarts.hop = (
            restarts.hop / tuning.hop_factor if restarts.hop > tuning.shortest_hop else FIRST_HOP
        )


def _start(
    restarts: RestartState,
    population: Population,
    context: NodeContext,
    tuning: RestartTuning,
    stream: Stream,
    space: Space,
) -> CmaState:
    dim = len(space.lower)
    base, mean = default_size(dim), np.empty((1, dim))
    scatter(mean, space, stream)
    restarts.kind, restarts.is_warm = _next_kind(restarts, tuning), False
    size: float
    if restarts.kind == WIDE:
        generations = 100 + 15 * dim  # about what a run needs to converge
        affordable = max(base, int(min(context.horizon / generations, MAX_SAMPLE_CELLS / dim)))
        size = restarts.wide_size = min(2 * restarts.wide_size or tuning.size * base, affordable)
        sigma = _log_uniform(tuning.wide_sigma_least, tuning.wide_sigma, stream)
        if not restarts.finished:
            mean[0], sigma = population.points[population.values.argmin()], tuning.wide_sigma
    elif restarts.kind == NARROW:
        size = _log_uniform(base, tuning.narrow_size * base, stream)
        sigma = _log_uniform(tuning.narrow_sigma_least, tuning.narrow_sigma, stream)
    else:
        size, sigma = base, tuning.hop_sigma * restarts.hop
        mean[0] = context.best_point
        hop(mean[0], restarts.hop, space, stream)
        mean[0] = mean[0].clip(space.lower, space.upper)
    return new_cma(mean[0], sigma, round_up(size, context.batch_multiple), space)


def _next_kind(restarts: RestartState, tuning: RestartTuning) -> int:
    weights = [tuning.wide, tuning.narrow, tuning.hops]
    best = min(restarts.best)
    # Polishing another kind's find in its last digits does not make a leader.
    level = best + 1e-9 * abs(best)
    leader = next((kind for kind in (WIDE, NARROW) if restarts.best[kind] <= level), HOP)
    weights[leader] *= tuning.leader_bonus
    return min((WIDE, NARROW, HOP), key=lambda kind: restarts.spent[kind] / weights[kind])


def _log_uniform(lowest: float, highest: float, stream: Stream) -> float:
    return lowest * (highest / lowest) ** uniform(stream)
