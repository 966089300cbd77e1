"""One epoch of all the nodes' populations."""

from ..request import Request
from ..search.cores.clock import Clock
from ..search.local.restarts import Outlook
from .control import Control
from .tasks import Evolve, Report, Runner
from .topology import deal, neighbours
from .tree import Tree


def evolve(tree: Tree, control: Control, request: Request, run: Runner, until: int) -> list[Report]:
    """Give each node its share, but stop at `until` evaluations in all."""
    nodes = len(tree.nodes)
    limits = deal(max(until - tree.nfev, 0), nodes)
    linked = nodes if request.settings.crossover else 1
    horizon = (tree.cycle.end - tree.nfev) // nodes
    outlook = Outlook(tree.best, tree.best_point, horizon, request.settings.granule(nodes))
    cycle = tree.cycle
    clock = Clock((tree.nfev - cycle.start) // nodes, (cycle.end - cycle.start) // nodes)
    tasks = []
    for index, share in enumerate(control.shares(tree, request)):
        wanted = len(neighbours(index, linked)) + share.core_evals + share.local_evals
        quota = min(limits[index], wanted)
        tasks.append(Evolve(index, tree.nodes[index], linked, share, quota, outlook, clock))
    return tree.perform(tasks, run)
