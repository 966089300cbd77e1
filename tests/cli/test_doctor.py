import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import MPIRUN, needs_mpirun, treema

from treema_mpi.cli import doctor
from treema_mpi.execution.ranks import launcher

NO_LIBRARY = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}


def report(done):
    return {line[:13].strip(): line[13:] for line in done.stdout.splitlines()}


@needs_mpirun
def test_one_process_with_the_matching_mpirun_is_healthy(tmp_path):
    path = f"{Path(MPIRUN).parent}{os.pathsep}{os.environ['PATH']}"
    done = treema("doctor", PATH=path, NUMBA_CACHE_DIR=str(tmp_path))
    found = report(done)
    assert (done.returncode, found["ranks"], found["verdict"]) == (0, "1", "all is well")
    assert MPIRUN in found["launcher"]
    assert found["cache"].startswith(str(tmp_path))
    assert found["cache"].endswith("(cold)")


@needs_mpirun
def test_ranks_are_counted_and_one_of_them_speaks():
    done = treema("doctor", 2)
    assert (done.returncode, done.stdout.count("all is well")) == (0, 1)
    assert report(done)["ranks"] == "2"
    assert report(done)["hosts"].endswith(" (2)")


@needs_mpirun
def test_a_launcher_that_gives_no_size_is_seen():
    command = [MPIRUN, "-pmi-port", "-n", "2", sys.executable, "-m", "treema_mpi", "doctor"]
    if "HYDRA" not in subprocess.check_output([MPIRUN, "--version"], text=True):
        pytest.skip("needs MPICH's mpirun")
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert (report(done)["launcher"], report(done)["ranks"]) == ("PMI_ID=0", "2")
    assert done.stdout.count("all is well") == 1


def test_a_missing_library_is_a_problem_only_under_a_launcher():
    alone = treema("doctor", **NO_LIBRARY)
    assert alone.returncode == 0
    assert "pip install mpich" in report(alone)["advice"]
    launched = treema("doctor", PMI_SIZE="2", PMI_RANK="0", **NO_LIBRARY)
    assert launched.returncode == 2
    assert "pip install mpich" in report(launched)["PROBLEM"]
    assert "verdict" not in report(launched)


@pytest.mark.parametrize(
    ("version", "library", "matches"),
    [
        ("mpirun (Open MPI) 5.0.11", "Open MPI 5.0.11", True),
        ("mpirun (Open MPI) 5.0.11", "MPICH 5.0.2", False),
        ("HYDRA build details:", "Open MPI 5.0.11", False),
        ("HYDRA build details:", "MPICH 5.0.2", True),
    ],
)
def test_the_mpirun_on_path_must_match_the_library(
    tmp_path, monkeypatch, version, library, matches
):
    (tmp_path / "mpirun").write_text(f"#!/bin/sh\necho '{version}'\n")
    (tmp_path / "mpirun").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    problem = dict(doctor._launcher_on_path(library)).get("PROBLEM", "")
    assert ("MPI4PY_LIBMPI" in problem) != matches


@pytest.mark.parametrize(
    ("build", "refused"),
    [
        ("MPICH configure: --with-pm=hydra", True),
        ("MPICH configure: --with-pmix=/usr", False),
        ("Open MPI v5.0.11", False),
    ],
)
def test_a_pmix_launcher_is_refused_only_for_an_mpich_without_pmix(monkeypatch, build, refused):
    monkeypatch.delenv("PMI_SIZE", raising=False)
    monkeypatch.setenv("PMIX_RANK", "0")
    assert bool(launcher.mismatch_before_init("a library", build)) == refused
