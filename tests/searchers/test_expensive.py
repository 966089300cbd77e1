"""The default search at budgets for which an evaluation is worth a model."""

import math
import zlib
from functools import partial

import numpy as np
import pytest
import threadpoolctl
from helpers import Recorded, Unchanged, bowl, fingerprint, repeats_among, rugged, script
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, rosen

from treema_mpi import find_optima, minimize, problems
from treema_mpi.call.checking import make_request
from treema_mpi.searchers.descent.newton import newton_step

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
BOX = [(-5, 5)] * 6


def ellipsoid(x):
    return float(np.logspace(0, 4, 6) @ (ROTATION @ (x - 0.3)) ** 2)


def chance(x):
    return zlib.crc32(x.tobytes()) / 2**32


SPHERE = problems.get("sphere", 6)


def only(searcher):
    others = {"regions", "multistart", "surrogate", "coordinate"} - {searcher}
    return {f"{other}.share": 1e-12 for other in others} | {"surrogate.delay": 1e-9}


FLAWS = {
    "none": lambda x, y: y,
    "six digits": lambda x, y: float(f"{y:.5e}"),
    "single precision": lambda x, y: float(np.float32(y)),
    "rough": lambda x, y: y * (1 + 1e-6 * chance(x)),
    "a failing region": lambda x, y: math.nan if x[0] < -1 else y,
    "failures here and there": lambda x, y: math.nan if chance(x) < 0.1 else y,
    "a penalty": lambda x, y: 1e30 if x[0] < -1 else y,
}


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("width", [1, 13])
@pytest.mark.parametrize("searcher", ["multistart", "surrogate"])
def test_descent_and_model_each_bear_what_simulators_do(searcher, width, flaw):
    """Plain CMA-ES needs some 2,500 evaluations."""
    call = {"max_evals": 1000, "target": 1e-8, "seed": 1}
    options = {"width": width, **only(searcher)}
    assert minimize(lambda x: FLAWS[flaw](x, ellipsoid(x)), BOX, **call, options=options).success


def test_steps_do_not_stop_it():
    result = minimize(
        lambda x: math.floor(ellipsoid(x) * 10), BOX, max_evals=1500, target=0, seed=1
    )
    assert result.success


def test_coordinate_lines_cross_the_hills_of_a_separable_function():
    call = {"max_evals": 6000, "target": 0.5, "seed": 1}
    assert minimize(rugged, [(-5, 5)] * 8, **call).success
    others = [call | {"seed": seed, "options": {"walks": False}} for seed in range(3)]
    assert np.median([minimize(rugged, [(-5, 5)] * 8, **own).fun for own in others]) > 0.9


def test_a_minimum_on_the_bounds_is_reached_exactly():
    result = minimize(bowl, [(1, 4), (-9, 0.1), (-1, 1)], max_evals=200, seed=1)
    assert result.fun == pytest.approx(bowl(np.array([1, 0.1, 0.3])), abs=1e-13)
    assert result.x[:2].tolist() == [1, 0.1]


@pytest.mark.parametrize(("dim", "width"), [(1, 13), (3, 13), (12, 13), (30, 13), (5, 4), (6, 80)])
def test_every_batch_is_full(dim, width):
    def fun(points):
        sizes.append(len(points))
        return [rugged(x) for x in points]

    sizes, options = [], {"width": width}
    call = {"max_evals": 60 * width, "seed": 1, "vectorized": True, "options": options}
    history = minimize(fun, [(-5, 5)] * dim, **call).history
    assert sum(sizes) == 60 * width
    assert not any(history["nfev"] % width)


def test_a_wide_batch_starts_as_a_tree_and_is_pruned():
    nodes = minimize(rugged, BOX, max_evals=8000, seed=1, options={"width": 120}).history["nodes"]
    assert nodes[0] == 13
    assert nodes[-1] < 13
    assert (np.diff(nodes) <= 0).all()


