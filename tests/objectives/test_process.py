"""The objective's own processes, threads and signals, and what a stop does to them."""

import multiprocessing
import os
import signal
import subprocess
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import Recorded, bowl, needs_mpirun, script, started
from processes import wait_until

from treema_mpi import load_journal, minimize

BOX = [(-5, 5)] * 2
FORK = multiprocessing.get_context("fork")
pytestmark = [pytest.mark.extended, pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")]


def test_a_child_can_be_terminated_from_its_first_instant():
    def fun(x):
        child = FORK.Process(target=time.sleep, args=[60])
        child.start()
        child.terminate()
        child.join(10)
        return child.exitcode

    assert minimize(fun, BOX, max_evals=20).message.endswith("no usable point was found.")
    assert minimize(fun, BOX, max_evals=1).fun == -signal.SIGTERM


def test_a_subprocess_starts_with_no_signal_blocked_or_ignored():
    def masks(_=None):
        lines = subprocess.check_output(["cat", "/proc/self/status"], preexec_fn=int).splitlines()
        return hash(tuple(line for line in lines if line.startswith((b"SigBlk", b"SigIgn")))) % 999

    assert minimize(masks, BOX, max_evals=1).fun == masks()


def test_the_objectives_own_alarm_works():
    def ring(*_):
        raise TimeoutError

    def fun(x):
        signal.setitimer(signal.ITIMER_REAL, 0.002)
        try:
            time.sleep(10)
        except TimeoutError:
            return bowl(x)

    before = signal.signal(signal.SIGALRM, ring)
    try:
        assert minimize(fun, BOX, max_evals=20).nfail == 0
    finally:
        signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize(("name", "later"), [("SIGINT", 50), ("SIGTERM", 0), ("SIGUSR1", 0)])
def test_a_stop_is_announced_and_a_schedulers_ends_later_calls(capsys, tmp_path, name, later):
    def fun(x):
        time.sleep(2e-3)
        signal.raise_signal(getattr(signal, name))
        return bowl(x)

    assert minimize(fun, BOX, max_evals=50).nfev == 1
    assert f"{name} stopped the run after 1 evaluations" in capsys.readouterr().err
    assert minimize(bowl, BOX, max_evals=50, output=tmp_path).nfev == later
    assert ("later calls" in capsys.readouterr().err) == (not later)


def test_another_warning_signal_leaves_usr1_alone(monkeypatch):
    def fun(x):
        assert signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL
        signal.raise_signal(signal.SIGUSR2)
        return time.sleep(2e-3) or 0.0

    monkeypatch.setenv("TREEMA_WARNING_SIGNAL", "sigusr2")
    assert minimize(fun, BOX).reason == "signal"
    monkeypatch.setenv("TREEMA_WARNING_SIGNAL", "KILL")
    with pytest.raises(ValueError, match="TREEMA_WARNING_SIGNAL"):
        minimize(fun, BOX)


def test_a_signal_does_not_cut_a_nested_call_short():
    def inner(y):
        time.sleep(2e-3)
        signal.raise_signal(signal.SIGTERM)
        return bowl(y)

    result = minimize(lambda x: minimize(inner, BOX, max_evals=9).nfev, BOX)
    assert (result.reason, result.nfev, result.fun) == ("signal", 1, 9)


def test_a_call_from_another_thread_runs():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(minimize, bowl, BOX, max_evals=30).result().nfev == 30


MODEL = """
    import multiprocessing, os, pathlib, subprocess, sys, time
    from treema_mpi import minimize

    style, calls = sys.argv[1], []
    server = subprocess.Popen(["cat"], stdin=-1, stdout=-1, bufsize=0)

    def nap(seconds):
        pathlib.Path("waiting").touch() if seconds > 0.1 else None
        time.sleep(seconds)

    def cost(x):
        calls.append(x)
        seconds = 60 * (len(calls) == 4)
        line = "touch waiting; sleep 60" if seconds else "sleep 0.01"
        if style == "pool":
            with multiprocessing.Pool(1) as pool:
                pool.map(nap, [seconds])
            failed = False
        elif style == "server":
            nap(0.5 if seconds else 0.002)
            failed = bool(seconds)
        elif style == "system":
            failed = os.system(line)
        else:
            failed = subprocess.run(line, shell=True, check=style == "raises").returncode
        return 1e9 if failed else float(x @ x)

    result = minimize(cost, [(-1, 1)] * 2, max_evals=30, seed=1, output="fit")
    print(result.reason, result.nfev, result.fun < 1e9)
"""


@pytest.mark.parametrize("style", ["penalty", "raises", "system", "server", "pool"])
def test_an_evaluation_whose_child_the_signal_kills_is_not_kept(tmp_path, style):
    (tmp_path / "fit.py").write_text(textwrap.dedent(MODEL))
    with started(["fit.py", style], cwd=tmp_path) as job:
        wait_until(lambda: (tmp_path / "waiting").exists() or job.poll() is not None)
        os.killpg(job.pid, signal.SIGUSR1)
        stdout, stderr = job.communicate(timeout=50)
    assert (job.returncode, stdout) == (0, "signal 3 True\n"), stderr
    assert "is not kept" in stderr
    assert len(load_journal(tmp_path / "fit")) == 3


def test_nor_if_the_child_gets_the_signal_first(tmp_path):
    def fun(x):
        if len(recorded.points) < 4:
            return subprocess.run(["sleep", "0.3"]).returncode + bowl(x)
        subprocess.Popen(["sh", "-c", f"sleep 0.05; kill -USR1 {os.getpid()}"])
        return 1e9 * bool(subprocess.run(["sh", "-c", "kill -USR1 $$"]).returncode)

    recorded = Recorded(fun)
    assert minimize(recorded, BOX, output=tmp_path).nfev == 3


@needs_mpirun
def test_under_mpirun_the_objective_may_start_an_mpi_program_or_a_run(tmp_path):
    job = """
        import os, subprocess, sys
        from concurrent.futures import ThreadPoolExecutor
        from treema_mpi import minimize

        BOX, CHILD = [(0, 1)], [sys.executable, "-c", "from mpi4py import MPI"]

        def inner(x):
            return minimize(lambda y: float(x @ y), BOX, max_evals=9).nfev

        def fun(x):
            subprocess.run(CHILD, check=True)
            with ThreadPoolExecutor(1) as pool:
                return inner(x) + pool.submit(inner, x).result()

        assert minimize(fun, BOX, max_evals=4).fun == 18
        minimize(lambda x: subprocess.run("false", check=True), BOX)
    """
    done = script(job, 2, tmp_path)
    assert "'false' returned non-zero" in done.stderr
    assert "treema_mpi.Program" in done.stderr


@needs_mpirun
@pytest.mark.parametrize("first_line", ["from mpi4py import MPI", ""])
def test_a_rank_that_waits_long_for_the_others_says_so(tmp_path, first_line):
    (tmp_path / "fit.py").write_text(
        f"{first_line}\n"
        "import os, time, treema_mpi.execution.ranks.transport as transport\n"
        "from treema_mpi import minimize\n"
        "transport.LONG_SECONDS = 1\n"
        "if os.environ.get('PMI_RANK', os.environ.get('PMIX_RANK')) != '0':\n"
        "    while not os.path.exists('go'): time.sleep(0.05)\n"
        "minimize(sum, [(0, 1)], max_evals=5)\n"
    )
    with started(["fit.py"], 2, tmp_path) as job:
        assert "comm=MPI.COMM_SELF" in job.stderr.readline()
        (tmp_path / "go").touch()
        assert job.wait(120) == 0


@needs_mpirun
def test_helpers_evaluate_at_any_thread_level():
    job = """
        import time
        from mpi4py import MPI
        from helpers import Recorded, bowl, fingerprint
        from treema_mpi import minimize

        fun, call = Recorded(lambda x: time.sleep(0.005) or bowl(x)), {"max_evals": 150, "seed": 1}
        shared = minimize(fun, [(-1, 1)] * 4, **call)
        alone = minimize(bowl, [(-1, 1)] * 4, **call, comm=MPI.COMM_SELF)
        assert fingerprint(shared) == fingerprint(alone)
        assert len(fun.points) > 30
    """
    done = script(job, 3, MPI4PY_RC_THREAD_LEVEL="funneled")
    assert (done.returncode, done.stderr.count("thread level")) == (0, 1), done.stderr
