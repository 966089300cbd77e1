"""What looks on between the epochs of a run whose objective we call ourselves."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from ..engine.loop import Monitor
from ..engine.search import Search
from ..objectives.external import failures
from ..result import Result
from ..storage.folder import result_text
from ..storage.rescue import Rescue
from .agreement import Replicas
from .session import Session

FEWEST_FAILURES, MOST_FAILURES = 26, 50  # before giving up; in between, a third of the budget
QUICK_EVALS, QUICK_SECONDS = 100_000, 30.0  # from which the best point alone is worth keeping


class Callback(Monitor):
    def __init__(self, session: Session, stops: Callable[[Result], bool]) -> None:
        self._session, self._stops = session, stops

    def after_epoch(self, search: Search) -> str | None:
        return "callback" if self._stops(self._session.summary().result()) else None


class DrawCheck(Monitor):
    """After the first evaluations, it looks whether the ranks draw the same random numbers."""

    def __init__(self, replicas: Replicas) -> None:
        self._replicas, self._has_looked = replicas, False

    def after_epoch(self, search: Search) -> None:
        if not self._has_looked:
            self._has_looked = True
            self._replicas.check_draws()


class FailureWatch(Monitor):
    """It ends a run in which nothing has worked, always for one cause that is not the points'."""

    def __init__(self, session: Session) -> None:
        self._session, self._inherited = session, session.search.budget.failed
        self._causes: set[tuple[str, bool]] = set()
        third = (session.request.max_evals or 3 * MOST_FAILURES) // 3
        self._patience = min(max(third, FEWEST_FAILURES), MOST_FAILURES)
        failures.forget_last_cause()

    def after_epoch(self, search: Search) -> str | None:
        best, self._session.cause = search.best, ""
        if np.isfinite(best.outputs[0] if len(best.outputs) else best.score):
            return None
        if not (cause := failures.last_cause()):
            return None
        self._causes.add(cause)
        self._session.cause, may_be_the_points = cause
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
