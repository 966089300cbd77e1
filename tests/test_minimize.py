import time
import warnings

import numpy as np
import pytest
from helpers import Recorded, bowl, enough, every_method, fingerprint, rugged, slow
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, OptimizeResult

import treema_mpi
from treema_mpi import minimize, problems

BOX = [(-5, 5)] * 4
LARGEST = np.finfo(float).max


@every_method
def test_finds_the_global_minimum_of_a_rugged_function(method):
    result = minimize(rugged, BOX, max_evals=1e5, target=1e-9, seed=1, method=method)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.reason) == (True, "target")
    assert result.nfev < 1e5
    assert result.fun == rugged(result.x)
    np.testing.assert_allclose(result.x, 0.3, atol=1e-5)
    assert result.optima[0].tolist() == result.x.tolist()
    assert result.optima_fun[0] == result.fun


@every_method
@pytest.mark.parametrize("budget", [1, 12, 313, 1001, 2e4])
def test_the_budget_is_exact(method, budget):
    fun = Recorded()
    assert minimize(fun, BOX, max_evals=budget, method=method).nfev == budget == len(fun.points)


@given(
    method=st.sampled_from(["adaptive", "classic"]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "core": st.sampled_from(["auto", "abc", "shade"]),
            "local_search": st.sampled_from(["cma", "solis-wets", "none"]),
            "layers": st.integers(1, 4),
            "population": st.integers(200, 260),
            "crossover": st.booleans(),
            "resize": st.booleans(),
            "width": st.integers(1, 60),
        },
    ),
    ends=st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=4
    ),
    budget=st.integers(1, 4000),
)
def test_any_parts_keep_to_any_box_and_budget(method, options, ends, budget):
    bounds = np.sort(ends, axis=1)
    fun = Recorded(lambda x: float(np.sum(np.arcsinh(x))))
    result = minimize(fun, bounds, max_evals=budget, seed=3, method=method, options=options)
    points = np.array(fun.points)
    assert np.all((bounds[:, 0] <= points) & (points <= bounds[:, 1]))
    assert len(points) == result.nfev == (budget if (bounds[:, 0] < bounds[:, 1]).any() else 1)
    assert result.fun == fun.fun(result.x) == min(map(fun.fun, points))


@every_method
def test_a_drawn_seed_is_reported_and_repeats_the_run(method):
    first, second = (minimize(rugged, BOX, max_evals=900, method=method) for _ in range(2))
    again = minimize(rugged, BOX, max_evals=900, method=method, seed=first.seed)
    assert fingerprint(first) == fingerprint(again) != fingerprint(second)


@every_method
def test_fixed_variables_keep_their_values(method):
    fun = Recorded()
    result = minimize(fun, [(2, 2), (-1, 1), (0.1, 0.1)], max_evals=9000, seed=1, method=method)
    assert {(x[0], x[2]) for x in fun.points} == {(2, 0.1)}
    assert result.x[1] == pytest.approx(0.3, abs=1e-4)


def test_all_variables_fixed_takes_one_evaluation():
    result = minimize(bowl, [(1, 1), (2, 2)])
    assert (result.x.tolist(), result.nfev, result.success) == ([1, 2], 1, True)


@every_method
@pytest.mark.parametrize("widths", [[1e-9, 1e9, 1], [LARGEST, 1e-300, LARGEST]])
def test_the_scale_of_a_variable_does_not_matter(method, widths):
    widths = np.array(widths)
    call = {"max_evals": enough(method, 4e4), "seed": 1, "method": method}
    result = minimize(lambda x: bowl(x / widths), Bounds(-widths, widths), **call)
    assert result.fun < 1e-14


@every_method
def test_finds_a_minimum_in_a_corner(method):
    call = {"max_evals": enough(method, 3e4), "seed": 1, "method": method}
    result = minimize(lambda x: x[0] - x[1], [(0.1, 0.7)] * 2, **call)
    np.testing.assert_allclose(result.x, [0.1, 0.7], atol=1e-12)


@every_method
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_failed_points_count_as_worst(method, bad):
    fun = Recorded(lambda x: bad if x[0] < 0 else bowl(x))
    result = minimize(fun, BOX, max_evals=(budget := enough(method, 4e4)), seed=1, method=method)
    assert result.success
    assert result.fun < 1e-10
    assert result.nfail == sum(x[0] < 0 for x in fun.points) > 0
    assert f"{result.nfail:,} of {budget:,}" in result.message


@every_method
@pytest.mark.parametrize("budget", [5000, None])
def test_nan_everywhere_is_no_success(method, budget):
    result = minimize(lambda x: np.nan, BOX, max_evals=budget, method=method)
    assert not result.success
    assert "NaN" in result.message
    assert len(result.optima) == 0


@every_method
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 0.0,
        lambda x: LARGEST if x[0] > 0 else -LARGEST,
        lambda x: np.inf if x[0] > 0 else 5e-324,
        lambda x: np.nan if x[0] > 0 else 1.0,
    ],
)
@slow
def test_raises_nothing_of_its_own_under_strict_numpy(method, fun):
    with np.errstate(all="raise"), warnings.catch_warnings():
        warnings.simplefilter("error")
        bounds = [(-LARGEST, LARGEST), (0, 5e-324), (-1, 1)]
        assert minimize(fun, bounds, max_evals=3e4, seed=1, method=method).nfev == 3e4


