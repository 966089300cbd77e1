import math

import numpy as np
import pytest
from helpers import Stepped, bowl, rugged

from treema_mpi import minimize, problems
from treema_mpi.request import make_request
from treema_mpi.searchers.islands.adaptive import Adaptive


@pytest.mark.parametrize(
    ("dim", "budget", "layers"),
    [(10, 1e3, 1), (10, 1e5, 1), (10, 3e5, 2), (10, 1e6, 3), (2, 1e5, 3), (1000, 1e7, 3)],
)
def test_depth_follows_dimension_and_budget(dim, budget, layers):
    assert Adaptive.shape(make_request(bowl, [(0, 1)] * dim), int(budget))[0] == layers


def test_a_small_population_gets_a_tree_that_it_can_fill():
    request = make_request(bowl, [(0, 1)], options={"population": 30})
    assert Adaptive.shape(request, 10**7) == (2, 30)


def test_a_small_budget_is_not_spent_on_random_points():
    result = minimize(problems.get("sphere", 4), max_evals=600, seed=1)
    assert result.history["nfev"][0] == 13
    assert result.fun < 1e-4


def test_solves_the_ill_conditioned_hilbert_problem():
    assert minimize(problems.get("cec2019/2"), max_evals=2e5, target=1 + 1e-9, seed=1).success


@pytest.mark.parametrize("width", [13, 40])
def test_every_batch_but_the_last_fills_the_width(width):
    def rows(points):
        sizes.append(len(points))
        return [rugged(x) for x in points]

    call = {"bounds": [(-5, 5)] * 8, "vectorized": True, "max_evals": 3e4, "seed": 1}
    sizes = []
    minimize(rows, **call, options={"width": width, "walks": False, "expensive": 0})
    assert {size % width for size in sizes[:-1]} == {0}

    sizes = []  # the one exception: a gradient has one point per variable
    minimize(rows, **call, options={"width": width, "expensive": 0})
    assert {size % width for size in sizes[:-1]} <= {0, 8}
    assert sum(sizes) / sum(math.ceil(size / width) * width for size in sizes) > 0.9


def test_the_best_cma_es_runs_survive_pruning():
    run = Stepped(rugged, max_evals=1e4, options={"layers": 3})
    run.epoch(), run.epoch()
    bests = sorted(node.restarts.current.best for node in run.tree.nodes)
    run.tree.layers -= 1
    run.do(run.lead.prune(run.context))
    assert [node.restarts.current.best for node in run.tree.nodes] == bests[:4]


def test_a_converged_niche_restarts_larger():
    options = {"local_search": "none", "layers": 1, "population": 52}
    result = minimize(lambda x: 1 + bowl(x), [(-5, 5)] * 2, max_evals=2e4, seed=1, options=options)
    size, exploration = result.history["population"], result.history["exploration"]
    grown = np.flatnonzero(np.diff(size) > 0) + 1
    assert len(grown) > 0
    assert np.all(exploration[grown] < 1e-5)
    assert size[-1] < size[0]


def test_evaluations_go_to_the_part_that_improves_the_best():
    run = Stepped(rugged, max_evals=1e5, options={"layers": 2})
    run.epoch()
    shares = []
    for core_leads in (True, False):
        run.lead.core_lead, run.lead.local_lead = core_leads, not core_leads
        core, local = np.sum([run.lead.shares(run.context)[0][1:3] for _ in range(50)], 0)
        shares.append(core / (core + local))
    assert math.isclose(shares[0], 0.8, abs_tol=0.02)
    assert math.isclose(shares[1], 0.1, abs_tol=0.02)


def test_a_full_tree_mixes_the_cores_and_the_root_inherits_the_better():
    run = Stepped(rugged, max_evals=1e4, options={"layers": 3})
    run.epoch()
    assert [share.core for share in run.lead.shares(run.context)[:3]] == ["shade", "abc", "shade"]
    run.tree.layers, run.lead.best_core = 1, "abc"
    run.do(run.lead.prune(run.context))
    assert [share.core for share in run.lead.shares(run.context)] == ["abc"]
