"""Batch scripts on a real SLURM."""

import os
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from helpers import MPIRUN

from treema_mpi import load

LAUNCH = Path(__file__).parents[2] / "launch"
PYTHON = [sys.executable, "-m", "treema_mpi"]
FINISHED, STOPPED = ("COMPLETED", 0), ("FAILED", 75)
A_MOMENT = timedelta(seconds=2)  # SLURM's times are in whole seconds
every_launcher = pytest.mark.parametrize("launcher", ["srun", "mpirun"])


@pytest.fixture
def mpi(slurm):
    return "pmix" if "Open MPI" in slurm.run(MPIRUN, "--version") else "pmi2"


@pytest.fixture
def write(slurm, model, mpi):
    def write(flags, *command):
        command = command or ["run", "model.py:cost", *model.flags]
        flags = ["--ranks", 2, "--mpi", mpi, *flags.split()]
        script = model.folder / "job.sh"
        script.write_text(slurm.run(*PYTHON, "slurm", *flags, "--", *command))
        return script

    return write


def warn_in_mid_run(job, model):
    job.wait_until(lambda: len(model.calls()) >= 10)
    job.warn()


def stall_an_evaluation(job, model):
    job.wait_until(lambda: len(model.calls()) >= 5)
    model.pause(600)
    stuck = len(model.calls()) + 1
    job.wait_until(lambda: len(model.calls()) >= stuck)


def test_the_script_for_one_job_runs_on_13_ranks(sbatch, model, mpi):
    job = sbatch(edited(model, "slurm_job.sh", mpi), "run", "model.py:cost", *model.flags)
    assert job.end() == (*FINISHED, 0), job.log
    assert job.log.count("300 on 13 ranks") == 1
    model.assert_finished()


def edited(model, name, mpi):
    (model.folder / name).write_text((LAUNCH / name).read_text().replace("pmi2", mpi))
    return name


def test_the_requeueing_script_outlives_two_real_time_limits(sbatch, slurm, model, mpi):
    model.pause(1)
    script = edited(model, "slurm_requeue.sh", mpi)
    limits = ["--ntasks=2", "--time=2", "--signal=B:USR1@75"]
    job = sbatch(*limits, script, "run", "model.py:cost", *model.flags)
    job.wait_until(lambda: job["Restarts"] == "2")
    model.pause(0.01)
    assert job.end() == (*FINISHED, 2), job.log
    model.assert_finished()


@every_launcher
def test_a_warned_job_requeues_and_gives_the_uninterrupted_result(sbatch, model, write, launcher):
    model.pause(0.3)
    job = sbatch(write(f"--launcher {launcher}"))
    warn_in_mid_run(job, model)
    job.wait_until(lambda: job["Restarts"] == "1")
    model.pause(0.01)
    job.wait_until(lambda: job["JobState"] == "RUNNING")
    # SLURM's own schedule, which is two minutes later unless the script's update took effect.
    submitted, eligible = (datetime.fromisoformat(job[f"{x}Time"]) for x in ("Submit", "Eligible"))
    assert (eligible - submitted).total_seconds() < 100
    assert job.end() == (*FINISHED, 1), job.log
    assert job.log.count("Stopped by a signal") == 1
    model.assert_finished()


def test_a_python_script_that_returns_on_the_warning_is_requeued(sbatch, model, write):
    (model.folder / "fit.py").write_text(
        "from model import cost\n"
        "from treema_mpi import minimize\n"
        "r = minimize(cost, [(-5, 5)] * 3, max_evals=300, seed=7, output='fit', resume=True)\n"
        "print('ended by ' + r.reason)\n"
    )
    model.pause(0.3)
    job = sbatch(write("", "python", "fit.py"))
    warn_in_mid_run(job, model)
    job.wait_until(lambda: job["Restarts"] == "1")
    model.pause(0.01)
    assert job.end() == (*FINISHED, 1), job.log
    assert job.log.count("ended by signal") == job.log.count("ended by max_evals") == 2
    model.assert_finished()


