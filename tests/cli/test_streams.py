"""Commands whose output nobody reads."""

import os
import subprocess
import sys

import pytest
from helpers import bowl

from treema_mpi import load, minimize

MODEL = """
def cost(x):
    print("chatter", flush=True)
    return x[0] ** 2

def broken(x):
    raise BrokenPipeError("the solver has gone")
"""
RUN = "run model.py:cost --bounds 0:1 --max-evals 40 --output fit"


@pytest.fixture
def unread(tmp_path):
    """Runs a command line with the named streams on a pipe that has no reader."""
    (tmp_path / "model.py").write_text(MODEL)
    reader, writer = os.pipe()
    os.close(reader)

    def run(line, *closed):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = ["sh", "-c", f'exec "$0" -m treema_mpi {line}', sys.executable]
        streams |= dict.fromkeys(closed, writer)
        env = os.environ | {"PYTHONUNBUFFERED": ""}
        return subprocess.run(command, cwd=tmp_path, env=env, text=True, timeout=240, **streams)

    yield run
    os.close(writer)


@pytest.mark.parametrize("line", ["list", "--help", "list --help", "journal fit"])
def test_a_command_ends_quietly(unread, tmp_path, line):
    minimize(bowl, [(0, 1)], max_evals=500, output=tmp_path / "fit", options={"journal": 0})
    done = unread(line, "stdout")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("flags", "closed"),
    [("-n 2", ["stdout", "stderr"]), ("--json", ["stderr"]), ("--json >&- 2>&-", [])],
)
def test_a_run_goes_on_and_saves_its_result(unread, tmp_path, flags, closed):
    assert unread(f"{RUN} {flags}", *closed).returncode == 0
    result = load(tmp_path / "fit")
    assert (result.nfev, result.nfail) == (40, 0)


def test_bad_input_keeps_its_status(unread):
    assert unread("run --no-such-flag", "stdout", "stderr").returncode == 2


def test_a_broken_pipe_of_the_objectives_own_is_an_error(unread):
    done = unread(RUN.replace("cost", "broken"), "stdout")
    assert done.returncode == 1 and "the solver has gone" in done.stderr
