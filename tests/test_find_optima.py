import math
import warnings
import zlib
from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from helpers import (
    Recorded,
    Unchanged,
    bowl,
    checks_among,
    enough,
    every_finder,
    every_method,
    fingerprint,
    himmelblau,
    slow,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, rosen
from scipy.spatial.distance import cdist, pdist

from treema_mpi import Integer, find_optima, load, minimize, problems
from treema_mpi.storage import folder

SQUARE = [(-5, 5)] * 2
FOUR = [[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]]
LARGEST = np.finfo(float).max


def assert_lists(result, expected, tolerance=1e-5):
    assert len(result.optima) == len(expected)
    assert cdist(expected, result.optima).min(axis=1).max() < tolerance


@every_finder
def test_lists_each_optimum_once_refined_and_best_first(method):
    result = find_optima(himmelblau, SQUARE, max_evals=3e4, seed=1, method=method)
    assert_lists(result, FOUR)
    assert result.optima_fun.tolist() == sorted(map(himmelblau, result.optima))
    assert (result.optima[0].tolist(), result.optima_fun[0]) == (result.x.tolist(), result.fun)


def test_within_infinity_gives_every_minimum_of_rastrigin_with_no_budget():
    result = find_optima(problems.get("rastrigin", 2), within=math.inf, seed=1)
    lattice = np.mgrid[-5:6, -5:6].reshape(2, -1).T
    assert_lists(result, lattice, tolerance=0.04)
    assert result.reason == "converged"


@every_finder
@pytest.mark.parametrize(("within", "count"), [(None, 1), (0, 1), (1.5, 5), (2.5, 9)])
def test_within_keeps_the_optima_that_close_to_the_best(method, within, count):
    call = {"within": within, "max_evals": 4e4, "seed": 1, "method": method}
    assert len(find_optima(problems.get("rastrigin", 2), [(-3, 4)] * 2, **call).optima) == count


@every_finder
@pytest.mark.parametrize(("shift", "scale"), [(0, 1e-30), (-1e4, 1), (1e20, 1e18)])
def test_the_units_of_values_and_variables_do_not_matter(method, shift, scale):
    units = np.array([1e-9, 3e7])

    def tilted(x):  # one of the four minima is lifted by a thousandth
        return shift + scale * (himmelblau(x / units) + 1e-3 * (x.min() > 0))

    bounds = np.outer(units, [-5, 5])
    result = find_optima(tilted, bounds, max_evals=3e4, seed=2, method=method)
    result.optima /= units
    assert_lists(result, FOUR[1:], tolerance=1e-4)


@pytest.mark.parametrize("offset", [0, 200])
def test_minima_of_value_zero_are_found_as_soon_as_others(offset):
    result = find_optima(lambda x: himmelblau(x) + offset, [(-6, 6)] * 2, max_evals=2000, seed=1)
    assert result.optima_fun == pytest.approx([offset] * 4, abs=1e-9)


def test_steep_walls_neither_hide_the_lower_basin_nor_blur_two_depths_into_a_tie():
    def walled(x):
        return 1e8 * x[1] ** 2 + (x[0] ** 2 - 1) ** 2 + 1e-3 * x[0]

    assert len(find_optima(walled, SQUARE, max_evals=2e4, seed=1).optima) == 1
    runs = [find_optima(walled, SQUARE, max_evals=2e4, seed=k, within=0.01) for k in range(1, 7)]
    assert all(each.fun < 0 for each in runs)
    assert np.median([len(each.optima) for each in runs]) == 2


def jagged(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


def rippled(x):
    return math.sin(3e4 * x.sum()) * math.cos(4.1e4 * x[0])


@pytest.mark.parametrize("search", [{}, {"asynchronous": True}])
@pytest.mark.parametrize(("error", "size"), [(jagged, 1e-6), (jagged, 1e-3), (rippled, 1e-4)])
def test_optima_that_differ_only_by_roughness_are_each_listed_once(search, error, size):
    def rough(x):
        return (himmelblau(x) + 100) * (1 + size * error(x))

    assert_lists(find_optima(rough, SQUARE, max_evals=1e4, seed=1, **search), FOUR, tolerance=0.1)


def test_roughness_does_not_hide_a_larger_difference():
    def rough(x):
        return (himmelblau(x) + 100 + 0.3 * (x[0] < 0)) * (1 + 1e-4 * jagged(x))

    assert_lists(find_optima(rough, SQUARE, max_evals=1e4, seed=1), [FOUR[0], FOUR[3]], 0.1)


def test_a_fractal_is_not_taken_for_roughness():
    def fractal(x):
        k = np.arange(15.0)[:, None]
        cusps = (0.5**k * (1 - np.cos(2 * np.pi * 3**k * (abs(x) - 0.4)))).sum()
        return cusps + 1e-3 * (x[0] < 0)

    assert_lists(find_optima(fractal, [(-0.5, 0.5)], max_evals=2e4, seed=1), [[0.4]])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_nor_is_one_that_is_slight_beside_the_relief(seed):
    result = find_optima(problems.get("cec2013/19"), max_evals=4e5, seed=seed)
    assert len(result.optima) > 2 and abs(result.optima_fun).max() < 1e-5


def test_optima_that_differ_by_rounding_or_slight_noise_tie():
    def single(x):
        return np.float32(100 + himmelblau(x))

    def noisy(x):
        return himmelblau(x) + 1e-7 * math.sin(1e13 * (x[0] + 2 * x[1]))

    for fun in single, noisy:
        assert_lists(find_optima(fun, SQUARE, max_evals=2e4, seed=1), FOUR, tolerance=1e-3)


@every_finder
@pytest.mark.parametrize(
    ("fun", "count"),
    [
        (lambda x: 7.0, 1),
        (lambda x: max(abs(abs(x[0]) - 3), abs(x[1]), 1.0), 2),  # two level floors
        (lambda x: math.floor(abs(x[0] - 1)) + math.floor(abs(x[1])), 1),  # stairs
        (lambda x: (x[0] - 2 * x[1]) ** 2, 1),  # a straight gutter
        (lambda x: -math.exp(-50 * bowl(x)), 1),  # a hole in a plain
        (rosen, 1),
    ],
)
def test_level_ground_and_long_valleys_count_once(method, fun, count):
    call = {"within": math.inf, "max_evals": 2e4, "seed": 1, "method": method}
    assert len(find_optima(fun, SQUARE, **call).optima) == count


def test_a_curve_of_optima_gives_points_spread_along_it():
    result = find_optima(lambda x: (math.hypot(*x) - 3) ** 2, SQUARE, max_evals=1e5, seed=1)
    np.testing.assert_allclose(np.hypot(*result.optima.T), 3, atol=1e-4)
    assert 20 < len(result.optima) < 500
    assert pdist(result.optima).min() > 0.01


@every_finder
def test_optima_on_the_bounds_and_at_the_edge_of_failure(method):
    call = {"max_evals": 3e4, "seed": 1, "method": method}
    corners = find_optima(lambda x: -(x[0] ** 2) - abs(x[1]), SQUARE, **call)
    assert_lists(corners, [[-5, -5], [-5, 5], [5, -5], [5, 5]])
    edges = find_optima(lambda x: bowl(x - 1) if x[0] < 0 else math.nan, SQUARE, **call)
    assert_lists(edges, [[0, 1.3]], tolerance=1e-3)


@every_finder
def test_a_built_in_problem_of_peaks_is_maximized(method):
    result = find_optima(problems.get("cec2013/2"), max_evals=2e4, seed=1, method=method)
    assert_lists(result, [[0.1], [0.3], [0.5], [0.7], [0.9]])
    assert result.optima_fun == pytest.approx(1)


def test_linkedopt_links_each_optimum_to_its_neighbours():
    result = find_optima(problems.get("cec2013/2"), max_evals=2e4, seed=1, method="linkedopt")
    ends = np.sort(result.optima[result.links, 0].round(3), axis=1)
    assert sorted(ends.tolist()) == [[0.1, 0.3], [0.3, 0.5], [0.5, 0.7], [0.7, 0.9]]


@every_finder
@given(
    ends=st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=6
    ),
    budget=st.integers(1, 3000),
    width=st.integers(1, 60),
    within=st.sampled_from([None, 1, math.inf]),
)
def test_any_box_and_budget_is_kept_to(method, ends, budget, width, within):
    bounds, options = np.sort(ends, axis=1), {"width": width}
    fun = Recorded(lambda x: float(np.sum(np.sin(np.arcsinh(x)))))
    call = {"max_evals": budget, "within": within, "options": options, "method": method}
    result = find_optima(fun, bounds, seed=3, **call)
    points = np.array(fun.points)
    assert np.all((bounds[:, 0] <= points) & (points <= bounds[:, 1]))
    assert len(points) == result.nfev == (budget if (bounds[:, 0] < bounds[:, 1]).any() else 1)
    assert result.fun == min(map(fun.fun, points))
    assert result.optima_fun.tolist() == sorted(map(fun.fun, result.optima))


@every_finder
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: LARGEST if x[0] > 0 else -LARGEST,
        lambda x: math.inf if x[0] > 0 else 5e-324,
        lambda x: math.nan,
        lambda x: float(np.geterr()["under"] == "raise") or 1 / 0,
    ],
)
def test_strict_numpy_stays_strict_and_we_raise_nothing(method, fun):
    with np.errstate(all="raise"), warnings.catch_warnings():
        warnings.simplefilter("error")
        bounds = [(-LARGEST, LARGEST), (-1, 1)]
        result = find_optima(fun, bounds, max_evals=5000, seed=1, method=method)
    assert result.nfev == 5000
    assert bool(len(result.optima)) == result.success


