"""A node's state, and the parts that can work on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .cores import bee_colony
from .evaluation import Evaluator
from .local import solis_wets
from .population import Population
from .streams import Stream


@dataclass
class Node:
    population: Population
    stream: Stream


class Core(NamedTuple):
    evolve: Callable[[Node, Evaluator], None]  # spends the evaluator's quota
    generation_cost: Callable[[int], int]  # evaluations, from the node's size


CORES = {
    "abc": Core(
        lambda node, evaluator: bee_colony.evolve(node.population, node.stream, evaluator),
        bee_colony.generation_cost,
    ),
}

# Each spends the evaluator's quota, or returns False if it finds nothing worth refining.
LOCAL_SEARCHES: dict[str, Callable[[Node, Evaluator], bool]] = {
    "solis-wets": lambda node, evaluator: solis_wets.refine(
        node.population, node.stream, evaluator
    ),
}
