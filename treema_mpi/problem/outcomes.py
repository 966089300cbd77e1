"""A batch of points, and what each returned."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import Floats

# Fills the outputs of a point that has none: it raised, or the run halted first.
NO_VALUE = -1.2345678901234567e308

Ticket = tuple[int, int, int]  # round, node, index


@dataclass(slots=True)
class Outcomes:
    """Points of one task. Its round and node, with a point's index, are that point's ticket.

    A point's outputs are the objective's value; then, under constraints, the number of values
    from each constraint, and those values; then, in a fit, the residuals; then any `extras`. A
    size is known only once its function has been called, so each row tells its own, and shorter
    rows end in NO_VALUE.
    """

    round: int
    node: int
    indices: Sequence[int]  # within the task
    points: Floats  # in the user's units
    outputs: Floats  # (points, at least 1)

    @classmethod
    def of(cls, x: Floats, ticket: Ticket) -> "Outcomes":
        """Return a batch of one point, which is not yet evaluated."""
        return cls(*ticket[:2], ticket[2:], x[None], np.full((1, 1), NO_VALUE))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def evaluated(self) -> NDArray[np.bool_]:
        return self.outputs[:, 0] != NO_VALUE

    def ticket(self, row: int) -> Ticket:
        return self.round, self.node, self.indices[row]

    def take(self, rows: Sequence[int]) -> "Outcomes":
        """Return a copy of some rows."""
        indices, rows = [self.indices[row] for row in rows], list(rows)
        return Outcomes(self.round, self.node, indices, self.points[rows], self.outputs[rows])

    def put(self, rows: int | list[int], outputs: Floats | list[float]) -> None:
        """Set the outputs of one row, or of several."""
        width = len(outputs) if isinstance(rows, int) else np.shape(outputs)[1]
        if width > self.outputs.shape[1]:
            self.outputs = padded(self.outputs, width)
        self.outputs[rows, :width] = outputs


def trimmed(outputs: Floats) -> Floats:
    """Return one point's outputs, without their padding."""
    return outputs[outputs != NO_VALUE]


def padded(outputs: Floats, width: int) -> Floats:
    wider = np.full((len(outputs), width), NO_VALUE)
    wider[:, : outputs.shape[1]] = outputs
    return wider


def stacked(parts: Sequence[Floats]) -> Floats:
    """Tables of outputs as one."""
    if len(parts) == 1:
        return parts[0].copy()
    width = max((part.shape[1] for part in parts), default=1)
    whole = (part if part.shape[1] == width else padded(part, width) for part in parts)
    return np.concatenate([np.empty((0, width)), *whole])
