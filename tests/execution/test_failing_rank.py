"""An error on one rank leaves the others time to finish what they have begun."""

import signal

import pytest
from helpers import needs_mpirun, started
from processes import wait_until

from treema_mpi import load_journal
from treema_mpi.execution.ranks import vigil

pytestmark = pytest.mark.extended

# Evaluator 1 fails once the other two have begun. They go on when the test makes the file `go`.
JOB = """
import os, pathlib, time
from concurrent.futures import ThreadPoolExecutor
from treema_mpi import minimize
from treema_mpi.execution.ranks import groups
from treema_mpi.execution.run import pool
from treema_mpi.execution.ranks import vigil

vigil.NOTICE_SECONDS = pool.NOTICE_SECONDS = groups.GRACE_SECONDS = 0.1

def wait_for(condition):
    while not condition():
        time.sleep(0.01)

def cost(x, comm=None):
    if x[0] == {fatal}:
        wait_for(lambda: len(list(pathlib.Path().glob("begun-*"))) == 2)
        if not comm or comm.rank:
            {fault}
    else:
        pathlib.Path(f"begun-{{x[0]}}").touch()
        wait_for(pathlib.Path("go").exists)
    return comm.allreduce(x[0]) if comm else x[0]

{setup}
minimize(cost, [(0, 9)], x0=[[0], [1], [2]], max_evals=50, output="run", {call})
"""
RAISE, DIE = "raise OSError('disk ' + 'on fire')", "os.kill(os.getpid(), 9)"
WAYS = {
    "workers": (None, "workers=3", RAISE, "disk on fire"),
    "dead worker": (None, "workers=3", DIE, "was killed"),
    "mpirun": (3, "", RAISE, "disk on fire"),
    "groups": (6, "ranks_per_evaluation=2", RAISE, "disk on fire"),
    "pool": (None, "workers=ThreadPoolExecutor(3)", RAISE, "disk on fire"),
}


def ways(*names):
    return [pytest.param(name, marks=[needs_mpirun] * bool(WAYS[name][0])) for name in names]


def failing(way, folder, fatal=1, setup=""):
    ranks, call, fault, _ = WAYS[way]
    code = JOB.format(fatal=fatal, fault=fault, setup=setup, call=call)
    return started(["-c", code], ranks, folder)


def said_until_waiting(job):
    lines = [job.stderr.readline()]
    while lines[-1] and "waiting for the running evaluations" not in lines[-1]:
        lines.append(job.stderr.readline())
    return "".join(lines)


@pytest.mark.parametrize(
    ("way", "fatal"),
    [
        pytest.param(*each.values, fatal, marks=each.marks)
        for fatal, names in [(1, WAYS), (0, ["workers", "groups"])]
        for each in ways(*names)
    ],
)
def test_the_error_shows_at_once_and_running_evaluations_are_kept(tmp_path, way, fatal):
    with failing(way, tmp_path, fatal) as job:
        assert WAYS[way][3] in said_until_waiting(job)
        (tmp_path / "go").touch()
        stderr = job.communicate(timeout=120)[1]
    assert job.returncode and "abandoning" not in stderr
    assert {*load_journal(tmp_path / "run")["x"][:, 0]} >= {0, 1, 2} - {fatal}


@pytest.mark.parametrize("way", ways("workers", "dead worker", "mpirun", "groups"))
def test_a_signal_ends_the_wait(tmp_path, way):
    with failing(way, tmp_path) as job:
        assert "60 min at most" in said_until_waiting(job)
        job.send_signal(signal.SIGTERM)
        wait_until(lambda: job.poll() is not None)
    assert job.returncode


@pytest.mark.parametrize("way", ways("mpirun", "groups"))
def test_evaluations_that_hang_are_given_up(tmp_path, way):
    setup = "vigil.BLIND_SECONDS = vigil.LEAST_SECONDS = vigil.FACTOR = 0.1"
    with failing(way, tmp_path, setup=setup) as job:
        stderr = job.communicate(timeout=120)[1]
    assert job.returncode and stderr.count("OSError: disk on fire") == 1


def test_the_limit_follows_the_pace_of_the_run(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(vigil, "monotonic", lambda: now[0])

    def limit(*steps, timeout=None):
        patience = vigil.Patience(timeout)
        for seconds in steps:
            now[0] += seconds
            patience.step()
        return patience.seconds()

    assert [limit(), limit(1, 1), limit(7200)] == [3600, 3600, 72_000]
    assert [limit(1, 1, 1), limit(1, 600, 1), limit(1, 1, 1, timeout=900)] == [60, 6000, 960]
