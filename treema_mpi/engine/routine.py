"""Searches that are written as generators, which yield points and are sent their evaluations."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import Any

import numpy as np

from ..problem import Floats
from ..problem.evaluations import Evaluations
from .archive import Archive
from .context import Context
from .tasks import Returned, Work

Run = Generator[Floats, Evaluations, None]  # its points are in search units


class Routine:
    """A generator that is answered from the archive, so that many can wait side by side.

    A subclass writes `run`. After a resume it starts over, and the archive brings it back to where
    it stood.
    """

    def __init__(self) -> None:
        self._run: Run | None = None
        self._lacking: deque[int] = deque()  # rows of the points that it has yielded
        self.keys: list[int] = []  # of all those points
        self.has_ended = False

    def run(self, context: Context) -> Run:
        raise NotImplementedError

    def alone(self, context: Context) -> Run:
        """Return its run, for a caller that answers it without the archive."""
        return relayed(self.run(context), lambda points: points, self._received)

    def advance(self, context: Context) -> bool:
        """Go on as far as the archive allows, and return whether it still runs."""
        archive = context.archive
        while not self.has_ended:
            while self._lacking and self.keys[self._lacking[0]] in archive:
                self._lacking.popleft()
            if self._lacking:
                return True
            found = self._received(archive.find(self._points, self.keys)) if self._run else None
            self._run = self._run or self.run(context)
            if (points := advanced(self._run, found)) is None:
                self.has_ended = True
            else:
                self._wait_for(points, archive)
        return False

    def unsent(self, context: Context, most: int | None = None) -> list[Floats]:
        """Return the points that it waits for, and that nobody has asked for yet."""
        self.advance(context)
        archive, keys = context.archive, self.keys
        rows = (r for r in self._lacking if not (keys[r] in archive or keys[r] in archive.pending))
        return [self._points[row] for row in islice(rows, most)]

    def has_pending(self, context: Context) -> bool:
        """Tell whether some of the points that it waits for are under way."""
        pending = context.archive.pending
        return self.advance(context) and any(self.keys[row] in pending for row in self._lacking)

    def _wait_for(self, points: Floats, archive: Archive) -> None:
        self._points: Floats = points
        self.keys = archive.keys_of(points)
        self._lacking = deque(archive.missing(self.keys))

    def _received(self, found: Evaluations) -> Evaluations:
        """Take note of the evaluations that are about to be sent, and return them."""
        return found


def in_step(
    context: Context,
    runs: Iterable[Generator[Floats, Any, None]],
    reserve: int = 0,
    reuses: bool = False,
    inward: Callable[[Evaluations], Any] = lambda found: found,
) -> Work[None]:
    """Answer runs side by side within one epoch, until `reserve` evaluations are left.

    It serves searchers that are no proposers. If it `reuses`, the points go through the archive.
    Each run is sent its rows of what `inward` makes of the evaluations.
    """
    asked = {run: points for run in runs if (points := advanced(run, None)) is not None}
    while asked and context.left > reserve:
        points = np.concatenate(list(asked.values()))[: context.left - reserve]
        found = inward((yield from (context.look_up if reuses else context.evaluate)(points)))
        if context.left <= 0 or len(found) < sum(map(len, asked.values())):
            return
        for run in list(asked):
            count = len(asked.pop(run))
            if (more := advanced(run, found[:count])) is not None:
                asked[run] = more
            found = found[count:]


def advanced(steps: Generator[Floats, Any, None], answer: Any) -> Floats | None:
    """Send an answer, or None at the start. Return the next points, or None at the end."""
    try:
        return steps.send(answer)
    except StopIteration:
        return None


def relayed(
    steps: Generator[Floats, Any, Returned],
    outward: Callable[[Floats], Floats],
    inward: Callable[[Any], Any],
) -> Generator[Floats, Any, Returned]:
    """Run steps that have coordinates and values of their own, and convert both ways."""
    answer = None
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration as end:
            return end.value
        answer = inward((yield outward(asked)))