@given(
    dim=st.integers(1, 5),
    width=st.sampled_from([1, 3, 13, 40]),
    integers=st.integers(0, 5),
    fun=st.sampled_from([bowl, rugged, sum, lambda x: 1.0, lambda x: math.nan]),
    is_constrained=st.booleans(),
    seed=st.integers(0, 99),
)
def test_no_point_is_evaluated_twice_but_for_the_check_on_noise(
    dim, width, integers, fun, is_constrained, seed
):
    result = minimize(
        fun := Recorded(fun),
        [(-3, 4)] * dim,
        integrality=np.arange(dim) < integers,
        constraints=[NonlinearConstraint(sum, 1, np.inf)] * is_constrained,
        max_evals=300,
        seed=seed,
        options={"width": width},
    )
    cells = 8**dim if integers >= dim else math.inf
    assert (repeats := repeats_among(fun.points)) <= 1
    assert len(fun.points) == result.nfev == min(300, cells + repeats)


@pytest.mark.parametrize("budget", [None, 500, 10**7])
def test_a_small_grid_ends_when_it_is_exhausted(budget):
    bounds = [(0, 9), (2, 2), (-4, 5)]
    result = minimize(fun := Recorded(rugged), bounds, integrality=True, max_evals=budget, seed=1)
    assert (result.nfev, result.reason, result.success) == (101, "exhausted", True)
    assert repeats_among(fun.points) == 1
    assert result.x.tolist() == [0, 2, 0]


def test_a_box_of_a_few_floats_ends_too():
    result = minimize(fun := Recorded(), [(1e15, 1e15 + 2)], max_evals=500, seed=1)
    assert (result.reason, result.x[0]) == ("converged", 1e15)
    assert len({x[0] for x in fun.points}) == result.nfev <= 17


@pytest.mark.parametrize(
    "fun",
    [lambda x: abs(x[0] - 1) + abs(x[1]), lambda x: 1.7e308 * math.sin(9 * x.sum())],
    ids=["collapsing", "overflowing"],
)
def test_a_degenerate_model_does_no_harm(fun):
    for seed in range(3):
        assert minimize(fun, [(-5, 5)] * 3, max_evals=4000, seed=seed).nfev == 4000


def test_known_points_help_to_exhaust_a_grid():
    known = [[j, 0] for j in range(10)], [bowl(np.array([j, 0])) for j in range(10)]
    result = minimize(bowl, [(0, 9)] * 2, integrality=True, known=known, max_evals=500, seed=1)
    assert (result.nfev, result.reason) == (90, "exhausted")


def test_known_points_give_the_model_a_start():
    points = np.random.default_rng(1).uniform(-5, 5, (80, 6))
    call = {"max_evals": 150, "seed": 1, "options": only("surrogate")}
    informed = minimize(ellipsoid, BOX, known=(points, list(map(ellipsoid, points))), **call)
    assert informed.fun < 1e-3 * minimize(ellipsoid, BOX, **call).fun


def test_a_longer_plan_begins_with_the_same_points():
    """So a job that is stopped early has lost nothing."""
    short, long = Recorded(rugged), Recorded(rugged)
    minimize(short, BOX, max_evals=650, seed=1)
    minimize(long, BOX, max_evals=100_000, seed=1, callback=lambda result: result.nfev >= 650)
    np.testing.assert_array_equal(short.points, long.points)


@pytest.mark.parametrize("searcher", ["multistart", "surrogate", "coordinate"])
def test_a_budget_may_end_and_grow_in_any_batch(tmp_path, searcher):
    fun, call = Recorded(rugged), {"seed": 1, "output": tmp_path, "resume": True}
    for budget in range(20, 200, 11):
        result = minimize(Unchanged(fun), BOX, max_evals=budget, **call, options=only(searcher))
        assert len(fun.points) == budget + (budget - 20) // 11  # each resume confirms the best
        assert result.nfev == budget and len({x.tobytes() for x in fun.points}) >= budget - 1
    assert result.history["nodes"].min() == 1