@every_finder
def test_x0_and_a_target_are_heeded(method):
    fun = Recorded(himmelblau)
    result = find_optima(fun, SQUARE, x0=[1, 1], target=1e-3, seed=1, method=method)
    assert fun.points[0].tolist() == [1, 1]
    assert (result.reason, result.fun <= 1e-3) == ("target", True)


@every_finder
def test_a_run_resumed_again_and_again_repeats_no_evaluation(tmp_path, monkeypatch, method):
    monkeypatch.setattr(folder.RunFolder, "checkpoint_is_due", lambda _: True)
    call = {"max_evals": 8000, "seed": 1, "method": method, "within": math.inf}
    call["options"] = {"journal": 0, "layers": 2}
    whole, paid = Recorded(himmelblau), Recorded(himmelblau)
    expected = find_optima(whole, SQUARE, **call)
    for stop in [*range(700, 8000, 1100), math.inf]:
        with suppress(ZeroDivisionError):
            fragile = lambda x, stop=stop: paid(x) if len(paid.points) < stop else 1 / 0  # noqa: E731
            result = find_optima(Unchanged(fragile), SQUARE, **call, output=tmp_path, resume=True)
    assert checks_among(paid.points, whole.points) == 6 + result.nconfirm
    assert fingerprint(result) == fingerprint(expected) == fingerprint(load(tmp_path))
    np.testing.assert_array_equal(load(tmp_path).get("links"), expected.get("links"))


