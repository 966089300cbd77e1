"""Methods x problems x seeds, and a fair comparison of them; see docs/bench.md."""

from .cases import Case
from .running import Finished
from .session import run_cases
from .tables import table

__all__ = ["Case", "Finished", "run_cases", "table"]
