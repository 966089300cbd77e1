"""The search of a noisy run, which spends each cycle in stages:

explore   a trust region, and then CMA-ES runs with ever larger samples, each until noise stops it
race      their centres, by repeats
refine    the winner goes on, with more repeats or as a response surface once it stalls
survey    in a fit, a regression for the Jacobian there
vet       where points fail or break constraints, a usable one near the centre
confirm   fresh repeats of the answer, which no choice has depended on
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...engine.context import Context
from ...engine.searcher import Proposal, Proposer
from ...engine.spec import Spec
from ...problem import Floats
from ...problem.evaluations import Evaluations
from ...problem.ranking import INFEASIBLE
from ...problem.tally import Tally
from ...support.stored import stored
from ..least_squares.fits import descending_until
from ..models.tuning import RegionTuning
from ..surrogate.run import SurrogateTuning
from .region import NoisyRegionTuning, RegionRun
from .regression import SHARES, Regression
from .repeats import Repeats
from .run import NoisyRun
from .succession import NoisyTuning, Run, gives_way, next_run, sharpened
from .surface import SurfaceTuning

FEWEST_REPEATS, MOST_REPEATS = 20, 400  # of the answer
CHECK_REPEATS = 6
LUCK = 4.0  # the factor by which a sum of squares may be low by chance
PILOT = 0.005  # the shortest first difference, in scales


@stored("noisy")
@dataclass
class Noisy(Proposer):
    version = 3
    repeats_points = True
    tunings = NoisyTuning, SurrogateTuning, RegionTuning, NoisyRegionTuning, SurfaceTuning

    stage: str = "explore"
    run: Run | None = None
    finalists: list[Run] = field(default_factory=list)
    repeats: Repeats | None = None  # of this stage; while it searches, a check for an early stop
    believed: Tally | None = None  # the best mean before the last stage, which is feasible
    checked: int = 0  # evaluations at the last check

    def __post_init__(self) -> None:
        self._under_way = 0

    @classmethod
    def first_budget(cls, spec: Spec) -> int:
        return 2000 * spec.dim

    def renewed(self, context: Context) -> Self:
        self.believed, self._under_way = self._believed(context.spec), 0
        self.finalists = list(map(replace, self._runs()))  # as they would come from a checkpoint
        self.stage, self.run, self.repeats = "explore", None, None
        if len(self.finalists) == 1 and isinstance(self.finalists[0], RegionRun):
            self.run = self.finalists.pop()  # a small budget has been extended
        return self

    def is_due(self, context: Context) -> bool:
        return context.budget.spent >= descending_until(context)

    def ask(self, context: Context, most: int) -> Proposal:
        """Repeats come first. Samples also fill the time in which a stage waits for its last."""
        self._plan(context)
        tallies = self.repeats.take(most) if self.repeats else []
        if self.stage in ("explore", "refine"):
            left = context.left - self._under_way - self._reserve(context)
            most = max(min(most, left), len(tallies), 1)
        elif tallies or self.stage == "confirm":
            tallies += self._more(most - len(tallies))
        self._under_way += most
        points, notes = [tally.point for tally in tallies], list[Any](tallies)
        if most > len(tallies):
            assert self.run
            samples = self.run.ask(context, most - len(tallies))
            points += list(samples.points)
            notes += [(self.run, note) for note in samples.notes]
        return Proposal(np.array(points), notes)

    def tell(self, context: Context, found: Evaluations, notes: list[Any]) -> bool:
        self._under_way -= len(notes)
        by_run: dict[int, list[int]] = {}
        for row, note in enumerate(notes):
            if isinstance(note, Tally):
                note.add(found.record(row), float(found.scores[row]))
            else:
                by_run.setdefault(id(note[0]), []).append(row)
        for rows in by_run.values():
            notes[rows[0]][0].tell(found[rows], [notes[row][1] for row in rows], 0.0)
        context.archive.forget(but=set())
        context.goal.tally = self._believed(context.spec)
        return True

    def _more(self, count: int) -> list[Tally]:
        """Repeats beyond those planned, for evaluators that would be idle."""
        assert self.repeats
        self.repeats.total += count
        return self.repeats.take(count)

    def _plan(self, context: Context) -> None:
        """Before new points are drawn: go on to the stage that is due."""
        spec, cycle = context.spec, context.budget.cycle
        left = context.left - self._under_way
        if self.repeats and self.repeats.is_done and self.stage != "confirm":
            self._conclude(context, self.repeats.tallies, left)
        if self.stage in ("explore", "refine"):
            self.run = self.run or next_run(self.finalists, context)
            if left <= self._reserve(context):
                self._end_search(context, left)
            elif self.stage == "explore":
                self._explore(context, 1 - left / cycle.length)
            elif self.run.has_ended:
                self._restart(context)
            else:
                self.run = sharpened(self.run, context, left - self._reserve(context))
        elif self.stage != "confirm" and left <= self._confirming(context) / 2:
            self._confirm(context, self._centre(spec), left)
        is_due = context.budget.spent >= max(2 * self.checked, 10 * CHECK_REPEATS)
        if is_due and not self.repeats:
            self.checked = context.budget.spent
            self.repeats = Repeats.of(self._centre(spec)[None], CHECK_REPEATS)

    def _explore(self, context: Context, done: float) -> None:
        """Runs that have converged need no refining, so they leave the budget to new ones."""
        tuning, run = context.spec.tuning(NoisyTuning), self.run
        assert run
        is_over = run.has_ended or run.is_stalled
        have_ended = [each.has_ended for each in self.finalists if not isinstance(each, RegionRun)]
        if isinstance(run, RegionRun):
            if gives_way(run, context):
                self._restart(context)
            elif is_over:
                self._race(context)
        elif is_over and (done < tuning.last_start or all([*have_ended, run.has_ended])):
            self._restart(context)
        elif is_over or (done > tuning.explore and not (have_ended and all(have_ended))):
            self._race(context)

    def _restart(self, context: Context) -> None:
        if context.left > 3 * self._reserve(context):
            self.finalists, self.stage = self._runs(), "explore"
            self.run = next_run(self.finalists, context)

    def _race(self, context: Context) -> None:
        spec, self.finalists = context.spec, self._runs()
        share = spec.tuning(NoisyTuning).race * context.budget.cycle.length / len(self.finalists)
        centres = np.array([run.centre(spec.space) for run in self.finalists])
        self.stage, self.repeats = "race", Repeats.of(centres, max(int(share), 2))
        if len(centres) == 1:
            self.stage, self.repeats, self.finalists = "refine", None, []

    def _end_search(self, context: Context, left: int) -> None:
        spec = context.spec
        if self.finalists and left > self._confirming(context):
            self._race(context)
        elif self._regresses(context):
            context.goal.linearization = self._first_regression(context)
            self._measure(context, left)
        else:
            self._vet(context, self._centre(spec), left)

    def _first_regression(self, context: Context) -> Regression:
        """Return it at the run's centre, unless the best value is lower than luck explains."""
        spec, run, lengths = context.spec, self.run, PILOT * context.scale
        assert isinstance(run, NoisyRun)
        level = run.levels[-1][0] if run.levels else math.inf
        if (
            spec.is_plain
            and context.best.score < math.inf
            and not level < LUCK * context.best.score
        ):
            return Regression(context.best.point.copy(), 3 * lengths)
        lengths = np.maximum(3 * run.deviations(spec.space), lengths)
        return Regression(self._centre(spec), lengths[spec.continuous])

    def _conclude(self, context: Context, tallies: list[Tally], left: int) -> None:
        spec, self.repeats = context.spec, None
        scores = [tally.score(spec.ranking) for tally in tallies]
        if self.stage in ("explore", "refine"):
            rival = self.finalists and self.believed  # which may be an earlier run's centre
            if scores[0] < (rival.score(spec.ranking) if rival else INFEASIBLE):
                self.believed = tallies[0]
        elif self.stage == "race":
            self.run = self.finalists[row := int(np.argmin(scores))]
            self.believed = tallies[row] if scores[row] < INFEASIBLE else self.believed
            self.stage, self.finalists = "refine", []
            if left <= self._reserve(context):
                self._end_search(context, left)
        elif self.stage == "vet":
            row = int(np.argmin(np.maximum(scores, INFEASIBLE / 2)))  # the first that is usable
            self._confirm(context, tallies[row].point, left)
        else:
            (regression := context.goal.linearization).learn(tallies, spec)
            if regression.passes < len(SHARES):
                self._measure(context, left)
            else:
                self._vet(context, regression.point, left)

    def _measure(self, context: Context, left: int) -> None:
        points = (regression := context.goal.linearization).points(context.spec)
        each = regression.repeats((left - self._confirming(context)) / len(points))
        self.stage, self.repeats = "survey", Repeats.of(points, each)

    def _vet(self, context: Context, centre: Floats, left: int) -> None:
        spec, run = context.spec, self.run
        if not ((spec.is_constrained or context.budget.failed) and context.best.exists and run):
            self._confirm(context, centre, left)
            return
        safe = run.usable(context)
        points = np.vstack([centre + np.outer([0, 0.1, 0.3], safe - centre), safe])
        if spec.has_choices:  # which have nothing in between
            points = spec.space.with_categories(points, spec.space.categories(points[[0, 0, 0, 3]]))
        self.stage, self.repeats = "vet", Repeats.of(spec.space.snapped(points), 1)

    def _confirm(self, context: Context, point: Floats, left: int) -> None:
        tally = (
            regression.tally(point) if (regression := context.goal.linearization) else Tally(point)
        )
        self.stage, self.repeats = "confirm", Repeats([tally], max(left, 1))

    def _confirming(self, context: Context) -> int:
        """Return the evaluations to keep for the last two stages, in whole batches."""
        spec, length = context.spec, context.budget.cycle.length
        share = spec.tuning(NoisyTuning).confirm * length
        batches = 1 + (spec.is_constrained or context.budget.failed > 0)
        wanted = np.clip(share, FEWEST_REPEATS, MOST_REPEATS) + batches * spec.settings.width
        return int(min(wanted, length / 3))

    def _regresses(self, context: Context) -> bool:
        spec, length = context.spec, context.budget.cycle.length
        fewest = 8 * (4 * len(spec.continuous) + 1)
        return bool(spec.ranking.loss) and 8 < fewest <= spec.tuning(NoisyTuning).survey * length

    def _reserve(self, context: Context) -> int:
        tuning, length = context.spec.tuning(NoisyTuning), context.budget.cycle.length
        # On a plain problem, the regression's steps do most of the search.
        regression = tuning.survey * (1 + context.spec.is_plain)
        shares = self._regresses(context) * regression + bool(self.finalists) * tuning.race
        return self._confirming(context) + int(shares * length) + 2 * len(self.finalists)

    def _runs(self) -> list[Run]:
        return self.finalists + [run for run in [self.run] if run and self.stage != "race"]

    def _centre(self, spec: Spec) -> Floats:
        assert self.run
        return self.run.centre(spec.space)

    def _believed(self, spec: Spec) -> Tally | None:
        if self.stage == "confirm" and self.repeats:
            tally, is_done = self.repeats.tallies[0], self.repeats.is_done
            is_enough = is_done or tally.count >= CHECK_REPEATS or not self.believed
            if is_enough and tally.score(spec.ranking) < INFEASIBLE:
                return tally
        return self.believed
