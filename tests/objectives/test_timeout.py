"""A time limit for Python functions and programs, and retries."""

import ctypes
import faulthandler
import math
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, fingerprint, rugged, script, treema
from processes import assert_all_end, noted
from scipy.optimize import NonlinearConstraint

from treema_mpi import Program, find_optima, load_journal, minimize

pytestmark = pytest.mark.extended

BOX = [(-5, 5)] * 2
STARTS = [[-4.9, 1.0], [1.0, 1.0], [-4.8, 2.0]]
FAULTS = {
    "time limit of 0.3 s": lambda: ctypes.PyDLL(None).sleep(600),  # holds the GIL
    "Segmentation fault": lambda: (faulthandler.disable(), os.kill(os.getpid(), 11)),
    "exited with 0": lambda: os._exit(0),
    "called sys.exit(3)": lambda: sys.exit(3),
}


def faulty(x, fault):
    if x.tolist() in STARTS[::2]:
        FAULTS[fault]()
    return bowl(x)


def failing(x):
    return math.nan if x.tolist() in STARTS[::2] else bowl(x)


def reasons(folder):
    return [path.read_text() for path in sorted(folder.glob("failures/*/failure.txt"))]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_a_failed_point_and_is_named_in_the_folder(tmp_path, capsys, fault):
    call = {"x0": STARTS, "max_evals": 40, "seed": 1}
    result = minimize(faulty, BOX, args=[fault], timeout=0.3, output=tmp_path, **call)
    assert fingerprint(result) == fingerprint(minimize(failing, BOX, **call))
    assert result.nfail == 2
    for text, x in zip(reasons(tmp_path), STARTS[::2], strict=True):
        assert fault in text and f"x = {x}" in text
    assert capsys.readouterr().err.count(fault) == 1


@pytest.mark.parametrize("kind", ["workers", "threads", "processes", "asynchronous", "constrained"])
def test_so_it_is_wherever_points_are_evaluated(tmp_path, kind):
    spawning = {"mp_context": get_context("spawn")}
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, **spawning) as processes:
        call = {
            "workers": {"workers": 3},
            "threads": {"workers": threads},
            "processes": {"workers": processes},
            "asynchronous": {"workers": 3, "asynchronous": True},
            "constrained": {"constraints": NonlinearConstraint(sum, 1, 9)},
        }[kind]

        def fun(x):
            return time.sleep(600) if x[0] == -4.9 else os._exit(1) if x[0] == -4.8 else x @ x

        result = minimize(fun, BOX, x0=STARTS, max_evals=40, timeout=0.5, output=tmp_path, **call)
    assert (result.nfev, result.nfail, len(reasons(tmp_path))) == (40, 2, 2)


def test_threads_do_not_fork_while_one_of_them_starts_a_process(monkeypatch):
    class Slow(subprocess.Popen):
        def __init__(self, *given, **named):
            starting.append(self)
            counts.append(len(starting))
            time.sleep(0.05)
            super().__init__(*given, **named)
            starting.remove(self)

    starting, counts = [], []
    monkeypatch.setattr(subprocess, "Popen", Slow)
    with ThreadPoolExecutor(3) as threads:
        minimize(bowl, BOX, max_evals=13, timeout=20, workers=threads)
    assert counts == [1] * 3


def test_one_process_serves_all_points_and_leaves_nothing_behind(tmp_path):
    def fun(x):
        with open(tmp_path / "pids", "a") as file:
            print(os.getpid(), file=file)
            if x.tolist() == STARTS[0]:
                print(subprocess.Popen(["sleep", "600"], start_new_session=True).pid, file=file)
                file.flush()
                time.sleep(600)
        return bowl(x)

    minimize(fun, BOX, x0=STARTS[:2], max_evals=50, timeout=0.5)
    pids = noted(tmp_path / "pids")
    assert len(pids) == 3 and os.getpid() not in pids
    assert_all_end(pids)


def test_an_error_is_still_an_error():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 // 0, BOX, timeout=5)


@pytest.mark.parametrize("kind", ["function", "program", "executor", "asynchronous"])
def test_max_time_ends_the_evaluation_and_does_not_fail_its_point(tmp_path, kind):
    fun = Program(["sh", "-c", "sleep 600"]) if kind == "program" else lambda x: time.sleep(600)
    began = time.monotonic()
    with ThreadPoolExecutor(2) as pool:
        call = {"workers": pool if kind == "executor" else 1, "asynchronous": kind[0] == "a"}
        result = minimize(fun, BOX, timeout=500, max_time=0.3, output=tmp_path, **call)
    assert (result.reason, result.nfev, reasons(tmp_path)) == ("max_time", 0, [])
    assert time.monotonic() - began < 100


