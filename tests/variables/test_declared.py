import json
import math
import pickle
from decimal import Decimal

import numba
import numpy as np
import pytest
from designs import BEST, BOUNDS, COSTS, cost, simulation
from helpers import Recorded, repeats_among
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from treema_mpi import Choice, Integer, Optimizer, Real, load, minimize
from treema_mpi.call.checking import make_request
from treema_mpi.support.errors import InputError


def test_the_objective_gets_each_variable_as_it_was_declared():
    result = minimize(fun := Recorded(cost), BOUNDS, max_evals=600, seed=1)
    assert result.params == pytest.approx(BEST, abs=1e-4) and result.fun == cost(result.params)
    assert result.x[2:].tolist() == [0.3, 11, 1, 1] and result.optima_params[0] == result.params
    seen = {name: {point[name] for point in fun.points} for name in BOUNDS}
    assert seen["gap"] <= {round(0.1 * k, 1) for k in range(1, 21)}
    assert seen["bolts"] <= {*range(2, 21, 3)} and {*map(type, seen["bolts"])} == {int}
    assert seen["material"] == {*COSTS} and {*map(repr, seen["order"])} == {
        "4",
        "None",
        "1.5",
        "True",
    }
    assert len(fun.points) == 600 and repeats_among(fun.points) <= 1


def test_names_change_nothing_in_the_search():
    call = {"max_evals": 200, "seed": 1}
    bounds = {"a": Real(0.1, 5, log=True), "n": Integer(-3, 4)}
    named = minimize(lambda p: (p["a"] - p["n"]) ** 2, bounds, **call)
    call |= {"log_scale": [1, 0], "integrality": [0, 1]}
    plain = minimize(lambda x: (x[0] - x[1]) ** 2, [(0.1, 5), (-3, 4)], **call)
    assert named.history.tobytes() == plain.history.tobytes() and "params" not in plain


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(-999, 10**6), st.integers(1, 999), st.integers(1, 40), st.integers(-12, 6))
def test_steps_are_the_numbers_that_one_would_type(first, stride, count, exponent):
    typed = [float(Decimal(first + k * stride).scaleb(exponent)) for k in range(count + 1)]
    step = float(Decimal(stride).scaleb(exponent))
    space = make_request(cost, [Real(typed[0], typed[-1], step=step, log=first > 500)]).space
    assert space.decode(space.grid())[:, 0].tolist() == typed
    anywhere = np.linspace(space.lower, space.upper, 200)
    assert {*space.decode(anywhere)[:, 0].tolist()} == {*typed}
    assert space.contains(np.array(typed)[:, None]).all() and space.cells() == count + 1


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Real(0, 1, step=0.3), [0, 0.3, 0.6, 0.9]),
        (Real(0.1, 1.2, step=0.5, log=True), [0.1, 0.6, 1.1]),
        (Real(-math.pi, math.pi, step=math.pi), [-math.pi, 0, math.pi]),
        (Integer(16, 70, step=16), [16, 32, 48, 64]),
        (Choice({"b", "a"}), ["a", "b"]),
        (Choice(np.array([2.5, 1.0])), [1.0, 2.5]),
    ],
)
def test_a_finite_space_is_exhausted(variable, values):
    result = minimize(fun := Recorded(lambda p: 0), {"v": variable}, max_evals=50, seed=1)
    assert sorted({point["v"] for point in fun.points}) == values and result.reason == "exhausted"
    assert repeats_among(fun.points) <= 1


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        (Choice([]), "needs 1 to 1,000 choices"),
        (Choice(range(1001)), "needs 1 to 1,000 choices"),
        (Choice(["a", "b", "a"]), "repeated choice"),
        (Choice([1, True]), "repeated choice"),
        (Choice([1, "1"]), "repeated choice"),
        (Choice("abc"), "must be a list"),
        *[(Choice([0, v]), "cannot store") for v in (np.sin, (1, 2), math.nan, b"a", "a\nb")],
        (Real(0, 1, step=1.5), "wider than its range"),
        (Integer(0, 3, step=4), "wider than its range"),
        (Real(0, 1, step=0), "above 0"),
        (Integer(0, 9, step=1.5), "whole number"),
        (Real(0, 1, step=1e-17), "too fine"),
        (Real(None, 1, step=0.5), "start at low"),
        (Real(0, 1, log=True), "above 0"),
        (Integer(5, 1), "reversed"),
        *[(entry, "pair of numbers") for entry in (["1", "2"], [1, 2, 3], 4.0, {1, 2}, "ab")],
    ],
)
def test_a_bad_variable_is_refused_by_name(variable, cause):
    with pytest.raises(InputError, match="'odd'") as error:
        minimize(cost, {"fine": (0, 1), "odd": variable})
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"x0": BEST | {"material": "glass"}}, "'material' in x0 is 'glass'"),
        ({"x0": {"width": 1}}, "no value for 'rate'"),
        ({"x0": BEST | {"widht": 1}}, "Did you mean 'width'"),
        ({"x0": BEST | {"width": "1"}}, "must be a number"),
        ({"x0": [3, 1, 0.3, 11, 1, 1]}, "a number for 'order' could be"),
        ({"names": list("abcdef")}, "leave out"),
        ({"log_scale": True}, "'rate' is declared as Real"),
        (
            {"constraints": optimize.LinearConstraint([1, 0, 0, 0, 1, 0], 0)},
            "linear in variable 'mat",
        ),
        ({"bounds": [Choice(["a", "b"])]}, "needs a name"),
        ({"fun": numba.njit(lambda x: x[0])}, "takes an array"),
    ],
)
def test_what_does_not_go_with_them(call, cause):
    with pytest.raises(InputError, match=cause):
        minimize(**{"fun": cost, "bounds": BOUNDS} | call)


