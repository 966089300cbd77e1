"""The walks of `adaptive`: one for each node, with a share of the evaluations that they earn."""

import math
from dataclasses import dataclass, field

from ..request import Request
from ..search.evaluation import Evaluator
from ..search.local.restarts import round_up
from ..search.local.walk import Batches, Walk, advance, move, new_walk
from ..search.streams import new_stream
from ..variables import INTEGER
from .adaptive import Adaptive
from .exchange import Mail
from .tasks import Report, Runner, Solitary, close_ledger, open_ledger
from .topology import deal
from .tree import Tree

SHARE_BEHIND, SHARE_AHEAD = 0.08, 0.75
LEAD_SPAN = 3.0  # a lead lasts until the cycle is this many times as old as at the last find
FEWEST_VARIABLES = 5
MAX_BATCH = 300  # three of them must fit the evaluator
_STREAM_KEY = 1  # sets the walks' streams apart from their nodes'


def suits(request: Request) -> bool:
    """A gradient is a batch of one point per variable, which must not leave most ranks idle."""
    settings = request.settings
    plain = not (request.constraints or request.domain or (request.kinds & INTEGER).any())
    wanted = settings.walks and settings.local_search == "cma"
    return plain and wanted and request.dim >= max(FEWEST_VARIABLES, settings.width / 3)


@dataclass
class Roam(Solitary):
    """One node's walk, for about `evals` evaluations and never more than `quota`."""

    walk: Walk
    granule: int
    evals: int
    quota: int

    def perform(self, evaluator: Evaluator, request: Request, _: Mail) -> Report:
        wanted = 13, 2 * len(self.walk.point)
        line, leap = (min(round_up(size, self.granule), MAX_BATCH) for size in wanted)
        open_ledger(evaluator, self.quota, request.signed_target)
        advance(
            self.walk, Batches(line, leap, min(max(self.granule, 4), 13)), self.evals, evaluator
        )
        report = close_ledger(evaluator)
        report.state = self.walk
        return report


@dataclass
class Walks:
    walks: list[Walk] = field(default_factory=list)
    credit: float = 0.0  # evaluations owed to them
    counted: int = 0  # the cycle's evaluations, as far as they have earned credit
    lead_end: float = 0.0  # in the same count
    best: float = math.inf  # the tree's, after their last round
    rival: float = math.inf  # the last best that was not theirs

    def run(self, tree: Tree, request: Request, run: Runner) -> None:
        """Spend what is due, once that fills an epoch."""
        cycle, nodes = tree.cycle, len(tree.nodes)
        overtaken = _is_below(tree.best, self.best)
        age = tree.nfev - cycle.start
        share = SHARE_AHEAD if age < self.lead_end and not overtaken else SHARE_BEHIND
        self.credit += (age - self.counted) * share / (1 - share)
        self.counted = age
        if self.credit < nodes * Adaptive.epoch_evals(tree) or tree.nfev >= cycle.end:
            return
        self._muster(tree, request, overtaken)
        granule, evals = request.settings.granule(nodes), int(self.credit / nodes)
        quotas = enumerate(deal(cycle.end - tree.nfev, nodes))
        before = min(self.rival, *(walk.found for walk in self.walks))
        tasks = [Roam(k, self.walks[k], granule, evals, quota) for k, quota in quotas]
        self.walks = [report.state for report in tree.perform(tasks, run)]
        self.counted, self.best = tree.nfev - cycle.start, tree.best
        self.credit -= self.counted - age
        found = min(walk.found for walk in self.walks)
        if _is_below(found, before):
            self.lead_end = LEAD_SPAN * self.counted

    def _muster(self, tree: Tree, request: Request, overtaken: bool) -> None:
        """The lowest walks survive a pruning, and the last of them takes up the others' finds."""
        keys = [
            (tree.cycle.number, k, _STREAM_KEY) for k in range(len(self.walks), len(tree.nodes))
        ]
        self.walks += [new_walk(request.dim, new_stream(tree.seed, *key)) for key in keys]
        self.walks = sorted(self.walks, key=lambda walk: walk.value)[: len(tree.nodes)]
        if overtaken:
            move(self.walks[-1], tree.best_point, tree.best)
            self.lead_end, self.rival = 0.0, tree.best


def _is_below(value: float, other: float) -> bool:
    return other - value > 1e-9 * abs(value)
