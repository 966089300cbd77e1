"""Run by every rank at once, like test_collective.py."""

import ctypes
import math
import os
import random
import time

import numpy as np
import pytest
from helpers import Recorded, alone, bowl, fingerprint, himmelblau, rugged
from scipy.optimize import NonlinearConstraint

from treema_mpi import find_optima, fit, load_journal, minimize
from treema_mpi.support.errors import InputError

pytestmark = pytest.mark.mpi(min_size=4)
BOX = [(-5, 5)] * 4


def uneven(fun):
    return Recorded(lambda x: time.sleep(3e-3 * random.random()) or fun(x))


def test_an_asynchronous_run_spends_its_budget_on_all_ranks(world, tmp_path):
    fun, output = uneven(bowl), world.bcast(tmp_path)
    call = {"constraints": NonlinearConstraint(sum, 2, 9), "options": {"journal": 0}}
    result = minimize(fun, BOX, max_evals=500, asynchronous=True, output=output, **call)
    counts = world.allgather(len(fun.points))
    assert sum(counts) == result.nfev == len(load_journal(output)) == 500 and all(counts)
    assert result.fun == pytest.approx(0.16, abs=1e-5)
    assert len(set(world.allgather(fingerprint(result)))) == 1


def test_and_finds_all_optima():
    result = find_optima(uneven(himmelblau), [(-6, 6)] * 2, max_evals=1500, asynchronous=True)
    assert len(result.optima) == 4


@pytest.mark.parametrize("slow_rank", [0, 2])
def test_no_rank_waits_for_a_slow_one(world, slow_rank):
    fun = Recorded(lambda x: time.sleep(1 if world.rank == slow_rank else 2e-3) or bowl(x))
    minimize(fun, BOX, max_evals=200, asynchronous=True)
    assert world.bcast(len(fun.points), slow_rank) < 5


def test_a_root_that_the_objective_blocks_leaves_the_evaluating_to_the_others(world, capsys):
    fun = Recorded(lambda x: ctypes.PyDLL(None).usleep(20_000) + bowl(x))
    minimize(fun, BOX, max_evals=160, asynchronous=True)
    assert world.bcast(len(fun.points)) < 20
    assert "holds the GIL" in world.bcast(capsys.readouterr().err)


def test_the_nodes_of_a_tree_share_all_ranks(world, tmp_path):
    output, call = world.bcast(tmp_path), {"max_evals": 500, "seed": 1, "options": {"layers": 2}}
    result = minimize(lambda x: time.sleep(0.008) or rugged(x), BOX, output=output, **call)
    journal = load_journal(output)
    assert len(set(journal["rank"][journal["node"] == 3])) > 1
    assert fingerprint(result) == fingerprint(alone(rugged, BOX, **call))


def test_a_hang_or_a_crash_under_a_time_limit_is_a_failed_point(world, tmp_path):
    def faulty(x):
        if x[0] < -4:
            ctypes.PyDLL(None).sleep(600) if x[1] < 0 else os.kill(os.getpid(), 9)
        return bowl(x)

    starts = [[-4.5, -1, 0, 0], [-4.5, 1, 0, 0], [-4.6, -1, 0, 0], [1, 1, 1, 1]]
    call, output = {"x0": starts, "max_evals": 150, "seed": 1}, world.bcast(tmp_path)
    result = minimize(faulty, BOX, timeout=0.5, output=output, **call)
    expected = alone(lambda x: math.nan if x[0] < -4 else bowl(x), BOX, **call)
    assert fingerprint(result) == fingerprint(expected)
    assert len(list(output.glob("failures/*/failure.txt"))) == result.nfail >= 3


def in_halves(x, scale, comm):
    """Only the first member returns the sum."""
    time.sleep(1e-3 * random.random())
    return comm.reduce(scale * sum(np.array_split(x - 0.3, comm.size)[comm.rank] ** 2))


def whole(x, scale):
    return sum(scale * sum(half**2) for half in np.array_split(x - 0.3, 2))


@pytest.mark.parametrize("options", [{}, {"layers": 2, "placement": "spread"}])
def test_a_group_takes_the_place_of_a_rank(options):
    call = {"args": [3.0], "max_evals": 300, "seed": 1, "options": options}
    result = minimize(in_halves, BOX, ranks_per_evaluation=2, **call)
    assert fingerprint(result) == fingerprint(alone(whole, BOX, **call))


@pytest.mark.parametrize("size", [1, 2, 4])
def test_every_member_evaluates_every_point_of_its_group(world, size):
    seen = []

    def fun(x, comm):
        assert comm.size == size and comm.allgather(x.tolist()) == [x.tolist()] * size
        seen.append(x)
        return in_halves(x, 1.0, comm)

    minimize(fun, BOX, max_evals=100, ranks_per_evaluation=size, asynchronous=True)
    assert world.allreduce(len(seen)) == 100 * size and seen


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("size", [1, 2])
def test_a_fit_and_its_random_streams_are_those_of_one_rank(noisy, size):
    from mpi4py import MPI

    def residuals(x, comm, rng=None):
        time.sleep(1e-3)
        draws = comm.allgather(rng.normal() if rng else 0.0)
        return np.append(x**3 - 1, x.sum()) + 0.1 * draws[-1]

    call = {"max_evals": 300, "noisy": noisy}
    result = fit(residuals, BOX, ranks_per_evaluation=size, **call)
    expected = fit(residuals, BOX, seed=result.seed, comm=MPI.COMM_SELF, **call)
    assert fingerprint(result) == fingerprint(expected)
    assert np.array_equal(result.covariance, expected.covariance, equal_nan=True)


def failing_follower(x, comm):
    value = in_halves(x, 1.0, comm)
    if comm.rank and x[0] > 2:
        comm.isend("stray", 0)
        raise OSError("the mesh is tangled")
    assert not comm.iprobe() or x[0] > 2
    return value


def test_a_members_error_is_raised_on_every_rank():
    with pytest.raises(OSError, match="tangled"):
        minimize(failing_follower, BOX, max_evals=300, seed=1, ranks_per_evaluation=2)


def test_or_costs_only_its_point():
    call = {"max_evals": 200, "seed": 1, "options": {"on_error": "skip"}}
    result = minimize(failing_follower, BOX, ranks_per_evaluation=2, **call)
    expected = alone(lambda x: math.nan if x[0] > 2 else whole(x, 1.0), BOX, **call)
    assert fingerprint(result) == fingerprint(expected) and result.nfail


@pytest.mark.parametrize(
    ("fun", "size", "cause"), [(failing_follower, 3, "do not divide"), (bowl, 2, "argument comm")]
)
def test_groups_that_cannot_work_are_refused(fun, size, cause):
    with pytest.raises(InputError, match=cause):
        minimize(fun, BOX, ranks_per_evaluation=size)