@pytest.mark.parametrize(
    ("call", "count"),
    [
        ({"max_evals": 50_000}, math.inf),
        ({"max_evals": 50_001}, 10_000),
        ({}, 10_000),
        ({"max_evals": 200_000}, 2000),
        ({"max_evals": 200_000, "fun": SPHERE}, 0),
        ({"max_evals": 200_000, "fun": SPHERE, "x0": [1] * 6}, 2000),
        ({"max_evals": 200_000, "bounds": [(0, 1)] * 20}, 4400),
        ({"max_evals": 50_000, "bounds": [(0, 1)] * 198}, 12_000),
        ({"max_evals": 500, "options": {"expensive": 70}}, 70),
        ({"max_evals": 500, "options": {"layers": 2}}, 0),
        ({"max_evals": 500, "options": {"core": "abc", "expensive": 70}}, 70),
    ],
)
def test_the_budget_tells_how_many_evaluations_are_expensive(call, count):
    request = make_request(**{"fun": bowl, "bounds": BOX} | call)
    assert request.expensive_evals(call.get("max_evals", 1)) == count


def test_the_islands_take_over_and_keep_the_best():
    result = minimize(rugged, BOX, max_evals=3000, seed=1, options={"expensive": 1000})
    nfev, population = result.history["nfev"], result.history["population"]
    assert not population[nfev <= 1000].any()
    assert population[nfev > 1013].all()
    assert (np.diff(result.history["fun"]) <= 0).all()


def test_constrained_descents_fill_their_batches():
    circle = NonlinearConstraint(lambda x: x @ x, 6, 6)
    result = minimize(sum, BOX, constraints=circle, max_evals=390, seed=1)
    assert result.fun == pytest.approx(-6, abs=1e-5)
    assert result.nit == 30


def test_all_optima_are_found_from_fewer_evaluations():
    def found(**options):
        call = {"max_evals": 1000, "options": options}
        runs = (find_optima(problems.get("cec2013/2"), **call, seed=seed) for seed in range(4))
        return sum(np.sum(result.optima_fun > 1 - 1e-8) for result in runs)

    assert found(expensive=0) < 10 < 16 < found() <= 4 * 5


@pytest.mark.parametrize("seed", [10, 20, 102])
def test_samples_leave_budget_for_the_descents_that_wait(seed):
    assert len(find_optima(problems.get("cec2013/4"), max_evals=50_000, seed=seed).optima) == 4


def test_the_descents_for_all_optima_run_on_one_blas_thread(monkeypatch):
    def spied(*arguments):
        seen.update(each["num_threads"] for each in blas.info())
        return newton_step(*arguments)

    seen, blas = set(), threadpoolctl.ThreadpoolController().select(user_api="blas")
    monkeypatch.setattr("treema_mpi.searchers.descent.quasi_newton.bfgs.newton_step", spied)
    with blas.limit(limits=2):
        find_optima(bowl, BOX, max_evals=500, seed=1, options={"layers": 1})
    assert seen == {1}


def test_the_blas_threads_change_no_bit_and_stay_the_objectives():
    job = """
        import threadpoolctl
        from helpers import rugged
        from treema_mpi import problems, minimize

        def fun(x):
            seen.update(each["num_threads"] for each in blas.info())
            return rugged(x)

        import scipy.linalg
        blas, seen = threadpoolctl.ThreadpoolController().select(user_api="blas"), set()
        before = {each["num_threads"] for each in blas.info()}
        print(minimize(fun, [(-5, 5)] * 30, max_evals=3000, seed=1).x.tolist(), seen == before)
    """
    one, two = (script(job, OPENBLAS_NUM_THREADS=count) for count in "12")
    assert one.stdout.endswith("True\n"), one.stderr
    assert one.stdout == two.stdout


@pytest.mark.parametrize("factor", [2.0**-500, 2.0**500])
def test_the_size_of_the_values_does_not_matter(factor):
    run = partial(minimize, lambda x: factor * rosen(x), [(-5, 5)] * 4, max_evals=1500)
    assert np.median([run(seed=seed).fun for seed in range(3)]) < 1e-16 * factor


def test_workers_give_the_same_bits_in_a_wide_tree():
    call = {"max_evals": 2000, "seed": 1, "options": {"width": 120, "placement": "spread"}}
    alone = minimize(rugged, BOX, **call)
    assert fingerprint(minimize(rugged, BOX, **call, workers=3)) == fingerprint(alone)
