"""CMA-ES as a node's local search: one chain after another, wide and narrow by turns."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem import Floats
from ..evaluation import Evaluator, allowance
from ..population import Population, scatter
from ..streams import Stream, normal, uniform
from ..tune import T
from . import cma
from .chain import Chain, default_size, new_chain, strategy

MAX_SAMPLE_CELLS = 500_000  # samples x variables in a generation


class Outlook(NamedTuple):
    """What the root tells a node about the rest of the search."""

    best: float
    best_point: Floats
    horizon: int  # evaluations that a chain started now could still get
    granule: int  # batches should be multiples of this


@dataclass
class Chains:
    current: Chain | None = None
    wide: bool = False  # the current one
    finished: int = 0
    wide_size: int = 0
    wide_evals: int = 0
    narrow_evals: int = 0
    refined: float = math.inf  # the value of the last member that a chain started from


def round_up(size: float, granule: int) -> int:
    return granule * math.ceil(size / granule)


def refine(
    chains: Chains, population: Population, outlook: Outlook, stream: Stream, evaluator: Evaluator
) -> bool:
    while allowance(evaluator):
        chain = chains.current = chains.current or _start(
            chains, population, outlook, stream, evaluator
        )
        size, dim = chain.normals.shape
        rival = min(outlook.best, evaluator.ledger["best"][0])
        limits = cma.Limits(
            float(rival), T("hopeless", 1e-2), T("pat", 25) + T("patn", 20) * dim / size
        )
        cma.advance(chain, strategy(dim, size), limits, stream, evaluator)
        if not chain.ended:
            return True
        spent = int(chain.state["spent"][0])
        if T("trace", 0):
            print("  chain", chains.wide, size, spent, chain.best, chain.state)
        if chains.wide:
            chains.wide_evals += spent
        else:
            chains.narrow_evals += spent
        chains.current, chains.finished = None, chains.finished + 1
        if T("inject", 0):
            worst = population.values.argmax()
            if chain.best < population.values.min():
                population.points[worst] = chain.best_point
                population.values[worst] = chain.best
                chains.refined = chain.best
    return True


def _start(
    chains: Chains, population: Population, outlook: Outlook, stream: Stream, evaluator: Evaluator
) -> Chain:
    box, dim = evaluator.box, len(evaluator.box.lower)
    base = default_size(dim)
    leader = population.values.argmin()
    mean = np.empty((1, dim))
    scatter(mean, box, stream)
    affordable = max(
        base, min(outlook.horizon / (T("gens", 100) + T("gensn", 15) * dim), MAX_SAMPLE_CELLS / dim)
    )
    chains.wide = chains.finished > 0 and chains.wide_evals * T("narrow", 1) <= chains.narrow_evals
    if not chains.finished:
        mean, sigma, size = (
            population.points[leader][None],
            T("s0", 0.25),
            min(base * T("first", 3), affordable),
        )
    elif chains.wide:
        size = chains.wide_size = int(min(T("grow", 2) * max(chains.wide_size, base), affordable))
        sigma = T("swide", 0.2)
    else:
        size, sigma = (
            base * T("nsize", 2) ** uniform(stream),
            0.2 * 10 ** (-T("sdec", 2) * uniform(stream)),
        )
        if uniform(stream) < T("hop", 0.5):
            noise = np.array([normal(stream) for _ in range(dim)])
            mean = np.clip(outlook.best_point + sigma * box.width * noise, box.lower, box.upper)[
                None
            ]
            sigma *= T("hopsig", 0.3)
    return new_chain(mean[0], sigma, round_up(size, outlook.granule), box)
