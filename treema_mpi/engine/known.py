"""Evaluations that the run did not pay for: they inform the search, and are never repeated."""

from collections.abc import Callable

import numpy as np

from ..problem import Floats, Ints
from ..problem.evaluations import Evaluations
from ..problem.outcomes import stacked
from ..problem.tally import averaged
from .spec import Spec

# It takes rows in the user's units, and returns the records of those that are ruled out.
Screen = Callable[[Floats], dict[int, list[float]]]

MAX_POINTS = 1_000_000
MAX_CELLS = 50_000_000  # points x variables


class Known:
    """Rows in the order in which they came, inside the space. Only under noise do points recur."""

    def __init__(self, spec: Spec, screen: Screen | None = None) -> None:
        self._spec = spec
        self.screen = screen  # constraints on the variables alone tell of these points for free
        self.points = np.empty((0, len(spec.space.user_lower)))  # in the user's units
        self.outputs = np.empty((0, 1))
        self.due: Ints = np.empty(0, np.int64)  # the round from which the searchers may see each
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.points)

    def row_of(self, x: Floats) -> int | None:
        """Return a known point's row; None under noise, where its value is only one draw."""
        return None if self._spec.noisy else self._rows.get((x + 0.0).tobytes())

    def holds(self, x: Floats) -> bool:
        return (x + 0.0).tobytes() in self._rows

    def add(self, points: Floats, outputs: Floats, due: int | Ints) -> int:
        """Return how many were new. A point that comes several times in them gets its mean."""
        fresh: list[int] = []
        noisy = self._spec.noisy  # then each draw is kept, for a later call may bring another
        outputs = outputs if noisy else averaged(points, outputs, self._spec.ranking)
        # A log scale may bring a point back from search units with other last bits.
        for row, twins in enumerate(zip(points + 0.0, self._echoes(points), strict=True)):
            if noisy or twins[0].tobytes() not in self._rows:
                for x in twins:
                    self._rows.setdefault(x.tobytes(), len(self) + len(fresh))
                fresh.append(row)
        self.outputs = stacked([self.outputs, outputs[fresh]])
        self.due = np.append(self.due, np.broadcast_to(due, len(points))[fresh])
        self.points = np.concatenate([self.points, points[fresh]])
        return len(fresh)

    def _echoes(self, points: Floats) -> Floats:
        space = self._spec.space
        return space.decode(space.encode(points)) + 0.0

    def as_given(self, points: Floats) -> Floats:
        """Return the rows, with each known point to its last bit."""
        rows = list(map(self.row_of, points)) if len(self) else []
        found = [place for place, row in enumerate(rows) if row is not None]
        points[found] = self.points[[row for row in rows if row is not None]]
        return points

    def means(self, start: int, stop: int) -> Floats:
        """Return some rows' outputs, each the mean of all draws at its point up to `stop`."""
        if not self._spec.noisy or start >= stop:
            return self.outputs[start:stop]
        return averaged(self.points[:stop], self.outputs[:stop], self._spec.ranking)[start:]

    def evaluations(self, start: int, stop: int) -> Evaluations:
        """Return some rows as the searchers see them."""
        points = self._spec.space.encode(self.points[start:stop])
        return Evaluations(points, self.means(start, stop), self._spec.ranking)
