"""The root's decisions, on reports made up for the purpose."""

import numpy as np
import pytest
from helpers import Stepped, bowl

from treema_mpi.engine.tasks import Report
from treema_mpi.kernels.cores import srtde
from treema_mpi.kernels.diversity import Diversity
from treema_mpi.searchers.islands import niches
from treema_mpi.searchers.islands.evolve import Evolved


class Planted(Stepped):
    def __init__(self):
        super().__init__(bowl, method="classic", options={"layers": 2, "population": 80})
        self.epoch()
        self.do(niches.regroup(self.context, self.tree.populations(), 12))

    def review(self, exploration, stalled=(), improved=True):
        """Returns the number of new individuals."""
        reports, budget = [], self.search.budget
        for index, level in enumerate(np.broadcast_to(exploration, 4)):
            diversity = Diversity(*(level * measure for measure in self.lead.initial[index]))
            evolved = Evolved(self.tree.nodes[index], diversity, stalled=index in stalled)
            reports.append(Report(0, 0, 0.0, False, 0.0, None, evolved))
        self.search.best.score -= improved
        before = budget.spent
        self.do(self.lead.review(self.context, reports))
        budget.epoch += 1
        return budget.spent - before


def test_local_search_gets_half_of_the_evaluations():
    planted = Planted()
    quotas = [planted.lead.shares(planted.context)[0][1:3] for _ in range(8)]
    assert quotas == ([(260, 0)] * 3 + [(260, 1000)]) * 2


def test_a_stalled_node_restarts_from_its_best_at_the_same_size():
    planted = Planted()
    bests = {part.values.min() for part in planted.tree.populations()}
    assert planted.review(1.0, stalled=[2]) == 11
    assert planted.tree.node_size == 12
    assert bests <= {value for part in planted.tree.populations() for value in part.values}


def test_a_restart_drops_the_parents_that_srtde_keeps():
    planted = Planted()
    for node in planted.tree.nodes:
        node.memory = srtde.fitted(None, node.population)
    planted.review(1.0, stalled=[2])
    for node in planted.tree.nodes:
        assert np.array_equal(srtde.fitted(node.memory, node.population).points, node.population[0])


@pytest.mark.parametrize(("trend", "sizes"), [(0.5, range(13, 21)), (1.5, range(5, 12))])
@pytest.mark.parametrize("cause", ["every node stalled", "no improvement"])
def test_niches_grow_as_exploration_falls_and_shrink_as_it_rises(trend, sizes, cause):
    planted = Planted()
    planted.review(1.0, improved=False)
    assert planted.tree.node_size == 12
    planted.review(
        trend, stalled=range(4) if "stalled" in cause else (), improved="stalled" in cause
    )
    assert planted.tree.node_size in sizes


@pytest.mark.parametrize(("levels", "fresh"), [((0.5, 0.1, 0.005), 11), ((0.001, 0.002, 0.005), 0)])
def test_a_niche_restarts_when_exploration_is_low_and_falling(levels, fresh):
    planted = Planted()
    assert [planted.review([1, level, 1, 1]) for level in levels] == [0, 0, fresh]


def test_a_local_search_restart_goes_before_a_niche_restart():
    planted = Planted()
    planted.review(0.5), planted.review(0.1)
    assert planted.review(0.001, stalled=[0]) == 11
