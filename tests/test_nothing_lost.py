"""Evaluations are neither lost without a folder, nor left out of a journal, nor spent in vain."""

import os
import signal
import time

import numpy as np
import pytest
from helpers import Recorded, bowl, needs_mpirun, script, treema

from treema_mpi import Program, fit, load, load_journal, minimize
from treema_mpi.execution.run import monitors
from treema_mpi.storage import rescue

BOX = [(-5, 5)] * 2


@pytest.fixture
def state(tmp_path, monkeypatch):
    """The place of the rescue folders, which 50 ms of evaluations are worth."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr(rescue, "WORTH_SECONDS", 0.05)
    monkeypatch.setattr(rescue, "WORTH_SECONDS_AT_A_FAULT", 0.05)
    return tmp_path / "treema-mpi"


def slow(x):
    time.sleep(0.002)
    return bowl(x)


def breaking_after(count, fun=slow):
    def breaks(x):
        if len(seen.points) > count:
            raise OSError("the licence server is down")
        return fun(x)

    return (seen := Recorded(breaks))


@pytest.mark.parametrize("search", [{}, {"asynchronous": True}, {"workers": map}])
def test_an_error_names_the_best_point_and_a_folder_with_every_evaluation(state, search):
    with pytest.raises(OSError, match="licence") as caught:
        minimize(seen := breaking_after(60), BOX, max_evals=500, seed=1, **search)
    (folder,), notes = state.iterdir(), "\n".join(caught.value.__notes__)
    assert str(folder) in notes and "evaluations so far is" in notes
    assert sorted(load_journal(folder)["x"].tolist()) == sorted(map(list, seen.points[:60]))
    assert folder.stat().st_mode & 0o077 == 0
    best = min(map(bowl, seen.points[:60]))
    assert load(folder).fun == best >= minimize(bowl, BOX, max_evals=1, known=folder).fun


def test_a_normal_end_removes_the_folder_that_it_has_named(state, capsys):
    minimize(slow, BOX, max_evals=60, seed=1)
    assert str(state) in capsys.readouterr().err and not list(state.iterdir())


def test_a_short_run_leaves_only_its_best_point_in_the_error(state):
    with pytest.raises(OSError) as caught:
        minimize(breaking_after(40, bowl), BOX, max_evals=500, seed=1)
    assert "so far" in caught.value.__notes__[-1] and not state.exists()


def test_a_long_run_of_quick_evaluations_keeps_its_best_point(state, monkeypatch):
    monkeypatch.setattr(monitors, "QUICK_EVALS", 1)
    monkeypatch.setattr(monitors, "QUICK_SECONDS", 0.0)
    with pytest.raises(OSError):
        minimize(breaking_after(300, bowl), BOX, max_evals=500, seed=1)
    assert load(*state.iterdir()).fun < 1e-6


def test_a_home_that_cannot_be_written_does_not_end_the_run(state, capsys):
    state.touch()
    assert minimize(slow, BOX, max_evals=60, seed=1).success
    assert capsys.readouterr().err.count("give it an output folder") == 1


@needs_mpirun
def test_a_kill_leaves_the_evaluations_of_all_ranks(state):
    code = f"""
        import itertools, os, time
        from treema_mpi import minimize
        from treema_mpi.storage import rescue
        rescue.WORTH_SECONDS, calls = 0.0, itertools.count()
        def cost(x):
            time.sleep(0.005)
            if next(calls) == 30:
                os.kill(os.getpid(), {signal.SIGKILL:d})
            return float(x @ x)
        minimize(cost, {BOX}, max_evals=500, seed=1)
    """
    done = script(code, 2, XDG_STATE_HOME=os.environ["XDG_STATE_HOME"])
    (folder,) = state.iterdir()
    assert done.returncode and len(list((folder / "journal").iterdir())) == 2
    assert len(load_journal(folder)) >= 30


@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_the_journal_of_a_small_budget_has_the_quickest_evaluations(tmp_path, method, capsys):
    result = minimize(bowl, BOX, max_evals=300, seed=1, method=method, output=tmp_path)
    journal = load_journal(tmp_path)
    assert (len(journal), journal["fun"].min()) == (300, result.fun)
    assert not capsys.readouterr().err


def test_a_journal_says_what_it_lacks(tmp_path):
    minimize(bowl, BOX, max_evals=300, seed=1, output=tmp_path, options={"journal": 10})
    assert "lacks 300 of" in treema(f"journal {tmp_path}").stderr


def test_a_misspelt_label_ends_the_run_early_and_is_named(tmp_path):
    program = Program(["echo", "Drag = {x0}"], label="darg")
    result = minimize(program, BOX, max_evals=600, seed=1, output=tmp_path)
    assert (result.reason, result.success) == ("failing", False) and result.nfev < 70
    assert "darg" in result.message and load(tmp_path).message == result.message


def test_a_gap_in_a_fits_data_ends_it_early_and_is_named():
    data = np.array([1, 2, np.nan, 4])
    result = fit(lambda p: p[0] + p[1] * np.arange(4) - data, BOX, max_evals=600, seed=1)
    assert result.nfev < 70 and "index 2" in result.message


def test_a_skipped_slip_in_the_code_ends_the_run_early():
    call = {"max_evals": 600, "seed": 1, "options": {"on_error": "skip"}}
    result = minimize(lambda x: eval("unheard_of"), BOX, **call)
    assert result.nfev < 70 and "unheard_of" in result.message


@pytest.mark.parametrize("fail", [lambda: np.nan, lambda: 1 / 0])
def test_failures_that_may_be_the_points_own_do_not_end_the_search(fail):
    seen = Recorded(lambda x: bowl(x) if len(seen.points) > 150 else fail())
    assert minimize(seen, BOX, max_evals=300, seed=1, options={"on_error": "skip"}).success
