"""`workers=` as a user's own executor, or a function like `map`."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from helpers import Recorded, Unchanged, fingerprint, needs_mpirun, python, rugged, script, slow
from scipy.optimize import NonlinearConstraint

from treema_mpi import Program, load_journal, minimize, problems

pytestmark = pytest.mark.extended

BOX, CALL = [(-5, 5)] * 3, {"max_evals": 300, "seed": 1}
KEPT = {**CALL, "options": {"journal": 0}, "resume": True}

# A closure, a constraint and both jobs, in a script of the user's.
SCRIPT = """
import os, numpy as np
from scipy.optimize import NonlinearConstraint
from helpers import fingerprint, rugged
from treema_mpi import find_optima, minimize

def check(workers, comm=None, here=os.getpid()):
    def cost(x, shift):
        assert (os.getpid() == here) == (not shift.flags.writeable)
        return rugged(x - shift)

    fixed = np.broadcast_to(0.5, 3)  # only the plain calls get this one
    limit = NonlinearConstraint(lambda x: x[0] + x[1], 2, 9)
    for search, more in (minimize, {"constraints": limit}), (find_optima, {}):
        call = {"max_evals": 200, "seed": 1, "options": {"layers": 2}, **more}
        plain = search(cost, [(-5, 5)] * 3, args=(fixed,), comm=comm, **call)
        pooled = search(cost, [(-5, 5)] * 3, args=(fixed.copy(),), workers=workers, **call)
        assert fingerprint(pooled) == fingerprint(plain)
    print("same")

