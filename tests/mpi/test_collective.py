"""Run by every rank at once: mpirun -n 4 python -m mpi4py -m pytest --with-mpi tests/mpi"""

import os
import random
import signal
import threading
import time

import numpy as np
import pytest
from helpers import Recorded, Unchanged, alone, bowl, every_method, fingerprint, rugged
from threadpoolctl import threadpool_info

from treema_mpi import minimize, problems
from treema_mpi.execution.ranks.collective import joined
from treema_mpi.execution.ranks.transport import Tag, Transport

pytestmark = pytest.mark.mpi(min_size=4)
BOX = [(-5, 5)] * 3


def sleeping(seconds, fun=rugged):
    return Recorded(lambda x: time.sleep(seconds(x)) or fun(x))


@every_method
@pytest.mark.parametrize("budget", [1, 12, 1001])
def test_random_delays_change_nothing_and_the_budget_holds(world, method, budget):
    fun, call = sleeping(lambda x: 2e-3 * random.random()), {"max_evals": budget, "method": method}
    result = minimize(fun, BOX, **call)
    assert world.allreduce(len(fun.points)) == result.nfev == budget
    assert world.allgather(result.seed) == [result.seed] * world.size
    assert fingerprint(result) == fingerprint(alone(rugged, BOX, seed=result.seed, **call))


def test_a_vectorized_function_is_shared_too(world):
    def rows(points):
        sizes.append(len(points))
        time.sleep(2e-3 * len(points))
        return [rugged(x) for x in points]

    sizes, call = [], {"max_evals": 300, "seed": 1}
    result = minimize(rows, BOX, vectorized=True, **call)
    assert sum(sizes) > 20
    assert fingerprint(result) == fingerprint(alone(rugged, BOX, **call))


def test_mates_travel_only_along_the_tree(world, monkeypatch):
    routes, post = set(), Transport.post

    def spy(transport, rank, tag, message):
        routes.update([rank] if tag == Tag.MATES else [])
        post(transport, rank, tag, message)

    monkeypatch.setattr(Transport, "post", spy)
    minimize(rugged, BOX, max_evals=2000, options={"layers": 2, "placement": "spread"})
    assert world.allgather(routes)[:4] == [{1, 2, 3}, {0}, {0}, {0}]


def test_pruned_ranks_go_on_evaluating(world):
    fun = sleeping(lambda x: 2e-3)
    options = {"layers": 2, "local_search": "none"}
    minimize(fun, BOX, max_evals=1200, seed=1, method="classic", options=options)
    assert len(fun.points) > 600 / world.size + 50


@pytest.mark.parametrize("slow_rank", [0, 1])
def test_a_slow_point_does_not_hold_up_the_rest_of_its_batch(world, slow_rank):
    fun = sleeping(lambda x: 1.5 if world.rank == slow_rank else 0.01)
    call = {"max_evals": 6000, "callback": lambda _: True}  # it stops after the first sample
    assert minimize(fun, BOX, **call, options={"layers": 1, "population": 60}).nfev == 60
    assert world.allgather(len(fun.points))[slow_rank] == 1


def test_waiting_ranks_sleep(world):
    minimize(bowl, BOX, max_evals=1)
    before = time.process_time()
    minimize(sleeping(lambda x: 2.0), BOX, max_evals=1)
    assert time.process_time() - before < 0.4


def test_a_microsecond_objective_ends_up_on_the_root(world, capsys):
    options = {"layers": 2, "population": 20, "local_search": "none"}
    call = {"max_evals": 1e9, "max_time": 2, "method": "classic", "options": options}
    minimize(problems.get("sphere", 2), **call, progress=True)
    assert ("rank 0 alone" in capsys.readouterr().err) == (world.rank == 0)


def test_max_time_stops_every_rank_with_the_best_so_far(world):
    fun = sleeping(lambda x: 0.2)
    result = minimize(fun, BOX, max_time=0.5)
    points = [x for part in world.allgather(fun.points) for x in part]
    assert len(fun.points) <= 4
    assert (result.nfev, result.fun) == (len(points), min(map(rugged, points)))


def test_a_closure_over_an_open_file_works(world):
    with open(os.devnull, "w") as log:
        assert minimize(lambda x: print(x, file=log) or bowl(x), BOX, max_evals=99).nfev == 99


