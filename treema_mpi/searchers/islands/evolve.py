"""A node's task in one epoch: crossover with its neighbours, the core, then local search."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...engine.spec import Spec
from ...engine.tasks import Report, Task, close_ledger, open_ledger
from ...kernels.cores.budget import BudgetProgress
from ...kernels.diversity import Diversity, diversity
from ...kernels.evaluation import Evaluator
from ...kernels.local.cma_restarts import NodeContext
from ...kernels.streams import sourced
from ...problem import Floats
from ...tree.exchange import Mail, couples, outgoing_mates
from ...tree.node import Node
from ...tree.topology import neighbours
from . import offspring
from .parts import BREEDINGS, CORES, LOCAL_SEARCHES, RECOMBINATIONS, CoreContext, generation_cost

_UNMEASURED = Diversity(*[math.nan] * 4)


class Share(NamedTuple):
    """How a node is to spend an epoch."""

    core: str
    core_evals: int
    local_evals: int
    cutoff: float = math.inf  # the score that a hop must beat to survive
    measures: Literal["all", "spread", "none"] = "all"  # of its diversity, which the root wants


class Evolved(NamedTuple):
    node: Node
    diversity: Diversity
    stalled: bool = False  # the local search found nothing to refine


@dataclass
class Evolve(Task):
    """The result is an `Evolved`."""

    node: Node
    nodes: int  # in the tree, or 1 to go without crossover
    share: Share
    quota: int  # the limit on all three parts together
    context: NodeContext
    budget: BudgetProgress

    def senders(self) -> list[int]:
        return neighbours(self.index, self.nodes)

    def outgoing(self) -> Mail:
        return outgoing_mates(self.index, self.nodes, self.node) if self.nodes > 1 else {}

    def evaluated(self, report: Report) -> tuple[Floats, Floats]:
        return report.result.node.population[:2]

    def perform(self, evaluator: Evaluator, spec: Spec, mail: Mail) -> Report:
        node, stalled, finished = self.node, False, self.node.restarts.finished
        settings = spec.settings
        open_ledger(evaluator, self.quota, spec.target_score)
        if spec.domain and self.share.core in offspring.PHASES:
            return self._hop(evaluator, spec, mail)
        if spec.domain:
            evaluator = evaluator._replace(rules=spec.domain.rules)
        if self.nodes > 1:
            mates = couples(self.index, self.nodes, mail, settings.top_down)
            BREEDINGS[settings.replacement](node.population, node.stream, evaluator, mates)
        if self.share.core_evals:
            self._run_core(evaluator, spec)
        if self._grant(evaluator, self.share.local_evals):
            refine = LOCAL_SEARCHES[settings.local_search]
            stalled = not refine(node, self.context, spec, evaluator)
        measures = _UNMEASURED
        if self.share.measures != "none":
            values = node.population.values[: None if self.share.measures == "all" else 0]
            measures = Diversity(*diversity(node.population.points, values, evaluator.space))
        report = close_ledger(evaluator, Evolved(node, measures, stalled))
        report.searches = node.restarts.finished - finished
        return report

    def _run_core(self, evaluator: Evaluator, spec: Spec) -> None:
        """Run the core's generations, and an inner recombination for each if it has none itself."""
        node, settings, (core, evals, *_) = self.node, spec.settings, self.share
        stream, inner = sourced(node.stream, settings.core_source), 0
        if settings.inner in RECOMBINATIONS:
            inner = 2 * (evals // generation_cost(core, len(node.population.values), settings))
        if self._grant(evaluator, evals - inner):
            CORES[core].evolve(node, CoreContext(stream, self.budget, spec), evaluator)
        if self._grant(evaluator, inner):
            RECOMBINATIONS[settings.inner](node.population, stream, evaluator)

    def _hop(self, evaluator: Evaluator, spec: Spec, mail: Mail) -> Report:
        node, members = self.node, self.node.population
        children = offspring.Offspring(spec, node.stream, evaluator)
        if self.share.core == offspring.HOPS:
            visitors = couples(self.index, self.nodes, mail) if self.nodes > 1 else np.empty(0)
            node.population = children.hop(members, visitors, self.share.cutoff)
        else:
            node.population = children.start(members, seeded=self.share.core == offspring.SEEDS)
        measures = Diversity(*diversity(*members[:2], evaluator.space))
        report = close_ledger(evaluator, Evolved(node, measures))
        report.searches = len(node.population.values) - len(members.values)
        return report

    def _grant(self, evaluator: Evaluator, evals: int) -> bool:
        if not evals:
            return False
        ledger = evaluator.ledger[0]
        spent = int(ledger["spent"])
        ledger["quota"] = min(spent + evals, self.quota)
        return spent < self.quota
