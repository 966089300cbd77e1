"""Compiling or loading the kernels before the clock starts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._jit import once_per_host
from ..request import make_request
from ..search.evaluation import BatchFunction, Evaluator, call_compiled, new_evaluator
from ..search.local.restarts import Outlook
from ..search.local.walk import new_walk
from ..search.streams import new_stream, normal
from ..settings import MIN_NODE_SIZE, Settings
from ..tree.adaptive import MIXED_CORES
from ..tree.niching.descent import Aim, Descend, Descent
from ..tree.niching.finder import Finder
from ..tree.search import CONTROLS
from ..tree.spots import nearest, no_spots
from ..tree.tasks import Evolve, Report, Share, Task
from ..tree.tree import Cycle, Tree
from ..tree.walks import Roam

_COMPILED_PARTS = "control", "core", "local_search", "inner", "replacement", "random", "random_for"
_loaded: set[str] = set()


def load_kernels(settings: Settings, announce: Callable[[], None]) -> None:
    name = "+".join(str(getattr(settings, part)) for part in _COMPILED_PARTS)
    if name not in _loaded:
        once_per_host(name, lambda: _rehearse(settings), announce)
        _loaded.add(name)


def _rehearse(settings: Settings) -> None:
    """One epoch of a small tree on a flat function, which calls every kernel."""
    request = replace(make_request(float, [(0, 1)]), settings=settings)
    box = request.box
    flat = BatchFunction(lambda start, stop: evaluator.values.fill(0.0))
    evaluator: Evaluator = new_evaluator(box, 100, 1.0, flat)

    def run(tasks: Sequence[Task]) -> list[Report]:
        mail = {route: mates for task in tasks for route, mates in task.outgoing().items()}
        return [task.perform(evaluator, request, mail) for task in tasks]

    tree = Tree(0, new_stream(0), np.zeros(1), layers=2, cycle=Cycle(end=1000))
    tree.settings = settings
    tree.plant(np.empty((0, 1)), MIN_NODE_SIZE, box, run)
    # These are also called from Python, but not in every epoch.
    tree.draw(0, 1)
    normal(tree.stream)
    call_compiled(0, box.lower, box.lower)
    nearest(box.lower[None], box.lower[None], box)
    if issubclass(CONTROLS[settings.control], Finder):
        descents = [Descent(box.lower, 0.1, 4)]
        run([Descend(0, descents, no_spots(), Aim(0.0, 1.0, 1), 20, tree.stream)])
    if settings.control == "adaptive" and settings.local_search == "cma":
        run([Roam(0, new_walk(1, tree.stream), 1, 0, 0)])
    local = 0 if settings.local_search == "none" else 20
    outlook = Outlook(0.0, box.lower, 100, 1)
    for core in MIXED_CORES if settings.core == "auto" else [settings.core]:
        share = Share(core, 0 if core in ("none", "own") else 24, local)
        run([Evolve(index, node, 4, share, 50, outlook) for index, node in enumerate(tree.nodes)])
