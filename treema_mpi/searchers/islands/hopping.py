"""The default control for a domain: independent descents, then annealing, then hops.

After each epoch the best distinct individuals of the whole tree survive, and ever closer ones count
as distinct, as in conformational space annealing (Lee, Scheraga and Rackovsky 1997). Ever fewer
survive, too. A descent cannot be shared by a team, so the tree keeps all its nodes to keep ranks
busy, and fills them with copies.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.context import Context
from ...engine.spec import Spec
from ...engine.tasks import Report, Work
from ...kernels.population import fittest, merge, take
from ...problem.settings import MIN_NODE_SIZE
from ...support.stored import stored
from ...tree.topology import node_count
from . import niches
from .base import Islands
from .evolve import Share
from .offspring import HOPS, SEEDS, STARTS, HoppingTuning

ANNEALING_END = 0.7  # as a share of the cycle
# At the end of the starts, of the annealing and of the cycle:
STRICTNESS = 0.6, 0.2, 0.0
SURVIVING = 0.4, 0.2, 0.1  # of the places in the tree
FEWEST = 3  # survivors, or there would be no mates


@stored("hopping")
@dataclass
class Hopping(Islands):
    version = 3
    tunings = (HoppingTuning,)

    spread: float = 0.0  # of the first populations
    seeded: bool = True  # the members have not descended yet

    @classmethod
    def first_budget(cls, spec: Spec) -> int:
        return 1_000_000

    @classmethod
    def shape(cls, spec: Spec, budget: int) -> tuple[int, int]:
        settings, tuning = spec.settings, spec.tuning(HoppingTuning)
        most = (settings.population or math.inf) / MIN_NODE_SIZE
        depths = (2, tuning.two_layers), (3, tuning.three_layers)
        deeper = [budget >= least and node_count(layers) <= most for layers, least in depths]
        layers = settings.layers or 1 + sum(deeper)
        return layers, settings.population or MIN_NODE_SIZE * node_count(layers)

    def shares(self, context: Context) -> list[Share]:
        tree, spec, tuning = context.tree, context.spec, context.spec.tuning(HoppingTuning)
        assert spec.domain
        if self.seeded:
            return [Share(SEEDS, 2 * tuning.epoch, 0)] * len(tree.nodes)
        if _progress(context) < tuning.starts_share:
            return [Share(STARTS, tuning.epoch, 0)] * len(tree.nodes)
        annealing = spec.domain.annealing_cost + tuning.worth_starting
        evals = annealing if _progress(context) < ANNEALING_END else tuning.epoch
        worst = max(float(part.values.max()) for part in tree.populations())
        return [Share(HOPS, evals, 0, worst)] * len(tree.nodes)

    def review(self, context: Context, reports: list[Report]) -> Work[None]:
        tree, spec = context.tree, context.spec
        assert spec.domain
        spread = sum(report.result.diversity.around_mean for report in reports)
        self.spread, self.seeded = self.spread or spread, False
        self.exploration = spread / self.spread if self.spread else 0.0

        size, everyone = niches.largest_size(context), merge(tree.populations())
        everyone, places = fittest(everyone, len(everyone.values)), size * len(tree.nodes)
        marks = spec.tuning(HoppingTuning).starts_share, ANNEALING_END, 1.0
        share = np.interp(_progress(context), marks, SURVIVING)
        strictness = np.interp(_progress(context), marks, STRICTNESS)
        chosen = spec.domain.distinct(everyone.points, max(int(places * share), FEWEST), strictness)
        rows = context.generator().permutation(np.resize(chosen, places)).reshape(-1, size)
        members = [take(everyone, row) for row in rows]
        tree.populate(members, context.seed, context.budget.cycle.number)
        yield from ()


def _progress(context: Context) -> float:
    return context.budget.age / context.budget.cycle.length
