"""The one loop, which every run goes through, and the interfaces that it calls."""

from collections.abc import Generator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .known import Known
from .search import Search
from .spec import Spec
from .tasks import Report, Task, Work

MAX_REUSED = 10_000  # points in a row beyond the known ones' count: a small grid is exhausted


class Round(NamedTuple):
    number: int
    tasks: Sequence[Task]
    capacity: int  # the widest batch


class Rounds(Protocol):
    """Has a round's tasks performed by an executor; see execution/rounds.py."""

    def submit(self, round: Round) -> None: ...

    def collect(self) -> list[Report] | None:
        """The reports in the tasks' order; or None while it waits for the caller of the loop."""


class Monitor:
    """Looks on between epochs. To end the run, a method returns the reason."""

    def before_epoch(self, search: Search) -> str | None:
        return None

    def after_epoch(self, search: Search) -> str | None:
        return None


class Halted(Exception):
    """An epoch was cut short, so the search is in no state to continue from."""


class Exhausted(Halted):
    """The searchers propose nothing but known points."""


def run(
    search: Search, spec: Spec, known: Known, rounds: Rounds, monitors: Sequence[Monitor]
) -> Generator[None, None, str]:
    """Returns why the run ended. It pauses only while the executor waits for values to be told."""
    while not (reason := search.ending(spec)):
        if search.budget.left <= 0:
            search.open_cycle(spec)
        for monitor in monitors:
            if reason := monitor.before_epoch(search):
                return reason

        epoch, reports = search.epoch(spec, known), None
        while (tasks := _next_tasks(epoch, reports)) is not None:
            rounds.submit(Round(search.budget.round, tasks, search.widest_batch))
            while (reports := rounds.collect()) is None:
                yield
            search.book(reports)
            if any(report.halted for report in reports):
                raise Halted
            if search.reused > MAX_REUSED + len(known):
                raise Exhausted

        for monitor in monitors:
            if reason := monitor.after_epoch(search):
                return search.ending(spec) or reason
    return reason


@np.errstate(all="ignore")  # infinite scores are routine; the objective keeps the user's settings
def _next_tasks(epoch: Work[None], reports: list[Report] | None) -> Sequence[Task] | None:
    try:
        return next(epoch) if reports is None else epoch.send(reports)
    except StopIteration:
        return None
