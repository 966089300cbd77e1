"""What a program inherits under a launcher or a scheduler."""

import os
import socket
import subprocess

import pytest
from helpers import MPIRUN, needs_mpirun

from treema_mpi import Program
from treema_mpi.objectives.external.environment import clean_environment

FIRST, OWN = "127.0.0.2", socket.gethostname()  # the first is only ever named to a mock
JOBS = {
    "pbs": {"PBS_NODEFILE": "hosts", "PBS_ENVIRONMENT": "PBS_BATCH", "PBS_JOBID": "7"},
    "lsf": {"LSB_MCPU_HOSTS": f"{FIRST} 1 {OWN} 1", "LSF_BINDIR": "bin", "LSB_JOBID": "7"},
    "sge": {"PE_HOSTFILE": "slots", "SGE_ROOT": "sge", "ARC": "lx", "JOB_ID": "7"},
    "slurm": dict.fromkeys(["SLURM_NODELIST", "SLURM_JOB_NODELIST"], f"{FIRST},{OWN}")
    | {"SLURM_NNODES": "2", "SLURM_JOB_NUM_NODES": "2", "SLURM_TASKS_PER_NODE": "1(x2)"},
    "cobalt": {"COBALT_NODEFILE": "hosts"},
}


@needs_mpirun
@pytest.mark.parametrize("scheduler", JOBS)
def test_a_programs_mpirun_stays_on_its_ranks_host(tmp_path, monkeypatch, scheduler):
    if b"HYDRA" not in subprocess.check_output([MPIRUN, "--version"]):
        pytest.skip("the mock remote shell is given in Hydra's flags")
    (tmp_path / "hosts").write_text(f"{FIRST}\n{OWN}\n")
    (tmp_path / "slots").write_text(f"{FIRST} 1 q UNDEFINED\n{OWN} 1 q UNDEFINED\n")
    (shell := tmp_path / "shell").write_text("#!/bin/sh\ntouch asked\nkill $PPID\n")
    shell.chmod(0o755)
    for name, value in (JOBS[scheduler] | {"PMI_RANK": "1"}).items():
        monkeypatch.setenv(name, value)

    def leaves_the_host(environment):
        (tmp_path / "asked").unlink(missing_ok=True)
        mpirun = [MPIRUN, "-launcher", "ssh", "-launcher-exec", shell, "-n", "1", "touch", "ran"]
        command = ["timeout", "-s", "KILL", "60", *mpirun]
        subprocess.run(command, env=environment, cwd=tmp_path, input=b"", capture_output=True)
        return (tmp_path / "asked").exists()

    assert not leaves_the_host(clean_environment()) and (tmp_path / "ran").exists()
    assert leaves_the_host(os.environ)


@pytest.mark.parametrize("rank", ["PMI_ID", "PALS_RANKID", "OMPI_COMM_WORLD_RANK"])
def test_a_sites_settings_stay_and_the_jobs_hosts_go(monkeypatch, rank):
    kept = ["PMIX_MCA_gds", "PMIX_MCA_psec", "OMPI_MCA_opal_cuda_support", "OMPI_MCA_fs"]
    kept += ["HYDRA_IFACE", "I_MPI_FABRICS", "PBS_JOBID", "PBS_O_WORKDIR", "LSB_JOBINDEX", "JOB_ID"]
    gone = [rank, "PBS_ENVIRONMENT", "LSB_JOBID", "LSB_DJOB_HOSTFILE", "PE_HOSTFILE"]
    gone += ["I_MPI_HYDRA_HOST_FILE", "HYDRA_RMK", "OMPI_MCA_orte_hnp_uri", "PMIX_SERVER_URI4"]
    for name in kept + gone:
        monkeypatch.setenv(name, "1")
    assert os.environ.keys() - clean_environment() == set(gone)


@pytest.mark.parametrize("warning", ["USR1", "USR2"])
@pytest.mark.parametrize(
    "sign", ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "SGE_JOB_SPOOL_DIR", "PMIX_RANK", "PMI_ID"]
)
def test_a_warning_to_the_whole_job_spares_the_program(monkeypatch, sign, warning):
    monkeypatch.setenv(sign, "1")
    assert Program(["sh", "-c", f"kill -{warning} $$; echo $1", "sh"])([4]) == 4
