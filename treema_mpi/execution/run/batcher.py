"""Several tasks side by side, whose points wait in one queue: for a team, a pool or ask/tell.

Kernels call for their batches, so a task that runs one has a thread, which sleeps while its batch
is out. One thread runs at a time.
"""

import threading
from collections.abc import Sequence

from ...engine.known import Known
from ...engine.spec import Spec
from ...problem.outcomes import Outcomes
from ...tree.exchange import Mail
from .lookup import Assignment, Performed
from .queues import BatchQueue
from .runner import TaskRunner, outgoing
from .sampling import Sampling, is_ready


class _PausedSample:
    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling
        self.resume()

    def resume(self) -> None:
        part = next(self._sampling.parts, None)
        self.queue = None if part is None else BatchQueue(part)
        self.performed = None if self.queue else self._sampling.performed()

    def halt(self) -> None:
        while self.queue:
            self.resume()


class _PausedTask:
    def __init__(self, spec: Spec, known: Known) -> None:
        self.runner = TaskRunner(spec, known, self._pause, self._fail)
        self.queue: BatchQueue | None = None  # of the batch that it waits for
        self.performed: Performed | None = None
        self._is_halted = False
        self._error: BaseException | None = None
        self._may_run, self._has_paused = threading.Semaphore(0), threading.Semaphore(0)

    def start(self, assignment: Assignment, mail: Mail) -> None:
        self.runner.prepare(assignment)
        self.performed, self._is_halted = None, False
        threading.Thread(target=self._perform, args=[mail], daemon=True).start()
        self.resume()

    def resume(self) -> None:
        """Run until the next batch or the task's end."""
        self.queue = None
        self._may_run.release()
        self._has_paused.acquire()
        if self._error:
            raise self._error

    def halt(self) -> None:
        self._is_halted = True
        self.resume()

    def _perform(self, mail: Mail) -> None:
        self._may_run.acquire()
        try:
            self.performed = self.runner.perform(mail)
        except BaseException as error:
            self._fail(error)
        self._has_paused.release()

    def _pause(self, batch: Outcomes) -> None:
        if not self._is_halted:
            self.queue = BatchQueue(batch)
            self._has_paused.release()
            self._may_run.acquire()

    def _fail(self, error: BaseException) -> None:
        self._error = error


class Batcher:
    """A `Queue`."""

    is_spent = False

    def __init__(self, spec: Spec, known: Known) -> None:
        self._spec, self._known = spec, known
        self._slots: list[_PausedTask] = []  # kept from round to round, for their buffers
        self._tasks: dict[int, _PausedTask | _PausedSample] = {}  # by node

    def submit(self, assignments: Sequence[Assignment], mail: Mail | None = None) -> None:
        if all(map(is_ready, assignments)):
            self._tasks = {
                each.task.index: _PausedSample(Sampling(each, self._spec, self._known))
                for each in assignments
            }
            return
        while len(self._slots) < len(assignments):
            self._slots.append(_PausedTask(self._spec, self._known))
        mail = outgoing(assignments) if mail is None else mail
        self._tasks = {}
        for task, assignment in zip(self._slots, assignments, strict=False):
            self._tasks[assignment.task.index] = task
            task.start(assignment, mail)

    @property
    def ready(self) -> int:
        return sum(task.queue.ready for task in self._tasks.values() if task.queue)

    @property
    def is_waiting(self) -> bool:
        return any(task.queue for task in self._tasks.values())

    def take(self, most: int) -> Outcomes | None:
        """Take points from the task that has got least far, so that all end together."""
        queues = [task.queue for task in self._tasks.values() if task.queue and task.queue.ready]
        return min(queues, key=lambda queue: queue.batch.indices[0]).take(most) if queues else None

    def put(self, done: Outcomes, rank: int, seconds: float) -> None:
        """A task goes on as soon as its batch is complete."""
        task = self._tasks[done.node]
        assert task.queue
        task.queue.put(done, rank, seconds)
        if task.queue.is_spent and task.queue.batch.evaluated.all():
            task.resume()

    def finish(self) -> list[Performed]:
        """End the tasks with the outputs that they have."""
        tasks, self._tasks = list(self._tasks.values()), {}
        for task in tasks:
            if task.queue:
                task.halt()
        return [task.performed for task in tasks if task.performed]
