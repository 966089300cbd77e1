"""The whole state of a search: its cycles, the booking of rounds, and the rules for stopping."""

import math
import secrets
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ..kernels.point_set import PointSet, led_by, no_points, point_set
from ..kernels.streams import Stream, new_stream
from ..problem import Floats
from ..problem.evaluations import Evaluations
from ..problem.settings import MAX_POPULATION_CELLS, MIN_NODE_SIZE
from ..problem.variables import Variables
from ..results.summary import Summary
from ..support.errors import InputError
from ..support.stored import stored
from ..tree.topology import node_count
from ..tree.tree import Tree
from .archive import Archive
from .budget import Budget, Cycle, Incumbent
from .context import Context
from .goal import Goal
from .history import History
from .known import Known, Screen
from .noise import NoiseCheck
from .portfolio import Portfolio, in_service
from .spec import Spec
from .tasks import Report, Work

MAX_OPEN_CYCLES = 8  # of a run with neither a budget nor a time limit
MAX_IDLE_BATCHES = 20  # without a new point, as in a box that holds only a few floats
WIDEST_LOCAL_BATCH = 1000  # a local search's larger generations are evaluated in parts
_NOTHING = no_points()

AnySpec = TypeVar("AnySpec", bound=Spec)


@stored("search")
@dataclass
class Search:
    """Everything that a run's future depends on, given its spec and its known points."""

    seed: int
    stream: Stream
    best: Incumbent
    goal: Goal
    budget: Budget = field(default_factory=Budget)
    tree: Tree = field(default_factory=Tree)
    portfolio: Portfolio = field(default_factory=Portfolio)
    history: History = field(default_factory=History)
    known_seen: int = 0  # rows of the known points that the searchers have been shown
    reused: int = 0  # points in a row that were known, and cost nothing
    noise: NoiseCheck | None = None  # unless the objective is known to be steady, or to be noisy
    starts: Floats | None = None  # in search units: known points whose values were of no use

    def __post_init__(self) -> None:
        self.archive: Archive  # which is no field, for a run folder keeps it in a file of its own
        self._archived = math.inf  # the last best score that was offered to it

    @classmethod
    def start(cls, spec: Spec) -> "Search":
        seed = secrets.randbits(32) if spec.seed is None else spec.seed
        search = cls(
            seed, new_stream(seed), Incumbent(np.full(spec.dim, math.nan)), spec.new_goal()
        )
        search.archive = Archive(spec.space, spec.ranking)
        search.noise = NoiseCheck() if spec.may_be_random and spec.dim else None
        search.open_cycle(spec)
        return search

    def with_starts(self, spec: AnySpec) -> AnySpec:
        """Return the spec in which the starts follow the user's `x0`."""
        if self.starts is None:
            return spec
        return replace(spec, x0=np.concatenate([spec.x0, self.starts]), borrowed=len(self.starts))

    @property
    def is_random(self) -> bool:
        """Tell whether the objective has proved noisy, although the call did not say so."""
        return bool(self.noise and self.noise.is_noisy)

    def context(
        self, spec: Spec, known: PointSet = _NOTHING, screen: Screen | None = None
    ) -> Context:
        state = self.seed, self.stream, self.budget, self.best, self.tree, self.archive
        return Context(spec, *state, self.goal, known, screen)

    @property
    def widest_batch(self) -> int:
        return max(self.budget.cycle.population, WIDEST_LOCAL_BATCH)

    def ending(self, spec: Spec) -> str | None:
        """Return why the search is over, or None if it is not."""
        if self.best.score <= spec.target_score:
            return "converged" if spec.target is None else "target"
        if self.best.exists and not spec.dim:
            return "converged"
        is_idle = self.portfolio.idle >= MAX_IDLE_BATCHES
        is_tried = self.portfolio.is_batching and self.archive.distinct >= spec.cells
        if is_tried and (is_idle or not spec.all_optima):  # which are still to be told apart
            return "exhausted"
        if self.budget.is_hemmed_in:
            return "ruled_out"
        if is_idle:
            return "converged"
        if spec.max_evals is not None:
            return "max_evals" if self.budget.spent >= spec.max_evals else None
        has_retired = self.budget.spent >= self.portfolio.lead.lasts(spec)
        if self.budget.left > 0 or spec.max_time < math.inf or has_retired:
            return None
        hopeful = spec.target is not None or self.goal.cycle_gained(self.context(spec))
        return None if hopeful and self.budget.cycle.number < MAX_OPEN_CYCLES else "converged"

    def open_cycle(self, spec: Spec, length: int | None = None) -> None:
        """Plan for what is left of the budget; with none, for `length` or twice the last cycle."""
        budget, lead = self.budget, in_service(spec, self.budget.spent)[0]
        if spec.max_evals is not None:
            length = spec.max_evals - budget.spent
        elif not length:
            length = max(2 * budget.cycle.length, lead.first_budget(spec), len(spec.x0), 1)
        length = int(min(length, lead.lasts(spec) - budget.spent))
        layers, population = lead.shape(spec, length)
        _check_shape(layers, population, spec.dim)
        number, start = budget.cycle.number + 1, budget.spent
        budget.cycle = Cycle(number, start, start + length, layers, population, self.best.score)
        self.goal.open_cycle()
        self.portfolio.renew(self.context(spec))

    def epoch(self, spec: Spec, known: Known) -> Work[None]:
        """Run one turn of the portfolio, with the known points that have fallen due."""
        seen, news = self.known_seen, _NOTHING
        # Known points cannot be ranked before a first sample has scaled the equalities.
        if seen < len(known) and (self.budget.round or not spec.ranking.lacks_tolerances):
            self.known_seen = int(np.searchsorted(known.due, self.budget.round, side="right"))
            news = self.admit(known, seen, self.known_seen)
            if self.ending(spec):
                return
        context = self.context(spec, news, known.screen)
        if self.noise and self.noise.is_noisy is not False:
            yield from self._watched_epoch(context, self.noise, known)
        elif spec.dim:
            yield from self.portfolio.epoch(context)
        else:
            self.tree.layers = 1
            yield from context.evaluate(np.empty((1, 0)))
        self.end_epoch(spec)

    def _watched_epoch(self, context: Context, noise: NoiseCheck, known: Known) -> Work[None]:
        """Let the searchers spend all but what the repeats need, and then make those due."""
        cycle, before = self.budget.cycle, self.budget.spent
        epoch = self.portfolio.epoch(context)
        if self.portfolio.is_batching and noise.fits_into_batch(context):
            epoch = noise.within(epoch, context, known)
        cycle.end -= (reserve := noise.reserve(context, self.portfolio.proposes))
        try:
            yield from epoch
        finally:
            cycle.end += reserve
        is_over = bool(self.ending(context.spec))
        if is_over or not (self.portfolio.is_batching and noise.fits_into_batch(context)):
            yield from noise.step(context, known, self.budget.spent - before, is_over)

    def end_epoch(self, spec: Spec) -> None:
        self.budget.epoch += 1
        self._archive_best(spec)
        nodes, best = node_count(self.tree.layers), spec.sign * self.answer(spec).score
        row = (self.budget.spent, best, nodes, nodes * self.tree.node_size)
        self.history.add(self.budget.epoch, *row, self.portfolio.lead.exploration)

    def _archive_best(self, spec: Spec) -> None:
        """Add the best point to the archive, which has no other of the islands' points."""
        best = self.best
        if self.portfolio.is_batching or not best.score < self._archived:
            return
        self._archived, point = best.score, best.point[None]
        record = best.outputs if len(best.outputs) else np.r_[spec.sign * best.score]
        if self.archive.unasked(keys := self.archive.keys_of(point)):
            self.archive.add(keys, Evaluations(point, record[None], spec.ranking))

    def admit(self, known: Known, start: int, stop: int) -> PointSet:
        """Let some known points compete for the best. Returns those that did not fail."""
        found, archive = known.evaluations(start, stop), self.archive
        if self.portfolio.proposes:
            rows = archive.unasked(keys := archive.keys_of(found.points))
            archive.add([keys[row] for row in rows], found[rows])
        table = point_set(found.points, found.scores)
        table = table._replace(notes=start + np.arange(float(len(found)))).plus()
        usable = table.take(table.values < math.inf)
        if table.size:
            own = found.record(int(table.notes[0]) - start)
            self.best.offer(table.points[0], float(table.values[0]), own)
            self.best.worst = float(usable.values.max(initial=self.best.worst))
        return usable

    def book(self, reports: list[Report]) -> None:
        """Count a round, in node order, whichever rank finished first."""
        self.budget.round += 1
        for report in reports:
            if report.spent:
                self.count(report)

    def count(self, report: Report) -> None:
        budget, best = self.budget, self.best
        if self.noise:
            self.noise.observe(report, best, budget.spent)
        best.offer(report.best_point, report.best, report.best_outputs)
        best.worst = max(best.worst, report.worst)
        budget.spent += report.paid
        budget.failed += report.failed - report.reused_failed + report.retries
        budget.ruled_out += report.ruled_out
        self.reused = (
            self.reused + report.reused - report.ruled_out if report.reused == report.spent else 0
        )

    @np.errstate(all="ignore")
    def answer(self, spec: Spec) -> Incumbent:
        if self.noise and self.noise.is_noisy:
            return self.noise.answer(self.best, spec)[0]
        return self.goal.answer(self.best, spec)

    @np.errstate(all="ignore")
    def summary(self, spec: Spec, reason: str, known: Known, variables: Variables) -> Summary:
        best, budget = self.answer(spec), self.budget
        names = variables.names
        first = optima = point_set(best.point[None], np.array([best.score]))
        if best.score == math.inf:
            optima = first.take(slice(0))
        elif spec.dim and (spec.all_optima or not self.is_random):
            optima = led_by(first, self.goal.listed(spec, best), spec.space)
        extras = self.goal.extras(optima, spec)
        if self.noise and self.noise.is_noisy:  # which has spoilt a fit's slopes too
            error = self.noise.answer(self.best, spec)[1]
            extras = {"fun_stderr": error} | ({} if spec.ranking.loss else extras)
        x = known.as_given(spec.space.decode(first.points))[0]
        if not best.exists:
            x[spec.space.column] = math.nan
        summary = Summary(
            spec.ranking,
            x=x,
            score=best.score,
            outputs=best.outputs,
            nfev=budget.spent,
            nfail=budget.failed,
            nit=budget.epoch,
            seed=self.seed,
            history=self.history.table(),
            reason=reason,
            target=spec.target,
            optima=known.as_given(spec.space.decode(optima.points)),
            optima_scores=optima.values,
            all_equal=bool(spec.dim)
            and budget.spent > budget.failed + 1
            and -math.inf < best.worst == best.score,
            is_runaway=bool(spec.runaways(first.points)[0]),
            extras=extras | ({"names": list(names)} if names else {}),
            params=variables.params,
            is_random=self.is_random,
        )
        unseen = known.points[self.known_seen :], known.means(self.known_seen, len(known))
        return summary.plus(*unseen, paid=False)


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
