"""The constants of the default control, and the sizes that follow from them."""

import math
from dataclasses import dataclass
from typing import ClassVar

from ...engine.context import Context
from ...engine.spec import Spec
from ...kernels.local.cma_restarts import round_up

MAX_CELLS = 2_000_000  # individuals x variables


@dataclass(frozen=True)
class AdaptiveTuning:
    """Tuned on BBOB, CEC 2017, CEC 2019 and molecules with seeds 1 to 100; n is the dimension."""

    key: ClassVar = "adaptive"

    first_budget: int = 2000  # per variable, in a run without max_evals
    full_tree: int = 30_000  # times n (n + 2): the budget from which there are three layers
    full_tree_most: int = 3 * 10**7
    two_layers: float = 0.08  # of that budget
    epoch: float = 4.0  # see `epoch_evals`
    epoch_most: int = 8000  # longer ones halve the successes on F8 of the 100-Digit Challenge
    # The share of CMA-ES, beside 1 for iterated local search.
    share_opening: float = 0.7
    share_ahead: float = 1.5
    share_behind: float = 0.3  # once it is far outdone, or keeps ending at the best point
    repeats: int = 3  # so many times
    half_life: float = 0.005  # of its progress, as a share of the cycle's evaluations so far
    # A node's population in a schedule.
    population: float = 0.17  # times the root of n times its evaluations
    generations: int = 400  # that its evaluations must hold, at its first size
    population_most: int = 4000  # in all nodes
    first_node_size: int = 10  # at least
    smallest_node: int = 8
    hopeless: float = 1e-3  # a niche ends once its values spread over this share of their gap
    # The stretches, as shares of the evaluations that are left.
    opening: float = 0.15  # local search goes first
    opening_least: int = 400  # evaluations per variable; up to half, if the user chose the core
    long: float = 0.85  # the first schedule in a plain box, and any of a core that holds the best
    short: float = 0.15
    last: float = 0.1  # of the cycle, in which no schedule begins
    # Local search after a schedule, as a multiple of that one's evaluations.
    pause_ahead: float = 0.25
    pause_behind: float = 3.0
    outdone: float = 0.1  # of the schedule's gain: local search that adds as much goes on
    # A schedule of L-SRTDE is given up if its population has not contracted enough by then.
    verdict: float = 0.2  # of its length
    widest: float = 0.585
    widest_if_local: float = 0.11  # where moves from the best point have far outdone CMA-ES
    local_lead: float = 0.25  # far: by this share of the population's gap to the best


def epoch_evals(context: Context) -> float:
    """Return a node's evaluations. Short epochs spread news sooner, and cost more messages."""
    tuning, nodes = context.spec.tuning(AdaptiveTuning), len(context.tree.nodes)
    evals = tuning.epoch * math.sqrt(context.budget.cycle.length / math.sqrt(nodes))
    return min(evals, tuning.epoch_most)


def population_for(spec: Spec, evals: float, nodes: int) -> int:
    """Return the whole tree's population at the start of a schedule of so many evaluations."""
    tuning, dim = spec.tuning(AdaptiveTuning), max(spec.dim, 1)
    size = min(
        tuning.population * math.sqrt(dim * evals / nodes), evals / nodes / tuning.generations
    )
    most = min(MAX_CELLS / dim, tuning.population_most) / nodes
    size = max(min(size, most), tuning.first_node_size)
    return nodes * round_up(size, spec.settings.batch_multiple(nodes))
