"""A whole search, epoch by epoch: cycles, pruning, exact budgets and the rules for stopping."""

import math
import secrets
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..problem import Floats, user_points
from ..request import Request
from ..result import ALL_EQUAL, Result, annotated, make_result
from ..search.streams import new_stream
from ..settings import MAX_POPULATION_CELLS, MIN_NODE_SIZE
from .adaptive import Adaptive
from .classic import Classic
from .control import Control
from .epoch import evolve
from .history import History
from .hopping import Hopping, with_families
from .met import led_by, with_bottoms, with_spots
from .niching.basins import Basins
from .niching.classic import ClassicArchive
from .niching.finder import Finder
from .niching.linkedopt import LinkedOpt
from .spots import Spots, no_spots, spots
from .squads import Squads
from .tasks import Runner
from .topology import node_count
from .tree import Cycle, Tree
from .walks import Walks, suits

CONTROLS: dict[str, type[Control | Finder]] = {
    "adaptive": Adaptive,
    "classic": Classic,
    "basins": Basins,
    "archive": ClassicArchive,
    "linkedopt": LinkedOpt,
    "hopping": Hopping,
}

MAX_OPEN_CYCLES = 8  # of a run with neither a budget nor a time limit
_WIDEST_CHAIN_BATCH = 1000  # larger generations are evaluated in parts
_NEGLIGIBLE_GAIN = 1e-9  # relative


@dataclass
class Search:
    """Everything that a run's future depends on, given its request."""

    tree: Tree
    control: Control | Finder
    history: History = field(default_factory=History)
    met: Spots = field(default_factory=no_spots)
    squads: Squads = field(default_factory=Squads)
    walks: Walks | None = None  # also in a cycle that began before there were walks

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
        if isinstance(self.control, Finder):
            found = self.control.archive.found
            return found > self.control.found_before or (not found and self.tree.best < math.inf)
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
        if isinstance(self.control, Finder):
            tree.layers, self.control.found_before = layers, self.control.archive.found
        else:
            tree.layers, self.control = 0, control()
            self.walks = Walks() if control is Adaptive and suits(request) else None

    def step(self, request: Request, run: Runner) -> None:
        """One epoch. A cycle's first only plants the tree."""
        tree = self.tree
        tree.domain, tree.settings = request.domain, request.settings
        if not request.dim:
            tree.layers = 1
            tree.sample(np.empty((1, 0)), run)
        elif isinstance(self.control, Finder):
            self.control.step(tree, request, run)
        elif not tree.layers:
            tree.layers = tree.cycle.layers
            self.control.plant(tree, request, run)
        else:
            self._evolve(self.control, request, run)
        if self.walks and not self.outcome(request):
            self.walks.run(tree, request, run)
        if request.constraints or len(request.box.kinds):
            self._note(self.squads.run(tree, request, run), request, run)
        tree.epoch += 1
        nodes, best = node_count(tree.layers), request.sign * tree.best
        row = (tree.nfev, best, nodes, nodes * tree.node_size, self.control.exploration)
        self.history.add(tree.epoch, *row)

    def _note(self, minima: list[tuple[Floats, float]], request: Request, run: Runner) -> None:
        if not minima:
            return
        if isinstance(self.control, Finder):
            self.control.hear(minima, self.tree, request, run)
        else:
            points, values = map(np.array, zip(*minima, strict=True))
            self.met = with_spots(self.met, [spots(points, values)], request.box)

    def _evolve(self, control: Control, request: Request, run: Runner) -> None:
        tree = self.tree
        stage_end = control.stage_end(tree) if request.settings.resize else tree.cycle.end
        reports = evolve(tree, control, request, run, stage_end)
        climbed = request.settings.local_search == "solis-wets"
        if request.domain:
            self.met = with_families(self.met, tree.nodes, request.domain)
        else:
            self.met = with_bottoms(self.met, tree.nodes, climbed, request.box)
        if tree.best <= request.signed_target or self.cycle_is_over():
            return
        if tree.nfev >= stage_end:
            tree.layers -= 1
            control.prune(tree, request, run)
        else:
            control.review(tree, request, reports, run)

    @np.errstate(all="ignore")
    def result(self, request: Request, reason: str) -> Result:
        tree = self.tree
        best = optima = spots(tree.best_point[None], np.array([tree.best]))
        finder = self.control if isinstance(self.control, Finder) else None
        if tree.nfev == tree.nfail:
            optima = best.take(slice(0))
        elif request.dim:
            optima = led_by(best, finder.optima(tree, request) if finder else self.met, request.box)
        result = make_result(
            x=user_points(best.points, request.box)[0],
            fun=request.sign * tree.best,
            nfev=tree.nfev,
            nfail=tree.nfail,
            nit=tree.epoch,
            seed=tree.seed,
            history=self.history.table(),
            reason=reason,
            missed_target=request.target is not None and tree.best > request.signed_target,
            optima=user_points(optima.points, request.box),
            optima_fun=request.sign * optima.values,
            extras=finder.extras(optima, request) if finder else {},
        )
        if request.dim and tree.nfev > tree.nfail + 1 and tree.worst == tree.best:
            result["message"] += ALL_EQUAL
        return annotated(result, request.names, request.limits, tree.best_reading)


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