@pytest.mark.parametrize(
    ("launcher", "moment"), [("srun", "modules"), ("srun", "imports"), ("mpirun", "imports")]
)
def test_a_warning_during_start_up_requeues_too(sbatch, model, write, launcher, moment):
    stall = '[ -n "$SLURM_RESTART_COUNT" ] || { touch starting; sleep 4; }'
    if moment == "modules":
        script = write(f"--launcher {launcher}")
        script.write_text(script.read_text().replace("# Load modules", f"{stall}\n#"))
    else:  # the ranks exist, but have no handlers yet
        command = [*PYTHON, "run", "model.py:cost", *model.flags, "--resume"]
        script = write(f"--launcher {launcher}", "sh", "-c", f'{stall}; exec "$@"', "-", *command)
    job = sbatch(script)
    job.wait_until((model.folder / "starting").exists)
    job.warn()
    assert job.end() == (*FINISHED, 1), job.log
    model.assert_finished()


def test_an_evaluation_that_outlasts_the_warning_is_the_only_loss(sbatch, model, write):
    model.pause(0.3)
    job = sbatch(write("--ranks 1 --warning 17"))
    stall_an_evaluation(job, model)
    job.warn()
    job.wait_until(lambda: job["Restarts"] == "1")
    model.pause(0.01)
    assert job.end() == (*FINISHED, 1), job.log
    model.assert_finished(repeats=1)


@pytest.mark.parametrize(
    ("launcher", "name"),
    [("srun", "USR1"), ("srun", "USR2"), ("srun", "TERM"), ("mpirun", "USR1"), ("mpirun", "other")],
)
def test_a_single_job_ends_with_75_on_the_warning(sbatch, model, write, mpi, launcher, name):
    name = name.replace("other", "USR2" if mpi == "pmix" else "TERM")
    model.pause(0.3)
    job = sbatch(write(f"--once --launcher {launcher} --warning-signal {name}"))
    warn_in_mid_run(job, model)
    assert job.end() == (*STOPPED, 0), job.log
    assert job.log.count("--resume continues it") == 1


@every_launcher
def test_a_failing_job_is_not_requeued(sbatch, model, write, launcher):
    job = sbatch(write(f"--launcher {launcher}", "run", "model.py:broken", *model.flags))
    state, _, restarts = job.end()
    assert (state, restarts) == ("FAILED", 0), job.log
    assert job.log.count("OSError: no licence") == 1


def test_a_cancelled_job_is_not_requeued(sbatch, slurm, model, write):
    model.pause(0.3)
    job = sbatch(write(""))
    job.wait_until(lambda: len(model.calls()) >= 10)
    slurm.run("scancel", job.id)
    state, _, restarts = job.end()
    assert (state, restarts) == ("CANCELLED", 0), job.log


def test_the_last_task_of_an_array_requeues_alone_and_has_its_own_folder(sbatch, model, write):
    model.pause(0.3)
    array = sbatch("--array=1-2", write(""))
    other, last = array.task(1), array.task(2)
    array.wait_until(lambda: all(any(model.folder.glob(f"fit/{n}/journal/*")) for n in (1, 2)))
    assert last["JobId"] == array.id
    last.warn()
    last.wait_until(lambda: last["Restarts"] == "1")
    model.pause(0.01)
    assert (other.end(), last.end()) == ((*FINISHED, 0), (*FINISHED, 1)), other.log + last.log
    assert [load(model.folder / "fit" / n).fun for n in "12"] == [model.expected.fun] * 2
    assert len(model.calls()) == 2 * model.budget


def preempt(sbatch):
    return sbatch("--partition=urgent", "--ntasks=48", "--wrap", "true")


@pytest.mark.parametrize(
    ("partition", "launcher"),
    [
        ("grace-cancel", "srun"),
        ("grace-cancel", "mpirun"),
        ("grace-requeue", "srun"),
        ("cancel", "srun"),
        ("requeue", "srun"),
    ],
)
def test_a_preempted_job_is_requeued(sbatch, slurm, model, write, partition, launcher):
    model.pause(0.3)
    job = sbatch(f"--partition={partition}", write(f"--launcher {launcher}"))
    job.wait_until(lambda: len(model.calls()) >= 10)
    urgent = preempt(sbatch)
    job.wait_until(lambda: job["JobState"] == "PENDING")
    model.pause(0.01)
    if partition == "requeue":  # SLURM's own requeue holds a job for two minutes
        slurm.run("scontrol", "update", f"JobId={job.id}", "StartTime=now+5")
    assert (urgent.end(), job.end()) == ((*FINISHED, 0), (*FINISHED, 1)), job.log
    repeats = len(model.calls()) - model.budget
    assert repeats <= (0 if partition.startswith("grace") else 2)
    model.assert_finished(repeats)


