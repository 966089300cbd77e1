"""Shares of BLAS threads on a made-up node of 128 cores."""

import os

import pytest

from treema_mpi.execution.ranks import threads

MPIRUN, SRUN = "PMI_SIZE=64", "SLURM_STEP_NUM_TASKS=64"


@pytest.fixture
def share(tmp_path, monkeypatch):
    def share(ranks, variables="", own=128, launchers=128, files=None):
        for name, text in {f"{os.getpgrp()}/stat": "5 (a) b) S 77 5", **(files or {})}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        masks = {0: range(own), 77: range(launchers)}
        monkeypatch.setattr(os, "sched_getaffinity", masks.get, raising=False)
        monkeypatch.setattr(os, "environ", dict(word.split("=") for word in variables.split()))
        with threads.fair_threads(ranks):
            return int(os.environ.get("OPENBLAS_NUM_THREADS", 0)) or None

    monkeypatch.setattr(threads, "_PROC", tmp_path)
    monkeypatch.setattr(threads, "_CGROUPS", tmp_path)
    return share


@pytest.mark.parametrize(
    ("ranks", "variables", "own", "launchers", "expected"),
    [
        (4, MPIRUN, 128, 128, 32),
        (13, MPIRUN, 13, 13, 1),  # a cpuset
        (4, MPIRUN, 8, 8, 2),
        (4, MPIRUN, 8, 32, 8),  # bound to their own cores
        (8, MPIRUN, 64, 128, 16),  # bound to sockets
        (4, "", 8, 128, 2),  # local workers under taskset
        (4, f"{SRUN} SLURM_CPUS_ON_NODE=8", 128, 128, 2),  # a SLURM that confines nothing
        (4, f"{SRUN} SLURM_CPUS_ON_NODE=8", 8, 128, 2),
        (4, f"{SRUN} SLURM_CPUS_ON_NODE=32", 8, 128, 8),
        (4, f"{SRUN} SLURM_CPUS_PER_TASK=3", 128, 128, 3),
        (4, "SLURM_CPUS_PER_TASK=8", 128, 128, 2),
        (1, "SLURM_CPUS_ON_NODE=4", 128, 128, 4),
        (1, "", 128, 128, None),
        (4, "MKL_NUM_THREADS=5", 128, 128, None),
    ],
)
def test_the_jobs_cores_are_divided(share, ranks, variables, own, launchers, expected):
    assert share(ranks, variables, own, launchers) == expected


@pytest.mark.parametrize(
    "files",
    [
        {"self/cgroup": "0::/\n", "cpu.max": "800000 100000\n"},
        {"self/cgroup": "0::/a/b\n", "a/b/cpu.max": "max 100000\n", "a/cpu.max": "75 10\n"},
        {
            "self/cgroup": "3:cpuset:/\n2:cpu,cpuacct:/a\n",
            "cpu/a/cpu.cfs_quota_us": "800000\n",
            "cpu/a/cpu.cfs_period_us": "100000\n",
            "cpu/cpu.cfs_quota_us": "-1\n",
            "cpu/cpu.cfs_period_us": "100000\n",
        },
    ],
)
def test_a_quota_counts(share, files):
    assert [share(ranks, files=files) for ranks in (1, 4)] == [8, 2]
