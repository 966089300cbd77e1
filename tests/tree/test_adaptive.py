import math

import numpy as np
import pytest
from helpers import Bench, bowl, rugged

from treema_mpi import minimize, problems
from treema_mpi.engine.search import Search
from treema_mpi.request import make_request
from treema_mpi.searchers.islands.adaptive import Adaptive


def running(fun, **call):
    """A new search, its request, and a runner for its tasks."""
    request, bench = make_request(fun, [(-0.5, 0.5)] * 4, seed=1, **call), Bench(fun)
    search = Search.start(request)

    def run(tasks):
        mail = {route: mates for task in tasks for route, mates in task.outgoing().items()}
        return [task.perform(bench.evaluator, request, mail) for task in tasks]

    return search, request, run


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
    minimize(rows, **call, options={"width": width, "walks": False})
    assert {size % width for size in sizes[:-1]} == {0}

    sizes = []  # a walk's gradient has one point per variable, and is the one exception
    minimize(rows, **call, options={"width": width})
    assert {size % width for size in sizes[:-1]} <= {0, 8}
    assert sum(sizes) / sum(math.ceil(size / width) * width for size in sizes) > 0.9


def test_the_best_chains_survive_pruning():
    search, request, run = running(rugged, max_evals=1e4, options={"layers": 3})
    for _ in range(2):
        search.step(request, run)
    tree = search.tree
    bests = sorted(node.restarts.current.best for node in tree.nodes)
    tree.layers -= 1
    search.control.prune(tree, request, run)
    assert [node.restarts.current.best for node in tree.nodes] == bests[:4]


def test_a_converged_niche_restarts_larger():
    options = {"local_search": "none", "layers": 1, "population": 52}
    result = minimize(lambda x: 1 + bowl(x), [(-5, 5)] * 2, max_evals=2e4, seed=1, options=options)
    size, exploration = result.history["population"], result.history["exploration"]
    grown = np.flatnonzero(np.diff(size) > 0) + 1
    assert len(grown) > 0
    assert np.all(exploration[grown] < 1e-5)
    assert size[-1] < size[0]


def test_evaluations_go_to_the_part_that_improves_the_best():
    search, request, run = running(rugged, max_evals=1e5, options={"layers": 2})
    search.step(request, run)
    shares = []
    for core_leads in (True, False):
        search.control.core_lead, search.control.local_lead = core_leads, not core_leads
        core, local = np.sum(
            [search.control.shares(search.tree, request)[0][1:3] for _ in range(50)], 0
        )
        shares.append(core / (core + local))
    assert math.isclose(shares[0], 0.8, abs_tol=0.02)
    assert math.isclose(shares[1], 0.1, abs_tol=0.02)


def test_a_full_tree_mixes_the_cores_and_the_root_inherits_the_better():
    search, request, run = running(rugged, max_evals=1e4, options={"layers": 3})
    search.step(request, run)
    tree, control = search.tree, search.control
    assert [share.core for share in control.shares(tree, request)[:3]] == ["shade", "abc", "shade"]
    tree.layers, control.best_core = 1, "abc"
    control.prune(tree, request, run)
    assert [share.core for share in control.shares(tree, request)] == ["abc"]
