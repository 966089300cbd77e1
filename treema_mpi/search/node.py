"""A node's state, and the parts that can work on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..settings import Settings
from . import crossover
from .cores import bee_colony, guided_colony, jde, own, shade, sine_cosine, swarm
from .cores.clock import Clock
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
    notes: dict[str, Any] = field(default_factory=dict)  # what a core keeps about the members

    def repopulate(self, population: Population) -> None:
        self.population, self.notes = population, {}


class Turn(NamedTuple):
    """What a core is given for one epoch, besides its node."""

    stream: Stream
    clock: Clock
    settings: Settings
    own_core: Any  # the user's function, if there is one


def _bee_colony(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    bee_colony.evolve(node.population, turn.settings.inner == "auto", turn.stream, evaluator)


def _guided_colony(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    guided_colony.evolve(node.population, turn.stream, evaluator)


def _shade(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    node.memory = node.memory or shade.new_memory(*node.population.points.shape)
    shade.evolve(node.population, node.memory, turn.stream, evaluator)


def _jde(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    size = len(node.population.values)
    scales = node.notes.setdefault("scales", np.full(size, jde.FIRST_SCALE))
    rates = node.notes.setdefault("rates", np.full(size, jde.FIRST_RATE))
    jde.evolve(node.population, scales, rates, turn.stream, evaluator)


def _sine_cosine(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    places = node.notes.setdefault("places", node.population.points.copy())
    sine_cosine.evolve(node.population, places, turn.clock, turn.stream, evaluator)


def _sine_cosine_crowding(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    children = sine_cosine.offspring(len(node.population.values))
    sine_cosine.evolve_with_crowding(node.population, children, turn.clock, turn.stream, evaluator)


def _swarm(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    points, values = node.population[:2]
    node.notes = node.notes or swarm.Swarm(points.copy(), values.copy(), 0 * points)._asdict()
    swarm.evolve(node.population, swarm.Swarm(**node.notes), turn.clock, turn.stream, evaluator)


def _own(node: Node, turn: Turn, evaluator: Evaluator) -> None:
    island = own.Island(node.population, node.notes, turn.clock, turn.stream, evaluator)
    own.evolve(turn.own_core, island, evaluator)
    node.notes = island.memory


class Core(NamedTuple):
    evolve: Callable[[Node, Turn, Evaluator], None]  # spends the evaluator's quota
    trials: Callable[[int], int] = lambda size: size  # in a generation, from the node's size


CORES = {
    "abc": Core(_bee_colony, lambda size: 2 * size),
    "gabc": Core(_guided_colony, lambda size: 2 * size),
    "shade": Core(_shade),
    "jde": Core(_jde),
    "sca": Core(_sine_cosine),
    "sca-crowding": Core(_sine_cosine_crowding, sine_cosine.offspring),
    "hhpso": Core(_swarm),
    "own": Core(_own),
}

# By what the two children of an inner recombination replace. Each spends the evaluator's quota.
RECOMBINATIONS = {
    "crowding": crossover.recombine_by_crowding,
    "parents": crossover.recombine_over_parents,
    "worst": crossover.recombine_over_worst,
}
# By what a child of two nodes replaces.
BREEDINGS = {"nearest": crossover.breed, "worst": crossover.breed_over_worst}


def generation_cost(core: str, size: int, settings: Settings) -> int:
    """In evaluations, with the inner recombination that the bee colony has by itself."""
    recombines = settings.inner in RECOMBINATIONS or (core, settings.inner) == ("abc", "auto")
    return CORES[core].trials(size) + 2 * recombines


def _solis_wets(node: Node, _: Outlook, settings: Settings, evaluator: Evaluator) -> bool:
    return solis_wets.refine(node.population, settings.elite, node.stream, evaluator)


def _cma(node: Node, outlook: Outlook, _: Settings, evaluator: Evaluator) -> bool:
    restarts.refine(node.chains, node.population, outlook, node.stream, evaluator)
    return True


# Each spends the evaluator's quota, or returns False if it finds nothing worth refining.
LOCAL_SEARCHES = {"solis-wets": _solis_wets, "cma": _cma}
