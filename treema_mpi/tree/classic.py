"""The control of Correa 2022, sections 5.2.6 to 5.2.10."""

import math
from dataclasses import dataclass, field

from ..request import Request
from ..search.diversity import Diversity, diversity, exploration
from ..search.node import CORES
from ..search.population import Population, fittest
from ..settings import MIN_NODE_SIZE
from .tasks import Report, Runner, Share
from .topology import node_count
from .tree import Tree

LAYERS = 3
NODE_SIZE = 24
RESTART_BELOW = 0.01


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
        name = "abc" if request.settings.core == "auto" else request.settings.core
        core = self.CORE_GENERATIONS * CORES[name].generation_cost(tree.node_size)
        self.core_evals += core
        local = 0
        if self.core_evals >= self.LOCAL_EVALS and request.settings.local_search != "none":
            local, self.core_evals = self.LOCAL_EVALS, 0
        return [Share(name, core, local)] * len(tree.nodes)

    def prune(self, tree: Tree, request: Request, run: Runner) -> None:
        size = tree.draw(MIN_NODE_SIZE, tree.largest_node_size)
        tree.regroup(tree.populations(), size, request.box, run)
        self.recent = []

    def review(self, tree: Tree, request: Request, reports: list[Report], run: Runner) -> None:
        """Apply at most one procedure, in the priority order of section 5.2.10."""
        self._observe(tree, reports)
        stalled = [report.stalled for report in reports]
        converged = self._converged() if tree.epoch % self.PERIOD == 0 else []
        for report, restart in zip(reports, stalled if any(stalled) else converged, strict=False):
            report.restarted = restart
        if any(stalled):
            survivors = self.restart(tree, stalled)
            size = self._next_size(tree) if all(stalled) else tree.node_size
        elif any(converged):
            survivors, size = self.restart(tree, converged), tree.node_size
        elif self.not_improved > self.patience:  # algorithm 5
            survivors, size = tree.populations(), self._next_size(tree)
            self.patience, self.last_verified = tree.epoch - self.last_verified, tree.epoch
            self.not_improved = 0
        else:
            return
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

    def _converged(self) -> list[bool]:
        """Algorithm 4. A moving average falls when its newest value is below the one it drops."""
        dropped, newest = self.recent[0], self.recent[-1]
        return [now < min(then, RESTART_BELOW) for then, now in zip(dropped, newest, strict=True)]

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
