"""The default control. Local search and a core take turns, each for a stretch of its own.

A population pays only at the end of a long schedule, so it gets one whole or is given up early.
"""

import math
from dataclasses import dataclass, field

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Report, Work
from ...kernels.local.cma_restarts import round_up
from ...kernels.local.cma_state import resized
from ...kernels.population import fittest, merge
from ...problem import Floats
from ...problem.settings import MIN_NODE_SIZE
from ...support.stored import stored
from ...tree.topology import node_count
from . import niches
from .base import Islands
from .evolve import Share
from .parts import generation_cost
from .schedule import UNIFORM_SPREAD, Schedule, is_local
from .tuning import AdaptiveTuning, epoch_evals, population_for

AUTO_CORES = "srtde", "shade"
FEWEST_VARIABLES = 5  # for L-SRTDE to go first
SAME_PLACE = 1e-5


@stored("adaptive")
@dataclass
class Adaptive(Islands):
    version = 3
    tunings = (AdaptiveTuning, *Islands.tunings)

    schedule: Schedule | None = None  # None while local search has its turn
    # Of the next schedule.
    due: int = 0  # an evaluation count
    cores: list[str] = field(default_factory=list)  # its own is the first
    is_first: bool = True
    is_long: bool = True
    outdone: float = -math.inf  # a best score below this puts it off
    # Of CMA-ES.
    is_behind: bool = False
    place: Floats | None = None  # of the best point
    repeats: int = 0  # runs that have ended there

    @classmethod
    def first_budget(cls, spec: Spec) -> int:
        return spec.tuning(AdaptiveTuning).first_budget * spec.dim

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        """Branch only where each node can afford many CMA-ES runs, of some 50 n (n + 2) points."""
        settings, tuning, dim = spec.settings, spec.tuning(AdaptiveTuning), max(spec.dim, 1)
        full = min(tuning.full_tree * dim * (dim + 2), tuning.full_tree_most)
        layers = settings.layers or 1 + (budget >= tuning.two_layers * full) + (budget >= full)
        while layers > 1 and not settings.layers and _too_few(settings.population, layers):
            layers -= 1
        longest = budget * (1 - tuning.opening) * tuning.long
        return layers, settings.population or population_for(spec, longest, node_count(layers))

    def share(self, spec: Spec, waiting: int = 0) -> float:
        tuning = spec.tuning(AdaptiveTuning)
        if self.schedule:
            return math.inf
        if self.is_behind:
            return tuning.share_behind
        return tuning.share_opening if self.is_first else tuning.share_ahead

    def half_life(self, context: Context) -> float:
        return context.spec.tuning(AdaptiveTuning).half_life * context.budget.age

    def stage_end(self, context: Context) -> int:
        """The root alone gets half of the cycle, its children a quarter, and so on."""
        cycle = context.budget.cycle
        return cycle.start + cycle.length // 2 ** (context.tree.layers - 1)

    def plant(self, context: Context) -> Work[None]:
        yield from niches.plant(context)
        spec, left = context.spec, context.budget.left
        tuning, self.cores = spec.tuning(AdaptiveTuning), _cores_for(spec)
        is_chosen = spec.settings.core != "auto"
        least = min(tuning.opening_least * spec.dim, left / 2 if is_chosen else left)
        self.due = context.budget.spent + int(max(tuning.opening * left, least))
        self.is_long = is_chosen or spec.is_plain
        yield from self._begin_if_due(context)

    def shares(self, context: Context) -> list[Share]:
        """Return the same share for every node, so that their ranks finish together."""
        tree, settings, evals = context.tree, context.spec.settings, epoch_evals(context)
        nodes = len(tree.nodes)
        if not self.schedule:
            local = round_up(evals, settings.batch_multiple(nodes))
            return [Share("none", 0, local, measures="none")] * nodes
        generation = generation_cost(self.schedule.core, tree.node_size, settings)
        return [
            Share(self.schedule.core, round_up(evals, generation), 0, measures="spread")
        ] * nodes

    def prune(self, context: Context) -> Work[None]:
        """Merge the niches, and hand the best CMA-ES runs to the nodes that are left."""
        tree = context.tree
        records = [node.restarts for node in tree.nodes]
        records.sort(key=lambda record: record.current.best if record.current else math.inf)
        widest, nodes = max(record.wide_size for record in records), node_count(tree.layers)
        size = _node_size(context, tree.node_size * len(records))
        yield from niches.regroup(context, tree.populations(), size)
        multiple = context.spec.settings.batch_multiple(nodes)
        for node, record in zip(tree.nodes, records, strict=False):
            node.restarts, node.memory, record.wide_size = record, None, widest
            if es := record.current:
                record.current = resized(es, round_up(len(es.values), multiple))

    def review(self, context: Context, reports: list[Report]) -> Work[None]:
        if self.schedule:
            self._follow(context, self.schedule, reports)
        if self.place is None or _has_moved(context, self.place):
            self.place, self.repeats = context.best.point, 0
        ends = [report.best_point for report in reports if report.searches]
        self.repeats += sum(not _has_moved(context, end) for end in ends)
        is_repeating = self.repeats >= context.spec.tuning(AdaptiveTuning).repeats
        self.is_behind = is_repeating or is_local(context)
        is_renewed = not (self.schedule or self._keeps_population(context))
        yield from self._begin_if_due(context)
        for report in reports if is_renewed and self.schedule else ():
            report.restarted = True

    def _keeps_population(self, context: Context) -> bool:
        """The first schedule has the population that was planted, and each later one a new one."""
        return self.is_first or context.spec.settings.restart == "none"

    def _follow(self, context: Context, schedule: Schedule, reports: list[Report]) -> None:
        settings, evolved = context.spec.settings, [report.result for report in reports]
        spread = sum(each.diversity.around_mean for each in evolved) / len(evolved)
        self.exploration = spread / UNIFORM_SPREAD
        has_converged = settings.restart != "none" and schedule.has_converged(context, evolved)
        if has_converged or schedule.progress(context) >= 1 or schedule.is_unsuited(context):
            self._pause(context, schedule)
        elif settings.niche_size:
            schedule.shrink(context)

    def _pause(self, context: Context, schedule: Schedule) -> None:
        """A core that has found the best goes on soon. If not, the next gets a short turn, late."""
        tuning = context.spec.tuning(AdaptiveTuning)
        spent = context.budget.spent
        best = context.best
        self.is_long = _has_moved(context, schedule.point_before)
        pause = tuning.pause_ahead if self.is_long else tuning.pause_behind
        self.schedule, self.due = None, spent + int(pause * (spent - schedule.start))
        if self.is_long:
            self.outdone = best.score - tuning.outdone * (schedule.score_before - best.score)
            everyone = merge(context.tree.populations())
            niches.refine_best(context, fittest(everyone, len(everyone.values)).points)
        else:
            self.cores, self.outdone = [*self.cores[1:], self.cores[0]], -math.inf

    def _begin_if_due(self, context: Context) -> Work[None]:
        budget, tuning = context.budget, context.spec.tuning(AdaptiveTuning)
        if self.schedule or not self.cores:
            return
        if context.spec.settings.local_search == "none":
            yield from self._begin(context, budget.left)
        elif budget.spent < self.due or budget.left <= tuning.last * budget.cycle.length:
            return
        elif context.best.score < self.outdone:
            self.is_long, self.outdone = False, -math.inf
            self.due = budget.spent + int(tuning.long * budget.left)
        else:
            share = tuning.long if self.is_long else tuning.short
            yield from self._begin(context, int(share * budget.left))

    def _begin(self, context: Context, length: int) -> Work[None]:
        spec, tree, best, start = context.spec, context.tree, context.best, context.budget.spent
        settings, nodes, size = spec.settings, len(tree.nodes), tree.node_size
        if settings.niche_size:
            size = _node_size(context, settings.population or population_for(spec, length, nodes))
        is_kept = self._keeps_population(context)
        if size != tree.node_size or not is_kept:
            kept = [fittest(each, size * is_kept) for each in tree.populations()]
            yield from niches.regroup(context, kept, size)
        for node in tree.nodes:
            node.memory = None
        core, self.is_first = self.cores[0], False
        is_judged = core != "srtde" or "none" in (settings.local_search, settings.restart)
        before = best.score, best.point
        self.schedule = Schedule(core, start, start + length, size * nodes, *before, is_judged)


def _cores_for(spec: Spec) -> list[str]:
    """L-SRTDE moves all variables at once, so it needs iterated local search to move a few."""
    if (core := spec.settings.core) != "auto":
        return [core] * (core != "none")
    return list(AUTO_CORES[:: 1 if spec.is_plain and spec.dim >= FEWEST_VARIABLES else -1])


def _too_few(population: int | None, layers: int) -> bool:
    return population is not None and population < MIN_NODE_SIZE * node_count(layers)


def _node_size(context: Context, population: int) -> int:
    """Whole batches, within the cycle's limit."""
    nodes = node_count(context.tree.layers)
    size = min(population // nodes, niches.largest_size(context))
    whole = size - size % context.spec.settings.batch_multiple(nodes)
    return whole if whole >= MIN_NODE_SIZE else size


def _has_moved(context: Context, point: Floats) -> bool:
    """Tell whether the best point has left this one, by more than its last digits."""
    return bool(abs(context.best.point - point).max() > SAME_PLACE)
