"""External programs on a real SLURM."""

import shutil
import sys
from pathlib import Path

import pytest
from helpers import MPIRUN

from treema_mpi import load

EXAMPLE = Path(__file__).parents[2] / "examples/slurm_program"


@pytest.fixture
def example(slurm, model):
    shutil.copytree(EXAMPLE, model.folder, dirs_exist_ok=True)
    if "Open MPI" in slurm.run(MPIRUN, "--version"):
        (model.folder / "job.sh").write_text(
            (EXAMPLE / "job.sh").read_text().replace("pmi2", "pmix")
        )
    return model.folder


def use_program(folder, command, budget):
    (folder / "model.toml").write_text(
        f"variables.a = [0, 1]\nobjective = {{ command = {command!r}, timeout = 100 }}\n"
        f"run = {{ max_evals = {budget}, seed = 1, output = 'run', resume = true }}\n"
    )


def test_the_example_runs(sbatch, example):
    job = sbatch("--ntasks=3", "job.sh", "--max-evals", "100")
    assert job.end() == ("COMPLETED", 0, 0), job.log
    assert 35 < load(example / "run").fun < 41


@pytest.mark.parametrize(("launcher", "ranks"), [([], 1), ([MPIRUN, "-n", "2"], 2)])
def test_a_program_that_uses_mpi_starts_cleanly_under_srun(sbatch, example, launcher, ranks):
    (example / "solver.py").write_text(
        "from mpi4py import MPI\nif not MPI.COMM_WORLD.rank: print(MPI.COMM_WORLD.size)"
    )
    use_program(example, [*launcher, sys.executable, "solver.py"], budget=2)
    job = sbatch("--ntasks=2", "job.sh")
    assert job.end() == ("COMPLETED", 0, 0), job.log
    assert (load(example / "run").fun, load(example / "run").nfail) == (ranks, 0), job.log


@pytest.mark.parametrize("flags", [["--signal=USR1"], []], ids=["warning", "cancel"])
def test_the_schedulers_signals_turn_no_evaluation_into_a_failure(sbatch, slurm, example, flags):
    (example / "solver.sh").write_text(f"echo $1 >> {example}/calls; sleep 3; echo $1")
    use_program(example, ["sh", "solver.sh"], budget=100)
    job = sbatch("--ntasks=2", "job.sh")
    job.wait_until(lambda: len((example / "calls").read_text().split()) >= 4)
    slurm.run("scancel", *flags, job.id)
    job.end()
    result = load(example / "run")
    assert (result.nfail, (example / "run/failures").exists()) == (0, False), job.log
    if flags:  # the running evaluations were left to finish
        assert result.nfev == len((example / "calls").read_text().split())
