"""CMA-ES as a node's local search: one chain after another, of three kinds.

Wide chains double their sample size each time, as in IPOP (Auger and Hansen 2005). Narrow ones
start anywhere with a small step, as in BIPOP (Hansen 2009). Hops start near the best point known,
as in basin hopping (Wales and Doye 1997). The kind that has done best gets the most evaluations.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...problem import Box, Floats
from ..evaluation import Evaluator
from ..population import Population, scatter
from ..streams import Stream, normal, uniform
from . import cma
from .chain import Chain, default_size, new_chain, strategy

WIDE, NARROW, HOP = range(3)
WEIGHTS = 1.0, 0.5, 0.4  # of each kind's evaluations
LEADER_BONUS = 4.0
HOPELESS = 0.03  # a chain ends once its values spread over this share of their gap to the best
SHORTEST_HOP, FIRST_HOP, LONGEST_HOP = 2e-4, 0.05, 0.3  # as shares of each variable's width
HOP_FACTOR = 1.4
CONVERGED = 1e-5  # a chain that has shrunk to this has found a minimum
MAX_SAMPLE_CELLS = 500_000  # samples x variables in a generation


class Outlook(NamedTuple):
    """What the root tells a node about the rest of the search."""

    best: float
    best_point: Floats
    horizon: int  # evaluations that the node can still expect
    granule: int  # batches should be multiples of this


@dataclass
class Chains:
    """A node's running chain, and the record of those before it."""

    current: Chain | None = None
    kind: int = WIDE
    finished: int = 0
    wide_size: int = 0
    hop: float = FIRST_HOP
    spent: list[int] = field(default_factory=lambda: [0, 0, 0])  # by kind
    best: list[float] = field(default_factory=lambda: [math.inf] * 3)
    bottoms: list[Floats] = field(default_factory=list)  # (value, *point), until the root asks


def round_up(size: float, granule: int) -> int:
    return granule * math.ceil(size / granule)


def refine(
    chains: Chains, population: Population, outlook: Outlook, stream: Stream, evaluator: Evaluator
) -> None:
    while True:
        if (found := float(evaluator.ledger["best"][0])) < outlook.best:
            outlook = outlook._replace(best=found, best_point=evaluator.best_point.copy())
        chain = chains.current or _start(chains, population, outlook, stream, evaluator.box)
        dim, size = chain.normals.shape
        may_return = chains.kind == HOP and chain.best > outlook.best
        limits = cma.Limits(
            rival=outlook.best,
            hopeless=HOPELESS,
            patience=18 + 14 * dim / size,
            home=outlook.best_point,
            radius=0.02 * chains.hop * math.sqrt(dim) * may_return,
        )
        cma.advance(chain, strategy(dim, size), limits, stream, evaluator)
        chains.current = chain
        chains.best[chains.kind] = min(chains.best[chains.kind], chain.best)
        if (verdict := int(chain.state["verdict"][0])) == cma.RUNNING:  # out of quota
            return
        _finish(chains, chain, verdict, outlook, evaluator.box)


def _finish(chains: Chains, chain: Chain, verdict: int, outlook: Outlook, box: Box) -> None:
    chains.spent[chains.kind] += int(chain.state["spent"][0])
    chains.current, chains.finished = None, chains.finished + 1
    if verdict == cma.ENDED and chain.extent(box) < CONVERGED:
        chains.bottoms.append(np.append(chain.best, chain.best_point))
    # The hop settles at the length from which half of the chains reach another basin.
    if verdict == cma.RETURNED:
        chains.hop = min(chains.hop * HOP_FACTOR, LONGEST_HOP)
    elif chains.kind == HOP and chain.best > outlook.best:
        # Along a ridge no chain ever returns, and ever shorter hops would find nothing.
        chains.hop = chains.hop / HOP_FACTOR if chains.hop > SHORTEST_HOP else FIRST_HOP


def _start(
    chains: Chains, population: Population, outlook: Outlook, stream: Stream, box: Box
) -> Chain:
    dim = len(box.lower)
    base, mean = default_size(dim), np.empty((1, dim))
    scatter(mean, box, stream)
    chains.kind = _next_kind(chains)
    size: float
    if chains.kind == WIDE:
        generations = 100 + 15 * dim  # about what a chain needs to converge
        affordable = max(base, int(min(outlook.horizon / generations, MAX_SAMPLE_CELLS / dim)))
        size = chains.wide_size = min(2 * chains.wide_size or 3 * base, affordable)
        sigma = _log_uniform(0.1, 0.25, stream)
        if not chains.finished:
            mean[0], sigma = population.points[population.values.argmin()], 0.25
    elif chains.kind == NARROW:
        size, sigma = _log_uniform(base, 3 * base, stream), _log_uniform(0.001, 0.2, stream)
    else:
        size, sigma = base, 0.7 * chains.hop
        leap = [chains.hop * width * normal(stream) for width in box.width.tolist()]
        mean[0] = np.clip(outlook.best_point + leap, box.lower, box.upper)
    return new_chain(mean[0], sigma, round_up(size, outlook.granule), box)


def _next_kind(chains: Chains) -> int:
    weights = list(WEIGHTS)
    best = min(chains.best)
    # Polishing another kind's find in its last digits does not make a leader.
    level = best + 1e-9 * abs(best)
    leader = next((kind for kind in (WIDE, NARROW) if chains.best[kind] <= level), HOP)
    weights[leader] *= LEADER_BONUS
    return min((WIDE, NARROW, HOP), key=lambda kind: chains.spent[kind] / weights[kind])


def _log_uniform(lowest: float, highest: float, stream: Stream) -> float:
    return lowest * (highest / lowest) ** uniform(stream)
