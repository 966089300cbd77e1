"""The end of a descent, as it is handed to the list of optima."""

from typing import NamedTuple

from ...problem import Floats

RESOLUTION = 1e-7  # a descent is done once it has shrunk to this


class LocalMinimum(NamedTuple):
    """Where a descent ended."""

    point: Floats
    value: float
    spread: float = 0.0  # of its last values
    deviation: float = 0.0
    returned: bool = False  # to a known optimum
    spent: int = 0
    source: int = 0
    depth: int = 0
    exact: bool = False  # a constrained descent converged there
