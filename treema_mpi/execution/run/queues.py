"""Points that wait for whichever evaluator is free."""

from typing import Protocol

from ...problem.outcomes import Outcomes


class Queue(Protocol):
    """One thread uses it at a time."""

    @property
    def ready(self) -> int:
        """About how many points can be taken now."""

    @property
    def is_spent(self) -> bool:
        """Tell whether no further point will come, whatever is put back."""

    def take(self, most: int) -> Outcomes | None: ...

    def put(self, done: Outcomes, rank: int, seconds: float) -> None:
        """Hand back what was taken, with the outputs that it has got."""


class BatchQueue:
    """The rows of one batch."""

    def __init__(self, batch: Outcomes) -> None:
        self.batch, self._taken = batch, 0

    @property
    def ready(self) -> int:
        return len(self.batch) - self._taken

    @property
    def is_spent(self) -> bool:
        return not self.ready

    def take(self, most: int) -> Outcomes | None:
        rows = range(self._taken, self._taken + min(most, self.ready))
        self._taken += len(rows)
        return self.batch.take(rows) if rows else None

    def put(self, done: Outcomes, rank: int, seconds: float) -> None:
        first = self.batch.indices.index(done.indices[0])
        self.batch.put(list(range(first, first + len(done))), done.outputs)
