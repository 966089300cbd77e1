"""The control of Correa 2022, sections 5.2.6 to 5.2.10."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Report, Work
from ...kernels.cores.srtde import Newest
from ...kernels.diversity import Diversity, diversity, exploration
from ...kernels.population import Population, fittest
from ...problem.settings import MIN_NODE_SIZE
from ...support.stored import stored
from ...tree.topology import node_count
from ...tree.tree import Tree
from . import niches
from .base import Islands
from .convergence import HAS_CONVERGED, Signs
from .evolve import Share
from .parts import generation_cost

AUTO_CORE = "abc"


@dataclass(frozen=True)
class ClassicTuning:
    """The published settings."""

    key: ClassVar = "classic"

    layers: int = 3
    node_size: int = 24
    core_generations: int = 10
    local_evals: int = 1000  # I_str, and n_frec too: half of the evaluations go to local search
    period: int = 3  # n_gen, in epochs


@stored("classic")
@dataclass
class Classic(Islands):
    tunings: ClassVar[tuple[Any, ...]] = (ClassicTuning, *Islands.tunings)

    initial: list[Diversity] = field(default_factory=list)  # by node
    recent: list[list[float]] = field(default_factory=list)  # exploration by epoch, then node
    core_evals: int = 0  # per node, since the last local search
    best: float = math.inf
    not_improved: int = 0
    patience: int = 1  # evol_time
    last_verified: int = 0  # evol_previous
    peaks: list[Diversity] = field(default_factory=list)  # by node, where the restart needs them

    @classmethod
    def tuning(cls, spec: Spec) -> ClassicTuning:
        return spec.tuning(cls.tunings[0])

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        layers = spec.settings.layers or cls.tuning(spec).layers
        return layers, spec.settings.population or cls.tuning(spec).node_size * node_count(layers)

    def stage_end(self, context: Context) -> int:
        cycle = context.budget.cycle
        stage = cycle.layers - context.tree.layers + 1
        return cycle.start + cycle.length * stage // cycle.layers  # Eq. 5.3

    def plant(self, context: Context) -> Work[None]:
        yield from niches.plant(context)
        parts, space = context.tree.populations(), context.spec.space
        self.initial = [Diversity(*diversity(*part[:2], space)) for part in parts]
        self.best, self.last_verified = context.best.score, context.budget.epoch + 1

    def shares(self, context: Context) -> list[Share]:
        tree, settings, tuning = context.tree, context.spec.settings, self.tuning(context.spec)
        if settings.core == "none":
            return [Share("none", 0, tuning.local_evals)] * len(tree.nodes)
        name = AUTO_CORE if settings.core == "auto" else settings.core
        core = tuning.core_generations * generation_cost(name, tree.node_size, settings)
        self.core_evals += core
        local = 0
        if self.core_evals >= tuning.local_evals and settings.local_search != "none":
            local, self.core_evals = tuning.local_evals, 0
        return [Share(name, core, local)] * len(tree.nodes)

    def prune(self, context: Context) -> Work[None]:
        size = context.tree.node_size
        if context.spec.settings.niche_size:
            size = context.draw(MIN_NODE_SIZE, niches.largest_size(context))
        yield from _regroup(context, context.tree.populations(), size)
        self.recent, self.peaks = [], []

    def review(self, context: Context, reports: list[Report]) -> Work[None]:
        """Apply at most one procedure, in the priority order of section 5.2.10."""
        tree, settings, epoch = context.tree, context.spec.settings, context.budget.epoch
        now = [report.result.diversity for report in reports]
        self._observe(context, now)
        # With no core, only a restart can give a stalled node something to do.
        restarts = settings.restart != "none" or settings.core == "none"
        stalled = [report.result.stalled and restarts for report in reports]
        chosen = stalled if any(stalled) else self._converged(context, now)
        for report, restart in zip(reports, chosen, strict=True):
            report.restarted = restart
        if any(chosen):
            survivors, resizes = self.restart(tree, chosen), all(stalled)
        elif self.not_improved > self.patience and settings.verification:  # algorithm 5
            survivors, resizes = tree.populations(), True
            self.patience, self.last_verified = epoch - self.last_verified, epoch
            self.not_improved = 0
        else:
            return
        size = self._next_size(context) if resizes and settings.niche_size else tree.node_size
        yield from _regroup(context, [fittest(part, size) for part in survivors], size)

    def _observe(self, context: Context, now: list[Diversity]) -> None:
        levels = list(map(exploration, now, self.initial))
        self.recent = [*self.recent[-self.tuning(context.spec).period :], levels]
        self.exploration = sum(levels) / len(levels)  # Eq. 5.10
        self.not_improved = 0 if context.best.score < self.best else self.not_improved + 1
        self.best = context.best.score

    def _converged(self, context: Context, now: list[Diversity]) -> list[bool]:
        settings = context.spec.settings
        if settings.restart == "halved":
            pairs = zip(now, self.peaks or self.initial, strict=False)
            self.peaks = [Diversity(*map(max, *pair)) for pair in pairs]
        ends_period = context.budget.epoch % self.tuning(context.spec).period == 0
        earlier = self.recent[0] if ends_period else [0.0] * len(now)
        values = [part.values for part in context.tree.populations()]
        signs = map(Signs, values, now, self.peaks or now, self.recent[-1], earlier)
        return [HAS_CONVERGED[settings.restart](each, settings.restart_below) for each in signs]

    def _next_size(self, context: Context) -> int:
        """Algorithm 6: grow the niches while exploration falls, and shrink them otherwise."""
        size, largest = context.tree.node_size, niches.largest_size(context)
        if sum(self.recent[-1]) < sum(self.recent[0]):
            return context.draw(min(size + 1, largest), largest)
        return context.draw(MIN_NODE_SIZE, max(size - 1, MIN_NODE_SIZE))

    def restart(self, tree: Tree, chosen: list[bool]) -> list[Population]:
        """What is left once each chosen node has dropped all but its best."""
        parts = zip(tree.populations(), chosen, strict=True)
        return [fittest(part, 1) if restart else part for part, restart in parts]


def _regroup(context: Context, survivors: list[Population], size: int) -> Work[None]:
    yield from niches.regroup(context, survivors, size)
    for node in context.tree.nodes:
        if isinstance(node.memory, Newest):  # or L-SRTDE would go on from the old niche's parents
            node.memory = None
