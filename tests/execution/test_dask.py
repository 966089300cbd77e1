"""Stops and lost workers under Dask, on a cluster of this machine."""

import os
import signal
import time
from pathlib import Path

import pytest
from helpers import bowl, slow

from treema_mpi import load_journal, minimize

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.extended

BOX, CALL = [(-5, 5)] * 2, {"max_evals": 26, "seed": 1}
LOCAL = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "n_workers": 1}


def has_stopped():
    notes = distributed.get_client().run_on_scheduler(
        lambda dask_scheduler: dask_scheduler.task_metadata
    )
    return all("stopped" in run for key, run in notes.items() if key.startswith("treema"))


def outlasts_the_stop(x, folder, pid, how):
    """Once all three threads are busy, one of them stops the run."""
    (Path(folder) / f"{x[0]}.begun").touch()
    while len(begun := sorted(Path(folder).glob("*.begun"))) < 3:
        time.sleep(0.01)
    if begun[0].stem == f"{x[0]}":
        if how == "error":
            raise KeyError("mesh")
        os.kill(pid, signal.SIGINT)
    while not has_stopped():
        time.sleep(0.01)
    return bowl(x)


@pytest.fixture(scope="module")
def client():
    with distributed.Client(threads_per_worker=3, processes=False, **LOCAL) as client:
        yield client


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_stop_keeps_what_runs_and_starts_nothing_else(tmp_path, client, asynchronous):
    call = {"args": (str(tmp_path), os.getpid(), "signal"), "output": tmp_path / "run", **CALL}
    workers = client.get_executor()
    result = minimize(outlasts_the_stop, BOX, **call, asynchronous=asynchronous, workers=workers)
    assert (result.reason, result.nfev, len(load_journal(tmp_path / "run"))) == ("signal", 3, 3)
    assert len(list(tmp_path.glob("*.begun"))) == 3


def test_so_does_an_error(tmp_path, client):
    call = {"args": (str(tmp_path), os.getpid(), "error"), "output": tmp_path / "run", **CALL}
    with pytest.raises(KeyError, match="mesh"):
        minimize(outlasts_the_stop, BOX, **call, workers=client.get_executor())
    assert len(load_journal(tmp_path / "run")) == len(list(tmp_path.glob("*.begun"))) - 1 > 1


def test_a_stop_does_not_wait_for_a_cluster_without_workers():
    with distributed.Client(processes=False, **LOCAL | {"n_workers": 0}) as empty:
        result = minimize(bowl, BOX, **CALL, max_time=0.2, workers=empty.get_executor())
    assert (result.reason, result.nfev) == ("max_time", 0)


@slow
def test_a_dead_workers_point_is_tried_again_unless_dask_allows_no_failure(tmp_path):
    def dies_once(x, mark):
        if not os.path.exists(mark):
            Path(mark).touch()
            os._exit(1)
        return float(x @ x)

    with distributed.Client(threads_per_worker=1, **LOCAL) as client:
        call = {**CALL, "workers": client.get_executor()}
        result = minimize(dies_once, BOX, args=(str(tmp_path / "first"),), **call)
        assert (result.nfev, result.nfail) == (26, 0)
        client.cluster.scheduler.allowed_failures = 0
        with pytest.raises(distributed.KilledWorker):
            minimize(dies_once, BOX, args=(str(tmp_path / "second"),), **call)
