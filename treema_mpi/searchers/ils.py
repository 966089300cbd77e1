"""Iterated local search: one for each node, with a share of the evaluations that they earn."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..engine.context import Context
from ..engine.searcher import Searcher
from ..engine.spec import Spec
from ..engine.tasks import Report, Task, Work, close_ledger, open_ledger
from ..kernels.evaluation import Evaluator
from ..kernels.local.bfgs import Steps
from ..kernels.local.cma_restarts import round_up
from ..kernels.local.ils import IlsState, Moves, advance, move, new_ils
from ..kernels.streams import new_stream
from ..problem import Floats
from ..support.stored import stored
from ..tree.exchange import Mail
from ..tree.topology import deal, neighbours
from .islands.tuning import epoch_evals

MAX_BATCH = 300  # three of them must fit the evaluator
_STREAM_KEY = 1  # sets these streams apart from their nodes'


@dataclass(frozen=True)
class IlsTuning:
    """Tuned on molecules, BBOB and CEC 2019 with seeds 1 to 100. Lengths are in widths."""

    key: ClassVar = "ils"

    share: float = 1.0
    half_life: float = 0.05  # of the cycle's evaluations so far
    longest_turn: float = 6.0  # in epochs of the islands
    fewest_variables: int = 5
    patience: int = 7  # fruitless perturbations per variable, after which it starts anew
    wide_basin: float = 0.35  # while this share of the redraws comes back, they move all variables
    return_rate: float = 0.15  # how fast that share is followed
    # How often each kind of move is made, beside 1 for redrawing.
    hops: float = 1.0
    differences: float = 2.0
    crosses: float = 2.0
    lines: float = 0.1
    least_success: float = 0.005  # each is multiplied by this plus its success
    success_rate: float = 0.1  # how fast that follows
    # The line searches.
    line_points: int = 13
    zooms: int = 4
    middle_span: float = 0.25
    short_span: float = 0.06
    same_basin: float = 0.01
    # The perturbations; see kernels/local/perturbations.py.
    redraw_candidates: int = 39  # to choose from; at least one per variable
    hop_candidates: int = 13
    candidates: int = 52  # of the other kinds
    perturbed: int = 3  # variables that are redrawn
    adjacent: float = 0.5  # how often those are neighbours
    first_hop: float = 0.025
    shortest_hop: float = 2e-4
    longest_hop: float = 0.3
    hop_growth: float = 1.4  # after a descent that came back
    hop_decay: float = 0.85  # after one that ended higher
    memory: int = 30  # minima to take differences from
    home: float = 0.1  # of the perturbation's length: a descent this near has come back
    taboo: float = 0.3  # likewise: a start this near a known minimum would only find that
    # The descent; see kernels/local/bfgs.py.
    cold: float = 0.3  # how often one after a hop starts without the last minimum's curvature
    difference: float = 2e-9
    first_step: float = 0.02
    longest_step: float = 0.2
    rung: float = 1.7
    rungs: int = 18
    slow_iterations: int = 2
    slow_gain: float = 5e-4
    slow_gain_near: float = 0.2  # after a hop or a difference, which start near their minimum

    def moves(self, dim: int, multiple: int) -> Moves:
        sizes = max(self.redraw_candidates, dim), self.hop_candidates, *[self.candidates] * 2
        line, *batches = (min(round_up(n, multiple), MAX_BATCH) for n in (self.line_points, *sizes))
        lengths = min(max(multiple, 4), 13)
        steps = Steps(lengths, *(getattr(self, name) for name in Steps._fields[1:]))
        spans = 1.0, self.middle_span, self.short_span
        shares = 1.0, self.hops, self.differences, self.crosses, self.lines
        far, near = self.slow_gain, self.slow_gain_near
        given = line, tuple(batches), spans, shares, (far, near, near, far, far), steps
        return Moves(*given, *(getattr(self, name) for name in Moves._fields[len(given) :]))


@dataclass
class Iterate(Task):
    """One node's search, for about `evals` evaluations and never more than `quota`."""

    ils: IlsState
    moves: Moves
    evals: int
    quota: int
    nodes: int = 1  # in the tree, or 1 to go without crossover
    mates: Floats = field(default_factory=lambda: np.empty(0))  # for its parent and its children

    def senders(self) -> list[int]:
        return neighbours(self.index, self.nodes)

    def outgoing(self) -> Mail:
        return {(self.index, other): self.mates for other in self.senders()}

    def perform(self, evaluator: Evaluator, spec: Spec, mail: Mail) -> Report:
        open_ledger(evaluator, self.quota, spec.target_score)
        mates = np.concatenate(
            [evaluator.trials[:0], *(mail[k, self.index] for k in self.senders())]
        )
        advance(self.ils, self.moves, mates, self.evals, evaluator)
        return close_ledger(evaluator, self.ils)