def test_a_folder_resumes_only_as_the_job_it_was(tmp_path):
    call = {"max_evals": 100, "output": tmp_path, "resume": True}
    find_optima(bowl, SQUARE, **call)
    with pytest.raises(ValueError, match="all_optima"):
        minimize(bowl, SQUARE, **call)
    with pytest.raises(ValueError, match="within"):
        find_optima(bowl, SQUARE, within=1, **call)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"within": -1}, "within must be"),
        ({"within": math.nan}, "within must be"),
        ({"method": "linked"}, "Did you mean 'linkedopt'"),
        ({"options": {"core": "abc"}}, "no use for the setting 'core'"),
        ({"options": {"radius": 0.1}}, "no use for the setting 'radius'"),
        ({"method": "linkedopt", "options": {"radius": 2}}, "must be a share"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        find_optima(bowl, SQUARE, **arguments)


@every_method
def test_minimize_lists_the_basins_that_it_met(method):
    result = minimize(himmelblau, SQUARE, max_evals=1e5, seed=1, method=method)
    nearest = cdist(result.optima, FOUR)
    assert len(result.optima) == len(set(nearest.argmin(axis=1))) > 2
    assert nearest.min(axis=1).max() < 1e-4
    assert result.optima_fun.tolist() == sorted(map(himmelblau, result.optima))


@every_method
@pytest.mark.parametrize("fun", [rosen, lambda x: bowl(np.cumsum(x) * [1, 30, 1000])])
def test_minimize_lists_one_basin_where_there_is_one(method, fun):
    call = {"max_evals": enough(method, 6e4), "seed": 1, "method": method}
    assert len(minimize(fun, [(-5, 5)] * 3, **call).optima) == 1


@every_finder
@pytest.mark.parametrize("lowest", [0, 4])
@slow
def test_optima_on_a_constraint_are_listed_once(method, lowest):
    circle = NonlinearConstraint(lambda x: x @ x, lowest, 4)
    call = {"constraints": circle, "max_evals": 12_000, "seed": 1, "method": method}
    result = find_optima(lambda x: -((x[0] * x[1]) ** 2), SQUARE, **call)
    assert_lists(result, 2**0.5 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]), tolerance=1e-3)


@pytest.mark.parametrize("integrality", [[1, 0], [1, 1]])
def test_optima_in_integers_are_listed_once(integrality):
    call = {"integrality": integrality, "within": math.inf, "max_evals": 12_000, "seed": 1}
    result = find_optima(lambda x: (x[0] ** 2 - 9) ** 2 + (x[1] ** 2 - 4) ** 2, SQUARE, **call)
    assert_lists(result, [[3, 2], [3, -2], [-3, 2], [-3, -2]])


