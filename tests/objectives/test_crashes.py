"""Native code that ends the process."""

import os
import re

import numpy as np
import pytest
from helpers import needs_mpirun, treema

from treema_mpi import load, load_journal, minimize

pytestmark = pytest.mark.extended

MODEL = """
import ctypes, os, time
libc = ctypes.CDLL(None)
def cost(x):
    time.sleep(0.002)
    if x[0] < -2:
        exec(os.environ["FAULT"])
    return float(x @ x)
"""
LINE = "run model.py:cost --dim 2 --bounds -5:5 --seed 1 --max-evals 60 --quiet"
SEGFAULT = "ctypes.string_at(0)"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "tmp").mkdir()
    return tmp_path


def names_a_fatal_point(text):
    return any(float(first) < -2 for first in re.findall(r"x = \[(\S+),", text))


@pytest.mark.parametrize("fault", [SEGFAULT, "libc.exit(0)", "os.kill(os.getpid(), 9)"])
def test_the_status_is_not_0_and_the_point_is_named_at_once(folder, fault):
    done = treema(LINE, cwd=folder, FAULT=fault, TMPDIR=str(folder / "tmp"))
    assert done.returncode != 0
    assert names_a_fatal_point(done.stderr)
    assert not list((folder / "tmp").iterdir())


def test_so_it_is_when_a_worker_dies(folder):
    fault = f"os.getppid() == {os.getpid()} or {SEGFAULT}"
    line = f"{LINE} -n 3".replace("60", "600")
    done = treema(line, cwd=folder, FAULT=fault)
    assert done.returncode == 1
    assert names_a_fatal_point(done.stderr.partition("Segmentation fault")[2])


def test_and_on_the_compiled_path(folder):
    (folder / "model.py").write_text(
        "import ctypes, numba\n"
        "abort = ctypes.CDLL(None).abort\n"
        "abort.argtypes = []\n"
        "@numba.njit\n"
        "def cost(x):\n"
        "    return abort() if abs(x[0] + 4.5) < 1e-12 else abs(x[0] + 4.5)\n"
    )
    done = treema(LINE.replace("60", "1e6"), cwd=folder)
    assert done.returncode != 0
    assert re.search(r"x = \[-4\.(5|49999999)", done.stderr)


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=needs_mpirun)])
def test_skip_gets_past_crashes_on_resuming(folder, ranks):
    line = f"{LINE} --output fit --resume"
    assert treema(line, ranks, folder, FAULT=SEGFAULT).returncode != 0
    if not ranks:
        again = treema(line, ranks, folder, FAULT=SEGFAULT)
        assert names_a_fatal_point(again.stderr.partition("on_error=skip")[0])
    done = treema(f"{line} --set on_error=skip", ranks, folder, FAULT=SEGFAULT)
    assert done.returncode == 0, done.stderr
    result, journal = load(folder / "fit"), load_journal(folder / "fit")
    whole = minimize(lambda x: np.nan if x[0] < -2 else x @ x, [(-5, 5)] * 2, seed=1, max_evals=60)
    assert (result.fun, result.nfail, len(journal)) == (whole.fun, whole.nfail, 60)
    assert result.nfail == len(list(folder.glob("fit/failures/*/failure.txt"))) > 1
    assert done.stderr.count("the objective failed: its process was killed") == 1


def test_a_point_at_which_the_job_was_only_killed_does_not_fail(folder):
    line = f"{LINE} --output fit --resume --set on_error=skip"
    assert treema(line, cwd=folder, FAULT="os.kill(os.getpid(), 9)").returncode == -9
    assert treema(line, cwd=folder, FAULT="").returncode == 0
    assert load(folder / "fit").nfail == 0
    assert not list((folder / "fit/evaluating").iterdir())
