"""Constraints on the variables alone, which cost no evaluation."""

import numba
import numpy as np
import pytest
from beams import BOX, CALL, Beam
from helpers import fingerprint
from scipy.optimize import LinearConstraint, NonlinearConstraint

from treema_mpi import (
    load_journal,
    minimize,
)

SMALL = "w^2 + h^2 <= 6"


@pytest.mark.parametrize(
    "guard",
    [
        SMALL,
        NonlinearConstraint(lambda p: p["w"] ** 2 + p["h"] ** 2, 0, 6, keep_feasible=True),
        LinearConstraint([1, 1], ub=2.9, keep_feasible=True),
    ],
)
@pytest.mark.parametrize(
    "more", [{}, {"asynchronous": True}, {"method": "classic"}, {"noisy": True}]
)
def test_a_constraint_on_the_variables_costs_nothing(guard, more, tmp_path):
    call = CALL | {"constraints": ["stress <= 2", guard], "output": tmp_path}
    result = minimize(beam := Beam(), BOX, **call, **more)
    assert len(beam.points) == result.nfev == len(load_journal(tmp_path)) == 200
    assert all(w * w + h * h <= 6 or w + h <= 2.9 for w, h in beam.points) and result.success


def test_a_corner_of_such_constraints_is_reached_from_inside():
    random = np.random.default_rng(0)
    centre, mixing = random.uniform(1, 3, 8), random.normal(size=(8, 8))
    rows = np.array([[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, -1, 0, 0], [0, 0, 0, 0, 0, 0, 1, 1]])
    found = [
        minimize(
            lambda x: ((mixing @ (x - centre)) ** 2).sum(),
            [(-3, 3)] * 8,
            constraints=LinearConstraint(rows, ub=[1, 0, 1], keep_feasible=is_guard),
            max_evals=500,
            seed=1,
        ).fun
        for is_guard in (False, True)
    ]
    assert found[1] == pytest.approx(found[0], rel=1e-6)


def test_the_batches_stay_full_where_most_points_are_ruled_out():
    sizes = []

    def rows(p):
        sizes.append(len(p["w"]))
        return Beam()(p)

    minimize(rows, BOX, **CALL | {"constraints": ["stress <= 2", SMALL]}, vectorized=True)
    assert sum(sizes) == 200 and len(sizes) <= 18


def test_a_compiled_objective_pays_for_no_such_point_either():
    def cost(x):
        return (x[0] - 2) ** 2 + abs(x[1] - 2)

    call = {"constraints": LinearConstraint([1, 1], ub=1, keep_feasible=True), "method": "classic"}
    runs = [
        minimize(fun, [(0, 3)] * 2, max_evals=20_000, seed=1, **call)
        for fun in (cost, numba.njit(cost))
    ]
    assert fingerprint(runs[0]) == fingerprint(runs[1]) and runs[1].nfev == 20_000


@pytest.mark.parametrize("more", [{}, {"asynchronous": True}, {"method": "classic"}])
def test_a_run_says_so_if_nothing_meets_it(more):
    result = minimize(
        beam := Beam(), BOX, **CALL | {"constraints": {"size": "w + h <= 0.5"}}, **more
    )
    assert (result.reason, result.success, beam.points) == ("ruled_out", False, [])
    assert (
        "next to no point" in result.message and "misses constraint 'size' by 0.5" in result.message
    )
