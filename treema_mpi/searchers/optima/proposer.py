"""The default way to map optima with a small budget: each descent goes at its own pace."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...engine.budget import Incumbent
from ...engine.context import Context
from ...engine.routine import Routine
from ...engine.searcher import Proposal, Proposer
from ...engine.spec import Spec
from ...engine.tasks import Work
from ...goals.optima.minimum import LocalMinimum
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...support.stored import stored
from ..descent.sqp.batched import Start, descend
from ..models.search import TrustRegions
from ..models.tuning import RegionTuning
from ..surrogate.run import SurrogateRun
from . import quick
from .descent import BasinDescent, is_refined
from .modelled import by_region
from .queue import follows_constraints, settle
from .sources import BasinSearch
from .starts import SOURCES, BasinsTuning, categories, from_sample, survey
from .tuning import OptimaTuning

SMALL_BUDGET = 1000  # beyond it the nodes fill their batches as well, at less cost per point
MAX_STARTS = 10  # jobs in a row that ask for no new point


class _JobContext(Context):
    """It hands points to the job's routine, and counts them against the job's own budget."""

    def evaluate(self, points: Floats) -> Any:
        found = yield points[: self.budget.left]
        self.budget.spent += len(found)
        return found

    look_up = evaluate  # the routine has every point looked up


class _Job(Routine):
    """A part of the search that goes at its own pace. It plans with the budget at its start."""

    def __init__(self, work: Callable[[Context], Any], context: Context) -> None:
        super().__init__()
        settings = context.spec.settings
        wanted = max(context.spec.dim + 2, settings.width // quick.group_size(context.spec))
        width = min(wanted, settings.width)  # a point and its gradient, if there is room
        own = {each.name: getattr(context, each.name) for each in fields(context)}
        own["spec"] = replace(context.spec, settings=replace(settings, width=width))
        own["budget"] = replace(context.budget)
        self._work, self._context = work, _JobContext(**own)
        self.advance(context)

    def run(self, context: Context) -> Any:
        return self._work(self._context)


@stored("basin-proposer")
@dataclass
class BasinProposer(BasinSearch, Proposer):
    """One job at a time looks for starts, and one files minima, as these change what they read."""

    version = 2
    tunings = *BasinSearch.tunings, RegionTuning
    is_replayed = True  # its jobs read the goal as they go, so no field can hold their state

    def __post_init__(self) -> None:
        self._jobs: list[_Job] = []  # the earlier go first
        self._looking: _Job | None = None
        self._filing: _Job | None = None
        self._choosing: _Job | None = None
        self._ended: list[LocalMinimum] = []
        self._spares: list[Floats] = []  # random points that kept an evaluator busy

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        is_small = (spec.max_evals or math.inf) <= SMALL_BUDGET or not spec.is_quick
        asks_for_nodes = spec.settings.layers or spec.settings.expensive is not None
        return spec.asynchronous or (is_small and super().suits(spec) and not asks_for_nodes)

    @classmethod
    def lasts(cls, spec: Spec) -> float:
        """It opens a longer run too, which may be stopped long before its end."""
        longest = min(spec.max_evals or math.inf, spec.cells)
        return math.inf if spec.asynchronous or longest <= 2 * SMALL_BUDGET else SMALL_BUDGET

    def renewed(self, context: Context) -> Self:
        self.__post_init__()
        return super().renewed(context)

    def admit(self, context: Context) -> None:
        super().admit(context)
        if context.is_sampled:
            self._spares += list(context.known.points)

    def ask(self, context: Context, most: int) -> Proposal:
        for _ in range(MAX_STARTS):
            for job in self._jobs:
                if points := job.unsent(context, most):
                    return Proposal(np.array(points), [job] * len(points))
            if self.queue.waiting:
                self._open(partial(self._descend, self.queue.waiting.pop(0)), context)
                self._file_if_due(context)
            elif not self._looking or self._looking.has_ended:
                self._looking = self._open(self._look, context)
            else:
                break
        return Proposal(context.random_points(most))

    def tell(self, context: Context, found: Evaluations, notes: list[_Job | None]) -> bool:
        for point, job in zip(found.points, notes, strict=True):
            if job:
                job.advance(context)
            else:
                self._spares.append(point)
        self._file_if_due(context)
        return True

    def _open(self, work: Callable[[Context], Work[Any]], context: Context) -> _Job:
        job = _Job(work, context)
        self._jobs = [each for each in (*self._jobs, job) if not each.has_ended]
        return job

    def _file_if_due(self, context: Context) -> None:
        if self._ended and (not self._filing or self._filing.has_ended):
            self._filing = self._open(self._file, context)
            self._jobs.sort(key=lambda job: job is not self._filing)

    def _file(self, context: Context) -> Work[None]:
        ended, self._ended = self._ended, []
        for end, is_new in zip(ended, (yield from context.goal.enter(ended, context)), strict=True):
            self._book(end, is_new, context.spec)

    def _look(self, context: Context) -> Work[None]:
        yield from self.take_up_known(context)
        if not self.queue.waiting:
            yield from self._queue_start(context)
        yield from self.gauge(context)

    def _starts(self, source: int, context: Context, count: int) -> Work[list[BasinDescent]]:
        if SOURCES[source] is categories:  # whose search takes many batches
            if not self._choosing or self._choosing.has_ended:
                self._choosing = self._open(partial(self._choose, source, count), context)
            return []
        if SOURCES[source] is not survey:
            return (yield from super()._starts(source, context, count))
        most = context.spec.tuning(BasinsTuning).sample_most
        spares, self._spares = self._spares[:most], self._spares[most:]
        points = np.vstack([*spares, context.random_points(count - len(spares))])
        return (yield from from_sample(context, context.goal, points, is_survey=True))

    def _choose(self, source: int, count: int, context: Context) -> Work[None]:
        starts = yield from categories(context, context.goal, count)
        self.backlog[source] += starts

    def _descend(self, start: BasinDescent, context: Context) -> Work[None]:
        before = context.budget.spent
        end: BasinDescent | LocalMinimum = start
        if start.is_raw and TrustRegions.suits_alone(context.spec):
            end = yield from by_region(start, context)
        ends = [end] if isinstance(end, LocalMinimum) else (yield from _otherwise(end, context))
        self._ended += [each._replace(spent=context.budget.spent - before) for each in ends]


def _otherwise(start: BasinDescent, context: Context) -> Work[list[LocalMinimum]]:
    """Descend without a trust region: by BFGS or SQP where that may do, and else by CMA-ES."""
    spec, follows = context.spec, follows_constraints(context)
    end: BasinDescent | LocalMinimum = start
    if start.is_raw and quick.suits(context):
        (end,) = yield from quick.descend(context, context.goal, [start])
    elif follows and len(spec.continuous) == spec.dim:
        (found,) = yield from descend(context, [Start(start.point, start.sigma)])
        end = LocalMinimum(*found, source=start.source, exact=True) if found else start
    ends = [end] if isinstance(end, LocalMinimum) else (yield from _by_cma(end, context))
    if follows and ends and not ends[0].exact:
        yield from settle(ends, context)
    return ends


class _PlainCma(SurrogateRun):
    def _fit(self) -> None:
        """Fit no model: one can shrink a run onto a ridge, which would pass for an optimum."""


def _by_cma(start: BasinDescent, context: Context) -> Work[list[LocalMinimum]]:
    """Return the end of a CMA-ES run, unless the budget ends first."""
    spec, goal, space = context.spec, context.goal, context.spec.space
    run = _PlainCma.around(
        start.point, start.sigma * space.width, start.size, space, keeps_categories=True
    )
    lowest, radius = Incumbent(start.point), spec.tuning(OptimaTuning).home * start.sigma
    while context.left >= start.size:
        points, notes = run.ask(context, start.size)
        found, best = (yield from context.evaluate(points)), context.best.score
        run.tell(found, notes, goal.cutoff(best, spec.within))
        lowest.offer(points[found.scores.argmin()], float(found.scores.min()), np.empty(0))
        deviation = run.extent
        is_home = deviation <= 2 * radius and goal.is_home(
            lowest.point, lowest.score, radius, space
        )
        is_done = is_refined(run.spread, deviation, goal.relief(best), goal.roughness)
        if is_done or is_home or run.has_ended:
            ending = lowest.point, lowest.score, run.spread, deviation, is_home
            return [LocalMinimum(*ending, source=start.source, depth=start.depth)]
    return []
