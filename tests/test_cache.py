"""The kernel cache, tried on one small kernel."""

import errno
import os
import shutil
import socket
import time
from pathlib import Path

import numba
import pytest
from helpers import script
from numba.core import caching

import treema_mpi
from treema_mpi.cli import doctor
from treema_mpi.compiling import files, folders, keys, notice, stale, turns
from treema_mpi.compiling.jit import kernel, once_per_host, own_cache
from treema_mpi.support.locks import acquire

SHOW_FOLDER = "from treema_mpi.compiling.folders import chosen; print(chosen()[0])"


def double(x):
    return 2 * x


def run(argument=21):
    """A new declaration, as in a new process. Gives the value, and whether it was compiled."""
    declared = kernel(double)
    return declared(argument), bool(declared.stats.cache_misses)


def fail(number):
    def failing(*_, **__):
        raise OSError(number, os.strerror(number))

    return failing


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(files, "used", set())
    monkeypatch.setattr(files, "_said", set())
    monkeypatch.setattr(turns, "_built", set())
    folders.chosen.cache_clear()
    yield folders.chosen()[0]
    folders.chosen.cache_clear()


def test_a_kernel_is_compiled_once_and_nothing_is_said(folder, capsys):
    assert [run(), run()] == [(42, True), (42, False)]
    assert capsys.readouterr().err == ""