@pytest.mark.parametrize(("reach", "within"), [(6, np.inf), (12, None), (20, None)])
@pytest.mark.parametrize(
    ("method", "penalty"),
    [
        *product(["adaptive", "linkedopt"], [lambda x: 1e6, lambda x: 1e300]),
        ("adaptive", lambda x: 1e10 * (1 + x @ x)),
    ],
)
def test_a_penalty_hides_no_optimum_and_is_none(penalty, reach, within, method):
    def fun(x):
        return penalty(x) if abs(x).max() > 5 else himmelblau(x)

    for seed in 1, 2:
        result = find_optima(
            fun, [(-reach, reach)] * 2, max_evals=2e4, seed=seed, within=within, method=method
        )
        assert result.optima_fun == pytest.approx([0] * 4, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e5])
def test_open_bounds_need_only_a_start_of_the_right_size(unit):
    fun = Recorded(lambda x: himmelblau(x / unit))
    result = find_optima(fun, x0=[unit, unit], max_evals=4000, seed=1)
    assert fun.points[0].tolist() == [unit, unit]
    assert sorted((result.optima / unit).round(2).tolist()) == [
        [-3.78, -3.28],
        [-2.81, 3.13],
        [3, 2],
        [3.58, -1.85],
    ]


def test_a_closed_side_holds_and_infinity_is_no_optimum():
    def fun(x):
        return 1 / (50 + x[0] ** 2) - np.exp(-((x[0] - 2) ** 2)) + (x[1] + 1) ** 2

    result = find_optima(
        fun, [(None, None), (0, None)], x0=[1, 1], within=np.inf, max_evals=3000, seed=1
    )
    assert result.optima.round(2).tolist() == [[2, 0]]
    with pytest.raises(ValueError, match="endless integers"):
        find_optima(fun, x0=[1, 1], integrality=True)


def test_a_small_budget_goes_out_in_full_batches():
    sizes = []

    def rows(points):
        sizes.append(points.size // 2)
        return np.array([himmelblau(x) for x in points.reshape(-1, 2)])

    result = find_optima(rows, [(-5, 5)] * 2, max_evals=650, seed=1, vectorized=True)
    assert len(result.optima) == 4 and sizes.count(13) >= 49


@pytest.mark.parametrize(
    "call", [{"max_evals": 1000}, {"max_evals": 3000, "asynchronous": True}, {"max_evals": 3000}]
)
def test_a_descent_that_sticks_on_a_ridge_is_no_optimum(call):
    def ridged(x):
        return 10 * abs(np.sin(x[0] + 0.4 * x[1])) + np.cos(x[1])

    for seed in range(4):
        result = find_optima(ridged, [(-4, 4)] * 2, seed=seed, within=np.inf, **call)
        for x, value in zip(result.optima[1:], result.optima_fun[1:], strict=True):
            along = (x + np.outer([-0.01, 0.01], [-0.4, 1])).clip(-4, 4)
            assert min(map(ridged, along)) > value - 1e-4


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_grid_that_is_tried_in_full_still_has_its_optima_told_apart(asynchronous):
    call = {"integrality": True, "max_evals": 500, "seed": 1, "asynchronous": asynchronous}
    result = find_optima(lambda x: (x[0] ** 2 - 9) ** 2 + (x[1] ** 2 - 4) ** 2, SQUARE, **call)
    assert_lists(result, [[3, 2], [3, -2], [-3, 2], [-3, -2]])
    assert result.reason == "exhausted" and result.nfev < 200


def test_rough_optima_on_a_limit_and_an_integer_are_listed_within_a_few_hundred_evaluations():
    def simulate(p):
        error = 1e-5 * jagged(np.array(list(p.values()), float))
        cost = (abs(p["u"]) - 2) ** 2 + (p["v"] - 1) ** 2 + (p["n"] - 7) ** 2 / 4
        return {"cost": cost + error, "load": abs(p["u"]) + p["v"] + error}

    bounds = {"u": (-5, 5), "v": (-5, 5), "n": Integer(1, 20)}
    call = {"objective": "cost", "constraints": "load <= 2", "max_evals": 500, "seed": 1}
    assert_lists(find_optima(simulate, bounds, **call), [[-1.5, 0.5, 7], [1.5, 0.5, 7]], 0.02)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_grid_that_is_tried_in_full_gives_all_its_optima(seed):
    def comb(x):
        return float((x % 2).sum())

    result = find_optima(comb, [Integer(0, 11)] * 2, max_evals=1000, seed=seed)
    assert result.reason == "exhausted" and len(result.optima) == 36
