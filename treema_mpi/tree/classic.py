"""The control of Correa 2022, sections 5.2.6 to 5.2.10."""

import math
from dataclasses import dataclass, field

from ..request import Request
from ..search.diversity import Diversity, diversity, exploration
from ..search.node import generation_cost
from ..search.population import Population, fittest
from ..settings import MIN_NODE_SIZE, Settings
from .convergence import HAS_CONVERGED, Signs
from .tasks import Report, Runner, Share
from .topology import node_count
from .tree import Tree

LAYERS = 3
NODE_SIZE = 24


@dataclass
class Classic:
    CORE_GENERATIONS = 10
    LOCAL_EVALS = 1000  # I_str, and n_frec too: half of the evaluations go to local search
    PERIOD = 3  # n_gen, in epochs

    exploration: float = 1.0
    initial: list[Diversity] = field(default_factory=list)  # by node
    recent: list[list[float]] = field(default_factory=list)  # exploration by epoch, then node
    core_evals: int = 0  # per node, since the last local search
    best: float = math.inf
    not_improved: int = 0
    patience: int = 1  # evol_time
    last_verified: int = 0  # evol_previous
    peaks: list[Diversity] = field(default_factory=list)  # by node, where the restart needs them

    @staticmethod
    def first_budget(request: Request) -> int:
        return 10_000 * request.dim

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        layers = request.settings.layers or LAYERS
        return layers, request.settings.population or NODE_SIZE * node_count(layers)

    def stage_end(self, tree: Tree) -> int:
        cycle = tree.cycle
        stage = cycle.layers - tree.layers + 1
        return cycle.start + (cycle.end - cycle.start) * stage // cycle.layers  # Eq. 5.3

    def plant(self, tree: Tree, request: Request, run: Runner) -> None:
        tree.plant(request.x0, tree.largest_node_size, request.box, run)
        self.initial = [
            Diversity(*diversity(*part[:2], request.box)) for part in tree.populations()
        ]
        self.best, self.last_verified = tree.best, tree.epoch + 1

    def shares(self, tree: Tree, request: Request) -> list[Share]:
        settings = request.settings
        if settings.core == "none":
            return [Share("none", 0, self.LOCAL_EVALS)] * len(tree.nodes)
        name = "abc" if settings.core == "auto" else settings.core
        core = self.CORE_GENERATIONS * generation_cost(name, tree.node_size, settings)
        self.core_evals += core
        local = 0
        if self.core_evals >= self.LOCAL_EVALS and settings.local_search != "none":
            local, self.core_evals = self.LOCAL_EVALS, 0
        return [Share(name, core, local)] * len(tree.nodes)

    def prune(self, tree: Tree, request: Request, run: Runner) -> None:
        size = tree.node_size
        if request.settings.niche_size:
            size = tree.draw(MIN_NODE_SIZE, tree.largest_node_size)
        tree.regroup(tree.populations(), size, request.box, run)
        self.recent, self.peaks = [], []

    def review(self, tree: Tree, request: Request, reports: list[Report], run: Runner) -> None:
        """Apply at most one procedure, in the priority order of section 5.2.10."""
        self._observe(tree, reports)
        settings = request.settings
        # With no core, only a restart can give a stalled node something to do.
        restarts = settings.restart != "none" or settings.core == "none"
        stalled = [report.stalled and restarts for report in reports]
        chosen = stalled if any(stalled) else self._converged(tree, reports, settings)
        for report, restart in zip(reports, chosen, strict=True):
            report.restarted = restart
        if any(chosen):
            survivors, resizes = self.restart(tree, chosen), all(stalled)
        elif self.not_improved > self.patience and settings.verification:  # algorithm 5
            survivors, resizes = tree.populations(), True
            self.patience, self.last_verified = tree.epoch - self.last_verified, tree.epoch
            self.not_improved = 0
        else:
            return
        size = self._next_size(tree) if resizes and settings.niche_size else tree.node_size
        tree.regroup([fittest(part, size) for part in survivors], size, request.box, run)

    def _observe(self, tree: Tree, reports: list[Report]) -> None:
        now = [
            exploration(report.diversity, initial)
            for report, initial in zip(reports, self.initial, strict=False)
        ]
        self.recent = [*self.recent[-self.PERIOD :], now]
        self.exploration = sum(now) / len(now)  # Eq. 5.10
        self.not_improved = 0 if tree.best < self.best else self.not_improved + 1
        self.best = tree.best

    def _converged(self, tree: Tree, reports: list[Report], settings: Settings) -> list[bool]:
        now = [report.diversity for report in reports]
        if settings.restart == "halved":
            pairs = zip(now, self.peaks or self.initial, strict=False)
            self.peaks = [Diversity(*map(max, *pair)) for pair in pairs]
        earlier = self.recent[0] if tree.epoch % self.PERIOD == 0 else [0.0] * len(now)
        values = [part.values for part in tree.populations()]
        signs = map(Signs, values, now, self.peaks or now, self.recent[-1], earlier)
        return [HAS_CONVERGED[settings.restart](each, settings.restart_below) for each in signs]

    def _next_size(self, tree: Tree) -> int:
        """Algorithm 6: grow the niches while exploration falls, and shrink them otherwise."""
        size, largest = tree.node_size, tree.largest_node_size
        if sum(self.recent[-1]) < sum(self.recent[0]):
            return tree.draw(min(size + 1, largest), largest)
        return tree.draw(MIN_NODE_SIZE, max(size - 1, MIN_NODE_SIZE))

    def restart(self, tree: Tree, chosen: list[bool]) -> list[Population]:
        """What is left once each chosen node has dropped all but its best."""
        parts = zip(tree.populations(), chosen, strict=True)
        return [fittest(part, 1) if restart else part for part, restart in parts]
