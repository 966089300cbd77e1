"""Compiling or loading the kernels before the clock starts."""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._jit import once_per_host
from ..engine.tasks import Sample, Task
from ..kernels.cores.budget import BudgetProgress
from ..kernels.evaluation import BatchFunction, Evaluator, call_compiled, new_evaluator
from ..kernels.local import cma, quadratic
from ..kernels.local.cma_restarts import NodeContext
from ..kernels.local.cma_state import new_cma, strategy
from ..kernels.local.ils import new_ils
from ..kernels.point_set import nearest, no_points
from ..kernels.population import new_population, scatter
from ..kernels.streams import below, new_stream, normal, sourced
from ..methods import PROPOSING
from ..request import Request, make_request
from ..searchers.ils import IlsTuning, Iterate
from ..searchers.islands.adaptive import AUTO_CORES
from ..searchers.islands.evolve import Evolve, Share
from ..searchers.optima.descent import Descend, Descent
from ..searchers.sqp.batched import descends
from ..settings import MIN_NODE_SIZE, Settings
from ..tree.speciation import speciate
from ..tree.tree import Tree

_COMPILED_PARTS = "control", "core", "local_search", "inner", "replacement", "random", "random_for"
_loaded: set[str] = set()


def get_ready(request: Request) -> None:
    def announce() -> None:
        if request.progress:
            print("compiling the search kernels; later runs start at once", file=sys.stderr)

    load_kernels(request.settings, announce)
    if descends(request):
        quadratic.load()
    if request.domain:
        request.domain.load()


def load_kernels(settings: Settings, announce: Callable[[], None]) -> None:
    name = "+".join(str(getattr(settings, part)) for part in _COMPILED_PARTS)
    if name not in _loaded:
        once_per_host(name, lambda: _rehearse(settings), announce)
        _loaded.add(name)


def _rehearse(settings: Settings) -> None:
    """One task of each kind on a flat function, which calls every kernel."""
    spec = replace(make_request(float, [(0, 1)]), settings=settings)
    space, stream = spec.space, new_stream(0)
    flat = BatchFunction(lambda start, stop: evaluator.values.fill(0.0))
    evaluator: Evaluator = new_evaluator(space, 100, 1.0, flat)

    def run(*tasks: Task) -> None:
        mail = {route: mates for task in tasks for route, mates in task.outgoing().items()}
        for task in tasks:
            task.perform(evaluator, spec, mail)

    scatter(points := np.empty((4 * MIN_NODE_SIZE, 1)), space, sourced(stream, settings.random))
    run(Sample(0, points))
    tree = Tree(2)
    tree.populate(speciate(new_population(points, np.zeros(len(points))), 4, space), 0, 0)
    # These are also called from Python, but not in every epoch.
    below(stream, 2)
    normal(stream)
    call_compiled(0, space.lower, space.lower)
    nearest(space.decode(points), points, space)
    if settings.control in ("basins", "archive", "linkedopt"):
        run(Descend(0, [Descent(space.lower, 0.1, 4)], no_points(), 0.0, 1.0, 1, 20, stream))
    if settings.control == "adaptive" and settings.local_search == "cma":
        run(Iterate(0, new_ils(1, 1, stream), IlsTuning().moves(1, 1), 0, 0))
    if settings.control in PROPOSING:
        es = new_cma(space.lower, 1.0, 4, space)
        es.steps[:] = 1.0
        cma.learn(es, strategy(1, 4), np.arange(4))
    if settings.control in ("fit", "noisy"):  # they have no islands
        return
    local = 0 if settings.local_search == "none" else 20
    outside = NodeContext(0.0, space.lower, 100, 1), BudgetProgress(0, 1)
    for core in AUTO_CORES if settings.core == "auto" else [settings.core]:
        share = Share(core, 0 if core in ("none", "own") else 24, local)
        run(*(Evolve(index, node, 4, share, 50, *outside) for index, node in enumerate(tree.nodes)))
