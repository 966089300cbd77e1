"""Groups whose faults end the job. tests/mpi/test_simulations.py has the rest."""

import pytest
from helpers import needs_mpirun, script, slow

from treema_mpi import load

pytestmark = [pytest.mark.extended, needs_mpirun]


def test_a_member_that_leaves_its_group_waiting_ends_the_job_and_a_resume_gets_past(tmp_path):
    job = """
        from treema_mpi import minimize

        def fun(x, comm):
            if comm.rank and x[0] == 4:
                raise OSError("the mesh is " + "tangled")
            return comm.allreduce(x[comm.rank] ** 2)

        call = {"max_evals": 40, "output": "run", "resume": True, "options": {"on_error": "skip"}}
        minimize(fun, [(-5, 5)] * 2, x0=[4, 1], ranks_per_evaluation=2, **call)
    """
    done = script(job, 2, tmp_path)
    assert done.returncode and done.stderr.count("OSError: the mesh is tangled") == 1
    assert "rank 1 failed at x = [4.0, 1.0]" in done.stderr
    assert script(job, 2, tmp_path).returncode == 0
    assert (load(tmp_path / "run").nfev, load(tmp_path / "run").nfail) == (40, 1)


def test_failures_use_up_no_communicators_and_leave_no_message_behind():
    job = """
        import numpy as np
        from mpi4py import MPI
        from treema_mpi import minimize
        from treema_mpi.execution.ranks import communicators

        taken = [MPI.COMM_WORLD.Dup() for _ in range(1990)]  # of MPICH's 2,048

        def fun(x, comm):
            calls.append(x)
            kind = len(calls) % 4
            if len(calls) == 9 and comm.rank:
                raise OSError("before a broadcast")
            shared = np.array([x[0] if comm.rank == 0 else np.nan])
            comm.Bcast(shared)
            if kind and comm.rank == 0:
                comm.send(x[1], 1)
            if len(calls) != 9 and (kind == 2 or (kind == 3 and comm.rank)):
                raise OSError("on all members, or on one")
            received = comm.recv() if kind and comm.rank else x[1]
            if [shared[0], received] != x.tolist():
                print("stale", flush=True)
            return x @ x

        calls, communicators.KEPT_IN_DOUBT = [], 5
        call = {"max_evals": 300, "seed": 1, "options": {"on_error": "skip"}}
        result = minimize(fun, [(-5, 5)] * 2, ranks_per_evaluation=2, **call)
        assert (result.nfev, result.nfail) == (300, 151), result
    """
    done = script(job, 2)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


@slow
def test_no_thread_of_ours_runs_beside_a_solver_unless_mpi_allows_it():
    job = """
        import threading, time, mpi4py
        mpi4py.rc.thread_level = "serialized"
        from treema_mpi import minimize

        def fun(x, comm):
            time.sleep(0.01)
            assert not any("_dispatch" in thread.name for thread in threading.enumerate())
            return comm.allreduce(x[comm.rank] ** 2)

        assert minimize(fun, [(-5, 5)] * 2, max_evals=40, ranks_per_evaluation=2).nfev == 40
    """
    done = script(job, 4)
    assert done.returncode == 0 and "below MULTIPLE" in done.stderr, done.stderr
    assert "AssertionError" in script(job.replace("serialized", "multiple"), 4).stderr
