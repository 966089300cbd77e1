"""An equality's tolerance follows its own scale, so units do not matter."""

import numpy as np
import pytest
from helpers import needs_mpirun, script
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint

from treema_mpi import load, minimize


def layers(unit, **call):
    """Two layers would each be 7 units thick, but must add up to 5."""
    total = LinearConstraint([1, 1], 5 * unit, 5 * unit)
    call = {"constraints": total, "max_evals": 400, "seed": 1} | call
    return minimize(lambda x: ((x / unit - 7) ** 2).sum(), [(0.1 * unit, 10 * unit)] * 2, **call)


@pytest.mark.parametrize("unit", [1e-20, 1e-7, 1, 1e12])
@pytest.mark.parametrize("search", [{}, {"asynchronous": True}, {"x0": None, "method": "classic"}])
def test_an_equality_holds_in_any_units(unit, search):
    result = layers(unit, **search, max_evals=2000 if "method" in search else 400)
    assert result.success and result.x.sum() / unit == pytest.approx(5, rel=1e-6)
    assert result.x / unit == pytest.approx([2.5, 2.5], rel=1e-2)


@pytest.mark.parametrize("wrap", [lambda fun: fun, njit])
def test_each_value_of_a_constraint_has_its_own_scale_also_about_a_limit_of_0(wrap):
    balance = wrap(lambda x: np.array([1e-9 * (x[0] + x[1] - 5), x[2] - 1]))
    call = {"constraints": NonlinearConstraint(balance, 0, 0), "max_evals": 600, "seed": 1}
    result = minimize(wrap(lambda x: ((x - 7) ** 2).sum()), [(0, 10)] * 3, **call)
    assert result.success and result.x == pytest.approx([2.5, 2.5, 1], abs=1e-3)


def test_a_start_that_meets_it_does_not_set_the_scale():
    result = layers(1e-7, x0=[1e-7, 4e-7])
    assert result.success and result.x == pytest.approx([2.5e-7] * 2, rel=1e-3, abs=0)


def test_a_known_point_that_misses_it_by_little_in_metres_is_not_the_answer():
    result = layers(1e-7, known=([[7e-7, 7e-7]], [0.0]))
    assert result.success and result.x.sum() == pytest.approx(5e-7, rel=1e-6, abs=0)


def test_one_that_cannot_hold_is_no_success():
    assert not layers(1e-7, constraints=LinearConstraint([1, 1], -1e-7, -1e-7)).success


def test_the_folder_keeps_the_tolerance(tmp_path):
    expected, call = layers(1e-7), {"output": tmp_path, "resume": True}
    layers(1e-7, callback=lambda result: result.nfev > 30, **call)
    assert layers(1e-7, **call).x.tolist() == expected.x.tolist() == load(tmp_path).x.tolist()
    assert load(tmp_path).success


@needs_mpirun
def test_every_rank_ranks_by_it():
    code = """
        from constraints.test_equalities import layers
        print(layers(1e-7, method="classic", max_evals=2000).x.tolist(), flush=True)
    """
    expected = str(layers(1e-7, method="classic", max_evals=2000).x.tolist())
    assert script(code, 3).stdout.replace("\n", "") == 3 * expected
