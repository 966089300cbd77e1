"""What a searcher asks of a node in one round, and what comes back.

A task carries all the state it needs, so any rank can host any node in any round.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..kernels.evaluation import Evaluator, evaluate_points
from ..problem import Floats
from ..tree.exchange import Mail
from .spec import Spec

_NONE = np.empty(0)


@dataclass
class Report:
    """A task's account of its evaluations, and its own `result`."""

    spent: int
    failed: int
    best: float
    halted: bool
    worst: float  # of the scores that were no failure
    best_point: Floats
    result: Any = None
    # For the trace.
    searches: int = 0  # local searches that ended
    restarted: bool = False  # set by the control, as it starts the node's population afresh
    # Added by the rank that ran the task.
    reused: int = 0  # of `spent`, points whose outputs were known before the run
    reused_failed: int = 0
    ruled_out: int = 0  # of `reused`, points that a constraint on the variables bars
    retries: int = 0  # further evaluations, each of which followed a failure
    best_outputs: Floats = field(default_factory=lambda: _NONE)  # empty if `best` tells all
    outputs: Floats = field(default_factory=lambda: _NONE)  # of a task that keeps them, if any

    @property
    def paid(self) -> int:
        """Return the evaluations that count in the budget."""
        return self.spent - self.reused + self.retries


@dataclass
class Task:
    keeps_outputs: ClassVar[bool] = False

    index: int  # of its node; a round's tasks are numbered from 0

    def perform(self, evaluator: Evaluator, spec: Spec, mail: Mail) -> Report:
        """Runs on the node's host. It evaluates through the kernels' `evaluate` alone."""
        raise NotImplementedError

    @property
    def most(self) -> int:
        """Return the evaluations that it can spend."""
        return int(vars(self)["quota"])

    def senders(self) -> list[int]:
        """Return the nodes whose mail it waits for."""
        return []

    def outgoing(self) -> Mail:
        return {}

    def evaluated(self, report: Report) -> tuple[Floats, Floats]:
        """Return the points and scores that its report shows anyway."""
        return report.best_point[None], np.array([report.best])


@dataclass
class Sample(Task):
    """Evaluate some points. The result is their scores."""

    keeps_outputs = True

    points: Floats

    @property
    def most(self) -> int:
        return len(self.points)

    def perform(self, evaluator: Evaluator, spec: Spec, mail: Mail) -> Report:
        scores = np.empty(len(self.points))
        open_ledger(evaluator, len(scores), spec.target_score)
        evaluate_points(evaluator, self.points, scores)
        return close_ledger(evaluator, scores)

    def evaluated(self, report: Report) -> tuple[Floats, Floats]:
        return self.points[: report.spent], report.result[: report.spent]


Returned = TypeVar("Returned")
# A searcher's generator: it yields the tasks of a round, and is sent their reports in that order.
Work = Generator[Sequence[Task], list[Report], Returned]


def open_ledger(evaluator: Evaluator, quota: int, target: float) -> None:
    evaluator.ledger[0] = (quota, 0, 0, math.inf, target, 0, -math.inf)


def close_ledger(evaluator: Evaluator, result: Any = None) -> Report:
    _, spent, failed, best, _, halted, worst = evaluator.ledger.item()
    return Report(spent, failed, best, bool(halted), worst, evaluator.best_point.copy(), result)
