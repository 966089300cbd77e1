"""Evaluated points and their outputs, as a table with typed columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import Floats
from .extras import unpacked
from .outcomes import stacked, trimmed
from .ranking import Ranking


@dataclass(frozen=True)
class Evaluations:
    """One row for each point. A column is unpacked from the records when it is first read."""

    points: Floats  # in search units
    records: Floats  # all outputs of each point, packed as in `Outcomes` and the journal
    ranking: Ranking

    @classmethod
    def joined(cls, parts: Sequence["Evaluations"]) -> "Evaluations":
        """Return the rows of one or more tables as one."""
        points = np.concatenate([part.points for part in parts])
        return cls(points, stacked([part.records for part in parts]), parts[0].ranking)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Any) -> "Evaluations":
        """Return the rows that a slice, a list of numbers or a mask selects."""
        return Evaluations(self.points[rows], self.records[rows], self.ranking)

    def record(self, row: int) -> Floats:
        """Return one point's packed outputs, for keeping them in a checkpoint."""
        return trimmed(self.records[row])

    @property
    def objective(self) -> Floats:
        """Return the objective's values, negated if it is maximized, and NaN where it has none."""
        return self.ranking.sign * self.records[:, 0]

    @cached_property
    def scores(self) -> Floats:
        """Return the number by which each point ranks: lower is better, and a failure is inf."""
        return self.ranking.scores(self.records)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.scores == math.inf

    def constraints(self, example: Floats) -> Floats:
        """Return the constraints' values, with NaN in rows that have another number of them.

        A constraint shows its size only when it is called, so the `example` record sets the size.
        """
        table = np.full((len(self), self.ranking.accepted(example).shape[1]), math.nan)
        if table.size and len(rows := np.flatnonzero(self.ranking.alike(self.records, example))):
            table[rows] = self.ranking.table(self.records[rows])[:, 1:]
        return table

    def values(self, example: Floats) -> Floats:
        """Return the objective in the first column, and the constraints' values in the others."""
        if not self.ranking.limits:
            return self.scores[:, None]
        return np.column_stack([self.objective, self.constraints(example)])

    def residuals(self, count: int) -> Floats:
        """Return a fit's residuals, with NaN in rows that do not have `count` of them."""
        table = np.full((len(self), count), math.nan)
        for row, own in zip(table, map(self.ranking.residuals, self.records), strict=True):
            if len(own) == count:
                row[:] = own
        return table

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        """Return the extra outputs by name, with NaN where a point lacks one."""
        rows = list(map(unpacked, self.records))
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: np.array([row.get(name, math.nan) for row in rows]) for name in names}
