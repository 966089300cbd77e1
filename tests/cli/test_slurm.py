"""The scripts as text, and under bash with stand-ins for SLURM. tests/cluster has the real one."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from treema_mpi.cli.main import main
from treema_mpi.cli.parser import build_parser
from treema_mpi.cli.slurm import batch_script

LAUNCH = Path(__file__).parents[2] / "launch"
RUN = ["run", "sphere", "--output", "fit"]
REQUEUED = ["requeue 36", "update JobId=36"]
LAST_TASK = {"SLURM_ARRAY_JOB_ID": "36", "SLURM_ARRAY_TASK_ID": "3"}  # it has the array's number
UNTIL_STOPPED = "for _ in $(seq 1000); do sleep .1; done"
needs_bash = pytest.mark.skipif(shutil.which("bash") is None, reason="no bash")


@pytest.fixture
def script(capsys):
    def script(flags="", command=RUN):
        assert main(["slurm", *shlex.split(flags), "--", *command]) == 0
        return capsys.readouterr().out

    return script


@pytest.fixture
def job(tmp_path):
    """Run a script; gives its exit status and what it asked of scontrol.

    Further variables go to the script. Those named as squeue's fields are its answers.
    """
    tools = {
        "srun": 'echo "$@" > launched; while [ "${1#-}" != "$1" ]; do shift; done; exec "$@"',
        "mpirun": 'shift 2; exec "$@"',
        "python": "",
        "scancel": 'echo "$@" > signalled; kill -TERM $(cat rank)',
        "scontrol": 'echo "$1 $2" >> asked',
        "squeue": 'printenv "${3#*=}"',
        "sleep": f"exec {shutil.which('sleep')} 0.02",
    }
    for name, body in tools.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"

    def job(text, *words, **variables):
        (tmp_path / "job.sh").write_text(text)
        (tmp_path / "asked").write_text("")
        variables = {**os.environ, "PATH": path, "SLURM_JOB_ID": "36", **variables}
        done = subprocess.run(["bash", "job.sh", *words], cwd=tmp_path, env=variables, timeout=60)
        return done.returncode, (tmp_path / "asked").read_text().splitlines()

    return job


def launched(text):
    line = next(line for line in text.splitlines() if line.startswith("srun"))
    return [word for word in shlex.split(line)[3:-1] if not word.startswith("${")]


@needs_bash
def test_odd_arguments_stay_text(script, job, tmp_path):
    odd = [
        "a b",
        "it's",
        '"',
        "$(touch made)",
        "`touch made`",
        "a\ntouch made",
        "",
        "*",
        "{x}",
        "é",
    ]
    record = "import json, sys; json.dump(sys.argv[1:], open('seen', 'w'))"
    assert job(script(command=[sys.executable, "-c", record, *odd])) == (0, [])
    assert json.loads((tmp_path / "seen").read_text()) == odd
    assert not (tmp_path / "made").exists()


@needs_bash
def test_a_failure_keeps_its_status_and_is_not_requeued(script, job):
    assert job(script(command=["sh", "-c", "exit 3"])) == (3, [])


@needs_bash
@pytest.mark.parametrize(("flags", "asked"), [("", REQUEUED), ("--once", [])])
@pytest.mark.parametrize("handler", ["trap 'exit 0' USR1", ":"])
def test_a_warning_gives_75_however_the_command_takes_it(script, job, flags, asked, handler):
    command = ["sh", "-c", f"{handler}; kill -USR1 $PPID; {UNTIL_STOPPED}"]
    assert job(script(flags, command)) == (75, asked)


@needs_bash
@pytest.mark.parametrize(
    ("name", "flags", "by_scancel"),
    [
        ("USR2", "", False),
        ("USR2", "--launcher mpirun --mpi pmix", False),
        ("TERM", "", True),
        ("TERM", "--launcher mpirun", False),
    ],
)
def test_another_warning_signal_reaches_the_ranks(script, job, tmp_path, name, flags, by_scancel):
    handler = f"trap 'echo $TREEMA_WARNING_SIGNAL > got; exit' {name}; echo $$ > rank"
    command = ["sh", "-c", f"{handler}; kill -USR1 $PPID; {UNTIL_STOPPED}"]
    text = script(f"--warning-signal {name} {flags}", command)
    assert job(text, SLURM_NTASKS="1") == (75, REQUEUED)
    assert (tmp_path / "got").read_text() == f"{name}\n"
    assert (tmp_path / "signalled").exists() == by_scancel


@needs_bash
@pytest.mark.parametrize(
    ("command", "fields", "expected"),
    [
        ("exit 75", {}, (75, REQUEUED)),
        ("exit 0", {"PreemptTime": "N/A"}, (0, [])),
        ("exit 0", {"PreemptTime": "100"}, (75, REQUEUED)),
        ("exit 143", {"PreemptTime": "100"}, (75, REQUEUED)),
        ("kill $PPID", {"PreemptTime": "160", "EndTime": "160"}, (75, REQUEUED)),
        ("kill $PPID", {"PreemptTime": "100", "EndTime": "130"}, (143, [])),
        ("kill $PPID; exit 75", {"PreemptTime": "N/A"}, (143, [])),
        ("exit 75", {"State": "COMPLETING"}, (143, [])),
    ],
)
def test_preemption_is_requeued_and_scancel_is_not(script, job, command, fields, expected):
    assert job(script(command=["sh", "-c", command]), **fields) == expected


@needs_bash
def test_a_task_of_an_array_requeues_only_itself(script, job):
    text = script(command=["sh", "-c", "exit 75"])
    assert job(text, **LAST_TASK) == (75, ["requeue 36_3", "update JobId=36_3"])


@needs_bash
@pytest.mark.parametrize("shipped", [None, "slurm_job.sh", "slurm_requeue.sh"])
@pytest.mark.parametrize("joined", [False, True])
def test_each_task_has_its_own_folder(script, job, tmp_path, shipped, joined):
    folder = "it's a {$fit} *"
    words = ["run", "sphere", *([f"--output={folder}"] if joined else ["--output", folder])]
    text = script("", ["python", "-m", "treema_mpi", *words])
    text = (LAUNCH / shipped).read_text() if shipped else text
    (tmp_path / "python").write_text('#!/bin/sh\nshift 2; printf "%s\\n" "$@" > words')
    for task, expected in ({}, folder), (LAST_TASK, f"{folder}/3"):
        assert job(text, *words, **task) == (0, [])
        given = (tmp_path / "words").read_text().splitlines()
        assert str(build_parser().parse_args(given).output) == expected


@needs_bash
def test_the_folder_of_a_run_file_is_never_shared_by_an_array(script, job, tmp_path):
    run_file = tmp_path / "model.toml"
    run_file.write_text("variables.a = [0, 1]\nobjective.command = 'echo {a}'\nrun.output = 'fit'")
    job(script("", ["python", "-m", "treema_mpi", "run", str(run_file)]), **LAST_TASK)
    assert (tmp_path / "launched").read_text().endswith(f"--output={tmp_path}/fit/3\n")
    assert job((LAUNCH / "slurm_job.sh").read_text(), "run", "model.toml", **LAST_TASK)[0] != 0


@needs_bash
def test_cpus_per_task_reaches_srun(script, job, tmp_path):
    job(script(command=["true"]), SLURM_CPUS_PER_TASK="8")
    assert "--cpus-per-task=8" in (tmp_path / "launched").read_text().split()


@needs_bash
@pytest.mark.parametrize("flags", ["", "--once", "--launcher mpirun", "--mpi pmix"])
def test_bash_accepts_the_syntax(script, flags):
    subprocess.run(["bash", "-n"], input=script(flags), text=True, check=True)


def test_flags_become_directives(script):
    text = script("-n 40 --time 1-02:00:00 --warning 10m --sbatch mem=4G --sbatch 'comment=a b'")
    wanted = ["ntasks=40", "time=26:00:00", "signal=B:USR1@600", "mem=4G", 'comment="a b"']
    assert {f"#SBATCH --{option}" for option in wanted} <= set(text.splitlines())


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ([], [sys.executable, "-m", "treema_mpi"]),
        (["treema"], [sys.executable, "-m", "treema_mpi"]),
        (["env/bin/treema"], ["env/bin/treema"]),
        (["env/bin/python", "-m", "treema_mpi"], ["env/bin/python", "-m", "treema_mpi"]),
    ],
)
def test_only_a_run_that_requeues_is_made_to_resume(script, given, used):
    assert launched(script("", [*given, *RUN])) == [*used, "run", "--resume", *RUN[1:]]
    assert launched(script("--once", [*given, *RUN])) == [*used, *RUN]


def test_a_bench_resumes_too(script):
    assert launched(script("", ["bench", "ab", "--output", "ab"]))[3:6] == [
        "bench",
        "--resume",
        "ab",
    ]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("", "give the command"),
        ("-- --help", "give the command"),
        ("-- mpirun python fit.py", "leave mpirun out"),
        ("-- run sphere", "--output"),
        ("-- run sphere --output fit --frobnicate", "--frobnicate"),
        ("-n 0 -- doctor", "--ranks"),
        ("-n 2.5 -- doctor", "--ranks"),
        ("--time 60 -- doctor", "--time"),
        ("--time 1e999 -- doctor", "--time"),
        ("--time 10m --warning 9m -- doctor", "--warning"),
        ("--warning 5 -- doctor", "--warning"),
        ("--warning-signal KILL -- doctor", "--warning-signal"),
        ("--warning-signal USR2 --launcher mpirun -- doctor", "dies of USR2"),
        ("--warning-signal TERM --launcher mpirun --mpi pmix -- doctor", "kills the ranks"),
        ("--launcher ssh -- doctor", "--launcher"),
        ("--sbatch 'comment=a\ntouch made' -- doctor", "NAME=VALUE"),
        ("--sbatch 'a b=c' -- doctor", "NAME=VALUE"),
        ("--sbatch time=5 -- doctor", "use --time"),
    ],
)
def test_bad_input_is_refused_and_prints_no_script(capsys, line, named):
    assert main(["slurm", *shlex.split(line)]) == 2
    out, err = capsys.readouterr()
    assert (out, named in err) == ("", True)


@pytest.mark.parametrize(
    ("name", "flags", "resume"),
    [("slurm_job.sh", ["--once"], ""), ("slurm_requeue.sh", [], " --resume")],
)
def test_the_shipped_scripts_are_what_the_command_writes(name, flags, resume):
    args = build_parser().parse_args(["slurm", *flags])
    written = batch_script(f'python -m treema_mpi "$@"{resume}', args)
    # Only they have to find --output among their arguments.
    shipped = re.sub(r"(?s)# Each task.*?\nfi\n\n", "", (LAUNCH / name).read_text())
    assert shipped[shipped.index("#SBATCH") :] == written[written.index("#SBATCH") :]
