"""Local workers: forked from a script, and spawned from a notebook or from pytest."""

import os
import pty
import re
import signal
import subprocess
import sys
import textwrap
import threading
from contextlib import suppress

import numpy as np
import pytest
from helpers import bowl, fingerprint, needs_mpirun, python, slow, started, treema
from processes import assert_all_end, is_alive, noted, wait_until

from treema_mpi import minimize
from treema_mpi.execution.processes.pipes import PipeTransport
from treema_mpi.execution.ranks.transport import Tag

BOX = [(-5, 5)] * 3
NO_MPI = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}

# Evaluations note their process, and take as long as the file `pause` says.
MODEL = """
import os, pathlib, time
def cost(x):
    with open("pids", "a") as pids:
        print(os.getpid(), file=pids)
    time.sleep(float(pathlib.Path("pause").read_text()))
    return float(abs(x - 0.3).sum())
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "pause").write_text("0.002")
    return tmp_path


def run_script(folder, code):
    (folder / "fit.py").write_text(textwrap.dedent(code))
    done = python(["fit.py"], cwd=folder, **NO_MPI)
    assert done.returncode == 0, done.stderr
    return done


def test_a_script_needs_no_main_guard_no_mpi_and_no_picklable_objective(folder):
    np.savez(folder / "data.npz", centre=np.full((3, 4000), 0.3))
    done = run_script(
        folder,
        """
        import os, time
        import numpy as np
        from helpers import fingerprint
        from treema_mpi import find_optima, minimize

        print("begun")
        data, log = np.load("data.npz"), open("log", "w")
        log.write("header\\n")

        def fun(x):
            log.write(f"{os.getpid()}\\n")
            time.sleep(1e-3)
            return abs(x - data["centre"][:, 0]).sum()

        epochs = []
        for search in (minimize, find_optima):
            call = {"max_evals": 200, "seed": 1, "callback": lambda _: epochs.append(os.getpid())}
            alone, shared = (search(fun, [(-5, 5)] * 3, workers=n, **call) for n in (1, 3))
            assert fingerprint(alone) == fingerprint(shared)
        assert {*epochs} == {os.getpid()}
        log.close()
        """,
    )
    header, *pids = (folder / "log").read_text().split()
    said = [line for line in done.stderr.splitlines() if "are uneven" not in line]  # under load
    assert (done.stdout, said, header, len(pids)) == ("begun\n", [], "header", 800)
    assert len({*pids}) == 5
    assert not any(map(is_alive, pids))


@slow
def test_13_ranks_keep_any_budget_and_sleep_while_one_is_busy(folder):
    run_script(
        folder,
        """
        import os, pathlib, time
        from model import cost
        from treema_mpi import minimize

        for workers, budget in [(1, 1), (13, 1), (13, 12), (13, 1001)]:
            result = minimize(cost, [(-1, 1)] * 3, max_evals=budget, workers=workers)
            pids = (log := pathlib.Path("pids")).read_text().split()
            assert result.nfev == len(pids) == budget
            log.unlink()
        assert len({*pids}) == 13

        def busy(x):
            def spent():
                stats = [pathlib.Path(f"/proc/{pid}/stat").read_text().split() for pid in others]
                return sum(int(stat[13]) + int(stat[14]) for stat in stats) / 100

            others = pathlib.Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
            before = spent()
            time.sleep(1)
            return spent() - before

        assert minimize(busy, [(0, 1)], max_evals=1, workers=3).fun < 0.3
        """,
    )


def test_a_workers_error_or_crash_reaches_the_caller_in_seconds(folder):
    done = run_script(
        folder,
        """
        import os, signal, time, traceback
        from treema_mpi.execution.ranks import vigil
        from treema_mpi import minimize

        vigil.Patience.seconds, vigil.say = lambda _: 0, lambda _: None
        caller = os.getpid()

        class Diverged(Exception): ...

        def diverge():
            raise Diverged("mesh")

        def crash():
            os.kill(os.getpid(), signal.SIGKILL)

        for fault, others_take in [(diverge, 0.01), (diverge, 600), (crash, 0.01), (crash, 600)]:
            def fun(x):
                with open("pids", "a") as pids:
                    print(os.getpid(), file=pids)
                return time.sleep(others_take) or 0.0 if os.getpid() == caller else fault()
            try:
                minimize(fun, [(0, 1)] * 2, max_evals=1e5, workers=3, options={"layers": 1})
            except (Diverged, RuntimeError) as error:
                print("".join(traceback.format_exception(error)), end="\\0")
        minimize(sum, [(0, 1)], max_evals=50, workers=2)
        """,
    )
    reports = done.stdout.split("\0")[:-1]
    assert (len(reports), done.stderr) == (4, "")
    for report in reports[:2]:
        assert report.count("Diverged: mesh") == report.count("called with x = [") == 1
        assert "in diverge" in report
    assert all(re.search(r"worker of rank \d was killed", report) for report in reports[2:])
    assert not any(map(is_alive, noted(folder / "pids")))


def test_fresh_interpreters_get_the_state_of_the_users_modules(folder, monkeypatch):
    (folder / "tuned.py").write_text(
        "import os, time\nCENTRE = 0\nclass Diverged(Exception): ...\n"
        "def cost(x, caller, fails):\n"
        "    time.sleep(2e-3)\n"
        "    if fails and os.getpid() != caller: raise Diverged\n"
        "    return abs(x - CENTRE).sum()\n"
    )
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr("treema_mpi.execution.processes.forking.is_possible", lambda: False)
    import tuned

    tuned.CENTRE, lock = 2, threading.Lock()
    call = {"max_evals": 100, "seed": 1, "callback": lambda _: lock.locked()}
    alone, shared = (
        minimize(tuned.cost, BOX, args=(os.getpid(), False), workers=n, **call) for n in (1, 2)
    )
    assert fingerprint(alone) == fingerprint(shared)
    with pytest.raises(tuned.Diverged):
        minimize(tuned.cost, BOX, args=(os.getpid(), True), workers=2, **call)
    with pytest.raises(ValueError, match=r"cannot be sent this objective.*lock"):
        minimize(lambda x: lock.locked(), BOX, workers=2)


@pytest.mark.parametrize("workers", [0, -2, 1.5, 1000, "2", True])
def test_a_bad_count_is_refused(workers):
    with pytest.raises(ValueError, match="workers"):
        minimize(bowl, BOX, workers=workers)


LINE = "run model.py:cost --dim 2 --bounds -1:2 --max-evals 300 --seed 1 --json"


@needs_mpirun
def test_ctrl_c_stops_the_workers_and_mpirun_resumes_to_the_result_of_one_process(folder):
    saved = f"{LINE} --output fit --resume -n 3"
    (folder / "pause").write_text("0.1")
    with started(["-m", "treema_mpi", *saved.split()], cwd=folder, **NO_MPI) as job:
        wait_until(lambda: len(noted(folder / "pids")) == 3 or job.poll() is not None)
        os.killpg(job.pid, signal.SIGINT)
        stdout, stderr = job.communicate(timeout=120)
        assert not any(map(is_alive, noted(folder / "pids")))
    assert (job.returncode, stdout.count('"reason": "signal"')) == (75, 1), stderr
    (folder / "pause").write_text("0.002")
    resumed = treema(saved, 2, folder)
    assert resumed.stderr.count("using the launcher's 2 ranks") == 1
    alone = minimize(lambda x: abs(x - 0.3).sum(), [(-1, 2)] * 2, max_evals=300, seed=1)
    assert f'"x": {alone.x.tolist()}' in resumed.stdout
    assert len((folder / "pids").read_text().split()) == 300 + 1


@pytest.mark.parametrize("signals", [[signal.SIGKILL], [signal.SIGINT] * 2])
@slow
def test_a_kill_or_a_second_ctrl_c_ends_workers_in_mid_evaluation(folder, signals):
    (folder / "pause").write_text("600")
    with started(["-m", "treema_mpi", *LINE.split(), "-n", "3"], cwd=folder) as job:
        wait_until(lambda: len(noted(folder / "pids")) == 3 or job.poll() is not None)
        job.send_signal(signals[0])
        for number in signals[1:]:
            while "Ctrl-C abandons them" not in job.stderr.readline():
                assert job.poll() is None
            job.send_signal(number)
        assert job.wait(60) in (75, -signal.SIGKILL)
        assert_all_end(noted(folder / "pids"))


def counts_in(text, budget):
    return [int(count) for count in re.findall(rf"\r *\d+% \[[#.]+\] (\d+)/{budget}", text)]


def test_the_bar_moves_in_a_terminal_within_one_epoch(folder):
    (folder / "pause").write_text("0.1")
    screen, terminal = pty.openpty()
    line = "-m treema_mpi run model.py:cost --bounds 0:1 --max-evals 30 --set population=30 -n 2"
    with subprocess.Popen(
        [sys.executable, *line.split()], cwd=folder, stderr=terminal, stdout=subprocess.DEVNULL
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while data := os.read(screen, 4096):
                shown += data
    os.close(screen)
    counts = counts_in(shown.decode(), 30)
    assert counts == sorted(counts)
    assert (len({*counts}) > 3, counts[-1], shown[-1:]) == (True, 30, b"\n")
    assert max(counts[:-2]) > 17  # more than the caller's own share


@slow
def test_a_notebook_has_workers_a_bar_and_an_interrupt_that_spares_its_kernel(folder):
    jupyter = pytest.importorskip("jupyter_client")
    kernel = jupyter.KernelManager(transport="ipc", ip=str(folder / "k"))
    kernel.start_kernel(cwd=str(folder), env={**os.environ, **NO_MPI})
    client = kernel.client()
    client.start_channels()

    def cell(code):
        shown = []

        def hook(message):
            shown.append(message["content"].get("text", ""))

        reply = client.execute_interactive(code, output_hook=hook, timeout=200)
        assert reply["content"]["status"] == "ok", reply["content"]
        return "".join(shown)

    def interrupt():
        wait_until(lambda: len(noted(folder / "pids")) == 3)
        kernel.interrupt_kernel()

    try:
        client.wait_for_ready(120)
        cell(f"{MODEL}\nfrom treema_mpi import minimize\nscale = 2")
        call = "minimize(lambda x: scale * cost(x), [(-1, 2)] * 2, seed=1, workers=2"
        shown = cell(f"print({call}, max_evals=300, progress=True).x.tolist())")
        alone = minimize(lambda x: 2 * abs(x - 0.3).sum(), [(-1, 2)] * 2, max_evals=300, seed=1)
        assert str(alone.x.tolist()) in shown
        assert (counts_in(shown, 300)[-1], len(noted(folder / "pids"))) == (300, 2)
        threading.Thread(target=interrupt, daemon=True).start()
        shown = cell(f"print({call}, max_evals=1e6).reason)")
        assert re.fullmatch(
            r"treema: SIGINT stopped the run after \d+ evaluations\nsignal\n", shown
        )
        assert sum(map(is_alive, noted(folder / "pids"))) == 1
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


def test_an_answer_that_came_while_its_caller_was_held_up_is_in_time():
    ends = [os.pipe2(os.O_NONBLOCK) for _ in range(2)]
    caller, child = (PipeTransport(k, ends[k][0], [end for _, end in ends]) for k in range(2))

    def is_late():
        child.post(0, Tag.VALUES, 1.5)
        return True

    assert caller.awaits(Tag.VALUES, is_late) and caller.receive(Tag.VALUES) == (1, 1.5)
    for end in (end for pair in ends for end in pair):
        os.close(end)


def test_megabyte_messages_cross_pipes_whole_and_in_order():
    ends = [os.pipe2(os.O_NONBLOCK) for _ in range(3)]
    links = [PipeTransport(rank, ends[rank][0], [end for _, end in ends]) for rank in range(3)]
    received = {}

    def talk(transport):
        for turn in range(2):
            transport.post_to_all(Tag.MATES, np.full(200_000, 10 * turn + transport.rank))
        transport.flush()
        letters = [transport.receive(Tag.MATES) for _ in range(4)]
        letters.sort(key=lambda letter: letter[0])
        received[transport.rank] = [block.sum() // 200_000 for _, block in letters]

    threads = [threading.Thread(target=talk, args=[transport], daemon=True) for transport in links]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(60)
    for end in (end for pair in ends for end in pair):
        os.close(end)
    assert received == {0: [1, 11, 2, 12], 1: [0, 10, 2, 12], 2: [0, 10, 1, 11]}