if __name__ == "__main__":
"""
POOLS = {
    "processes": """
    from concurrent.futures import ProcessPoolExecutor
    with ProcessPoolExecutor(2) as pool:
        check(pool)""",
    "spawned map": """
    import multiprocessing
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        check(pool.map)""",
    "dask": """
    from distributed import Client
    with Client(n_workers=2, threads_per_worker=2, dashboard_address=None) as client:
        check(client.get_executor())""",
    "mpi4py.futures": """
    from mpi4py import MPI, futures
    with futures.MPIPoolExecutor() as pool:
        check(pool, MPI.COMM_SELF)""",
}


@pytest.mark.parametrize(
    "name", [*list(POOLS)[:3], pytest.param("mpi4py.futures", marks=needs_mpirun)]
)
@slow
def test_a_real_pool_evaluates_and_gives_the_same_bits(tmp_path, name):
    (tmp_path / "job.py").write_text(SCRIPT + POOLS[name])
    launch = (["-m", name, "job.py"], 3) if name == "mpi4py.futures" else (["job.py"], None)
    done = python(*launch, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "same\n"), done.stderr


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize(
    ("fun", "more"),
    [
        (problems.get("rastrigin", 3), {}),
        (Program("echo {x0}"), {"max_evals": 30}),
        (lambda points: np.abs(points).sum(axis=1), {"vectorized": True}),
        (lambda x: x[0] if x[0] > 0 else 1 / 0, {"options": {"on_error": "skip"}}),
    ],
)
def test_every_kind_of_objective_works_in_a_pool(processes, fun, more):
    result = minimize(fun, BOX, **CALL | more, workers=processes)
    assert fingerprint(result) == fingerprint(minimize(fun, BOX, **CALL | more))


@pytest.mark.parametrize("layers", [1, 3])
def test_a_whole_batch_is_in_the_pool_at_once(layers):
    barrier, calls = threading.Barrier(13, timeout=20), iter(range(130))

    def together(x):
        if next(calls) < 65:  # later, the islands' check on noise comes alone
            barrier.wait()
        return rugged(x)

    with ThreadPoolExecutor(13) as pool:
        call = {"max_evals": 130, "options": {"layers": layers}, "workers": pool}
        assert minimize(together, BOX, **call).nfev == 130


@pytest.mark.parametrize("as_map", [False, True])
def test_the_objectives_error_is_raised_and_the_finished_points_are_kept(tmp_path, as_map):
    def fragile(x):
        if tuple(x) == fatal:
            raise KeyError("mesh")
        time.sleep(1e-3)
        return fun(x)

    plain = minimize(whole := Recorded(rugged), BOX, **CALL)
    fun, fatal, call = Recorded(rugged), tuple(whole.points[100]), {**KEPT, "output": tmp_path}
    with ThreadPoolExecutor(4) as pool, pytest.raises(KeyError, match="mesh") as caught:
        minimize(Unchanged(fragile), BOX, **call, workers=pool.map if as_map else pool)
    assert repr(fatal[0].item()) in caught.value.__notes__[0]
    assert len(load_journal(tmp_path)) == len(fun.points) > 90
    assert fingerprint(minimize(Unchanged(fun), BOX, **call)) == fingerprint(plain)
    assert len(fun.points) == 300 + 1


@pytest.mark.parametrize("on_error", ["stop", "skip"])
def test_a_broken_pool_ends_the_run_and_fails_no_point(tmp_path, on_error):
    def dying(x):
        return os._exit(1) if np.abs(x).sum() < 1.5 else float(np.abs(x).sum())

    call = {**KEPT, "output": tmp_path, "options": {"journal": 0, "on_error": on_error}}
    with ProcessPoolExecutor(2) as pool, pytest.raises(BrokenExecutor) as caught:
        minimize(Unchanged(dying), BOX, **call, workers=pool)
    assert "The workers failed at" in caught.value.__notes__[0]
    kept, fun = len(load_journal(tmp_path)), Recorded(lambda x: float(np.abs(x).sum()))
    result = minimize(Unchanged(fun), BOX, **call)
    assert (kept + len(fun.points), result.nconfirm, result.nfail) == (301, 1, 0)
    assert kept > 0


def test_a_stop_waits_for_running_evaluations_and_starts_no_other(tmp_path):
    def slow(x):
        if len(fun.points) == 15:
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.05)
        return rugged(x)

    fun, call = Recorded(slow), {**KEPT, "output": tmp_path}
    with ThreadPoolExecutor(1) as pool:
        result = minimize(Unchanged(fun), BOX, **call, workers=pool)
    assert (result.reason, result.nfev) == ("signal", len(fun.points))
    assert len(load_journal(tmp_path)) == len(fun.points) < 26
    resumed = minimize(Unchanged(rugged), BOX, **call)
    assert fingerprint(resumed) == fingerprint(minimize(rugged, BOX, **CALL))


@pytest.mark.parametrize("kind", [ThreadPool, ThreadPoolExecutor])
def test_a_pools_map_holds_back_no_result_behind_a_slow_point(tmp_path, kind):
    def first_waits(x):
        for _ in range(1000):
            if x[0] != 1 or len(load_journal(tmp_path)) == 12:
                return 0.0
            time.sleep(0.02)
        raise TimeoutError("the other twelve are not in the journal")

    with kind(2) as pool:
        call = {"max_evals": 13, "x0": [1, 1, 1], "output": tmp_path, "workers": pool.map}
        assert minimize(first_waits, BOX, **call).nfev == 13


def test_a_call_inside_the_objective_runs_by_itself():
    def outer(x):
        return minimize(lambda y: rugged(x + y), [(-1, 1)], max_evals=20, seed=1).fun

    with ThreadPoolExecutor(3) as pool:
        pooled = minimize(outer, BOX, max_evals=40, seed=1, workers=pool)
    assert fingerprint(pooled) == fingerprint(minimize(outer, BOX, max_evals=40, seed=1))


@pytest.mark.parametrize(
    ("workers", "error", "cause"),
    [
        (lambda f, items: [], RuntimeError, "fewer results"),
        (lambda f, items: [0.0 for _ in items], TypeError, "as map does"),
        (ThreadPoolExecutor, ValueError, "an instance"),
    ],
)
def test_workers_that_are_no_map_are_refused(workers, error, cause):
    with pytest.raises(error, match=cause):
        minimize(rugged, BOX, **CALL, workers=workers)


def test_a_pool_that_is_shut_down_is_named():
    (pool := ThreadPoolExecutor(1)).shutdown()
    with pytest.raises(RuntimeError, match="after shutdown"):
        minimize(rugged, BOX, **CALL, workers=pool)


def test_what_cannot_travel_is_named(processes):
    lock = threading.Lock()
    limit = NonlinearConstraint(lambda x: lock.locked(), 0, 1)
    with pytest.raises(ValueError, match="lock"):
        minimize(rugged, BOX, **CALL, constraints=limit, workers=processes)


@needs_mpirun
def test_a_pool_under_a_launcher_makes_the_run_private():
    job = """
        from mpi4py import MPI
        from helpers import bowl
        from treema_mpi import minimize
        if MPI.COMM_WORLD.rank == 1:
            print(minimize(bowl, [(0, 1)], max_evals=50, workers=map).nfev)
    """
    assert script(job, 2).stdout == "50\n"
