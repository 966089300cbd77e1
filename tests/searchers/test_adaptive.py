import math

import numpy as np
import pytest
from helpers import Stepped, bowl, rugged

from treema_mpi import minimize, problems
from treema_mpi.call.checking import make_request
from treema_mpi.kernels.population import new_population
from treema_mpi.searchers.islands.adaptive import Adaptive
from treema_mpi.searchers.islands.schedule import contraction


@pytest.mark.parametrize(
    ("dim", "budget", "layers"),
    [(10, 1e3, 1), (10, 1e5, 1), (10, 3e5, 2), (10, 4e6, 3), (2, 3e5, 3), (1000, 3e7, 3)],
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
    assert [size for size in sizes[:-1] if size % width] in ([], [1])  # the check on noise

    sizes = []  # a gradient has one point per variable
    minimize(rows, **call, options={"width": width, "expensive": 0})
    assert {size % width for size in sizes[:-1]} <= {0, 1, 8}
    assert sum(sizes) / sum(math.ceil(size / width) * width for size in sizes) > 0.9


def test_the_best_cma_es_runs_survive_pruning():
    run = Stepped(rugged, max_evals=2e4, options={"layers": 3})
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
    assert np.all(size[grown] == size[0]) and np.all(size[grown - 1] < size[0])


@pytest.fixture
def schedules(monkeypatch):
    """Each one's core, and the shares of the budget at which it began, was to end, and ended."""
    seen, pause = [], Adaptive._pause

    def noted(self, context, schedule):
        counts = schedule.start, schedule.end, context.budget.spent
        seen.append((schedule.core, *np.divide(counts, context.budget.cycle.end)))
        pause(self, context, schedule)

    monkeypatch.setattr(Adaptive, "_pause", noted)
    return seen


def test_a_population_that_contracts_gets_its_long_schedule(schedules):
    minimize(problems.get("shifted/rastrigin", 30), max_evals=2e5, seed=1, options={"walks": False})
    core, start, planned, end = schedules[0]
    assert core == "srtde" and start < 0.2 and planned > 0.85 and end > 0.5


def test_a_population_that_stays_spread_out_is_given_up(schedules):
    minimize(problems.get("lj/13"), max_evals=2e5, seed=1)
    core, start, planned, end = schedules[0]
    assert core == "srtde" and planned > 0.85 and end - start < 0.17


def test_the_other_core_gets_a_turn_after_one_that_found_nothing(schedules):
    minimize(problems.get("shifted/sphere", 5), max_evals=2e5, seed=1, options={"layers": 1})
    assert [core for core, *_ in schedules[:2]] == ["srtde", "shade"]
    assert schedules[1][2] - schedules[1][1] < 0.15


def test_with_integers_shade_goes_first(schedules):
    call = {"integrality": [True, False, False], "options": {"expensive": 0}}
    minimize(rugged, [(-5, 5)] * 3, max_evals=1e4, seed=1, **call)
    assert schedules[0][0] == "shade"


def test_no_other_searcher_spends_during_a_schedule():
    run, epochs = (
        Stepped(
            rugged,
            max_evals=2e4,
            options={"expensive": 0, "layers": 1, "ils.fewest_variables": 4, "width": 4},
        ),
        0,
    )
    while not run.lead.schedule:
        run.epoch()
    while run.lead.schedule and epochs < 4:
        before, epochs = run.context.budget.round, epochs + 1
        run.epoch()
        assert run.context.budget.round == before + 1
    assert epochs == 4


def test_contraction_sees_a_thin_valley_that_spans_the_box():
    space, rng = make_request(bowl, [(0, 1)] * 4).space, np.random.default_rng(1)
    cloud = space.lower + space.width * rng.random((400, 4))
    valley = cloud[:, :1] + 1e-3 * cloud
    wide, thin = (contraction([new_population(x, x[:, 0])], space) for x in (cloud, valley))
    assert wide == pytest.approx(1, abs=0.05) and thin < 0.01


def test_the_first_descents_minimum_stays_out_of_the_population():
    run = Stepped(rugged, max_evals=5000, options={"expensive": 300})
    while not run.tree.nodes:
        before = run.search.best.score
        run.epoch()
    assert before < min(each.values.min() for each in run.tree.populations())
