"""The default control: it sizes the tree to the budget, and favours what makes progress."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Report, Work
from ...kernels.local.cma_restarts import HOP, round_up
from ...kernels.local.cma_state import resized
from ...kernels.population import fittest
from ...settings import MIN_NODE_SIZE
from ...stored import stored
from ...tree.topology import node_count
from . import niches
from .base import Islands
from .evolve import Evolved, Share
from .parts import generation_cost

MIXED_CORES = "shade", "abc"  # by turns in a full tree; a smaller one has only the first
MAX_CELLS = 2_000_000  # individuals x variables
_UNIFORM_SPREAD = math.sqrt(1 / 12)


@dataclass(frozen=True)
class AdaptiveTuning:
    """Tuned on BBOB and CEC 2019 with seeds 1 to 100; n is the number of variables."""

    key: ClassVar = "adaptive"

    first_budget: int = 2000  # per variable, in a run without max_evals
    full_tree: int = 5000  # times n (n + 2): the budget from which there are three layers
    full_tree_most: int = 10**7
    two_layers: float = 0.3  # of that budget
    population: float = 0.11  # times the root of the budget
    population_most: int = 4000
    first_node_size: int = 10  # at least
    smallest_node: int = 8
    epoch: float = 4.0  # a node's evaluations, times the root of its budget
    epoch_most: int = 5000
    # The core's share of a node's evaluations; local search gets the rest.
    share_behind: float = 0.2
    share_ahead: float = 0.75  # once it has beaten every independent CMA-ES run
    share_full_tree: float = 0.5  # even when behind: such a budget holds runs enough
    share_least: float = 0.1  # while local search keeps improving the best
    share_most: float = 0.8  # while the core does
    lead_rate: float = 0.3  # how fast those two follow
    hopeless: float = 1e-3  # a niche ends once its values spread over this share of their gap


def epoch_evals(context: Context) -> float:
    """Of each node."""
    tuning = context.spec.tuning(AdaptiveTuning)
    per_node = context.budget.cycle.length / len(context.tree.nodes)
    return min(tuning.epoch * math.sqrt(per_node), tuning.epoch_most)


@stored("adaptive")
@dataclass
class Adaptive(Islands):
    tunings = (AdaptiveTuning, *Islands.tunings)

    best: float = math.inf
    cores: list[str] = field(default_factory=list)  # by node
    core_best: float = math.inf
    best_core: str = MIXED_CORES[0]  # the one that found it
    core_lead: float = 0.0  # how often each part improved the best lately, from 0 to 1
    local_lead: float = 1.0
    core_credit: float = 0.0  # evaluations owed to the core, which takes whole generations
    ramp_size: int = 0  # nodes shrink from this size, at this evaluation, to the cycle's end
    ramp_start: int = 0

    @classmethod
    def first_budget(cls, spec: Spec) -> int:
        return spec.tuning(AdaptiveTuning).first_budget * spec.dim

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        """Branch only where the budget holds many CMA-ES runs, of some 50 n (n + 2) evaluations."""
        settings, tuning, dim = spec.settings, spec.tuning(AdaptiveTuning), max(spec.dim, 1)
        full = min(tuning.full_tree * dim * (dim + 2), tuning.full_tree_most)
        layers = settings.layers or 1 + (budget >= tuning.two_layers * full) + (budget >= full)
        while layers > 1 and not settings.layers and _too_few(settings.population, layers):
            layers -= 1
        nodes = node_count(layers)
        total = min(tuning.population * math.sqrt(budget), MAX_CELLS / dim, tuning.population_most)
        size = round_up(max(total / nodes, tuning.first_node_size), settings.batch_multiple(nodes))
        return layers, settings.population or nodes * size

    def stage_end(self, context: Context) -> int:
        """The root alone gets half of the cycle, its children a quarter, and so on."""
        cycle = context.budget.cycle
        return cycle.start + cycle.length // 2 ** (context.tree.layers - 1)

    def plant(self, context: Context) -> Work[None]:
        yield from niches.plant(context)
        self.best = context.best.score
        self.ramp_size, self.ramp_start = context.tree.node_size, context.budget.spent
        self._assign_cores(context)

    def shares(self, context: Context) -> list[Share]:
        """The same for every node, so that their ranks finish together."""
        tree, settings = context.tree, context.spec.settings
        multiple = settings.batch_multiple(len(tree.nodes))
        if settings.core == "none":
            return [Share("none", 0, round_up(epoch_evals(context), multiple))] * len(tree.nodes)
        costs = [generation_cost(name, tree.node_size, settings) for name in self.cores]
        generation = max(costs)
        evals = max(epoch_evals(context), 2 * generation)
        share = self._core_share(context)
        self.core_credit += share * evals
        granted = int(self.core_credit // generation) * generation
        self.core_credit -= granted
        local = round_up(max(evals - granted, 0), multiple) if share < 1 else 0
        cores = zip(self.cores, costs, strict=True)
        return [Share(name, granted - granted % cost, local) for name, cost in cores]

    def _core_share(self, context: Context) -> float:
        records, layers = (
            [node.restarts for node in context.tree.nodes],
            context.budget.cycle.layers,
        )
        tuning, local_search = (
            context.spec.tuning(AdaptiveTuning),
            context.spec.settings.local_search,
        )
        if local_search == "none":
            return 1.0
        if local_search == "cma" and layers == 1 and not records[0].finished:
            return 0.0  # a small budget may hold just one run
        ahead = self.core_best < min(min(record.best[:HOP]) for record in records)
        behind = tuning.share_full_tree if layers >= 3 else tuning.share_behind
        share = tuning.share_ahead if ahead else behind
        pull = (tuning.share_most - share) * self.core_lead
        return share + pull - (share - tuning.share_least) * self.local_lead

    def prune(self, context: Context) -> Work[None]:
        """Merge the niches, and hand the best CMA-ES runs to the nodes that are left."""
        tree = context.tree
        records = [node.restarts for node in tree.nodes]
        records.sort(key=lambda record: record.current.best if record.current else math.inf)
        widest, nodes = max(record.wide_size for record in records), node_count(tree.layers)
        yield from self._regroup(context, tree.node_size * len(records) // nodes)
        self._assign_cores(context)
        multiple = context.spec.settings.batch_multiple(nodes)
        for node, record in zip(tree.nodes, records, strict=False):
            node.restarts, node.memory, record.wide_size = record, None, widest
            if es := record.current:
                record.current = resized(es, round_up(len(es.values), multiple))

    def review(self, context: Context, reports: list[Report]) -> Work[None]:
        """The niche size procedure: shrink with the budget; restart and grow on convergence."""
        tree, settings = context.tree, context.spec.settings
        tuning, best = context.spec.tuning(AdaptiveTuning), context.best.score
        self._observe([report.result for report in reports], best, tuning)
        for report in reports if settings.restart != "none" else ():
            report.restarted = _has_converged(report.result, best, tuning)
        if converged := [report.result.node for report in reports if report.restarted]:
            grows = settings.niche_size and len(converged) == len(reports)
            size = 2 * tree.node_size if grows else tree.node_size
            for node in converged:
                node.population, node.memory = fittest(node.population, 0), None
            yield from self._regroup(context, size)
            if len(reports) == 1:
                self._assign_cores(context, avoid=self.cores[0])
            return
        left = context.budget.left / (context.budget.cycle.end - self.ramp_start)
        multiple = settings.batch_multiple(len(tree.nodes))
        size = round_up(max(self.ramp_size * left, tuning.smallest_node), multiple)
        if size < tree.node_size and settings.niche_size:
            for node in tree.nodes:
                node.repopulate(fittest(node.population, size))

    def _assign_cores(self, context: Context, avoid: str = "") -> None:
        """The root gets the core that has done best, or the other one after a restart."""
        names = [context.spec.settings.core]
        if names == ["auto"]:
            names = list(MIXED_CORES if context.budget.cycle.layers >= 3 else MIXED_CORES[:1])
        names.sort(key=lambda name: (name == avoid, name != self.best_core))
        self.cores = [names[index % len(names)] for index in range(len(context.tree.nodes))]

    def _regroup(self, context: Context, size: int) -> Work[None]:
        multiple = context.spec.settings.batch_multiple(node_count(context.tree.layers))
        size = min(size, niches.largest_size(context))
        if size - size % multiple >= MIN_NODE_SIZE:
            size -= size % multiple
        yield from niches.regroup(context, context.tree.populations(), size)
        self.ramp_size, self.ramp_start = context.tree.node_size, context.budget.spent

    def _observe(self, nodes: list[Evolved], best: float, tuning: AdaptiveTuning) -> None:
        gained = self.best - best > 1e-9 * abs(best)
        by_core = gained and min(node.core_best for node in nodes) <= best
        self.core_lead += tuning.lead_rate * (by_core - self.core_lead)
        self.local_lead += tuning.lead_rate * ((gained and not by_core) - self.local_lead)
        self.best = best
        for name, node in zip(self.cores, nodes, strict=True):
            if node.core_best < self.core_best:
                self.core_best, self.best_core = node.core_best, name
        spread = sum(node.diversity.around_mean for node in nodes) / len(nodes)
        self.exploration = spread / _UNIFORM_SPREAD


def _too_few(population: int | None, layers: int) -> bool:
    return population is not None and population < MIN_NODE_SIZE * node_count(layers)


def _has_converged(evolved: Evolved, best: float, tuning: AdaptiveTuning) -> bool:
    """A niche is spent once it has no extent, or its values differ by nothing that matters."""
    values = sorted(evolved.node.population.values.tolist())
    lowest, spread = values[0], values[3 * len(values) // 4] - values[0]
    negligible = max(1e-14 * abs(lowest), tuning.hopeless * (lowest - best))
    return spread <= negligible or evolved.diversity.around_mean < 1e-16
