"""Evaluations that the run did not pay for: they inform the search, and are never repeated."""

import numpy as np

from ..kernels.point_set import PointSet, point_set
from ..problem import Floats, Ints
from ..problem.outcomes import stacked
from .spec import Spec

MAX_POINTS = 1_000_000
MAX_CELLS = 50_000_000  # points x variables


class Known:
    """Rows in the order in which they came, each point once and inside the space."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self.points = np.empty((0, len(spec.space.user_lower)))  # in the user's units
        self.outputs = np.empty((0, 1))
        self.due: Ints = np.empty(0, np.int64)  # the round from which the searchers may see each
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.points)

    def row_of(self, x: Floats) -> int | None:
        """None under noise, where a known value is only one draw."""
        return None if self._spec.noisy else self._rows.get((x + 0.0).tobytes())

    def add(self, points: Floats, outputs: Floats, due: int | Ints) -> int:
        """Returns how many were new. Of a point that comes twice, the first row counts.

        But a failure gives way to a success among the same rows, as after a retry.
        """
        fresh: list[int] = []
        failed = (self._spec.ranking.scores(outputs) == np.inf).tolist()
        # A log scale may bring a point back from search units with other last bits.
        for row, twins in enumerate(zip(points + 0.0, self._echoes(points), strict=True)):
            if twins[0].tobytes() not in self._rows:
                for x in twins:
                    self._rows.setdefault(x.tobytes(), len(self) + len(fresh))
                fresh.append(row)
            elif (place := self._rows[twins[0].tobytes()] - len(self)) >= 0 and failed[
                fresh[place]
            ]:
                fresh[place] = row
        self.outputs = stacked([self.outputs, outputs[fresh]])
        self.due = np.append(self.due, np.broadcast_to(due, len(points))[fresh])
        self.points = np.concatenate([self.points, points[fresh]])
        return len(fresh)

    def _echoes(self, points: Floats) -> Floats:
        space = self._spec.space
        return space.decode(space.encode(points)) + 0.0

    def as_given(self, points: Floats) -> Floats:
        """The rows, with each known point to its last bit."""
        rows = list(map(self.row_of, points)) if len(self) else []
        found = [place for place, row in enumerate(rows) if row is not None]
        points[found] = self.points[[row for row in rows if row is not None]]
        return points

    def scored(self, start: int, stop: int) -> PointSet:
        """Some rows in search units, best first; the notes are their row numbers."""
        points = self._spec.space.encode(self.points[start:stop])
        table = point_set(points, self._spec.ranking.scores(self.outputs[start:stop]))
        return table._replace(notes=np.arange(start, stop, 1.0)).plus()
