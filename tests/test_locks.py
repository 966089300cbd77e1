import errno
import fcntl
import subprocess
import sys

import pytest

from treema_mpi.support.locks import acquire


def lock(file, wait):
    return acquire(file.fileno(), wait=wait)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lock"


def is_free(path):
    job = f"import fcntl; fcntl.lockf(open({str(path)!r}, 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    return not subprocess.run([sys.executable, "-S", "-c", job], capture_output=True).returncode


def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")


def test_a_second_open_is_refused_and_does_not_release_the_first(path):
    with path.open("a") as first:
        assert lock(first, wait=False)
        with path.open("a") as second:
            assert not lock(second, wait=False)
        assert not is_free(path)
    assert is_free(path)


def test_a_record_lock_is_respected(path):
    with path.open("a") as theirs, path.open("a") as ours:
        fcntl.lockf(theirs, fcntl.LOCK_EX)
        assert not lock(ours, wait=False)
        fcntl.lockf(theirs, fcntl.LOCK_UN)
        assert lock(ours, wait=False)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is only one kind")
@pytest.mark.parametrize("flock", [lambda *_: None, no_locks], ids=["local", "missing"])
def test_the_lock_holds_where_flock_does_not(path, monkeypatch, capsys, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    with path.open("a") as first, path.open("a") as second:
        assert (lock(first, wait=False), lock(second, wait=False)) == (True, False)
    assert capsys.readouterr().err == ""
