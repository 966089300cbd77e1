"""The one loop, which every run goes through, and the interfaces that it calls."""

from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..problem.ranking import Tolerances
from .known import Known
from .search import Search
from .spec import Spec
from .tasks import Report, Returned, Task, Work

MAX_REUSED = 10_000  # points in a row beyond the known ones' count: a small grid is exhausted


class Round(NamedTuple):
    number: int
    tasks: Sequence[Task]
    capacity: int  # the widest batch
    spare: int  # evaluations that the budget has left for retries
    tolerances: Tolerances | None  # of the equalities


class Rounds(Protocol):
    """Has a round's tasks performed by an executor; see execution/run/rounds.py."""

    def submit(self, round: Round) -> None: ...

    def collect(self) -> list[Report] | None:
        """Return the reports in the tasks' order, or None while it waits for the loop's caller."""


class Monitor:
    """Looks on between epochs. To end the run, a method returns the reason."""

    def before_epoch(self, search: Search) -> str | None:
        return None

    def after_epoch(self, search: Search) -> str | None:
        return None


class Halted(Exception):
    """An epoch was cut short, so the search is in no state to continue from."""


class Exhausted(Halted):
    """The searchers propose nothing but points that are known or ruled out."""


Pauses = Generator[None, None, Returned]  # it pauses only while it waits for values to be told


def run(
    search: Search, spec: Spec, epoch: Callable[[], Pauses[None]], monitors: Sequence[Monitor]
) -> Pauses[str]:
    """Return why the run ended."""
    while not (reason := search.ending(spec)):
        if search.budget.left <= 0:
            search.open_cycle(spec)
        for monitor in monitors:
            if reason := monitor.before_epoch(search):
                return reason
        yield from epoch()
        for monitor in monitors:
            if reason := monitor.after_epoch(search):
                return search.ending(spec) or reason
    return reason


def in_rounds(search: Search, spec: Spec, known: Known, rounds: Rounds) -> Pauses[None]:
    """Run one epoch of a run that is not asynchronous."""
    epoch, reports, budget = search.epoch(spec, known), None, search.budget
    while (tasks := _next_tasks(epoch, reports)) is not None:
        spare = budget.left - sum(task.most for task in tasks) if spec.settings.retries else 0
        tolerances = spec.ranking.tolerances
        rounds.submit(Round(budget.round, tasks, search.widest_batch, max(spare, 0), tolerances))
        while (reports := rounds.collect()) is None:
            yield
        search.book(reports)
        if any(report.halted for report in reports):
            raise Halted
        if search.reused > MAX_REUSED + len(known) or budget.is_hemmed_in:
            raise Exhausted


@np.errstate(all="ignore")  # infinite scores are routine; the objective keeps the user's settings
def _next_tasks(epoch: Work[None], reports: list[Report] | None) -> Sequence[Task] | None:
    try:
        return next(epoch) if reports is None else epoch.send(reports)
    except StopIteration:
        return None
