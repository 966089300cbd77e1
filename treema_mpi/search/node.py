"""A node's state, and the parts that can work on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from .cores import bee_colony, shade
from .evaluation import Evaluator
from .local import restarts, solis_wets
from .local.restarts import Chains, Outlook
from .population import Population
from .streams import Stream


@dataclass
class Node:
    population: Population
    stream: Stream
    memory: shade.Memory | None = None
    chains: Chains = field(default_factory=Chains)


def _bee_colony(node: Node, evaluator: Evaluator) -> None:
    bee_colony.evolve(node.population, node.stream, evaluator)


def _shade(node: Node, evaluator: Evaluator) -> None:
    node.memory = node.memory or shade.new_memory(*node.population.points.shape)
    shade.evolve(node.population, node.memory, node.stream, evaluator)


def _solis_wets(node: Node, _: Outlook, evaluator: Evaluator) -> bool:
    return solis_wets.refine(node.population, node.stream, evaluator)


def _cma(node: Node, outlook: Outlook, evaluator: Evaluator) -> bool:
    restarts.refine(node.chains, node.population, outlook, node.stream, evaluator)
    return True


class Core(NamedTuple):
    evolve: Callable[[Node, Evaluator], None]  # spends the evaluator's quota
    generation_cost: Callable[[int], int]  # evaluations, from the node's size


CORES = {
    "abc": Core(_bee_colony, bee_colony.generation_cost),
    "shade": Core(_shade, shade.generation_cost),
}

# Each spends the evaluator's quota, or returns False if it finds nothing worth refining.
LOCAL_SEARCHES = {"solis-wets": _solis_wets, "cma": _cma}
