"""The convergence plot, against the values that the objective itself saw."""

import re
import shutil

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, rugged
from report_pages import part
from scipy.optimize import NonlinearConstraint

from treema_mpi import Optimizer, load, load_journal, minimize, problems
from treema_mpi.report import _progress, _run, _style
from treema_mpi.storage import layout

BOX = [(-5, 5)] * 3
either_record = pytest.mark.parametrize("options", [{"journal": 0}, {"journal": np.inf}], ids=str)


def drawn(folder):
    """The line's height after 0, 1, 2, ... evaluations, and the plot's text."""
    with _style.applied():
        panel = _progress.convergence(run := _run.read_run(folder))
    counts, best = part(panel.figure, "best").get_data()
    steps = np.searchsorted(counts, np.arange(run.result["nfev"] + 1), "right")
    return np.append(np.inf, best)[steps], f"{panel.finding} {panel.caption}"


def running_best(values, start=np.inf):
    return np.fmin.accumulate([start, *values])


def assert_no_later_than_it_says(line, truth, text):
    delay = int(re.search(r"up to ([\d,]+) evaluations sooner", text)[1].replace(",", ""))
    assert (line >= truth).all() and (line[delay:] <= truth[:-delay]).all()
    assert delay < len(truth) / 2


@either_record
def test_it_moves_with_each_evaluation(tmp_path, options):
    fun = Recorded(lambda x: np.nan if x[0] > 3 else rugged(x))
    minimize(fun, BOX, max_evals=400, seed=1, options=options | {"width": 40}, output=tmp_path)
    line, text = drawn(tmp_path)
    values = list(map(fun.fun, fun.points))
    np.testing.assert_array_equal(line, running_best(values))
    assert f"came at evaluation {np.isclose(values, line[-1], 1e-12, 0).argmax() + 1}." in text
    assert "follows every evaluation" in text


@either_record
def test_only_feasible_points_count(tmp_path, options):
    fun, far = Recorded(), NonlinearConstraint(lambda x: x.sum(), 9, np.inf)
    minimize(fun, BOX, constraints=far, max_evals=200, seed=1, options=options, output=tmp_path)
    line, text = drawn(tmp_path)
    values = [bowl(x) if x.sum() >= 9 else np.inf for x in fun.points]
    np.testing.assert_array_equal(line, running_best(values))
    assert f"first feasible point came at evaluation {np.isfinite(line).argmax()}." in text


def test_a_maximum_rises(tmp_path):
    call = {"max_evals": 300, "seed": 1}
    for name, journal in ("all", 0), ("none", np.inf):
        peaks = problems.get("cec2013/7")
        minimize(peaks, **call, options={"journal": journal}, output=tmp_path / name)
        values = load_journal(tmp_path / "all")["fun"]
        np.testing.assert_array_equal(drawn(tmp_path / name)[0][1:], np.maximum.accumulate(values))


@either_record
def test_it_starts_from_the_best_known_point(tmp_path, options):
    fun, points = Recorded(rugged), np.array([[0.31, 1.3, 0.3], [4, 4, 4]])
    known = points, list(map(rugged, points))
    minimize(fun, BOX, known=known, max_evals=200, seed=1, options=options, output=tmp_path)
    line, text = drawn(tmp_path)
    truth = running_best(map(rugged, fun.points), known[1][0])
    assert "known points" in text
    np.testing.assert_array_equal(line, truth)


@either_record
def test_a_resumed_run_has_the_line_of_an_uninterrupted_one(tmp_path, options):
    call = {"max_evals": 300, "seed": 1, "options": options, "resume": True}
    minimize(whole := Recorded(rugged), BOX, **call, output=tmp_path / "whole")
    cut = Recorded(lambda x: 1 / 0 if len(cut.points) == 100 else rugged(x))
    with pytest.raises(ZeroDivisionError):
        minimize(Unchanged(cut), BOX, **call, output=tmp_path / "cut")
    minimize(Unchanged(rugged), BOX, **call, output=tmp_path / "cut")
    expected = running_best(map(rugged, whole.points))
    np.testing.assert_array_equal(drawn(tmp_path / "cut")[0], expected)


def test_a_run_that_continues_from_its_records_does_not_start_from_them(tmp_path):
    fun = Recorded(rugged)
    call = {"max_evals": 200, "seed": 1, "options": {"journal": 0}, "output": tmp_path}
    first = minimize(Unchanged(fun), BOX, **call, callback=lambda result: result.nfev > 80)
    minimize(Unchanged(fun), BOX, **call, resume=True, asynchronous=True)
    del fun.points[first.nfev]  # which confirmed the stored best
    assert (tmp_path / layout.KNOWN).exists()
    np.testing.assert_array_equal(drawn(tmp_path)[0], running_best(map(rugged, fun.points)))


def test_asynchronous_results_count_as_they_arrive(tmp_path):
    search = Optimizer(BOX, max_evals=120, seed=1, asynchronous=True, output=tmp_path)
    told = []
    while not search.done:
        for x in search.ask(5)[::-1]:
            told.append(rugged(x))
            search.tell(x, told[-1])
    assert search.result().nfev == len(told)
    np.testing.assert_array_equal(drawn(tmp_path)[0], running_best(told))


@pytest.mark.parametrize(
    "call", [{"method": "classic"}, {"options": {"retries": 1}, "max_evals": 300}, {}], ids=str
)
def test_a_coarser_line_is_never_early_and_no_later_than_it_says(tmp_path, call):
    fun = Recorded(lambda x: np.nan if x[0] > 3 else rugged(x))
    call = {"max_evals": 20_000, **call, "options": {"journal": np.inf, **call.get("options", {})}}
    minimize(fun, BOX, seed=1, **call, output=tmp_path)
    line, text = drawn(tmp_path)
    assert_no_later_than_it_says(line, running_best(map(fun.fun, fun.points)), text)


def test_a_folder_without_its_first_points_says_so(tmp_path):
    minimize(rugged, BOX, max_evals=300, seed=1, options={"journal": np.inf}, output=tmp_path / "a")
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b")
    (copy / layout.POINTS).unlink()
    assert "up to 13 evaluations sooner" in drawn(copy)[1]


def test_under_noise_it_follows_the_means_and_not_the_lucky_draws(tmp_path):
    draws = []

    def noisy(x, rng):
        draws.append(bowl(x) + rng.normal())
        return draws[-1]

    minimize(noisy, BOX, noisy=True, max_evals=600, seed=1, output=tmp_path)
    line, text = drawn(tmp_path)
    assert line[-1] == load(tmp_path).fun and "mean" in text
    assert len(np.unique(line)) > 3 and not np.isin(line, draws).any()


@pytest.mark.parametrize(
    ("last", "finding"),
    [
        (1 - 1e-15, "came at evaluation 10. The line"),
        (0.75, "came at evaluation 90. The second half of the run gained 0.25."),
    ],
)
def test_rounding_is_no_gain(tmp_path, last, finding):
    def steps(x):
        return values.setdefault(x.tobytes(), {10: 1.0, 90: last}.get(len(fun.points), 2.0))

    fun, values = Recorded(steps), {}
    minimize(fun, BOX, max_evals=100, seed=1, output=tmp_path)
    assert finding in drawn(tmp_path)[1]


def test_a_coarse_line_only_bounds_the_late_gain(tmp_path):
    fun = Recorded(lambda x: 1.0 if len(fun.points) == 90 else 2.0)
    minimize(fun, BOX, max_evals=100, seed=1, options={"journal": np.inf}, output=tmp_path)
    (tmp_path / layout.POINTS).unlink()
    assert "gained at most 1." in drawn(tmp_path)[1]
