import json
import math
import warnings

import numba
import numpy as np
import pytest
from helpers import Recorded, bowl, every_method, fingerprint, treema
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from treema_mpi import load, minimize
from treema_mpi.support.errors import InputError

BOX = [(-5, 5)] * 3
CALL = {"max_evals": 1500, "seed": 1}
SPHERE = NonlinearConstraint(lambda x: x[0] * x[0] + x[1] * x[1] + x[2] * x[2], 9, 9)
LEFT = NonlinearConstraint(lambda x: x[..., 0], -np.inf, -1)


def slope(x):
    return x[0] + 2 * x[1] + 2 * x[2]


@every_method
def test_an_equality_is_met_within_the_tolerance(method):
    result = minimize(slope, BOX, constraints=SPHERE, method=method, **CALL)
    assert result.success
    assert result.x == pytest.approx([-1, -2, -2], abs=1e-4)
    assert result.fun == slope(result.x)
    assert result.maxcv == result.constr_violation == abs(SPHERE.fun(result.x) - 9) <= 1e-6
    assert np.array_equal(result.optima[0], result.x)


@pytest.mark.parametrize("matrix", [np.array, csr_array])
def test_all_three_kinds_hold_together_and_exactly(matrix):
    constraints = [
        LinearConstraint(matrix([[1, 1, 0], [0, 0, 1]]), [3, -np.inf], [np.inf, 4]),
        Bounds([-5, -5, 1], 5),
        NonlinearConstraint(lambda x: [x[0] ** 2, x[1]], -np.inf, [1, 4]),
    ]
    result = minimize(bowl, BOX, constraints=constraints, **CALL)
    assert result.x == pytest.approx([1, 2, 1], abs=1e-7)
    assert [part.tolist() for part in result.constr] == [[0, 0], [0, 0, 0], [0, 0]]


@every_method
def test_impossible_constraints_give_the_least_violating_point(method):
    apart = [LinearConstraint([1, 0, 0], lb=3), NonlinearConstraint(lambda x: x[0], -np.inf, 1)]
    result = minimize(bowl, BOX, constraints=apart, method=method, max_evals=4000, seed=1)
    assert not result.success
    assert "No feasible point" in result.message
    assert result.x[0] == pytest.approx(2, abs=1e-2)
    assert result.maxcv == max(3 - result.x[0], result.x[0] - 1)
    assert result.fun == bowl(result.x)
    assert result.optima.shape == (0, 3)
    assert set(result.history["fun"]) == {math.inf}


@pytest.mark.parametrize(("value_scale", "limit_scale"), [(1e-12, 1e12), (1e12, 1e-12)])
def test_no_scale_of_the_values_outweighs_a_constraint(value_scale, limit_scale):
    ball = NonlinearConstraint(lambda x: limit_scale * (SPHERE.fun(x) - 9), -np.inf, 0)
    result = minimize(lambda x: value_scale * slope(x), BOX, constraints=ball, **CALL)
    assert result.maxcv == 0
    assert result.fun / value_scale == pytest.approx(-9, abs=1e-7)


@pytest.mark.parametrize("budget", [1, 12, 333])
def test_each_point_calls_each_function_once_and_back_to_back(budget):
    calls = []
    ring = NonlinearConstraint(lambda x: calls.append(("c", *x)) or SPHERE.fun(x), 9, 9)
    fun = lambda x: calls.append(("f", *x)) or slope(x)  # noqa: E731
    assert minimize(fun, BOX, constraints=ring, max_evals=budget).nfev == budget
    assert [call[0] for call in calls] == ["c", "f"] * budget
    assert [call[1:] for call in calls[::2]] == [call[1:] for call in calls[1::2]]
    assert np.abs([call[1:] for call in calls]).max() <= 5


def test_plain_vectorized_and_compiled_functions_give_one_result():
    def pair(x):
        return [SPHERE.fun(x), x[0] - x[1]]

    def run(fun, constraint, **more):
        both = [NonlinearConstraint(constraint, [9, 0], [9, 2]), LinearConstraint([1, 1, 1], ub=0)]
        return fingerprint(minimize(fun, BOX, constraints=both, **CALL, **more))

    rows = run(lambda x: slope(x.T), lambda x: np.transpose(pair(x.T)), vectorized=True)
    assert run(slope, pair) == rows == run(numba.njit(slope), pair)


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_objective_may_be_undefined_where_a_constraint_is_broken(vectorized):
    def root(x):
        if np.any(x[..., 0] > -1):
            raise ValueError("out of my domain")
        return np.sqrt(-1 - x[..., 0]) + x[..., 1] ** 2

    result = minimize(root, BOX, constraints=LEFT, vectorized=vectorized, **CALL)
    assert (result.success, result.nfail) == (True, 0)
    assert result.fun < 1e-2
    with pytest.raises(ValueError, match="my domain"):
        minimize(root, BOX, constraints=Bounds(-5, 4), vectorized=vectorized, **CALL)


