"""How far a node is through its cycle, for the cores that follow a schedule."""

from typing import NamedTuple

from ...compiling.jit import inlined
from ..evaluation import Evaluator


class BudgetProgress(NamedTuple):
    elapsed: int  # the node's evaluations before this task
    total: int


@inlined
def share_spent(budget: BudgetProgress, evaluator: Evaluator) -> float:
    """From 0 to 1."""
    return min((budget.elapsed + evaluator.ledger[0].spent) / max(budget.total, 1), 1.0)
