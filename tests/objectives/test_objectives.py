import sys
from decimal import Decimal

import numba
import numpy as np
import pytest
from helpers import bowl, enough, every_method, fingerprint
from scipy.optimize import NonlinearConstraint

from treema_mpi import load, minimize

BOX = [(-5, 5)] * 3


@every_method
def test_plain_vectorized_and_compiled_functions_give_one_result(method):
    def taxicab(x, centre, floor):
        return floor + np.abs(x[0] - centre[0]) + np.abs(x[1] - centre[1])

    call = {"args": (np.array([1.0, 2.0]), 3), "seed": 5, "method": method}
    call["max_evals"] = enough(method, 2e4)
    plain = minimize(taxicab, BOX, **call)
    rows = minimize(lambda x, *args: taxicab(x.T, *args), BOX, vectorized=True, **call)
    compiled = minimize(numba.njit(taxicab), BOX, **call)
    assert fingerprint(plain) == fingerprint(rows) == fingerprint(compiled)
    assert plain.fun == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(
    "wrap", [lambda v: np.array([v]), np.array, round, np.float32, Decimal, lambda v: [v]]
)
def test_any_single_number_is_accepted(wrap):
    assert minimize(lambda x: wrap(bowl(x)), BOX, max_evals=2000, seed=1).fun < 0.01


@pytest.mark.parametrize(
    ("value", "named"),
    [(None, "None"), (np.zeros(3), r"shape \(3,\)"), ("1.5", "'1.5'"), (1j, "1j"), ([], r"\[\]")],
)
def test_anything_else_is_named(value, named):
    with pytest.raises(TypeError, match=f"one real number.*{named}"):
        minimize(lambda x: value, BOX)


def test_a_vectorized_function_must_work_by_rows():
    with pytest.raises(TypeError, match="one number per row"):
        minimize(lambda x: x.sum(axis=0), BOX, vectorized=True)


@pytest.mark.parametrize("compile_", [lambda fun: fun, numba.njit])
def test_overwriting_x_does_no_harm(compile_):
    def vandal(x):
        value = abs(x[0] - 1) + abs(x[1])
        x[:] = 99.0
        return value

    call = {"max_evals": 1500, "seed": 1}
    clean = minimize(lambda x: abs(x[0] - 1) + abs(x[1]), BOX, **call)
    assert fingerprint(minimize(compile_(vandal), BOX, **call)) == fingerprint(clean)


def test_kept_points_never_change():
    kept = []
    minimize(lambda x: kept.append((x, x.copy())) or bowl(x), BOX, max_evals=3000)
    assert all(np.array_equal(x, copy) for x, copy in kept)


@pytest.mark.parametrize("compile_", [lambda fun: fun, numba.njit])
def test_the_users_own_error_comes_back_with_the_point(compile_):
    def fragile(x):
        if abs(x[0] - 1) < 1e-9:
            raise KeyError("too close")
        return abs(x[0] - 1)

    with pytest.raises(KeyError, match="too close") as caught:
        minimize(compile_(fragile), [(-5, 5)], max_evals=1e5, seed=1)
    note = caught.value.__notes__[0]
    assert float(note.partition("[")[2].rstrip("]")) == pytest.approx(1, abs=1e-9)


def test_sys_exit_is_a_failure():
    with pytest.raises(RuntimeError, match=r"sys.exit\(0\)"):
        minimize(lambda x: sys.exit(0), BOX)


def test_an_objective_may_itself_minimize():
    def outer(x):
        return minimize(lambda y: bowl(y) + bowl(x), [(0, 1)], max_evals=30, seed=1).fun

    assert minimize(outer, [(0, 1)], max_evals=100, seed=1).x[0] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("nothing", [None, 1j, np.array([1j]), "diverged", []])
def test_skip_takes_what_is_no_real_number_for_a_failed_point(nothing):
    def partial_(fun, hole):
        return lambda x: hole if x[0] < 0 else fun(x)

    call = {"max_evals": 300, "seed": 1, "options": {"on_error": "skip"}}
    expected = minimize(partial_(bowl, np.nan), BOX, **call)
    assert expected.nfail > 0
    assert fingerprint(minimize(partial_(bowl, nothing), BOX, **call)) == fingerprint(expected)

    def rows(points):
        return [partial_(bowl, nothing)(x) for x in points]

    assert fingerprint(minimize(rows, BOX, vectorized=True, **call)) == fingerprint(expected)
    limit = NonlinearConstraint(partial_(sum, nothing), -np.inf, 99)
    assert minimize(bowl, BOX, constraints=limit, **call).nfail > 0


def test_a_run_that_saw_one_value_says_so(tmp_path):
    for fun, remarks in (lambda x: 1e10, True), (lambda x: float(x[0] < 4), False):
        result = minimize(fun, BOX, max_evals=300, seed=1, output=tmp_path / str(remarks))
        assert ("Every value was the same" in result.message) == remarks
        assert load(tmp_path / str(remarks)).message == result.message
