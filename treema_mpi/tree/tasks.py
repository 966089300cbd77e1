"""What the root asks of a node in one round, and what comes back.

A task carries all the state it needs, so any rank can host any node in any round.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..problem import Floats
from ..request import Request
from ..search.cores import hopping
from ..search.cores.clock import Clock
from ..search.diversity import Diversity, diversity
from ..search.domain import Domain
from ..search.evaluation import Evaluator, evaluate_points
from ..search.local.restarts import Outlook
from ..search.node import (
    BREEDINGS,
    CORES,
    LOCAL_SEARCHES,
    RECOMBINATIONS,
    Node,
    Turn,
    generation_cost,
)
from ..search.streams import sourced
from .exchange import Mail, couples, outgoing_mates
from .topology import neighbours

_STOPPED = Clock(0, 1)
_NONE = np.empty(0)
_UNMEASURED = Diversity(0.0, 0.0, 0.0, 0.0)


@dataclass
class Report:
    spent: int
    failed: int
    best: float
    best_point: Floats
    halted: bool
    worst: float  # of the values that did not fail
    searches: int = 0  # local searches that ended; like the next, only for the trace
    restarted: bool = False  # set by the control, as it starts the node's population afresh
    values: Floats = field(default_factory=lambda: _NONE)  # of a Sample
    node: Node | None = None  # of an Evolve, as are the rest
    diversity: Diversity = _UNMEASURED
    core_best: float = math.inf  # the best before local search
    stalled: bool = False  # the local search found nothing to refine
    state: Any = None  # what another kind of task hands back
    # Under constraints, what the host adds; see feasibility.py.
    best_reading: Floats = field(default_factory=lambda: _NONE)
    readings: Sequence[bytes] = ()  # of a Sample


@dataclass
class Solitary:
    """A task that exchanges no mail."""

    index: int

    def senders(self) -> list[int]:
        return []

    def outgoing(self) -> Mail:
        return {}


@dataclass
class Sample(Solitary):
    """Evaluate new individuals."""

    points: Floats

    def perform(self, evaluator: Evaluator, request: Request, _: Mail) -> Report:
        values = np.empty(len(self.points))
        open_ledger(evaluator, len(values), request.signed_target)
        evaluate_points(evaluator, self.points, values)
        report = close_ledger(evaluator)
        report.values = values
        return report


class Share(NamedTuple):
    """How a node is to spend an epoch."""

    core: str
    core_evals: int
    local_evals: int
    rival: float = math.inf  # the value that a hop must beat to survive


@dataclass
class Evolve:
    """One epoch of a node: crossover with its neighbours, the core, then local search."""

    index: int
    node: Node
    nodes: int  # in the tree, or 1 to go without crossover
    share: Share
    quota: int  # the limit on all three together
    outlook: Outlook
    clock: Clock = _STOPPED

    def senders(self) -> list[int]:
        return neighbours(self.index, self.nodes) if self.nodes > 1 else []

    def outgoing(self) -> Mail:
        return outgoing_mates(self.index, self.nodes, self.node) if self.nodes > 1 else {}

    def perform(self, evaluator: Evaluator, request: Request, mail: Mail) -> Report:
        node, stalled, finished = self.node, False, self.node.chains.finished
        settings = request.settings
        open_ledger(evaluator, self.quota, request.signed_target)
        if request.domain and self.share.core in hopping.PHASES:
            return self._hop(evaluator, request.domain, mail)
        if request.domain:
            evaluator = evaluator._replace(rules=request.domain.rules)
        if self.nodes > 1:
            mates = couples(self.index, self.nodes, mail, settings.top_down)
            BREEDINGS[settings.replacement](node.population, node.stream, evaluator, mates)
        if self.share.core_evals:
            self._run_core(evaluator, request)
        core_best = evaluator.ledger.item()[3]
        if self._grant(evaluator, self.share.local_evals):
            refine = LOCAL_SEARCHES[settings.local_search]
            stalled = not refine(node, self.outlook, settings, evaluator)
        report = close_ledger(evaluator)
        report.node, report.stalled, report.core_best = node, stalled, core_best
        report.searches = node.chains.finished - finished
        report.diversity = Diversity(*diversity(*node.population[:2], evaluator.box))
        return report

    def _run_core(self, evaluator: Evaluator, request: Request) -> None:
        """The core's generations, then an inner recombination for each, if it has none itself."""
        node, settings, (core, evals, *_) = self.node, request.settings, self.share
        stream = sourced(
            node.stream, settings.random if settings.random_for == "all" else "uniform"
        )
        inner = 0
        if settings.inner in RECOMBINATIONS:
            inner = 2 * (evals // generation_cost(core, len(node.population.values), settings))
        if self._grant(evaluator, evals - inner):
            CORES[core].evolve(
                node, Turn(stream, self.clock, settings, request.own_core), evaluator
            )
        if self._grant(evaluator, inner):
            RECOMBINATIONS[settings.inner](node.population, stream, evaluator)

    def _hop(self, evaluator: Evaluator, domain: Domain, mail: Mail) -> Report:
        node, members = self.node, self.node.population
        brood = hopping.Brood(domain, node.stream, evaluator)
        if self.share.core == hopping.HOPS:
            visitors = couples(self.index, self.nodes, mail) if self.nodes > 1 else _NONE
            node.population = brood.hop(members, visitors, self.share.rival)
        else:
            node.population = brood.start(members, seeded=self.share.core == hopping.SEEDS)
        report = close_ledger(evaluator)
        report.node, report.searches = node, len(node.population.values) - len(members.values)
        report.diversity = Diversity(*diversity(*members[:2], evaluator.box))
        return report

    def _grant(self, evaluator: Evaluator, evals: int) -> bool:
        if not evals:
            return False
        ledger = evaluator.ledger[0]
        spent = int(ledger["spent"])
        ledger["quota"] = min(spent + evals, self.quota)
        return spent < self.quota


class Task(Protocol):
    index: int  # of its node

    def senders(self) -> list[int]:
        """The nodes whose mail it waits for."""

    def outgoing(self) -> Mail: ...

    def perform(self, evaluator: Evaluator, request: Request, mail: Mail, /) -> Report: ...


Runner = Callable[[Sequence[Task]], list[Report]]  # task i is node i's; reports in the same order


def open_ledger(evaluator: Evaluator, quota: int, target: float) -> None:
    evaluator.ledger[0] = (quota, 0, 0, math.inf, target, 0, -math.inf)


def close_ledger(evaluator: Evaluator) -> Report:
    _, spent, failed, best, _, halted, worst = evaluator.ledger.item()
    return Report(spent, failed, best, evaluator.best_point.copy(), bool(halted), worst)