def test_a_cfunc_is_cached_too_and_the_users_functions_are_left_alone(folder):
    for hits in 0, 1:
        with own_cache(double) as cached:
            assert numba.cfunc("int64(int64)", cache=cached)(double).cache_hits == hits
            theirs = numba.njit(cache=True)(run)
    assert list(folder.glob("*/*.nbc"))
    assert type(theirs._cache) is caching.FunctionCache


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        lambda content: content[:200] + bytes([content[200] ^ 1]) + content[201:],
    ],
    ids=["emptied", "cut", "zeroed", "one bit"],
)
def test_damage_is_seen_by_doctor_and_rebuilt_with_one_message(folder, capsys, suffix, damage):
    run(), run(0.5)
    for path in folder.glob(f"*/*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert doctor._cache()[0] == "PROBLEM"
    assert [run(), run(), run(0.5)] == [(42, True), (42, False), (1, True)]
    assert capsys.readouterr().err.count(str(folder)) == 1
    assert doctor._cache()[0] == "cache"


def test_one_process_takes_a_turn_again_when_a_file_is_lost(folder, monkeypatch):
    turns_taken, turn = [], turns.turn
    monkeypatch.setattr(turns, "turn", lambda *given: turns_taken.append(lost) or turn(*given))
    for lost in False, False, True:
        turns._built.clear()
        if lost:
            next(folder.glob("*/*.nbc")).unlink()
            assert doctor._cache()[1].endswith("(cold)")
        once_per_host("double", run)
        assert doctor._cache()[1].endswith("(warm)")
    assert turns_taken == [False, True]


def test_a_process_that_does_not_wait_leaves_what_another_is_compiling(folder):
    with (folder / f"{socket.gethostname()}.taken.lock").open("a") as other:
        acquire(other.fileno(), wait=False)
        for name in "taken", "free":
            turns.compile_in_turn(name, run, wait=False)
    assert turns.missing(["taken", "free"]) == ["taken"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_during_a_turn_does_not_keep_it(tmp_path):
    job = """
        import os
        from treema_mpi.compiling import turns

        (started, has_started), (over, is_over) = os.pipe(), os.pipe()
        with turns.turn("double"):
            if not os.fork():
                os.close(is_over)
                os.write(has_started, b".")
                os.read(over, 1)
                os._exit(0)
            os.read(started, 1)
        with turns.turn("double", wait=False) as is_ours:
            print(is_ours)
    """
    assert script(job, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "True\n"


@pytest.mark.parametrize(("rank", "messages"), [("0", 1), ("1", 0)])
def test_one_rank_of_a_host_speaks_of_a_long_compile(folder, monkeypatch, capsys, rank, messages):
    monkeypatch.setattr(notice, "SILENT_SECONDS", 0)
    monkeypatch.setenv("TREEMA_LOCAL_SIZE", "2")
    monkeypatch.setenv("TREEMA_LOCAL_RANK", rank)
    monkeypatch.setattr(notice, "_covered", {})
    assert [run(), run(), run(0.5)] == [(42, True), (42, False), (1, True)]
    assert capsys.readouterr().err.count("compiling") == messages


@pytest.mark.parametrize("number", [errno.EDQUOT, errno.ENOSPC, errno.EROFS])
def test_a_failed_write_is_said_once_and_frees_those_who_wait(folder, monkeypatch, capsys, number):
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", fail(number))

    def build():
        with (folder / f"{socket.gethostname()}.double.lock").open("a") as other:
            assert not acquire(other.fileno(), wait=False)
            assert [run(), run()] == [(42, True)] * 2
            assert acquire(other.fileno(), wait=False)

    turns.compile_in_turn("double", build, wait=True)
    assert capsys.readouterr().err.count(os.strerror(number)) == 1
    assert not turns.is_warm()


def test_doctor_sees_a_disk_that_is_nearly_full(folder, monkeypatch):
    monkeypatch.setattr(folders, "try_writing", fail(errno.ENOSPC))
    label, text = doctor._cache()
    assert (label, "no room" in text) == ("PROBLEM", True)


def test_with_no_byte_to_spare_kernels_run_uncached(tmp_path):
    job = """
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        from treema_mpi import problems
        from treema_mpi.cli import doctor
        print(problems.get("sphere", 2)([3, 4]), doctor._cache()[0])
    """
    done = script(job, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    assert done.stdout.split() == ["25.0", "PROBLEM"]
    assert done.stderr.count("every run compiles") == 1


@pytest.mark.parametrize(("rank", "messages"), [("0", 1), ("1", 0)])
def test_the_first_rank_says_that_a_folder_is_passed_over(
    folder, monkeypatch, capsys, rank, messages
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.devnull)
    monkeypatch.setenv("PMI_RANK", rank)
    folders.chosen.cache_clear()
    assert [run(), run()] == [(42, True), (42, False)]
    assert capsys.readouterr().err.count(os.devnull) == messages
    assert doctor._cache()[0] == "PROBLEM"


def test_an_unwritable_home_falls_back_to_the_temporary_folder(tmp_path):
    where = {"HOME": "/dev/null", "XDG_CACHE_HOME": None, "NUMBA_CACHE_DIR": None}
    assert script(SHOW_FOLDER, TMPDIR=str(tmp_path), **where).stdout.startswith(str(tmp_path))


def test_each_type_of_cpu_has_its_own_folder(folder):
    other = script(SHOW_FOLDER, NUMBA_CPU_NAME="generic").stdout.strip()
    assert Path(other).parent == folder.parent
    assert Path(other) != folder


def test_writers_that_miss_each_other_keep_their_signatures_apart(folder):
    run()
    index = next(folder.glob("*/*.nbi"))
    first_writers = index.read_bytes()
    index.unlink()
    run(0.5)
    index.write_bytes(first_writers)
    assert repr(run()) == "(42, False)"


def test_the_key_follows_what_a_package_itself_defines(tmp_path):
    keys_seen = set()
    for value in 1, 2:
        (package := tmp_path / str(value)).mkdir()
        (package / "__init__.py").write_text(f"LIMIT = {value}\n")
        (package / "user.py").write_text("from . import LIMIT\n")
        keys_seen.add(keys.module_key(package / "user.py"))
    assert len(keys_seen) == 2


def test_kernels_of_earlier_sources_go_once_no_job_runs(tmp_path):
    (own := tmp_path / "own").mkdir()
    current = own / keys.module_key(Path(treema_mpi.__file__).parent / "compiling" / "jit.py")
    earlier = own / ("0" * 16)
    current.mkdir(), earlier.mkdir()
    with (own / "users.lock").open("a+") as job:
        acquire(job.fileno(), wait=False, shared=True)
        stale.enter(own)
    assert earlier.exists()
    (own / "users.lock").unlink()  # as when that process ends too
    stale.enter(own)
    assert (current.exists(), earlier.exists()) == (True, False)


@pytest.mark.parametrize(
    ("install", "days", "running", "kept"),
    [
        ("/gone", 40, False, False),
        ("/gone", 40, True, True),
        ("/gone", 2, False, True),  # it may exist on another host
        ("/", 40, False, True),
        (os.fsdecode(stale._INSTALL), 40, False, False),  # before an upgrade
        (None, 40, False, False),  # an earlier version's layout
        (None, 2, False, True),
    ],
)
def test_another_folder_goes_only_when_abandoned(tmp_path, install, days, running, kept):
    own, other, foreign = (tmp_path / name for name in ("a-" + "0" * 16, "1" * 16, "notes"))
    own.mkdir(), other.mkdir()
    file = other / ("kernel.nbi" if install is None else "users.lock")
    file.write_text(install or "")
    shutil.copytree(other, foreign)
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - days * 86400,) * 2)
    with file.open("r+") as job:
        assert not running or acquire(job.fileno(), wait=False, shared=True)
        stale.enter(own)
    assert (other.exists(), foreign.exists()) == (kept, True)