@pytest.mark.parametrize("vectorized", [False, True])
def test_keep_feasible_keeps_the_objective_from_points_that_break_it(vectorized):
    fun = Recorded(lambda x: np.sum(x * x, axis=-1))
    guard = NonlinearConstraint(lambda x: x[..., :2], -np.inf, -1, keep_feasible=[True, False])
    result = minimize(fun, BOX, constraints=guard, vectorized=vectorized, **CALL)
    highest = np.vstack(fun.points).max(axis=0)
    assert highest[0] <= -1 < highest[1]
    assert result.fun == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_failing_constraint_fails_its_point(vectorized):
    def fragile(x):
        if np.any(x[..., 1] > 2):
            raise KeyError("no mesh")
        return x[..., :2]

    call = {"constraints": NonlinearConstraint(fragile, 1, 4), "vectorized": vectorized, **CALL}
    with pytest.raises(KeyError, match="no mesh") as caught:
        minimize(lambda x: x.sum(axis=-1), BOX, **call)
    assert caught.value.__notes__[0].startswith("Constraint 0 was called with x = [")
    result = minimize(lambda x: x.sum(axis=-1), BOX, options={"on_error": "skip"}, **call)
    assert result.nfail > 0
    assert result.x == pytest.approx([1, 1, -5])


def test_a_constraint_that_is_never_a_number_is_blamed():
    result = minimize(bowl, BOX, constraints=NonlinearConstraint(lambda x: np.nan, 0, 1), **CALL)
    assert not result.success
    assert "constraints" in result.message
    assert math.isnan(result.maxcv)


def test_a_target_is_reached_only_by_a_feasible_point():
    result = minimize(slope, BOX, constraints=SPHERE, target=-8.9, **CALL)
    assert (result.reason, result.success) == ("target", True)
    assert not minimize(slope, BOX, constraints=SPHERE, target=-9.1, **CALL).success


def test_values_printed_with_few_digits_still_lead_along_an_equality():
    printed = NonlinearConstraint(lambda x: round(SPHERE.fun(x), 5), 9, 9)
    result = minimize(lambda x: round(slope(x), 5), BOX, constraints=printed, **CALL)
    assert result.success
    assert result.fun < -8.999


def test_only_the_users_own_arithmetic_raises_under_strict_settings():
    def checked(x):
        states.add(np.geterr()["over"])
        return slope(x)

    states = set()
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        assert minimize(checked, BOX, constraints=[SPHERE, LEFT], max_evals=5000, seed=1).success
    assert states == {"raise"}


@pytest.mark.parametrize("value", [-1e250, 1e250])
def test_huge_values_are_not_taken_for_violations(value):
    result = minimize(lambda x: value, BOX, constraints=LEFT, max_evals=100, seed=1)
    assert (result.success, result.fun, len(set(result.optima_fun))) == (True, value, 1)


def test_maximizing_keeps_to_the_constraints_and_loads_again(tmp_path):
    line = "run rastrigin --dim 2 --maximize --constraint x0**2+x1**2==0.5 --max-evals 900 --seed 1"
    printed = json.loads(treema(f"{line} --json --output {tmp_path}").stdout)
    result = load(tmp_path)
    assert result.fun == printed["fun"] == pytest.approx(40.5, abs=1e-4)
    assert result.maxcv == printed["maxcv"] <= 1e-6
    assert result.history["fun"][-1] == result.optima_fun[0] == result.fun


def test_fixed_variables_are_judged_too():
    result = minimize(bowl, [(2, 2)], constraints=LEFT)
    assert (result.success, result.maxcv, result.nfev) == (False, 3, 1)


@pytest.mark.parametrize(
    ("constraints", "named"),
    [
        (lambda x: x, "constraint 0 must be a formula .* or a Nonlinear"),
        ([LEFT, {"type": "eq", "fun": bowl}], "constraint 1 must be a formula .* or a Nonlinear"),
        (NonlinearConstraint(3, 0, 1), "must be a function"),
        (NonlinearConstraint(bowl, 1, 0), "lb=1.0, ub=0.0"),
        (NonlinearConstraint(bowl, [0, np.nan], 1), "value 1 of constraint 0"),
        (NonlinearConstraint(bowl, np.inf, np.inf), "no number is within"),
        (NonlinearConstraint(bowl, [0, 0], [1, 1, 1]), "lists of one length"),
        (NonlinearConstraint(bowl, np.zeros(10_001), 1), "at most 10,000"),
        (LinearConstraint([[1, 1]], 0, 1), r"shape \(1, 2\), but bounds has 3"),
        (LinearConstraint([[1, np.nan, 1]], 0, 1), "finite"),
        (Bounds([0, 0], [1, 1]), "3 numbers"),
    ],
)
def test_bad_constraints_are_refused_by_name(constraints, named):
    with pytest.raises(InputError, match=named):
        minimize(bowl, BOX, constraints=constraints)


@pytest.mark.parametrize(
    ("fun", "vectorized", "named"),
    [
        (lambda x: None, False, "constraint 0 must return 2 real numbers, but returned None"),
        (lambda x: x, False, r"2 real numbers.*shape \(3,\)"),
        (lambda x: x.T[:2], True, "one row per point"),
    ],
)
def test_a_wrong_return_is_named(fun, vectorized, named):
    constraint = NonlinearConstraint(fun, [0, 0], 1)
    with pytest.raises(TypeError, match=named):
        minimize(lambda x: x.sum(axis=-1), BOX, constraints=constraint, vectorized=vectorized)
