"""The default control: it sizes the tree to the budget, and feeds what makes progress."""

import math
from dataclasses import dataclass, field

from ..request import Request
from ..search.local.chain import resized
from ..search.local.restarts import HOP, round_up
from ..search.node import generation_cost
from ..search.population import fittest
from ..settings import MIN_NODE_SIZE
from .tasks import Report, Runner, Share
from .topology import node_count
from .tree import Tree

MAX_EPOCH_EVALS = 5000  # per node
SMALLEST_NODE = 8
MIXED_CORES = "shade", "abc"  # by turns in a full tree; a smaller one has only the first
MAX_CELLS = 2_000_000  # individuals x variables

# The core's share of a node's evaluations; local search gets the rest.
SHARE_BEHIND, SHARE_AHEAD = 0.2, 0.75  # by whether it has beaten every independent chain
SHARE_FULL_TREE = 0.5  # even when behind: such a budget holds chains enough
SHARE_LEAST, SHARE_MOST = 0.1, 0.8  # while one of the two keeps improving the best
LEAD_RATE = 0.3

_UNIFORM_SPREAD = math.sqrt(1 / 12)


@dataclass
class Adaptive:
    exploration: float = 1.0
    best: float = math.inf
    cores: list[str] = field(default_factory=list)  # by node
    core_best: float = math.inf
    best_core: str = MIXED_CORES[0]  # the one that found it
    core_lead: float = 0.0  # how often each part improved the best lately, from 0 to 1
    local_lead: float = 1.0
    core_credit: float = 0.0  # evaluations owed to the core, which takes whole generations
    ramp_size: int = 0  # nodes shrink from this size, at this evaluation, to the cycle's end
    ramp_start: int = 0

    @staticmethod
    def first_budget(request: Request) -> int:
        return 2000 * request.dim

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        """Branch only where the budget holds many chains, of some 50 n (n + 2) evaluations."""
        settings, dim = request.settings, max(request.dim, 1)
        for_full_tree = min(5000 * dim * (dim + 2), 10**7)
        layers = settings.layers or 1 + (budget >= 0.3 * for_full_tree) + (budget >= for_full_tree)
        while layers > 1 and not settings.layers and _too_few(settings.population, layers):
            layers -= 1
        nodes = node_count(layers)
        total = min(0.11 * math.sqrt(budget), MAX_CELLS / dim, 4000)
        size = round_up(max(total / nodes, 10), settings.granule(nodes))
        return layers, settings.population or nodes * size

    def stage_end(self, tree: Tree) -> int:
        """The root alone gets half of the cycle, its children a quarter, and so on."""
        cycle = tree.cycle
        return cycle.start + (cycle.end - cycle.start) // 2 ** (tree.layers - 1)

    def plant(self, tree: Tree, request: Request, run: Runner) -> None:
        tree.plant(request.x0, tree.largest_node_size, request.box, run)
        self.best, self.ramp_size, self.ramp_start = tree.best, tree.node_size, tree.nfev
        self._assign_cores(tree, request)

    def shares(self, tree: Tree, request: Request) -> list[Share]:
        """The same for every node, so that their ranks finish together."""
        nodes, settings = len(tree.nodes), request.settings
        if settings.core == "none":
            local = round_up(self.epoch_evals(tree), settings.granule(nodes))
            return [Share("none", 0, local)] * nodes
        costs = [generation_cost(name, tree.node_size, settings) for name in self.cores]
        generation = max(costs)
        evals = max(self.epoch_evals(tree), 2 * generation)
        share = self._core_share(tree, settings.local_search)
        self.core_credit += share * evals
        granted = int(self.core_credit // generation) * generation
        self.core_credit -= granted
        local = round_up(max(evals - granted, 0), settings.granule(nodes)) if share < 1 else 0
        cores = zip(self.cores, costs, strict=True)
        return [Share(name, granted - granted % cost, local) for name, cost in cores]

    @staticmethod
    def epoch_evals(tree: Tree) -> float:
        per_node = (tree.cycle.end - tree.cycle.start) / len(tree.nodes)
        return min(4 * math.sqrt(per_node), MAX_EPOCH_EVALS)

    def _core_share(self, tree: Tree, local_search: str) -> float:
        records = [node.chains for node in tree.nodes]
        if local_search == "none":
            return 1.0
        if local_search == "cma" and tree.cycle.layers == 1 and not records[0].finished:
            return 0.0  # a small budget may hold just one chain
        ahead = self.core_best < min(min(record.best[:HOP]) for record in records)
        behind = SHARE_FULL_TREE if tree.cycle.layers >= 3 else SHARE_BEHIND
        share = SHARE_AHEAD if ahead else behind
        pull = (SHARE_MOST - share) * self.core_lead
        return share + pull - (share - SHARE_LEAST) * self.local_lead

    def prune(self, tree: Tree, request: Request, run: Runner) -> None:
        """Merge the niches, and hand the best running chains to the nodes that are left."""
        records = [node.chains for node in tree.nodes]
        records.sort(key=lambda record: record.current.best if record.current else math.inf)
        widest, nodes = max(record.wide_size for record in records), node_count(tree.layers)
        self._regroup(tree, request, tree.node_size * len(records) // nodes, run)
        self._assign_cores(tree, request)
        for node, record in zip(tree.nodes, records, strict=False):
            node.chains, node.memory, record.wide_size = record, None, widest
            if chain := record.current:
                size = round_up(len(chain.values), request.settings.granule(nodes))
                record.current = resized(chain, size)

    def review(self, tree: Tree, request: Request, reports: list[Report], run: Runner) -> None:
        """The niche size procedure: shrink with the budget; restart and grow on convergence."""
        self._observe(tree, reports)
        settings = request.settings
        for report in reports:
            report.restarted = settings.restart != "none" and _has_converged(report, tree.best)
        converged = [report.node for report in reports if report.restarted]
        if converged:
            grows = settings.niche_size and len(converged) == len(reports)
            size = 2 * tree.node_size if grows else tree.node_size
            for node in filter(None, converged):
                node.population, node.memory = fittest(node.population, 0), None
            self._regroup(tree, request, size, run)
            if len(reports) == 1:
                self._assign_cores(tree, request, avoid=self.cores[0])
            return
        left = (tree.cycle.end - tree.nfev) / (tree.cycle.end - self.ramp_start)
        granule = settings.granule(len(tree.nodes))
        size = round_up(max(self.ramp_size * left, SMALLEST_NODE), granule)
        if size < tree.node_size and settings.niche_size:
            for node in tree.nodes:
                node.repopulate(fittest(node.population, size))

    def _assign_cores(self, tree: Tree, request: Request, avoid: str = "") -> None:
        """The root gets the core that has done best, or the other one after a restart."""
        names = [request.settings.core]
        if names == ["auto"]:
            names = list(MIXED_CORES if tree.cycle.layers >= 3 else MIXED_CORES[:1])
        names.sort(key=lambda name: (name == avoid, name != self.best_core))
        self.cores = [names[index % len(names)] for index in range(len(tree.nodes))]

    def _regroup(self, tree: Tree, request: Request, size: int, run: Runner) -> None:
        granule = request.settings.granule(node_count(tree.layers))
        size = min(size, tree.largest_node_size)
        if size - size % granule >= MIN_NODE_SIZE:
            size -= size % granule
        tree.regroup(tree.populations(), size, request.box, run)
        self.ramp_size, self.ramp_start = tree.node_size, tree.nfev

    def _observe(self, tree: Tree, reports: list[Report]) -> None:
        core_best = min(report.core_best for report in reports)
        gained = self.best - tree.best > 1e-9 * abs(tree.best)
        by_core = gained and core_best <= tree.best
        self.core_lead += LEAD_RATE * (by_core - self.core_lead)
        self.local_lead += LEAD_RATE * ((gained and not by_core) - self.local_lead)
        self.best = tree.best
        for name, report in zip(self.cores, reports, strict=True):
            if report.core_best < self.core_best:
                self.core_best, self.best_core = report.core_best, name
        spread = sum(report.diversity.around_mean for report in reports) / len(reports)
        self.exploration = spread / _UNIFORM_SPREAD


def _too_few(population: int | None, layers: int) -> bool:
    return population is not None and population < MIN_NODE_SIZE * node_count(layers)


def _has_converged(report: Report, best: float) -> bool:
    """A niche is spent once it has no extent, or its values differ by nothing that matters."""
    assert report.node
    values = sorted(report.node.population.values.tolist())
    lowest, spread = values[0], values[3 * len(values) // 4] - values[0]
    negligible = max(1e-14 * abs(lowest), 1e-3 * (lowest - best))
    return spread <= negligible or report.diversity.around_mean < 1e-16
