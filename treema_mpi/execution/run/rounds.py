"""The executor that every run has around its own: it replays the journal, and keeps the trace."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from ...engine.loop import Halted, Round
from ...engine.tasks import Report
from ...storage.journal import Journalled
from ...tree.topology import deal
from .lookup import Assignment, Performed
from .queues import Queue
from .recorder import Busy, Recorder


class Results(NamedTuple):
    performed: list[Performed]  # in the tasks' order; fewer if a rank failed
    busy: Sequence[Busy] = ()


class Executor(Protocol):
    """Where tasks are performed and points evaluated: on ranks, in a pool, or by the user."""

    def submit(self, assignments: list[Assignment]) -> None: ...

    def collect(self) -> Results | None:
        """Return the round's results, or None while it waits for the user to tell values."""

    def serve(self, queue: Queue, pause: Callable[[], bool]) -> None:
        """Evaluate from the queue until nothing is under way or can be taken, or until `pause`."""


class Diverged(Halted):
    """The search no longer asks for the points that its journal holds."""


class ReplayingRounds:
    def __init__(
        self,
        executor: Executor,
        journalled: dict[int, dict[int, Journalled]],
        recorder: Recorder | None,
    ) -> None:
        self._executor, self._journalled, self._recorder = executor, journalled, recorder

    def submit(self, round: Round) -> None:
        self._tasks, by_node = round.tasks, self._journalled.pop(round.number, {})
        if by_node and max(by_node) >= len(round.tasks):
            raise Diverged
        records = bool(self._recorder and self._recorder.begin_round())
        common, spares = (round.number, round.capacity), deal(round.spare, len(round.tasks))
        assignments = []
        for task in round.tasks:
            journalled, spare = by_node.get(task.index, {}), spares[task.index]
            assignments.append(
                Assignment(task, *common, journalled, records, spare, round.tolerances)
            )
        self._executor.submit(assignments)

    def collect(self) -> list[Report] | None:
        if (results := self._executor.collect()) is None:
            return None
        if self._recorder:
            self._recorder.book_time(results.busy)
        if len(results.performed) < len(self._tasks):
            raise Halted
        if any(each.diverged for each in results.performed):
            raise Diverged
        if self._recorder:
            self._recorder.end_round(self._tasks, results.performed)
        return [each.report for each in results.performed]
