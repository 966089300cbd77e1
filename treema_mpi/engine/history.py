"""A run's progress by epoch, thinned so that it never outgrows a fixed size."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..results.summary import HISTORY
from ..support.stored import stored

MAX_ROWS = 512


@stored("history")
@dataclass
class History:
    rows: list[list[float]] = field(default_factory=list)  # as in HISTORY
    stride: int = 1

    def add(self, nit: int, *columns: float) -> None:
        """Keep every `stride`-th epoch, and always the latest."""
        if self.rows and (self.rows[-1][0] - 1) % self.stride:
            self.rows.pop()
        if len(self.rows) == MAX_ROWS:
            self.rows, self.stride = self.rows[::2], 2 * self.stride
        self.rows.append([nit, *columns])

    def table(self) -> Any:
        return np.array(list(map(tuple, self.rows)), HISTORY)
