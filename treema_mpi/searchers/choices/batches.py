"""Many short searches as one that asks for whole batches."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ...engine.routine import Run, advanced
from ...problem import Floats
from ...problem.evaluations import Evaluations


def side_by_side(searches: Iterable[Run], width: int) -> Run:
    """Run searches together, and start the next whenever those under way leave room."""
    unstarted, queue = iter(searches), deque[tuple[Run, Floats]]()
    done: list[Evaluations] = []  # the queue's first points, as one table

    def advance(search: Run, answer: Evaluations | None) -> None:
        if (points := advanced(search, answer)) is not None:
            queue.append((search, points))

    while True:
        count = sum(map(len, done))
        while sum(len(points) for _, points in queue) < count + width:
            if not (search := next(unstarted, None)):
                break
            advance(search, None)
        if not queue:
            return
        waiting = np.concatenate([points for _, points in queue])[count:]
        found = Evaluations.joined([*done, (yield waiting[:width])])
        while queue and len(queue[0][1]) <= len(found):
            search, points = queue.popleft()
            advance(search, found[: len(points)])
            found = found[len(points) :]
        done = [found]
