"""The first populations: compact samples, clustered by RMSD (Correa 2022, 5.4.2)."""

import numpy as np

from ..problem import Floats, Ints
from .likeness import Traces

SAMPLES = 10_000
MOST_CLUSTERED = 1200  # the most compact; the time of clustering grows with the square of this
SPARE = 3  # at least this many models per place pass the filter, whatever the limit


def seeds(torsions: Floats, radius_limit: float, count: int, size: int) -> Ints:
    """Rows of `torsions` for `count` niches of `size`, the most compact cluster's first."""
    traces = Traces(torsions)
    by_radius = traces.radii.argsort(kind="stable")
    passed = min(int(np.sum(traces.radii <= radius_limit)), MOST_CLUSTERED)
    kept = by_radius[: max(passed, SPARE * count * size)]
    clusters = _clusters(traces.distances(kept), count, size)
    clusters.sort(key=lambda members: (len(members) < size, traces.radii[kept[members]].mean()))
    niches = [members[:size] for members in clusters[:count]]
    spares = iter(np.setdiff1d(np.arange(len(kept)), np.concatenate(niches)))
    niches += [np.empty(0, np.int64)] * (count - len(niches))
    filled = [[*niche, *(next(spares) for _ in range(size - len(niche)))] for niche in niches]
    return kept[np.array(filled)]


def _clusters(distances: Floats, count: int, size: int) -> list[Ints]:
    """The highest cut with `count` clusters of `size` or more, or else with the most of them."""
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(distances, "complete")
    sizes = np.r_[np.ones(len(tree) + 1), tree[:, 3]]
    gains = 1 * (tree[:, 3] >= size) - (sizes[tree[:, :2].astype(int)] >= size).sum(axis=1)
    large_by_cut = np.cumsum(gains)[::-1]  # with 1, 2, 3... clusters
    labels = fcluster(tree, 1 + np.minimum(large_by_cut, count).argmax(), "maxclust")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
