"""The scripts as text, and under bash with stand-ins for SLURM. tests/cluster has the real one."""

import json
import os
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
needs_bash = pytest.mark.skipif(shutil.which("bash") is None, reason="no bash")


@pytest.fixture
def script(capsys):
    def script(flags="", command=RUN):
        assert main(["slurm", *shlex.split(flags), "--", *command]) == 0
        return capsys.readouterr().out

    return script


@pytest.fixture
def job(tmp_path):
    """Run a script; gives its exit status and what it asked of scontrol."""
    tools = {"srun": 'shift 2; exec "$@"', "scontrol": 'echo "$1" >> asked'}
    for name, body in tools.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    variables = {**os.environ, "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}

    def job(text):
        (tmp_path / "job.sh").write_text(text)
        (tmp_path / "asked").touch()
        done = subprocess.run(["bash", "job.sh"], cwd=tmp_path, env=variables, timeout=60)
        return done.returncode, (tmp_path / "asked").read_text().split()

    return job


def launched(text):
    line = next(line for line in text.splitlines() if line.startswith("srun"))
    return shlex.split(line)[3:-1]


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
@pytest.mark.parametrize(("flags", "asked"), [("", ["requeue", "update"]), ("--once", [])])
@pytest.mark.parametrize("handler", ["trap 'exit 0' USR1", ":"])
def test_a_warning_gives_75_however_the_command_takes_it(script, job, flags, asked, handler):
    command = ["sh", "-c", f"{handler}; kill -USR1 $PPID; for _ in $(seq 300); do sleep .1; done"]
    assert job(script(flags, command)) == (75, asked)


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
    shipped = (LAUNCH / name).read_text()
    assert shipped[shipped.index("#SBATCH") :] == written[written.index("#SBATCH") :]
