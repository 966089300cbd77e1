"""Run by every rank at once, like test_collective.py."""

import random
import time

import numpy as np
import pytest
from helpers import Recorded, fingerprint, rugged
from scipy.optimize import NonlinearConstraint

from treema_mpi import load_journal, minimize
from treema_mpi.support.errors import InputError

pytestmark = pytest.mark.mpi(min_size=4)
BOX = [(-5, 5), (0.1, 5), (-5, 5), (-5, 5)]


def ring(x):
    return [x[0] + x[1] * x[1] + x[2] * x[2], 9 + x[3] - x[0]] if x[3] < 4 else np.nan


@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_ranks_share_the_constraints_and_give_the_result_of_one(method, tmp_path):
    from mpi4py import MPI

    def run(values, **more):
        types = {"integrality": [1, 0, 0, 0], "log_scale": [0, 1, 0, 0], "method": method}
        constraint = NonlinearConstraint(values, 9, 9)
        return minimize(rugged, BOX, constraints=constraint, max_evals=900, seed=1, **types, **more)

    world, slow = MPI.COMM_WORLD, Recorded(lambda x: time.sleep(3e-3 * random.random()) or ring(x))
    output = world.bcast(tmp_path)
    result = run(slow, output=output, options={"journal": 0})
    counts = world.allgather(len(slow.points))
    assert sum(counts) == len(load_journal(output)) == 900
    assert np.count_nonzero(counts) > 1
    alone = run(ring, comm=MPI.COMM_SELF)
    assert (fingerprint(result), result.maxcv) == (fingerprint(alone), alone.maxcv)
    assert result.success


def test_ranks_with_different_limits_are_refused():
    from mpi4py import MPI

    with pytest.raises(InputError, match="differ on constraint 0"):
        minimize(rugged, BOX, constraints=NonlinearConstraint(ring, 0, MPI.COMM_WORLD.rank))
