"""What is known from solved structures, and the file that holds it."""

import zipfile
import zlib
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..problem import Floats, Ints
from ..support.errors import InputError
from .model import BURIAL_LEVELS, CELL_DEGREES, CELLS, PAIR_ORDER
from .network import HIDDEN, INPUTS, REGIONS
from .residues import HEAVY_SITES, HELIX, KINDS, MAX_LENGTH, STRAND, Codes

FORMAT = 1
DATA = Path(__file__).parent / "data"
UNDEFINED = 999  # in place of an angle at a chain's end
GAP = -1  # in place of the kind and state, between two unbroken stretches
MARGIN = 7  # gaps at each end of the table, so that a window never leaves it
SITE_TYPES = HEAVY_SITES + KINDS  # centroids are told apart by amino acid
FOLD_CLASSES = "irregular", "sheets", "helices", "hybrid"


@dataclass(frozen=True, eq=False)
class Statistics:
    # Every residue seen, in order. An angle probability list is a query on this table.
    kinds: Codes
    states: Codes
    angles: Any  # (3, residues) of whole degrees
    # The network that weighs the regions of the Ramachandran plot.
    regions: Codes  # by cell
    hidden_weights: Any
    output_weights: Any  # the last row is the bias
    side_chains: Floats  # by kind: CB and the centroid in the backbone's frame
    least_distances: Floats  # by two site types
    pairs: Floats  # by two kinds: the polynomial's coefficients
    burial: Floats  # by kind and neighbour count: -log P(count | kind) / P(count)
    crowding: Floats  # by neighbour count: -log P(count)
    omega_spread: Floats  # of trans peptides, in degrees
    cis_shares: Floats  # by the kind that follows the peptide
    radii: Floats  # by length: the usual radius of gyration
    radius_limits: Floats  # by fold class and length

    def save(self, path: Path) -> None:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        with path.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, **arrays)


_SHAPES = {
    "regions": (CELLS, CELLS),
    "hidden_weights": (INPUTS, HIDDEN),
    "output_weights": (HIDDEN + 1, REGIONS),
    "side_chains": (KINDS, 2, 3),
    "least_distances": (SITE_TYPES, SITE_TYPES),
    "pairs": (KINDS, KINDS, PAIR_ORDER),
    "burial": (KINDS, BURIAL_LEVELS),
    "crowding": (BURIAL_LEVELS,),
    "omega_spread": (),
    "cis_shares": (KINDS,),
    "radii": (MAX_LENGTH + 1,),
    "radius_limits": (len(FOLD_CLASSES), MAX_LENGTH + 1),
}


@cache
def shipped_statistics() -> Statistics:
    return load_statistics(DATA / "statistics.npz")


def load_statistics(path: Path) -> Statistics:
    foreign = InputError(f"{path} is damaged, or was not written by `treema fold-statistics`")
    try:
        with np.load(path, allow_pickle=False) as file:
            version = int(file["format"])
            names = [field.name for field in fields(Statistics)] if version == FORMAT else []
            arrays = {name: file[name] for name in names}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise foreign from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, which needs a later treema-mpi")
    rows = arrays["kinds"].shape
    shapes = _SHAPES | {"states": rows, "angles": (3, *rows)}
    if any(arrays[name].shape != shape for name, shape in shapes.items()):
        raise foreign
    return Statistics(**arrays)


def cells(degrees: Any) -> Ints:
    """Where angles fall along a side of the Ramachandran grid."""
    return np.floor((degrees + 180) / CELL_DEGREES).astype(np.int64) % CELLS


def fold_class(classes: Codes) -> int:
    """Correa 2022, Table 5.3: an index into FOLD_CLASSES."""
    helix, strand = np.mean(classes == HELIX), np.mean(classes == STRAND)
    return [helix + strand < 0.2, strand > 0.6, helix > 0.6, True].index(True)
