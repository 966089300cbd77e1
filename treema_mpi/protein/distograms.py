"""Predicted distributions of distances: the bins of each predictor, and the contacts in them."""

from typing import Any

import numpy as np

from ..problem import Floats
from .sources import Source
from .target import Distances

CONTACT = 8.0  # angstroms between beta carbons
FEWEST_BINS = 4
LEAST_BETWEEN = 0.02  # of all that is no contact, the share in the bins before the last
_BY_COUNT = {  # whose bins they are, and the edges between them
    10: ("CASP", np.linspace(4, 20, 9)),
    34: ("MapPred", np.linspace(4, 20, 33)),
    37: ("RoseTTAFold", np.linspace(2.5, 20, 36)),
    64: ("AlphaFold", np.linspace(2.3125, 21.6875, 63)),
}


def are_distributions(rows: Floats) -> bool:
    """Each adds up to 1, as far as three decimals allow; or to 0, where nothing is said."""
    sums = rows.sum(axis=-1)
    whole = np.abs(sums - 1) < 0.05
    fits = rows.shape[-1] >= FEWEST_BINS and (rows >= 0).all() and (whole | (sums == 0)).all()
    return bool(fits and whole.any())


def distogram(source: Source, chances: Floats, edges: Any) -> tuple[Distances, str]:
    """From `chances` of shape (residues, residues, bins); and words for what they are.

    `edges` are the file's own, with or without the outer two.
    """
    above = np.triu(np.ones(chances.shape[:2], bool), 1)
    said, bins = chances.sum(axis=2) > 0, chances.shape[2]
    chances = np.where(said[..., None], chances, chances.transpose(1, 0, 2))
    chances[~(above & (said | said.T))] = np.nan
    chances /= chances.sum(axis=2, keepdims=True)
    if edges is not None:
        whose, inner = "the file", _inner_edges(source, np.ravel(edges), bins)
    elif bins in _BY_COUNT:
        whose, inner = _BY_COUNT[bins]
    else:
        known = ", ".join(f"{count} ({name})" for count, (name, _) in _BY_COUNT.items())
        fix = "give bin_edges in an .npz file, or headings such as 4-6"
        raise source.fault(None, f"it has {bins} bins of distance, not {known}: {fix}")
    # No atoms are within 2.5 angstroms: a filled first bin is trRosetta's, for all beyond 20.
    if whose == "RoseTTAFold" and np.nansum(chances[..., 0]) >= 0.1 * np.nansum(chances[..., -1]):
        whose, chances = "trRosetta", np.roll(chances, -1, axis=2)
    words = f"distance distributions in {whose}'s {bins} bins"
    return Distances(np.concatenate([[0], inner, [np.inf]]), chances), words


def _inner_edges(source: Source, edges: Floats, bins: int) -> Floats:
    if len(edges) == bins:  # each bin's lower edge, or its upper one
        edges = edges[:-1] if edges[-1] == np.inf else edges[1:]
    inner = edges[1:-1] if len(edges) == bins + 1 else edges
    rising = len(inner) == bins - 1 and (np.diff([0, *inner, np.inf]) > 0).all()
    if not (rising and inner[0] <= CONTACT <= inner[-1]):
        need = f"they must rise, in angstroms, from below {CONTACT:g} to above it"
        raise source.fault(None, f"these are not the edges of {bins} bins: {need}")
    return inner


def contacts_in(distances: Distances) -> Floats:
    near = distances.edges[1:] <= CONTACT + 1e-6
    return distances.chances[..., near].sum(axis=2).clip(max=1)


def tells_distances(distances: Distances) -> bool:
    """Not if it is a contact map in bins, whose last one holds all that is no contact."""
    beyond = np.nansum(distances.chances, axis=(0, 1))[distances.edges[1:] > CONTACT + 1e-6]
    return bool(beyond[:-1].sum() >= LEAST_BETWEEN * beyond.sum())
