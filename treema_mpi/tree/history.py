"""A run's progress by epoch, thinned so that it never outgrows a fixed size."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..result import HISTORY

MAX_ROWS = 1024


@dataclass
class History:
    rows: Any = field(default_factory=lambda: np.zeros(MAX_ROWS, HISTORY))
    length: int = 0
    stride: int = 1

    def add(self, nit: int, *columns: float) -> None:
        """Keep every `stride`-th epoch, and always the latest."""
        if self.length and (self.rows[self.length - 1]["nit"] - 1) % self.stride:
            self.length -= 1
        if self.length == MAX_ROWS:
            self.rows[: MAX_ROWS // 2] = self.rows[::2]
            self.length, self.stride = MAX_ROWS // 2, 2 * self.stride
        self.rows[self.length] = (nit, *columns)
        self.length += 1

    def table(self) -> Any:
        return self.rows[: self.length].copy()