def test_minus_infinity_ends_the_search():
    result = minimize(lambda x: -np.inf if x[0] > 0 else 1.0, BOX, max_evals=1e5, seed=1)
    assert result.fun == -np.inf
    assert result.nfev < 1000


@every_method
@pytest.mark.parametrize("count", [1, 3, 400])
def test_x0_is_evaluated_first(method, count):
    x0 = np.random.default_rng(0).uniform(-5, 5, (count, 4))
    fun = Recorded()
    result = minimize(fun, BOX, x0=x0.squeeze(), max_evals=count, method=method)
    np.testing.assert_array_equal(fun.points, x0)
    assert result.fun == min(map(bowl, x0))


@every_method
def test_the_result_is_never_worse_than_x0(method):
    call = {"x0": [0.1] * 4, "max_evals": enough(method, 3e4), "method": method}
    result = minimize(lambda x: float(x[0] != 0.1), BOX, **call)
    assert result.fun == 0


@every_method
def test_max_time_stops_inside_a_batch(method):
    calls = []

    def slow(x):
        calls.append(time.perf_counter())
        time.sleep(0.05)
        return bowl(x)

    result = minimize(slow, BOX, max_time=0.2, method=method)
    assert 1 <= result.nfev == len(calls) <= 4
    assert (result.reason, result.success, result.fun) == ("max_time", True, bowl(result.x))


def test_a_call_with_no_budget_ends_with_the_answer():
    result = minimize(rugged, BOX, seed=1)
    assert (result.reason, result.success) == ("converged", True)
    assert result.fun < 1e-10
    assert result.nfev < 200_000


def test_a_target_out_of_reach_ends_without_success():
    result = minimize(problems.get("sphere", 2), target=-1, seed=1)
    assert not result.success
    assert "target was not reached" in result.message


def test_callback_sees_progress_and_can_stop():
    seen = []

    def callback(*, intermediate_result):
        seen.append((intermediate_result.fun, rugged(intermediate_result.x)))
        if len(seen) == 3:
            raise StopIteration

    result = minimize(rugged, BOX, max_evals=1e5, seed=1, callback=callback)
    assert (result.nit, result.reason, result.success) == (3, "callback", False)
    assert all(reported == true for reported, true in seen)
    assert minimize(rugged, BOX, max_evals=1e5, callback=lambda result: True).nit == 1


def test_history_follows_the_pruning():
    result = minimize(problems.get("rastrigin"), max_evals=3e5, seed=1, method="classic")
    history = result.history
    assert np.all(np.diff(history["fun"]) <= 0)
    assert (history["nfev"][-1], history["fun"][-1]) == (result.nfev, result.fun)
    for nodes, third in [(13, 0), (4, 1), (1, 2)]:
        assert third * 1e5 <= history["nfev"][history["nodes"] == nodes][0] <= third * 1e5 + 312


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": [(0, 1), (0, np.inf)]}, "variable 1 must be finite"),
        ({"bounds": [(np.nan, 1)]}, "variable 0 must be finite"),
        ({"bounds": [(0, 1), (None, 1)]}, "variable 1 must be finite"),
        ({"bounds": [(0, 1), (0, 1), (2, 1)]}, "variable 2 are reversed"),
        ({"bounds": (0, 1)}, "pair per variable"),
        ({"bounds": None}, "pair per variable"),
        ({"bounds": [(0, 1)] * 10_001}, "limit is 10,000"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 10.5}, "max_evals"),
        ({"max_evals": np.nan}, "max_evals"),
        ({"max_time": -1}, "max_time"),
        ({"target": np.nan}, "target"),
        ({"seed": -1}, "seed"),
        ({"x0": [0, 0]}, "x0 has shape"),
        ({"x0": [0, 0, 9, 0]}, "variable 2 of x0"),
        ({"x0": np.zeros((3, 4)), "max_evals": 2}, "more than max_evals"),
        ({"method": "clasic"}, "Did you mean 'classic'"),
        ({"options": {"layer": 2}}, "Did you mean 'layers'"),
        ({"options": {"layers": 99}}, "layers must be"),
        ({"options": {"core": "bees"}}, "unknown core"),
        ({"options": {"resize": "no"}}, "true or false"),
        ({"options": {"layers": 3, "population": 20}}, "too small"),
        ({"options": {"population": 1e6}, "bounds": [(0, 1)] * 100}, "the limit is"),
        ({"callback": lambda x, value: None}, "one argument"),
        ({"comm": "world"}, "communicator"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, cause):
    fun = Recorded()
    with pytest.raises(ValueError, match=cause):
        minimize(fun, **{"bounds": BOX, **arguments})
    assert not fun.points


def test_every_public_name_loads():
    assert all(getattr(treema_mpi, name) for name in treema_mpi.__all__)
