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
from ...support.notices import say
from ...tree.topology import node_count
from .session import Session

FEWEST_FAILURES, MOST_FAILURES = 26, 50  # before giving up; in between, a third of the budget
QUICK_EVALS, QUICK_SECONDS = 100_000, 30.0  # from which the best point alone is worth keeping
FAR = 3  # a width of so many times the evaluators is far from their number
SLOW_SECONDS, PATIENCE_SECONDS = 0.05, 2.0  # of one evaluation; of all, before that is judged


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


class WidthWatch(Monitor):
    """It says once if the batches of a slow run do not suit the number of its evaluators."""

    def __init__(self, session: Session, evaluators: int) -> None:
        request, self._evaluators = session.request, evaluators
        self._width = request.settings.width
        self._is_silent = request.asynchronous or not request.method.has_proposers
        self._began, self._inherited = perf_counter(), session.search.budget.spent

    def before_epoch(self, search: Search) -> None:
        """Idle evaluators are paid for, so those are named at once, and with progress off too."""
        if self._is_silent:
            return
        count, width = self._evaluators, self._width
        advice = "Set width='auto' (options= or --set) for a new run."
        if count > max(width, node_count(search.budget.cycle.layers)):
            self._say(
                f"batches are sized for {width} ranks, so some of the {count} will idle. {advice}"
            )
        elif FAR * count <= width and self._is_slow(search):
            self._say(
                f"batches hold {width} points, but {count} can be evaluated at a time. Narrower "
                f"ones learn sooner, and need fewer evaluations. {advice}"
            )

    def _is_slow(self, search: Search) -> bool:
        elapsed, turns = perf_counter() - self._began, search.budget.spent - self._inherited
        return (
            elapsed > max(PATIENCE_SECONDS, SLOW_SECONDS * turns / self._evaluators) and turns > 0
        )

    def _say(self, text: str) -> None:
        self._is_silent = True
        say(text)
