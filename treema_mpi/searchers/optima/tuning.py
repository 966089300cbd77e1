"""The constants that the three ways of finding all optima share."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class OptimaTuning:
    """Tuned on the CEC 2013 niching suite with seeds 1 to 100. Lengths are in widths."""

    key: ClassVar = "optima"

    descents_per_node: float = 10.0  # that the budget must hold, for the tree to branch
    round: float = 2.0  # a node's evaluations in one round, times the root of its budget
    round_most: int = 2000
    brief: float = 0.15  # of a full descent's cost: what one that is given up early takes
    # One descent.
    hopeless: float = 0.08  # it ends once its values spread over this share of their gap
    home: float = 0.1  # of its first step: this near a known optimum, it is heading there
    homes: int = 4  # known optima that it is told of
    stride: int = 8  # generations between looks at where it is heading
    futile: float = 0.05  # a trust region ends once it hopes to close no more of its gap
    misses: float = 3.0  # or after so many rounds in a row without a gain
    # Starting points from a sample.
    selected: float = 0.35  # the best share, among which leaders are sought
    tested: float = 0.35  # the loneliest share of those, which get hill-valley tests
    neighbours: int = 3
    effort: float = 30.0  # full descents from its leaders may cost this many times the sample
    step: float = 0.2  # a first step, as a share of the distance to the nearest better point
    known_step: float = 1e-4  # the first step from a known point


def descent_cost(dim: int) -> int:
    """About what it takes to refine one optimum."""
    return 150 * dim + 10 * dim * min(dim, 100)
