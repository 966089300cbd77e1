"""The executor that hands points out and is told their outputs, for ask/tell and for pools.

The kernels call for their batches, so each task runs in a thread that sleeps while its batch is
out. One thread runs at a time. The points that all tasks wait for make one batch together.
"""

import threading
from collections.abc import Sequence

from ..engine.known import Known
from ..engine.spec import Spec
from ..problem import Floats
from ..problem.outcomes import Outcomes
from ..storage.journal import Journal
from ..tree.exchange import Mail
from .rounds import Results
from .runner import Assignment, Performed, TaskRunner

Ticket = tuple[int, int, int]  # round, node, index


class _PausedTask:
    def __init__(self, spec: Spec, known: Known) -> None:
        self.runner = TaskRunner(spec, known, self._pause, self._fail)
        self.batch: Outcomes | None = None  # that it waits for
        self.performed: Performed
        self.is_halted = False
        self._error: BaseException | None = None
        self._may_run, self._has_paused = threading.Semaphore(0), threading.Semaphore(0)

    def start(self, assignment: Assignment, mail: Mail) -> None:
        self.runner.prepare(assignment)
        threading.Thread(target=self._perform, args=[mail], daemon=True).start()
        self.resume()

    def resume(self) -> None:
        """Run until the next batch or the task's end."""
        self.batch = None
        self._may_run.release()
        self._has_paused.acquire()
        if self._error:
            raise self._error

    def _perform(self, mail: Mail) -> None:
        self._may_run.acquire()
        try:
            self.performed = self.runner.perform(mail)
        except BaseException as error:
            self._fail(error)
        self._has_paused.release()

    def _pause(self, batch: Outcomes) -> None:
        if not self.is_halted:
            self.batch = batch
            self._has_paused.release()
            self._may_run.acquire()

    def _fail(self, error: BaseException) -> None:
        self._error = error


class Batcher:
    def __init__(self, spec: Spec, known: Known, journal: Journal | None) -> None:
        self._spec, self._known, self._journal = spec, known, journal
        self._slots: list[_PausedTask] = []  # kept from round to round, for their buffers
        self._tasks: list[_PausedTask] = []
        self.waiting: dict[Ticket, Floats] = {}  # the points without outputs
        self._listed: set[int] = set()  # the nodes whose batch is in `waiting`

    def submit(self, assignments: list[Assignment]) -> None:
        while len(self._slots) < len(assignments):
            self._slots.append(_PausedTask(self._spec, self._known))
        mail = {
            route: mates for each in assignments for route, mates in each.task.outgoing().items()
        }
        self._tasks = self._slots[: len(assignments)]
        for task, assignment in zip(self._tasks, assignments, strict=True):
            task.start(assignment, mail)

    def collect(self) -> Results | None:
        """Let each task whose batch is complete go on."""
        for node, task in enumerate(self._tasks):
            if task.batch and task.batch.evaluated.all():
                self._listed.discard(node)
                task.resume()
            if (batch := task.batch) and node not in self._listed:
                self._listed.add(node)
                for index, x in zip(batch.indices, batch.points.copy(), strict=True):
                    self.waiting[batch.round, node, index] = x
        return None if self._listed else Results([task.performed for task in self._tasks])

    def put(
        self, ticket: Ticket, outputs: Sequence[float] | Floats, seconds: float, sync: bool = False
    ) -> None:
        """Give a waiting point its outputs, once they are in the journal."""
        batch = self._tasks[ticket[1]].batch
        assert batch
        one = batch.take([row := batch.indices.index(ticket[2])])
        one.put(0, list(outputs))
        if self._journal:
            self._journal.append(one, seconds, sync)
        batch.put([row], one.outputs)
        del self.waiting[ticket]

    def halt(self) -> None:
        """End the tasks with the outputs that they have."""
        for task in self._tasks:
            task.is_halted = True
            if task.batch:
                task.resume()
        self.waiting.clear()
        self._listed.clear()
