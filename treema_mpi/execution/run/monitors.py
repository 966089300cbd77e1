"""What looks on between the epochs of a run whose objective we call ourselves."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from ...engine.loop import Monitor
from ...engine.search import Search
from ...objectives.external.failures import Cause, take_causes
from ...results.summary import Result
from ...storage.folder import result_text
from ...storage.rescue import Rescue
from .session import Session

FEWEST_FAILURES, MOST_FAILURES = 26, 50  # before giving up; in between, a third of the budget
QUICK_EVALS, QUICK_SECONDS = 100_000, 30.0  # from which the best point alone is worth keeping


class Callback(Monitor):
    def __init__(self, session: Session, stops: Callable[[Result], bool]) -> None:
        self._session, self._stops = session, stops

    def after_epoch(self, search: Search) -> str | None:
        return "callback" if self._stops(self._session.summary().result()) else None


class FailureWatch(Monitor):
    """It ends a run in which nothing has worked, always for one cause that is not the points'."""

    def __init__(self, session: Session) -> None:
        self._session, self._inherited = session, session.search.budget.failed
        self._causes: set[Cause] = set()
        self._latest: list[Cause] = []
        third = (session.request.max_evals or 3 * MOST_FAILURES) // 3
        self._patience = min(max(third, FEWEST_FAILURES), MOST_FAILURES)

    def after_epoch(self, search: Search) -> str | None:
        best, self._session.cause = search.best, ""
        if np.isfinite(best.outputs[0] if len(best.outputs) else best.score):
            return None
        if not (causes := take_causes() or self._latest):
            return None
        self._causes.update(causes)
        self._latest = causes[-1:]
        self._session.cause, may_be_the_points = causes[-1]
        is_hopeless = len(self._causes) == 1 and not may_be_the_points
        is_due = search.budget.failed - self._inherited >= self._patience
        return "failing" if is_hopeless and is_due else None


class BestKeeper(Monitor):
    """In a long run without a folder, it saves the best of evaluations too quick for a journal."""

    def __init__(self, session: Session, rescue: Rescue) -> None:
        self._session, self._rescue = session, rescue
        self._due = perf_counter() + QUICK_SECONDS

    def after_epoch(self, search: Search) -> None:
        if search.budget.spent >= QUICK_EVALS and perf_counter() >= self._due:
            self._due, session = perf_counter() + QUICK_SECONDS, self._session
            self._rescue.write(result_text(session.request, search, session.summary()))
