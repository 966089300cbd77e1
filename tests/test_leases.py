"""A folder has one job at a time, also where the file system's locks do not span hosts."""

import errno
import os
import signal

import pytest
from helpers import bowl, started
from processes import wait_until

from treema_mpi import Optimizer, minimize
from treema_mpi.support import locks as _locks

BOX = [(0, 1)]


def no_locks(*_, **__):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.fixture(params=["none", "local"], autouse=True)
def weak_locks(request, monkeypatch, tmp_path):
    monkeypatch.setattr("treema_mpi.storage.folder.LOCK_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(_locks, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(_locks, "acquire", no_locks)
    if request.param == "local":
        device = tmp_path.stat().st_dev
        line = f"1 1 {os.major(device)}:{os.minor(device)} / /x rw - nfs host:/x rw,nolock\n"
        (tmp_path / "mounts").write_text(line)
        monkeypatch.setattr(_locks, "MOUNTS", tmp_path / "mounts")
        monkeypatch.setattr(_locks, "acquire", lambda *_, **__: True)  # as on another host


def test_a_second_job_is_refused_until_the_first_has_ended(tmp_path):
    call = {"max_evals": 20, "output": tmp_path / "run", "resume": True}
    with Optimizer(BOX, **call), pytest.raises(ValueError, match="in use by another job"):
        minimize(bowl, BOX, **call)
    assert minimize(bowl, BOX, **call).nfev == 20
    assert not list(tmp_path.glob("run/lock.*"))


def test_the_lease_of_a_host_that_has_died_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(_locks, "STALE_SECONDS", 0.1)
    (tmp_path / "lock.1").write_text("still")
    assert minimize(bowl, BOX, max_evals=20, output=tmp_path).nfev == 20
    assert not list(tmp_path.glob("lock.*"))


def test_a_killed_job_lets_go(tmp_path):
    job = (
        "import contextlib, pathlib, time; from treema_mpi.support import locks; "
        "locks._lease(pathlib.Path('lock'), held := contextlib.ExitStack()); "
        "print(flush=True); time.sleep(600)"
    )
    with started(["-c", job], cwd=tmp_path) as process:
        process.stdout.readline()
        assert (tmp_path / "lock.1").exists()
        process.send_signal(signal.SIGKILL)
        wait_until(lambda: not (tmp_path / "lock.1").exists())
