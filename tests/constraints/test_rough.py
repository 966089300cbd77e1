"""Constraints together with outputs that are rough in their last digits."""

import zlib

import numpy as np
import pytest
from helpers import Recorded
from scipy.optimize import NonlinearConstraint, rosen

from treema_mpi import minimize

BOX = [(-5, 5)] * 4


def rough(fun, size):
    return lambda x: (
        fun(x) * (1 + 2 * size * (zlib.crc32(x.tobytes() + fun.__name__.encode()) / 2**32 - 0.5))
    )


def test_a_constraint_that_is_never_broken_changes_no_point():
    free, limited = Recorded(rough(rosen, 1e-6)), Recorded(rough(rosen, 1e-6))
    minimize(free, BOX, max_evals=300, seed=1)
    minimize(limited, BOX, constraints=NonlinearConstraint(sum, -99, 99), max_evals=300, seed=1)
    np.testing.assert_array_equal(free.points[:250], limited.points[:250])


@pytest.mark.parametrize("size", [1e-7, 1e-4])
def test_a_rough_limit_is_followed_to_about_its_roughness(size):
    def cost(x):
        return 10 + x @ [1, 2, 2, 4]

    def load(x):
        return 1 + x @ x

    limit = NonlinearConstraint(rough(load, size), -np.inf, 2)
    results = [
        minimize(rough(cost, size), BOX, constraints=limit, max_evals=300, seed=seed)
        for seed in range(5)
    ]
    assert all(result.success for result in results)
    assert np.median([result.fun for result in results]) == pytest.approx(5, abs=300 * size)
