"""The default control: it sizes the tree to the budget, and feeds what makes progress."""

import math
from dataclasses import dataclass, field

from ..request import Request
from ..search.diversity import Diversity, diversity
from ..search.local.chain import resized
from ..search.local.restarts import round_up
from ..search.node import CORES
from ..search.population import fittest
from ..search.tune import T
from ..settings import MIN_NODE_SIZE
from .tasks import Report, Runner
from .topology import neighbours, node_count
from .tree import Tree


@dataclass
class Adaptive:
    exploration: float = 1.0
    best: float = math.inf
    core_lead: float = 0.0
    local_lead: float = 1.0
    credit: float = 0.0
    core_best: float = math.inf
    core_idle: int = 0
    restarts: int = 0

    @staticmethod
    def first_budget(request: Request) -> int:
        return 2000 * request.dim

    @staticmethod
    def shape(request: Request, budget: int) -> tuple[int, int]:
        dim = max(request.dim, 1)
        chains = budget / (50 * min(dim, 100) * (dim + 2))
        layers = request.settings.layers or (
            3 if chains >= T("l3", 100) else 2 if chains >= T("l2", 30) else 1
        )
        nodes = node_count(layers)
        total = T("pop", 0.5) * (budget / dim) ** 0.5 * (dim / 10) ** T("popd", 0.5)
        size = round_up(min(max(total / nodes, 10), 1000), request.settings.granule(nodes))
        return layers, request.settings.population or nodes * size

    def stage_end(self, tree: Tree) -> int:
        cycle = tree.cycle
        share = T("stage", 0.5) ** (tree.layers - 1)
        return (
            cycle.start + int((cycle.end - cycle.start) * share) if tree.layers > 1 else cycle.end
        )

    def plant(self, tree: Tree, request: Request, run: Runner) -> None:
        tree.plant(request.x0, tree.largest_node_size, request.box, run)
        self.best = tree.best

    def quotas(self, tree: Tree, request: Request) -> list[tuple[int, int]]:
        nodes, cycle = len(tree.nodes), tree.cycle
        granule = request.settings.granule(nodes)
        generation = CORES[request.settings.core].generation_cost(tree.node_size)
        evals = min(
            max((cycle.end - cycle.start) / nodes / T("epochs", 200), 2 * generation, 100), 5000
        )
        share = T("share", 0.4)
        share += (T("cmax", 0.8) - share) * self.core_lead - (
            share - T("cmin", 0.1)
        ) * self.local_lead
        if not any(node.chains.finished for node in tree.nodes) and nodes == 1:
            share = 0
        if request.settings.local_search == "none":
            share = 1
        self.credit += share * evals
        core = int(self.credit // generation) * generation
        self.credit -= core
        local = 0 if share == 1 else round_up(max(evals - core, 0), granule)
        return [(core, local)] * nodes

    def prune(self, tree: Tree, request: Request, run: Runner) -> None:
        ranked = sorted(
            (node.chains for node in tree.nodes),
            key=lambda c: c.current.best if c.current else math.inf,
        )
        widest = max(c.wide_size for c in ranked)
        granule = request.settings.granule(node_count(tree.layers))
        size = min(
            tree.largest_node_size, tree.node_size * len(tree.nodes) // node_count(tree.layers)
        )
        tree.regroup(
            tree.populations(), max(size // granule * granule, MIN_NODE_SIZE), request.box, run
        )
        for node, chains in zip(tree.nodes, ranked):
            node.chains, chains.wide_size, node.memory = chains, widest, None
            if chains.current:
                chains.current = resized(
                    chains.current, round_up(len(chains.current.values), granule)
                )

    def review(self, tree: Tree, request: Request, reports: list[Report], run: Runner) -> None:
        core_best = min(report.core_best for report in reports)
        margin = T("margin", 1e-9) * abs(self.best)
        gained = tree.best < self.best - margin
        by_core = gained and core_best <= tree.best
        rate = T("rate", 0.3)
        self.core_lead += rate * (by_core - self.core_lead)
        self.local_lead += rate * ((gained and not by_core) - self.local_lead)
        self.best = tree.best
        if T("trace", 0) and tree.epoch % T("trace", 0) == 0:
            print(
                tree.nfev,
                tree.best,
                [n.population.values.min() for n in tree.nodes],
                tree.node_size,
                round(self.core_lead, 2),
                round(self.local_lead, 2),
            )
        converged = []
        for node in tree.nodes:
            values = node.population.values
            low, mid = float(values.min()), float(sorted(values.tolist())[3 * len(values) // 4])
            converged.append(
                mid - low <= max(1e-14 * abs(low), T("chopeless", 1e-3) * (low - tree.best))
            )
        granule = request.settings.granule(len(tree.nodes))
        if any(converged):
            self.restarts += 1
            for node, restart in zip(tree.nodes, converged):
                if restart:
                    node.population = tree.sample(
                        tree.random_points(tree.node_size, request.box), run
                    )
                    node.memory = None
        elif T("shrink", 1):
            done = (tree.nfev - tree.cycle.start) / (tree.cycle.end - tree.cycle.start)
            size = round_up(max(tree.largest_node_size * (1 - T("shrink", 1) * done), 8), granule)
            if size < tree.node_size:
                for node in tree.nodes:
                    node.population = fittest(node.population, size)
