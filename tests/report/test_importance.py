"""Which variables matter, on functions whose total Sobol indices are known."""

import math

import numpy as np
import pytest
from helpers import Recorded
from report_pages import Page, part
from scipy.optimize import NonlinearConstraint

from treema_mpi import Choice, Integer, Real, minimize, report
from treema_mpi.report import _importance, _run, _style
from treema_mpi.report._sensitivity import CannotTell, sensitivity
from treema_mpi.report._variable import Variable


def of_a_sample(fun, dim, count=300, reach=1.0):
    x = np.random.default_rng(1).uniform(-reach, reach, (count, dim))
    return sensitivity([Variable(j, f"x{j}", -reach, reach) for j in range(dim)], x, fun(x.T))


def bars(folder):
    with _style.applied():
        (axes,) = _importance.importance(_run.read_run(folder)).figure.axes
    names = (label.get_text() for label in axes.get_yticklabels())
    return dict(zip(names, (bar.get_width() for bar in axes.patches), strict=True))


def test_ishigamis_function():
    def ishigami(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    found = of_a_sample(ishigami, 4, reach=math.pi)
    assert found.shares == pytest.approx([0.558, 0.442, 0.244, 0], abs=0.04)


@pytest.mark.parametrize("size", [1e-200, 1, -1e300])
def test_variables_that_act_only_together(size):
    found = of_a_sample(lambda x: size * x[0] * x[2], 4, 100)
    assert found.shares == pytest.approx([1, 0, 1, 0], abs=0.06)


def test_a_few_among_many_and_under_noise():
    noise = np.random.default_rng(2).normal(0, 0.2, 200)
    found = of_a_sample(lambda x: 2 * x[7] + x[20] + noise, 30, 200)
    assert found.shares == pytest.approx(0.8 * np.eye(30)[7] + 0.2 * np.eye(30)[20], abs=0.04)


def test_values_over_many_decades_are_taken_by_their_logarithm():
    found = of_a_sample(lambda x: np.exp(100 * x[0] + 50 * x[1]), 3, 150)
    assert found.is_log and found.shares[0] > 2 * found.shares[1] > 20 * found.shares[2]


@pytest.mark.parametrize(
    ("fun", "count", "cause"),
    [
        (lambda x: x[0], 12, "too few evaluations"),
        (lambda x: np.sin(1e6 * x.sum(axis=0)), 200, "does not predict"),
        (lambda x: 0 * x[0], 50, "the same value"),
    ],
)
def test_it_says_when_it_cannot_tell(fun, count, cause):
    with pytest.raises(CannotTell, match=cause):
        of_a_sample(fun, 4, count)


def test_a_variable_that_never_moved_or_too_many_choices_give_no_estimate():
    x = np.c_[np.arange(50.0), np.resize([1e9, np.nextafter(1e9, 2e9)], 50)]
    first, still = Variable(0, "a", 0, 99), Variable(1, "b", 1, 1e12, log=True)
    with pytest.raises(CannotTell, match="all have the same b"):
        sensitivity([first, still], x, x[:, 0])
    with pytest.raises(CannotTell, match="each value of a choice"):
        sensitivity([first._replace(choices=[*range(100)]), still], x, x[:, 0])


@pytest.mark.parametrize("journal", [0, np.inf])
def test_a_run_with_every_kind_of_variable(tmp_path, journal):
    def cost(p):
        offset = {"a": 0, "b": 3, "c": 0}[p["kind"]]
        return math.log10(p["rate"]) ** 2 / 2 + p["count"] + offset + 2 * p["switch"]

    bounds = {"idle": (0, 1), "rate": Real(1e-3, 1e3, log=True), "count": Integer(0, 6)}
    bounds |= {"kind": Choice(["a", "b", "c"]), "switch": Integer(0, 1), "fixed": (2, 2)}
    fun = Recorded(cost)
    minimize(fun, bounds, max_evals=500, seed=1, options={"journal": journal}, output=tmp_path)
    variances = {"idle": 0, "rate": 1.8, "count": 4, "kind": 2, "switch": 1}
    shares = {name: variance / 8.8 for name, variance in variances.items()}
    assert bars(tmp_path) == pytest.approx(shares, abs=0.06)
    assert "depends most on count, and little on idle." in Page(report.write(tmp_path)).text
    assert len(fun.points) == 500


def test_infeasible_and_known_points_count_with_their_own_values(tmp_path):
    def cost(x):
        return 2 * x[0] + x[1]

    thin, box = NonlinearConstraint(lambda x: x[2] + x[0] ** 2, 0.5, 0.5), [(-1, 1)] * 3
    call = {"seed": 1, "options": {"journal": np.inf}}
    minimize(cost, box, constraints=thin, max_evals=300, **call, output=tmp_path / "thin")
    x = np.random.default_rng(1).uniform(-1, 1, (40, 3))
    minimize(cost, box, known=(x, cost(x.T)), max_evals=5, **call, output=tmp_path / "known")
    for name in "thin", "known":
        assert bars(tmp_path / name) == pytest.approx({"x0": 0.8, "x1": 0.2, "x2": 0}, abs=0.05)


def test_a_short_run_shows_its_points_and_no_estimate(tmp_path):
    minimize(fun := Recorded(), [(-5, 5)] * 3, max_evals=15, seed=1, output=tmp_path)
    page = Page(report.write(tmp_path))
    assert "too few evaluations to tell" in page.text and "importance" not in page.plots
    second = report.figures(tmp_path)["slices"].axes[1]
    expected = [(x[1], fun.fun(x)) for x in fun.points]
    np.testing.assert_array_equal(part(second, "points").get_xydata(), expected)


def test_a_few_large_values_do_not_flatten_the_slices(tmp_path):
    fun = Recorded(lambda x: 2000.0 if len(fun.points) == 5 else 30 + x.sum())
    minimize(fun, [(-5, 5)] * 3, max_evals=15, seed=1, output=tmp_path)
    axes = report.figures(tmp_path)["slices"].axes[0]
    (_, low), (_, high) = axes.transData.transform([(0, 20), (0, 40)])
    assert high - low > 0.1 * axes.bbox.height


def test_a_variable_that_was_tried_in_part_of_its_range_is_named(tmp_path):
    x = np.random.default_rng(1).uniform(-1, 1, (60, 3)) * [1, 0.4, 1]
    minimize(np.sum, [(-1, 1)] * 3, known=(x, x.sum(axis=1)), max_evals=1, seed=1, output=tmp_path)
    assert "Only part of the range was tried for x1, which" in Page(report.write(tmp_path)).text