@stored("iterated-local-search")
@dataclass
class IteratedLocalSearch(Searcher):
    version = 5
    tunings = (IlsTuning,)

    states: list[IlsState] = field(default_factory=list)  # by node
    best: float = math.inf  # the incumbent's score, after their last round
    others_best: float = math.inf  # the last best that was not theirs

    @classmethod
    def suits(cls, spec: Spec) -> bool:
        """A gradient is a batch of one point per variable, which must not leave most ranks idle."""
        settings, fewest = spec.settings, spec.tuning(IlsTuning).fewest_variables
        wanted = settings.walks and settings.local_search == "cma"
        return spec.is_plain and wanted and spec.dim >= max(fewest, settings.width / 3)

    def share(self, spec: Spec, waiting: int = 0) -> float:
        return spec.tuning(IlsTuning).share

    def half_life(self, context: Context) -> float:
        return context.spec.tuning(IlsTuning).half_life * context.budget.age

    def step(self, context: Context) -> Work[bool]:
        """Spend what is due, once that fills an epoch."""
        spec, budget, nodes = context.spec, context.budget, len(context.tree.nodes)
        tuning, overtaken = spec.tuning(IlsTuning), _is_below(context.best.score, self.best)
        if context.allowance < nodes * epoch_evals(context) or context.left <= 0:
            return False
        moves = tuning.moves(spec.dim, spec.settings.batch_multiple(nodes))
        self._assign(context, overtaken, moves)
        before = min(self.others_best, *(ils.found for ils in self.states))
        evals = int(min(context.allowance / nodes, tuning.longest_turn * epoch_evals(context)))
        most = nodes * (evals + 3 * max(spec.dim, MAX_BATCH))  # a move that has begun is finished
        quotas = enumerate(deal(min(budget.left, most), nodes))
        linked = nodes if spec.settings.crossover else 1
        reports = yield [
            Iterate(k, self.states[k], moves, evals, quota, linked, self._mates(context, k))
            for k, quota in quotas
        ]
        self.states = [report.result for report in reports]
        self.best = context.best.score
        return _is_below(min(ils.found for ils in self.states), before)

    def _mates(self, context: Context, node: int) -> Floats:
        """Return a node's minimum, if it has one yet, and the best of its population."""
        ils, members = self.states[node], context.tree.nodes[node].population
        fittest = members.points[members.values.argmin()]
        return np.array([ils.point, fittest] if ils.value < math.inf else [fittest])

    def _assign(self, context: Context, overtaken: bool, moves: Moves) -> None:
        """The lowest survive a pruning, and the last of them takes up the others' best point."""
        nodes, cycle, best = len(context.tree.nodes), context.budget.cycle.number, context.best
        for k in range(len(self.states), nodes):
            stream = new_stream(context.seed, cycle, k, _STREAM_KEY)
            self.states.append(
                new_ils(context.spec.dim, context.spec.tuning(IlsTuning).memory, stream)
            )
        self.states = sorted(self.states, key=lambda ils: ils.value)[:nodes]
        if overtaken:
            move(self.states[-1], best.point, best.score, moves)
            self.others_best = best.score


def _is_below(value: float, other: float) -> bool:
    return other - value > 1e-9 * abs(value)
