"""A free variable, as a report sees it."""

from typing import Any, NamedTuple

import numpy as np

from ..problem import Floats
from ..support.wording import listed
from ._style import printable

ON_A_BOUND = 1e-6  # of the range that was searched


class Variable(NamedTuple):
    column: int
    name: str
    lower: float
    upper: float
    log: bool = False
    choices: list[Any] | None = None
    step: float | None = None  # 1 for a plain integer

    def scaled(self, x: Any) -> Any:
        """Its logarithm, or its half, whose differences never overflow."""
        return np.log(x) if self.log else 0.5 * x

    def share(self, x: Any) -> Any:
        """How far along its range `x` lies, from 0 to 1."""
        start = self.scaled(self.lower)
        return (self.scaled(x) - start) / (self.scaled(self.upper) - start)

    def within(self, x: Floats) -> "Variable":
        """With the range that these values cover."""
        return self._replace(lower=float(x.min()), upper=float(x.max()))

    def bound_at(self, value: float, searched: Floats) -> str:
        """Which bound it is on, if any. An open one is too far off to measure by the box."""
        if self.choices or self.upper - self.lower == self.step:  # a switch is always at one end
            return ""
        reach = np.ptp(self.share(searched)) if len(searched) > 1 else 1.0
        share, margin = self.share(value), 0 if self.step else ON_A_BOUND * reach
        return "lower" if share <= margin else "upper" if 1 - share <= margin else ""


def log_remark(variables: list[Variable]) -> str:
    """For a caption, where only the ends of a range have numbers."""
    names = [printable(variable.name) for variable in variables if variable.log]
    return f" The scale is logarithmic for {listed(names)}." if names else ""
