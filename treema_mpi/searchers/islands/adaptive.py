"""The default control. Local search and the population take turns, each for a stretch of its own.

A population pays only at the end of a long schedule, so it gets one whole or not at all.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Report, Work
from ...kernels.local.cma_restarts import HOP, round_up
from ...kernels.local.cma_state import resized
from ...kernels.population import fittest, merge
from ...problem import Floats
from ...problem.variables import INTEGER
from ...settings import MIN_NODE_SIZE
from ...stored import stored
from ...tree.topology import node_count
from . import niches
from .base import Islands
from .convergence import UNIFORM_SPREAD, contraction, is_spent
from .evolve import Share
from .parts import generation_cost

AUTO_CORES = "srtde", "shade"
SAME_PLACE = 1e-5
MAX_CELLS = 2_000_000  # individuals x variables


@dataclass(frozen=True)
class AdaptiveTuning:
    """Tuned on BBOB, CEC 2017 and CEC 2019 with seeds 1 to 100; n is the number of variables."""

    key: ClassVar = "adaptive"

    first_budget: int = 2000  # per variable, in a run without max_evals
    full_tree: int = 5000  # times n (n + 2): the budget from which there are three layers
    full_tree_most: int = 10**7
    two_layers: float = 0.3  # of that budget
    epoch: float = (
        4.0  # a node's evaluations, times the root of the budget over the root of the nodes
    )
    epoch_most: int = 8000
    share_opening: float = 0.8
    outdone: float = 0.1
    repeats: int = 3
    share_ahead: float = 2.0  # beside iterated local search, while CMA-ES has found the best
    share_behind: float = 0.3
    half_life: float = 0.005  # of its progress, as a share of the cycle's evaluations so far
    # The population of a schedule.
    population: float = 0.17  # times the root of n times its evaluations
    generations: int = 400  # that its evaluations must hold, at its first size
    population_most: int = 4000
    first_node_size: int = 10  # at least
    smallest_node: int = 8
    hopeless: float = 1e-3  # a niche ends once its values spread over this share of their gap
    settled: float = 1e-6  # or of their lead; CMA-ES is quicker from there on
    # The stretches, as shares of the evaluations that are left.
    opening: float = 0.15  # local search goes first
    opening_least: int = 400  # per variable, up to half
    long: float = 0.85  # the first schedule, and each after one that has improved the best
    short: float = 0.15
    last: float = 0.1  # of the cycle, in which no schedule begins
    # Local search after a schedule, as a multiple of that one's evaluations.
    pause_ahead: float = 0.25
    pause_behind: float = 3.0
    # A schedule of L-SRTDE is given up at this point, if its population is more spread out than...
    verdict: float = 0.2
    widest: float = 0.585
    widest_if_local: float = 0.11  # where moves from the best point have far outdone restarts
    local_lead: float = 0.25  # far: by this share of the population's gap to the best


def is_below(score: float, other: float) -> bool:
    """By more than a refinement of its last digits."""
    return other - score > 1e-9 * abs(score)


def epoch_evals(context: Context) -> float:
    """Of each node."""
    tuning = context.spec.tuning(AdaptiveTuning)
    per_node = context.budget.cycle.length / math.sqrt(len(context.tree.nodes))
    return min(tuning.epoch * math.sqrt(per_node), tuning.epoch_most)


@stored("schedule")
@dataclass
class Schedule:
    """A stretch of evaluations for one core, over which its population shrinks to a few."""

    core: str
    start: int
    end: int
    population: int
    best_before: float
    point_before: Floats
    is_judged: bool = False


@stored("adaptive")
@dataclass
class Adaptive(Islands):
    version = 2
    tunings = (AdaptiveTuning, *Islands.tunings)

    schedule: Schedule | None = None  # None while local search has its turn
    due: int = 0  # the evaluation count at which the next schedule begins
    cores: list[str] = field(default_factory=list)  # the next one's first
    is_long: bool = True
    is_fresh: bool = True  # the population is as it was planted
    outdone: float = -math.inf  # a score below which local search has overtaken the core
    place: Floats | None = None  # of the best point, lately
    repeats: int = 0  # runs of CMA-ES that have ended there
    is_behind: bool = False  # CMA-ES is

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
        longest = budget * (1 - tuning.opening) * tuning.long
        return layers, settings.population or _population(spec, longest, node_count(layers))

    def share(self, spec: Spec, held: int = 0) -> float:
        tuning = spec.tuning(AdaptiveTuning)
        if self.schedule:
            return math.inf
        if self.is_behind:
            return tuning.share_behind
        return tuning.share_opening if self.is_fresh else tuning.share_ahead

    def half_life(self, context: Context) -> float:
        age = context.budget.spent - context.budget.cycle.start
        return context.spec.tuning(AdaptiveTuning).half_life * age

    def stage_end(self, context: Context) -> int:
        """The root alone gets half of the cycle, its children a quarter, and so on."""
        cycle = context.budget.cycle
        return cycle.start + cycle.length // 2 ** (context.tree.layers - 1)

    def plant(self, context: Context) -> Work[None]:
        yield from niches.plant(context)
        spec, left = context.spec, context.budget.left
        tuning, self.cores = spec.tuning(AdaptiveTuning), cores_for(spec)
        opening = max(tuning.opening * left, min(tuning.opening_least * spec.dim, left / 2))
        self.due, self.is_long = context.budget.spent + int(opening), self.cores[:1] == ["srtde"]
        yield from self._begin_if_due(context)

    def shares(self, context: Context) -> list[Share]:
        """The same for every node, so that their ranks finish together."""
        tree, settings, evals = context.tree, context.spec.settings, epoch_evals(context)
        nodes = len(tree.nodes)
        if not self.schedule:
            local = round_up(evals, settings.batch_multiple(nodes))
            return [Share("none", 0, local, is_measured=False)] * nodes
        generation = generation_cost(self.schedule.core, tree.node_size, settings)
        return [Share(self.schedule.core, round_up(evals, generation), 0)] * nodes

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
        if schedule := self.schedule:
            spread = sum(report.result.diversity.around_mean for report in reports) / len(reports)
            self.exploration = spread / UNIFORM_SPREAD
            if self._is_over(context, schedule, reports):
                self._pause(context, schedule)
            elif context.spec.settings.niche_size:
                _shrink(context, schedule)
        if self.place is None or _has_moved(context, self.place):
            self.place, self.repeats = context.best.point, 0
        ends = [report.best_point for report in reports if report.searches]
        self.repeats += sum(not _has_moved(context, end) for end in ends)
        is_repeating = self.repeats >= context.spec.tuning(AdaptiveTuning).repeats
        self.is_behind = is_repeating or _is_local(context)
        yield from self._begin_if_due(context)

    def _is_over(self, context: Context, schedule: Schedule, reports: list[Report]) -> bool:
        spec, spent = context.spec, context.budget.spent
        tuning = spec.tuning(AdaptiveTuning)
        if spent >= schedule.end:
            return True
        if spec.settings.restart == "none":
            return False
        limits = (
            schedule.best_before,
            tuning.hopeless,
            tuning.settled * (spec.settings.local_search == "cma"),
        )
        if 2 * sum(is_spent(each.result, *limits) for each in reports) > len(reports):
            for report in reports:
                report.restarted = True
            return True
        is_due = spent - schedule.start >= tuning.verdict * (schedule.end - schedule.start)
        if schedule.is_judged or not is_due:
            return False
        schedule.is_judged = True
        return _is_unsuited(context, tuning)

    def _pause(self, context: Context, schedule: Schedule) -> None:
        """A core that has improved the best goes on soon, and another gets a short turn late."""
        tuning, spent = context.spec.tuning(AdaptiveTuning), context.budget.spent
        best, before = context.best.score, schedule.best_before
        self.is_long = _has_moved(context, schedule.point_before)
        pause = tuning.pause_ahead if self.is_long else tuning.pause_behind
        self.schedule, self.due = None, spent + int(pause * (spent - schedule.start))
        self.outdone = best - tuning.outdone * (before - best) if self.is_long else -math.inf
        if self.is_long:
            everyone = merge(context.tree.populations())
            niches.refine_best(context, fittest(everyone, len(everyone.values)).points)
        else:
            self.cores.append(self.cores.pop(0))

    def _begin_if_due(self, context: Context) -> Work[None]:
        spec, budget, tree = context.spec, context.budget, context.tree
        settings, tuning = spec.settings, spec.tuning(AdaptiveTuning)
        is_alone = settings.local_search == "none"
        is_due = budget.spent >= self.due and budget.left > tuning.last * budget.cycle.length
        if self.schedule or not (self.cores and (is_due or is_alone)):
            return
        if context.best.score < self.outdone:
            self.is_long, self.outdone = False, -math.inf
            self.due = budget.spent + int(tuning.long * budget.left)
            return
        is_whole = is_alone or settings.restart == "none"
        share = 1.0 if is_alone else tuning.long if self.is_long or is_whole else tuning.short
        start, length, nodes = budget.spent, int(share * budget.left), len(tree.nodes)
        wanted = settings.population or _population(spec, length, nodes)
        size = _node_size(context, wanted) if settings.niche_size else tree.node_size
        if size != tree.node_size or not self.is_fresh:
            kept = [fittest(each, size * self.is_fresh) for each in tree.populations()]
            yield from niches.regroup(context, kept, size)
        for node in tree.nodes:
            node.memory = None
        core, best, self.is_fresh = self.cores[0], context.best.score, False
        is_judged = is_whole or core != "srtde"
        self.schedule = Schedule(core, start, start + length, size * nodes, best, context.best.point, is_judged)


def cores_for(spec: Spec) -> list[str]:
    """L-SRTDE moves all variables at once, so it needs iterated local search to move a few."""
    if (core := spec.settings.core) != "auto":
        return [core] * (core != "none")
    is_plain = not (spec.is_constrained or spec.domain or len(spec.space.columns(INTEGER)))
    return list(AUTO_CORES if is_plain else reversed(AUTO_CORES))


def _too_few(population: int | None, layers: int) -> bool:
    return population is not None and population < MIN_NODE_SIZE * node_count(layers)


def _population(spec: Spec, evals: float, nodes: int) -> int:
    tuning, dim = spec.tuning(AdaptiveTuning), max(spec.dim, 1)
    total = min(tuning.population * math.sqrt(dim * evals), evals / tuning.generations)
    size = max(min(total, MAX_CELLS / dim, tuning.population_most) / nodes, tuning.first_node_size)
    return nodes * round_up(size, spec.settings.batch_multiple(nodes))


def _node_size(context: Context, population: int) -> int:
    """Whole batches, within the cycle's limit."""
    nodes = node_count(context.tree.layers)
    size = min(population // nodes, niches.largest_size(context))
    whole = size - size % context.spec.settings.batch_multiple(nodes)
    return whole if whole >= MIN_NODE_SIZE else size


def _shrink(context: Context, schedule: Schedule) -> None:
    spec, tree, nodes = context.spec, context.tree, len(context.tree.nodes)
    left = (schedule.end - context.budget.spent) / (schedule.end - schedule.start)
    size = max(schedule.population / nodes * left, spec.tuning(AdaptiveTuning).smallest_node)
    if (size := round_up(size, spec.settings.batch_multiple(nodes))) < tree.node_size:
        for node in tree.nodes:
            node.repopulate(fittest(node.population, size))


def _has_moved(context: Context, point: Floats) -> bool:
    """Whether the best point has left this one, by more than a refinement of its last digits."""
    return bool(abs(context.best.point - point).max() > SAME_PLACE)


def _restarted(context: Context) -> float:
    """The best score of the CMA-ES runs that did not start from the best point."""
    return min(min(node.restarts.best[:HOP]) for node in context.tree.nodes)


def _own_best(context: Context) -> float:
    return min(node.population.values.min() for node in context.tree.nodes)


def _is_local(context: Context) -> bool:
    """Whether moves from the best point have far outdone the independent runs of CMA-ES."""
    best, tuning = context.best.score, context.spec.tuning(AdaptiveTuning)
    return _restarted(context) - best > tuning.local_lead * (_own_best(context) - best)


def _is_unsuited(context: Context, tuning: AdaptiveTuning) -> bool:
    """A population feeds on the landscape's large-scale slope, and shows one by contracting."""
    widest = tuning.widest_if_local if _is_local(context) else tuning.widest
    spread = contraction(context.tree.populations(), context.spec.space)
    return _own_best(context) > context.best.score and spread > widest
