"""What is read from the variables that launchers set."""

import os
import subprocess

import pytest

from treema_mpi.execution.ranks import launcher

SHELL = "SLURM_PTY_PORT=1 SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=0"
DAEMONS_STEP = "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0"


@pytest.fixture
def given(monkeypatch):
    def given(text):
        monkeypatch.setattr(os, "environ", dict(word.split("=") for word in text.split()))

    return given


@pytest.mark.parametrize("around", ["", DAEMONS_STEP, SHELL])
@pytest.mark.parametrize(
    "variables",
    [
        "OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK={0} PMIX_RANK={0}",
        "PMI_SIZE=4 PMI_RANK={}",
        "PMI_PORT=a:1 PMI_ID={} MPI_LOCALNRANKS=2",
        "MV2_COMM_WORLD_SIZE=4 MV2_COMM_WORLD_RANK={}",
        "MPIRUN_NPROCS=4 MPIRUN_RANK={}",
        "JSM_NAMESPACE_SIZE=4 JSM_NAMESPACE_RANK={}",
        "FLUX_JOB_SIZE=4 FLUX_TASK_RANK={}",
        "PALS_RANKID={} PALS_LOCAL_SIZE=2",
        "ALPS_APP_PE={}",
        "MP_CHILD={}",
    ],
)
def test_each_launcher_gives_one_run_with_one_speaker(given, variables, around):
    for rank in 0, 3:
        given(f"{around} {variables.format(rank)}")
        assert (launcher.needs_mpi(), launcher.is_first()) == (True, rank == 0)
        assert launcher.mismatch(4, "a library") is None
    assert "do not match" in launcher.mismatch(1, "a library")


@pytest.mark.parametrize("variables", ["PMIX_RANK=0", "PMI_RANK=0", "PMI_FD=5", "PMI_PORT=a:1"])
def test_any_sign_of_pmi_means_a_launcher(given, variables):
    given(variables)
    assert launcher.needs_mpi()


def test_the_first_rank_sees_a_mismatch_from_the_ranks_on_its_host(given):
    given("PALS_RANKID=0 PALS_LOCAL_SIZE=2")
    assert "at least 2" in launcher.mismatch(1, "a library")


@pytest.mark.parametrize(
    "variables",
    [
        "SLURM_NTASKS=8 SLURM_PROCID=0",
        "PMI_SIZE=1 PMI_RANK=0 PMI_FD=5",
        SHELL,
        f"{SHELL} PMI_SIZE=8 PMI_RANK=0 PMI_FD=5",
        f"{SHELL} PMIX_RANK=0",
    ],
)
def test_a_plain_command_is_one_process(given, variables):
    given(variables)
    assert (launcher.needs_mpi(), launcher.is_first()) == (False, True)
    assert launcher.mismatch(1, "a library") is None


@pytest.mark.parametrize(
    "variables",
    ["SLURM_PROCID=1", f"SLURM_TASK_PID={os.getpid()}", "PMI_SIZE=8 PMI_RANK=0 MPI_LOCALNRANKS=8"],
    ids=["another task", "the task itself", "under mpirun"],
)
def test_ranks_that_inherit_from_an_interactive_shell_are_still_checked(given, variables):
    given(f"{SHELL} {variables}")
    assert "do not match" in launcher.mismatch(1, "a library")


@pytest.mark.skipif(not os.path.exists("/proc/self"), reason="needs /proc")
def test_only_a_task_that_reads_from_a_terminal_is_a_shell(given):
    ends = os.openpty()
    for stdin, is_shell in (ends[1], True), (subprocess.DEVNULL, False):
        with subprocess.Popen(["/bin/sleep", "60"], stdin=stdin) as task:
            given(f"{SHELL} SLURM_TASK_PID={task.pid}")
            seen = launcher.in_interactive_shell()
            task.kill()
        assert seen == is_shell
    for end in ends:
        os.close(end)
