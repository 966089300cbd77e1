"""Many short searches as one that asks for whole batches."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ...problem import Floats
from ...problem.outcomes import stacked
from ..descent import Run, advanced


def side_by_side(searches: Iterable[Run], width: int) -> Run:
    """The next one starts whenever those under way leave room. None may ask for no points."""
    unstarted, outputs = iter(searches), np.empty((0, 1))  # those of the queue's first points
    queue = deque[tuple[Run, Floats]]()

    def advance(search: Run, answer: Floats | None) -> None:
        if (points := advanced(search, answer)) is not None:
            queue.append((search, points))

    while True:
        while sum(len(points) for _, points in queue) < len(outputs) + width:
            if not (search := next(unstarted, None)):
                break
            advance(search, None)
        if not queue:
            return
        waiting = np.concatenate([points for _, points in queue])[len(outputs) :]
        outputs = stacked([outputs, (yield waiting[:width])])
        while queue and len(queue[0][1]) <= len(outputs):
            search, points = queue.popleft()
            answer, outputs = np.split(outputs, [len(points)])
            advance(search, answer)