def test_a_start_constraints_and_errors_deal_in_dictionaries():
    constraints = [
        optimize.NonlinearConstraint(lambda p: COSTS[p["material"]], 0.5, np.inf),
        optimize.LinearConstraint([0, 1, 1, 0, 0, 0], ub=1.2),
    ]
    start = BEST | {"gap": 0.1 + 0.2}
    result = minimize(
        fun := Recorded(cost), BOUNDS, x0=start, constraints=constraints, max_evals=900, seed=1
    )
    assert fun.points[0] == BEST and result.params["material"] == "steel"
    assert result.fun == pytest.approx(1.01, abs=1e-6)
    with pytest.raises(ZeroDivisionError) as error:
        minimize(lambda p: 1 / 0, BOUNDS, x0=BEST)
    assert "'material': '=oak, old', 'order': None" in error.value.__notes__[0]


def test_a_vectorized_objective_gets_columns():
    def by_columns(columns):
        assert columns["bolts"].dtype.kind == "i"
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [cost(dict(zip(columns, row, strict=True))) for row in rows]

    call = {"bounds": BOUNDS, "max_evals": 150, "seed": 1}
    assert minimize(by_columns, vectorized=True, **call).params == minimize(cost, **call).params


def test_ask_and_tell_give_the_same_result():
    optimizer = Optimizer(BOUNDS, max_evals=200, seed=1)
    while not optimizer.done:
        points = optimizer.ask()
        assert optimizer.outstanding == points
        optimizer.tell(points[0], simulation(points[0]))
        optimizer.tell(points[:0:-1], list(map(simulation, points[:0:-1])))
    assert (
        optimizer.result().to_json()
        == minimize(simulation, BOUNDS, max_evals=200, seed=1).to_json()
    )
    with pytest.raises(InputError, match=r"'material': .* has a value already"):
        optimizer.tell(points[:1], [1.0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"material": Choice(list(COSTS)[::-1])}, "the choices of variable 'material'"),
        ({"gap": Real(0.1, 2, step=0.05)}, "the step of variable 'gap'"),
    ],
)
def test_a_run_resumes_only_with_its_own_variables(tmp_path, change, cause):
    first = minimize(cost, BOUNDS, max_evals=40, output=tmp_path)
    assert repr(load(tmp_path).params) == repr(first.params)
    with pytest.raises(InputError, match=cause):
        minimize(cost, BOUNDS | change, output=tmp_path, resume=True)


def test_the_result_prints_and_converts():
    result = minimize(simulation, BOUNDS, x0=BEST, max_evals=30, seed=1)
    assert isinstance(result, optimize.OptimizeResult)
    lines = [line.split(":", 1)[-1].strip() for line in repr(result).splitlines()]
    assert {"material = '=oak, old'", "mass     = 33.0", "30"} <= {*lines} and len(lines) < 20
    parsed = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert (parsed["params"], parsed["outputs"]) == (BEST, result.outputs)
    assert pickle.loads(pickle.dumps(result)).params == BEST
