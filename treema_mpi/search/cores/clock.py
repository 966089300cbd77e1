"""How far a node is through its cycle, for the cores that follow a schedule."""

from typing import NamedTuple

from ..._jit import inlined
from ..evaluation import Evaluator


class Clock(NamedTuple):
    elapsed: int  # the node's evaluations before this task
    total: int


@inlined
def progress(clock: Clock, evaluator: Evaluator) -> float:
    """From 0 to 1."""
    return min((clock.elapsed + evaluator.ledger[0].spent) / max(clock.total, 1), 1.0)