def test_a_job_whose_evaluation_outlasts_the_grace_time_is_requeued(sbatch, model, write):
    model.pause(0.3)
    job = sbatch("--partition=short-grace", write("--ranks 1"))
    stall_an_evaluation(job, model)
    preempt(sbatch)
    job.wait_until(lambda: job["Restarts"] == "1")
    model.pause(0.01)
    assert job.end() == (*FINISHED, 1), job.log
    model.assert_finished(repeats=1)


def test_a_job_cancelled_in_its_grace_time_is_not_requeued(sbatch, slurm, model, write):
    model.pause(0.3)
    job = sbatch("--partition=grace-cancel", write("--ranks 1"))
    stall_an_evaluation(job, model)
    preempt(sbatch)
    job.wait_until(lambda: "stopping once" in job.log)
    job.wait_until(lambda: datetime.now() - datetime.fromisoformat(job["PreemptTime"]) > A_MOMENT)
    slurm.run("scancel", job.id)
    state, _, restarts = job.end()
    assert (state, restarts) == ("CANCELLED", 0), job.log


def test_each_rank_has_its_cpus_per_task_and_as_many_threads(sbatch, model, write):
    (model.folder / "show.py").write_text(
        "import os\n"
        "from treema_mpi.execution.ranks.threads import fair_threads\n"
        "os.sched_getaffinity = lambda _: range(48)\n"
        "with fair_threads(2):\n"
        "    print('threads', os.environ['OMP_NUM_THREADS'])\n"
    )
    job = sbatch("--cpus-per-task=6", write("", "python", "show.py"))
    assert job.end() == (*FINISHED, 0), job.log
    assert job.log.count("threads 6") == 2


@pytest.mark.parametrize("with_pmi", [False, True])
def test_in_an_interactive_shell_only_a_real_mismatch_is_refused(slurm, model, mpi, with_pmi):
    run = "python -m treema_mpi run sphere --max-evals 100"
    lines = [run, "python -m treema_mpi doctor"]
    if not with_pmi:
        lines += [
            f"SLURM_OVERLAP=1 mpirun -n 2 {run}",
            f"srun --overlap -n 2 sh -c '{run}; exit $?'",
        ]
    typed = "; ".join(f"{line} >> log 2>&1 < /dev/null; echo $? >> statuses" for line in lines)
    keyboard, terminal = os.openpty()
    shell = ["srun", "-n", "4", f"--mpi={mpi if with_pmi else 'none'}", "--pty", "bash", "--norc"]
    with slurm.start(shell, cwd=model.folder, stdin=terminal, stdout=terminal) as srun:
        try:
            os.write(keyboard, f"{typed}; exit\n".encode())
            srun.wait(90)
        finally:
            srun.terminate()
            os.close(keyboard), os.close(terminal)
    log = (model.folder / "log").read_text()
    assert (model.folder / "statuses").read_text().split() == ["0", "0", "0", "2"][: len(lines)], (
        log
    )
    assert (log.count("100 on 1 rank"), log.count("all is well")) == (1, 1)
    assert log.count("100 on 2 ranks") == log.count("do not match") == (not with_pmi)


def test_doctor_sees_the_ranks_of_a_job(sbatch, write):
    job = sbatch(write("--once --sbatch comment=it's#odd", "doctor"))
    assert job.end() == (*FINISHED, 0), job.log
    assert job["Comment"] == "it's#odd"
    assert job.log.count("ranks        2") == job.log.count("all is well") == 1


@pytest.mark.parametrize("command", ["run sphere", "doctor"])
def test_srun_without_its_mpi_flag_is_refused_with_the_remedy(sbatch, command):
    job = sbatch("--ntasks=2", "--wrap", f"srun python -m treema_mpi {command}")
    assert job.end() == ("FAILED", 2, 0), job.log
    assert job.log.count("--mpi=pmi2") == 1
