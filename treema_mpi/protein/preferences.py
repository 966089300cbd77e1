"""Each residue's likely phi and psi, given the sequence and secondary structure around it."""

import numpy as np

from ..kernels.streams import new_stream, uniform
from ..problem import Floats
from . import network
from .model import CELL_DEGREES, CELLS
from .residues import KINDS, Codes, Singles
from .statistics import GAP, MARGIN, UNDEFINED, Statistics, cells
from .target import Target

READINGS = 24  # of an uncertain secondary structure, to average over
RUN = 8  # residues that a reading gets right or wrong together
BLURS = (4.0, 0.96), (12.0, 0.038), (45.0, 0.002)  # degrees and shares: a slope everywhere
PRIOR = 5.0  # pseudo-counts from all amino acids, in each region of each


def padded(codes: Codes) -> Codes:
    return np.pad(codes, MARGIN, constant_values=GAP)


def region_chances(target: Target, statistics: Statistics) -> Floats:
    """Shape (residues, regions)."""
    kinds, centres = padded(target.kinds), MARGIN + np.arange(len(target.sequence))
    weights = statistics.hidden_weights, statistics.output_weights
    readings = [target.states] if target.has_eight_states else _readings(target.ss_chances)
    inputs = [network.windows(kinds, padded(states), centres) for states in readings]
    return np.mean([network.predict(*weights, rows) for rows in inputs], axis=0)


def _readings(chances: Floats) -> list[Codes]:
    """Strings of classes drawn at the given chances, by the Gumbel-max trick on runs."""
    stream, length, readings = new_stream(0), len(chances), []
    for shift in range(READINGS):
        draws = np.array([uniform(stream) for _ in range(3 * (length // RUN + 2))]).reshape(-1, 3)
        noise = -np.log(-np.log(draws))[(np.arange(length) + shift % RUN) // RUN]
        readings.append(network.as_classes((np.log(chances + 1e-9) + noise).argmax(axis=1)))
    return readings


def ramachandran_knots(
    kinds: Codes, chances: Floats, statistics: Statistics, blurs: list[float]
) -> Singles:
    """For each further blur, -log density over its peak, with the edges wrapped for a spline."""
    phi, psi = statistics.angles[:2]
    seen = (phi != UNDEFINED) & (psi != UNDEFINED)
    places = (statistics.kinds[seen] * np.int64(CELLS) + cells(phi[seen])) * CELLS + cells(
        psi[seen]
    )
    counts = np.bincount(places, minlength=KINDS * CELLS**2).reshape(KINDS, -1).astype(float)
    regions = statistics.regions.ravel()

    def within_region(row: Floats) -> Floats:
        return row / np.bincount(regions, row, network.REGIONS)[regions]

    pooled = PRIOR * within_region(counts.sum(axis=0) + 1e-3)
    shapes = np.array([within_region(row + pooled) for row in counts])
    density = (chances[:, regions] * shapes[kinds]).reshape(-1, CELLS, CELLS)
    spectrum = np.fft.rfft2(density)
    blurred = np.array([np.fft.irfft2(spectrum * np.fft.rfft2(_bell(blur))) for blur in blurs])
    energies = -np.log(np.maximum(blurred / blurred.max(axis=(2, 3), keepdims=True), 1e-9))
    return np.pad(energies.astype(np.float32), ((0, 0), (0, 0), (1, 2), (1, 2)), mode="wrap")


def _bell(blur: float) -> Floats:
    offsets = np.fft.fftfreq(CELLS, 1 / 360) + 0.5 * CELL_DEGREES - 0.5  # from a cell to its knot
    squares = offsets[:, None] ** 2 + offsets**2
    bells = [np.exp(-0.5 * squares / (width**2 + blur**2)) for width, _ in BLURS]
    return np.average([bell / bell.sum() for bell in bells], 0, [share for _, share in BLURS])
