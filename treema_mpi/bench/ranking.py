"""Tests on ranks: Kruskal and Wallis 1952, Dunn 1964, Holm 1979 and Friedman 1937."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..problem import Floats


class Pair(NamedTuple):
    first: int
    second: int
    z: float  # negative where the first ranks lower, which is better
    p: float  # two-sided
    adjusted: float  # by Holm's method, over all pairs of the comparison


class Comparison(NamedTuple):
    mean_ranks: list[float]
    p: float  # of Kruskal and Wallis's test
    pairs: list[Pair]  # Dunn's test


def compare(samples: Sequence[Sequence[Any]]) -> Comparison:
    """Do two or more samples differ? Their items need only sort. Both tests allow for ties."""
    items = [item for sample in samples for item in sample]
    levels = {item: level for level, item in enumerate(sorted(set(items)))}
    ranks = stats.rankdata([levels[item] for item in items])
    sizes = [len(sample) for sample in samples]
    groups = np.split(ranks, np.cumsum(sizes)[:-1])
    means = [float(group.mean()) for group in groups]
    # The variance of the midranks is N (N + 1) / 12 less Dunn's term for ties.
    variance = float(ranks.var(ddof=1)) or math.inf
    couples = list(combinations(range(len(sizes)), 2))
    z = [
        (means[a] - means[b]) / math.sqrt(variance * (1 / sizes[a] + 1 / sizes[b]))
        for a, b in couples
    ]
    p = 2 * stats.norm.sf(np.abs(z))
    tests = zip(couples, z, p.tolist(), holm(p).tolist(), strict=True)
    overall = float(stats.kruskal(*groups).pvalue) if len(levels) > 1 else 1.0
    return Comparison(means, overall, [Pair(*couple, *rest) for couple, *rest in tests])


def holm(p: Floats) -> Floats:
    order, adjusted = np.argsort(p, kind="stable"), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


def friedman(results: Sequence[Sequence[float]]) -> tuple[list[float], float]:
    """Each column's mean rank within the rows, and the p-value, allowing for ties.

    SciPy's test refuses two columns.
    """
    ranks = stats.rankdata(results, axis=1)
    centred = ranks - (ranks.shape[1] + 1) / 2
    freedom, scatter = ranks.shape[1] - 1, float(np.sum(centred**2))
    statistic = freedom * np.sum(centred.sum(axis=0) ** 2) / scatter if scatter else 0.0
    return ranks.mean(axis=0).tolist(), float(stats.chi2.sf(statistic, freedom))