def test_sub_communicators_run_side_by_side(world):
    call = {"max_evals": 500, "seed": world.rank % 2}
    result = minimize(rugged, BOX, comm=world.Split(world.rank % 2), **call)
    assert fingerprint(result) == fingerprint(alone(rugged, BOX, **call))


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"bounds": [(-5, 5), (-5, 6), (-5, 5)]}, "bounds of variable 1.*rank 2"),
        ({"seed": 3}, "seed.*rank 2"),
        ({"options": {"layers": 2}}, "layers.*rank 2"),
        ({"bounds": [(1, 0)]}, "reversed"),
    ],
)
def test_one_ranks_different_call_is_refused_on_all(world, odd, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(bowl, **{"bounds": BOX, **(odd if world.rank == 2 else {})})


@pytest.mark.parametrize("failing", [0, 3])
@pytest.mark.parametrize("layers", [1, 2])
def test_every_rank_raises_the_error_and_can_run_again(world, failing, layers):
    fun = sleeping(lambda x: 2e-3, lambda x: 1 / (world.rank != failing))
    with pytest.raises(ZeroDivisionError):
        minimize(fun, BOX, max_evals=1e5, options={"layers": layers})
    assert minimize(bowl, BOX, max_evals=50).nfev == 50


def test_an_error_that_cannot_be_pickled_still_reaches_every_rank(world):
    def fun(x):
        if world.rank == 1:
            raise OSError(threading.Lock())
        return 0.0

    with pytest.raises(OSError if world.rank == 1 else RuntimeError, match="lock"):
        minimize(fun, BOX, options={"layers": 2})


def test_the_callback_runs_on_the_root_and_its_error_reaches_all(world):
    calls = []
    with pytest.raises(IndexError):
        minimize(bowl, BOX, callback=lambda result: calls.append(1) or [][0])
    assert len(calls) == (world.rank == 0)


def test_blas_threads_are_shared_out_and_restored(world, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    before = threadpool_info()
    most = minimize(lambda x: -max(p["num_threads"] for p in threadpool_info()), BOX, max_evals=8)
    assert -most.fun <= max(1, os.cpu_count() // world.size)
    assert threadpool_info() == before


def test_megabyte_messages_cross_without_deadlock(world):
    with joined() as transport:
        transport.post_to_all(Tag.MATES, np.full(200_000, transport.rank))
        transport.flush()
        received = dict(transport.receive(Tag.MATES) for _ in range(transport.size - 1))
    assert {rank: block.sum() for rank, block in received.items()} == {
        rank: 200_000 * rank for rank in range(world.size) if rank != world.rank
    }


def test_a_slow_rank_does_not_mix_up_two_gathers(world):
    with joined() as transport:
        time.sleep(0.1 * (transport.rank == 3))
        gathered = [transport.gather(turn) for turn in "ab"]
    assert gathered == ([[], []] if world.rank else [["a"] * world.size, ["b"] * world.size])


@every_method
@pytest.mark.parametrize("layers", [1, 2])
def test_a_failed_run_resumes_on_fewer_ranks_and_pays_nothing_twice(
    world, tmp_path, method, layers
):
    def fragile(x):
        if world.rank == 2 and len(first.points) == 40:
            first.points.pop()
            raise OSError
        return rugged(x)

    first, rest = sleeping(lambda x: 2e-3, fragile), sleeping(lambda x: 2e-3)
    call = {"max_evals": 500, "seed": 1, "method": method, "options": {"layers": layers}}
    folder = {"output": world.bcast(tmp_path), "resume": True}
    with pytest.raises(OSError):
        minimize(Unchanged(first), BOX, **call, **folder)
    some = world.Split(world.rank < 3)
    if world.rank < 3:
        result = minimize(Unchanged(rest), BOX, **call, **folder, comm=some)
        assert fingerprint(result) == fingerprint(alone(rugged, BOX, **call))
    assert (
        world.allreduce(len(first.points) + len(rest.points)) == 500 + 1
    )  # which confirms the stored best


def test_a_signal_to_one_idle_rank_stops_them_all(world):
    def fun(x):
        if world.rank == 3:
            threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGUSR1]).start()
        time.sleep(0.5 if world.rank == 0 else 0.01)
        return 0.0

    assert (
        minimize(fun, BOX, max_evals=1e4, options={"width": 4, "population": 5}).reason == "signal"
    )


@pytest.mark.parametrize("width", [2, 13])
def test_ranks_that_would_idle_are_told_of_the_width_setting(world, capsys, width):
    minimize(bowl, BOX, max_evals=50, options={"width": width})
    advised = f"some of the {world.size} will idle" in capsys.readouterr().err
    assert advised == (world.rank == 0 and width == 2)


def test_only_the_root_looks_for_the_folder_and_the_others_look_again(world, tmp_path, monkeypatch):
    """An NFS client remembers for a while that a name was missing."""
    folder, misses = world.bcast(tmp_path) / "run", [1, 1]

    def client(look):
        def cached(path, *args, **kwargs):
            if str(path).startswith(str(folder)):
                assert os.access(folder / "journal", os.F_OK)
                if misses and misses.pop():
                    raise FileNotFoundError(2, "cached")
            return look(path, *args, **kwargs)

        return cached

    for name in ("stat", "listdir", "scandir") if world.rank else ():
        monkeypatch.setattr(os, name, client(getattr(os, name)))
    assert minimize(bowl, BOX, max_evals=50, output=folder).nfev == 50
    assert bool(misses) == (world.rank == 0)
