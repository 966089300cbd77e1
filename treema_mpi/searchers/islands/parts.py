"""The cores, recombinations and local searches that can work on a node, by their settings."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...engine.spec import Spec
from ...kernels import crossover
from ...kernels.cores import bee_colony, guided_colony, jde, own, shade, sine_cosine, srtde, swarm
from ...kernels.cores.budget import BudgetProgress
from ...kernels.evaluation import Evaluator
from ...kernels.local import cma_restarts, solis_wets
from ...kernels.local.cma_restarts import NodeContext, RestartTuning
from ...kernels.streams import Stream
from ...problem.settings import Settings
from ...tree.node import Node


class CoreContext(NamedTuple):
    """What a core is given for one epoch, besides its node."""

    stream: Stream
    budget: BudgetProgress
    spec: Spec


def _bee_colony(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    recombines = context.spec.settings.inner == "auto"
    bee_colony.evolve(node.population, recombines, context.stream, evaluator)


def _guided_colony(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    guided_colony.evolve(node.population, context.stream, evaluator)


def _shade(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    tuning = context.spec.tuning(shade.ShadeTuning)
    size, dim = node.population.points.shape
    if not isinstance(node.memory, shade.Memory):
        node.memory = shade.new_memory(size, dim, tuning)
    shade.evolve(node.population, node.memory, tuning.elite_share, context.stream, evaluator)


def _srtde(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    tuning = tuple(vars(context.spec.tuning(srtde.SrtdeTuning)).values())
    newest = node.memory if isinstance(node.memory, srtde.Newest) else None
    node.memory = srtde.fitted(newest, node.population)
    srtde.evolve(node.population, node.memory, tuning, context.stream, evaluator)


def _jde(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    size = len(node.population.values)
    scales = node.notes.setdefault("scales", np.full(size, jde.FIRST_SCALE))
    rates = node.notes.setdefault("rates", np.full(size, jde.FIRST_RATE))
    jde.evolve(node.population, scales, rates, context.stream, evaluator)


def _sine_cosine(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    places = node.notes.setdefault("places", node.population.points.copy())
    sine_cosine.evolve(node.population, places, context.budget, context.stream, evaluator)


def _sine_cosine_crowding(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    (stream, budget, _), children = context, sine_cosine.offspring(len(node.population.values))
    sine_cosine.evolve_with_crowding(node.population, children, budget, stream, evaluator)


def _swarm(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    (stream, budget, _), (points, values) = context, node.population[:2]
    node.notes = node.notes or swarm.Swarm(points.copy(), values.copy(), 0 * points)._asdict()
    swarm.evolve(node.population, swarm.Swarm(**node.notes), budget, stream, evaluator)


def _own(node: Node, context: CoreContext, evaluator: Evaluator) -> None:
    assert context.spec.own_core
    island = own.Island(node.population, node.notes, context.budget, context.stream, evaluator)
    own.evolve(context.spec.own_core, island, evaluator)
    node.notes = island.memory


class Core(NamedTuple):
    evolve: Callable[[Node, CoreContext, Evaluator], None]  # spends the evaluator's quota
    trials: Callable[[int], int] = lambda size: size  # in a generation, from the node's size


CORES = {
    "abc": Core(_bee_colony, lambda size: 2 * size),
    "gabc": Core(_guided_colony, lambda size: 2 * size),
    "shade": Core(_shade),
    "srtde": Core(_srtde),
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
    """Return a generation's evaluations, with the bee colony's own inner recombination."""
    recombines = settings.inner in RECOMBINATIONS or (core, settings.inner) == ("abc", "auto")
    return CORES[core].trials(size) + 2 * recombines


def _solis_wets(node: Node, _: NodeContext, spec: Spec, evaluator: Evaluator) -> bool:
    return solis_wets.refine(node.population, spec.settings.elite, node.stream, evaluator)


def _cma(node: Node, context: NodeContext, spec: Spec, evaluator: Evaluator) -> bool:
    tuning = spec.tuning(RestartTuning)
    cma_restarts.refine(node.restarts, node.population, context, tuning, node.stream, evaluator)
    return True


# Each spends the evaluator's quota, or returns False if it finds nothing worth refining.
LOCAL_SEARCHES = {"solis-wets": _solis_wets, "cma": _cma}