def test_a_program_is_limited_itself_and_keeps_its_output(tmp_path):
    program = Program(["sh", "-c", "echo stuck; sleep 600"])
    assert minimize(program, BOX, max_evals=2, timeout=0.2, output=tmp_path).nfail == 2
    assert (tmp_path / "failures/0002/stdout.txt").read_text() == "stuck\n"


@pytest.mark.parametrize("table", ["objective", "run"])
def test_a_run_file_has_the_keys(tmp_path, table):
    (tmp_path / "model.py").write_text("def cost(x):\n    while x[0] == 1: pass\n    return x[0]\n")
    text = (
        "[variables]\na = {bounds = [0, 2], start = 1}\n[objective]\nfunction = 'model.py:cost'\n"
    )
    text += "[run]\nmax_evals = 9\nasynchronous = true\n"
    (tmp_path / "run.toml").write_text(text.replace(f"[{table}]", f"[{table}]\ntimeout = 0.3"))
    assert "1 of 9 evaluations failed" in treema("run run.toml", cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"timeout": 0}, "more than 0"),
        ({"timeout": "1m"}, "must be a number"),
        ({"timeout": 9, "ranks_per_evaluation": 2}, "cannot be ended"),
        ({"ranks_per_evaluation": 2}, "needs MPI ranks"),
        ({"ranks_per_evaluation": 2, "workers": 2}, "needs MPI ranks"),
        ({"ranks_per_evaluation": 0}, "whole number"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(bowl, BOX, **call)


class Flaky(Recorded):
    """It fails the first time at one point in four."""

    def __call__(self, x):
        is_first = not any(np.array_equal(x, other) for other in self.points[-60:])
        value = super().__call__(x)
        return math.nan if is_first and int(abs(x[0]) * 1e12) % 4 == 0 else value


@pytest.mark.parametrize(
    ("search", "call"),
    [
        (minimize, {}),
        (minimize, {"asynchronous": True}),
        (minimize, {"method": "classic"}),
        (find_optima, {}),
    ],
)
def test_a_failed_point_is_tried_again_within_the_budget(tmp_path, search, call):
    options = {"retries": 2, "journal": 0}
    result = search(
        fun := Flaky(rugged), BOX, max_evals=700, options=options, output=tmp_path, **call
    )
    journal = load_journal(tmp_path)
    assert result.nfev == len(fun.points) == len(journal) == 700
    failed = np.isnan(journal["fun"])
    mended = {x.tobytes() for x in journal["x"][~failed]}
    assert result.nfail == failed.sum() > 30
    # A round that has been allotted the rest of the budget has none for retries.
    assert np.mean([x.tobytes() in mended for x in journal["x"][failed]]) > 0.5


def test_a_point_that_always_fails_is_given_up():
    minimize(fun := Recorded(failing), BOX, x0=STARTS, max_evals=99, options={"retries": 2})
    assert [x.tolist() for x in fun.points].count(STARTS[0]) == 3


def test_retries_are_replayed_and_the_known_value_is_the_good_one(tmp_path):
    def broken(x):
        return 1 // 0 if len(flaky.points) == 150 else flaky(x)

    flaky, call = (
        Flaky(rugged),
        {"max_evals": 300, "seed": 1, "options": {"retries": 1, "journal": 0}},
    )
    with pytest.raises(ZeroDivisionError):
        minimize(Unchanged(broken), BOX, output=tmp_path, **call)
    result = minimize(Unchanged(flaky), BOX, output=tmp_path, resume=True, **call)
    assert fingerprint(result) == fingerprint(minimize(Flaky(rugged), BOX, **call))
    assert len(flaky.points) == 300 + result.nconfirm == 301
    known = [[1, 1], [1, 1]], [math.nan, -5.0]
    assert minimize(bowl, BOX, known=known, max_evals=5).fun == -5.0


def test_functions_and_programs_know_their_rank_on_the_host():
    job = """
        import os, time
        from treema_mpi import Program, minimize
        program = Program(["sh", "-c", "sleep 0.05; echo -$TREEMA_LOCAL_RANK$TREEMA_LOCAL_SIZE"])
        function = lambda x: time.sleep(0.05) or -int(os.environ["TREEMA_LOCAL_RANK"])
        for fun in (program, function):
            print(minimize(fun, [(0, 1)], max_evals=13, workers=3, timeout=60).fun)
        print("TREEMA_LOCAL_RANK" in os.environ)
    """
    assert script(job).stdout.split() == ["-23.0", "-2.0", "False"]
