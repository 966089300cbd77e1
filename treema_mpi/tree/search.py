"""A whole search, epoch by epoch: cycles, pruning, exact budgets and the rules for stopping."""

import math
import secrets
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..problem import user_points
from ..request import Request
from ..result import Result, make_result
from ..search.local.restarts import Outlook
from ..search.streams import new_stream
from ..settings import MAX_POPULATION_CELLS, MIN_NODE_SIZE
from .adaptive import Adaptive
from .classic import Classic
from .control import Control
from .history import History
from .tasks import Evolve, Runner
from .topology import deal, neighbours, node_count
from .tree import Cycle, Tree

CONTROLS: dict[str, type[Control]] = {"adaptive": Adaptive, "classic": Classic}

MAX_OPEN_CYCLES = 8  # of a run with neither a budget nor a time limit
_WIDEST_CHAIN_BATCH = 1000  # larger generations are evaluated in parts
_NEGLIGIBLE_GAIN = 1e-9  # relative


@dataclass
class Search:
    """Everything that a run's future depends on, given its request."""

    tree: Tree
    control: Control
    history: History = field(default_factory=History)

    @classmethod
    def start(cls, request: Request) -> "Search":
        seed = secrets.randbits(32) if request.seed is None else request.seed
        tree = Tree(seed, new_stream(seed), best_point=np.full(request.dim, math.nan))
        search = cls(tree, CONTROLS[request.settings.control]())
        search.open_cycle(request)
        return search

    def outcome(self, request: Request) -> str | None:
        """Why the search is over, or None if it is not."""
        tree = self.tree
        if tree.best <= request.signed_target:
            return "converged" if request.target is None else "target"
        if tree.nfev and not request.dim:
            return "converged"
        if request.max_evals is not None:
            return "max_evals" if tree.nfev >= request.max_evals else None
        if not self.cycle_is_over() or request.max_time < math.inf:
            return None
        hopeful = request.target is not None or self._cycle_gained()
        return None if hopeful and tree.cycle.number < MAX_OPEN_CYCLES else "converged"

    def _cycle_gained(self) -> bool:
        before, after = self.tree.cycle.best_before, self.tree.best
        return before - after > _NEGLIGIBLE_GAIN * max(abs(after), _NEGLIGIBLE_GAIN)

    @property
    def widest_batch(self) -> int:
        return max(self.tree.cycle.population, _WIDEST_CHAIN_BATCH)

    def cycle_is_over(self) -> bool:
        return self.tree.nfev >= self.tree.cycle.end

    def open_cycle(self, request: Request) -> None:
        """Plan for what is left of the budget; with none, for twice the last cycle."""
        tree, control = self.tree, CONTROLS[request.settings.control]
        if request.max_evals is not None:
            budget = request.max_evals - tree.nfev
        else:
            doubled = 2 * (tree.cycle.end - tree.cycle.start)
            budget = doubled or max(control.first_budget(request), len(request.x0), 1)
        layers, population = control.shape(request, budget)
        _check_shape(layers, population, request.dim)
        number, start = tree.cycle.number + 1, tree.nfev
        tree.cycle = Cycle(number, start, start + budget, layers, population, tree.best)
        tree.layers, self.control = 0, control()

    def step(self, request: Request, run: Runner) -> None:
        """One epoch. A cycle's first only plants the tree."""
        tree = self.tree
        if not request.dim:
            tree.layers = 1
            tree.sample(np.empty((1, 0)), run)
        elif not tree.layers:
            tree.layers = tree.cycle.layers
            self.control.plant(tree, request, run)
        else:
            self._evolve(request, run)
        tree.epoch += 1
        nodes, best = len(tree.nodes), request.sign * tree.best
        row = (tree.nfev, best, nodes, nodes * tree.node_size, self.control.exploration)
        self.history.add(tree.epoch, *row)

    def _evolve(self, request: Request, run: Runner) -> None:
        tree, control = self.tree, self.control
        stage_end = control.stage_end(tree) if request.settings.resize else tree.cycle.end
        limits = deal(max(stage_end - tree.nfev, 0), len(tree.nodes))
        linked = len(tree.nodes) if request.settings.crossover else 1
        horizon = (tree.cycle.end - tree.nfev) // len(tree.nodes)
        outlook = Outlook(
            tree.best, tree.best_point, horizon, request.settings.granule(len(tree.nodes))
        )
        tasks = []
        for index, share in enumerate(control.shares(tree, request)):
            wanted = len(neighbours(index, linked)) + share.core_evals + share.local_evals
            quota = min(limits[index], wanted)
            tasks.append(Evolve(index, tree.nodes[index], linked, share, quota, outlook))
        reports = tree.perform(tasks, run)
        if tree.best <= request.signed_target or self.cycle_is_over():
            return
        if tree.nfev >= stage_end:
            tree.layers -= 1
            control.prune(tree, request, run)
        else:
            control.review(tree, request, reports, run)

    def result(self, request: Request, reason: str) -> Result:
        tree = self.tree
        x, found = user_points(tree.best_point[None], request.box), int(tree.nfev > tree.nfail)
        return make_result(
            x=x[0].copy(),
            fun=request.sign * tree.best,
            nfev=tree.nfev,
            nfail=tree.nfail,
            nit=tree.epoch,
            seed=tree.seed,
            history=self.history.table(),
            reason=reason,
            missed_target=request.target is not None and tree.best > request.signed_target,
            optima=x[:found],
            optima_fun=np.full(found, request.sign * tree.best),
            extras={},
        )


def _check_shape(layers: int, population: int, dim: int) -> None:
    nodes = node_count(layers)
    if population < MIN_NODE_SIZE * nodes:
        raise InputError(
            f"population={population} is too small for the {nodes} nodes of {layers} layers: "
            f"give at least {MIN_NODE_SIZE * nodes}, or fewer layers"
        )
    if population * dim > MAX_POPULATION_CELLS:
        raise InputError(
            f"population x variables is {population * dim:,}; the limit is {MAX_POPULATION_CELLS:,}"
        )
