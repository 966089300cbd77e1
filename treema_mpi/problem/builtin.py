"""An objective that brings its own bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from . import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """A built-in objective. Call it on a point, or pass it to `minimize`."""

    name: str
    bounds: list[tuple[float, float]] = field(repr=False)
    _formula: Callable[[Floats, Floats], float] = field(repr=False)  # a kernel; may overwrite x
    _constants: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    maximize: bool = False  # its optima are peaks, and every search looks for those
    _periodic: Sequence[int] = field(default=(), repr=False)
    _domain: Any = field(default=None, repr=False)  # a kernels.domain.Domain

    def _fingerprint(self) -> str:
        return self.name

    def __call__(self, x: ArrayLike) -> float:
        point = np.array(x, dtype=float)
        if point.shape != (len(self.bounds),):
            raise InputError(
                f"{self.name} takes {len(self.bounds)} variables, not shape {point.shape}"
            )
        return self._formula(point, self._constants)
