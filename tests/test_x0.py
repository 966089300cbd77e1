"""A good start is refined at its own scale, however wide the box, and in none."""

import json
import math

import numpy as np
import pytest
from helpers import Recorded, bowl, treema
from scipy.optimize import Bounds, NonlinearConstraint, rosen

from treema_mpi import Optimizer, find_optima, load, minimize, report
from treema_mpi.cli.main import main

START = np.full(6, 0.8)
CALL = {"max_evals": 2000, "target": 1e-6, "seed": 1}


@pytest.mark.parametrize(
    "bounds",
    [
        None,
        [(None, None)] * 6,
        [(0, math.inf)] * 6,
        [(None, 3)] * 3 + [(0, 2)] * 3,
        Bounds(),
        [(-1e6, 1e6)] * 6,
        [(-1e300, 1e300)] * 6,
    ],
    ids=str,
)
@np.errstate(all="ignore")
def test_rosenbrock_is_solved_in_any_box(bounds):
    assert minimize(rosen, bounds, x0=START, **CALL).success


@pytest.mark.parametrize("bounds", [None, [(-1e12, 1e12)] * 6], ids=["open", "wide"])
@pytest.mark.parametrize(
    ("shift", "unit"), [(5e5, 1), (-1e3, 1), (0, np.logspace(-8, 9, 6)), (-0.8, 1)], ids=str
)
def test_neither_the_origin_nor_the_units_matter(bounds, shift, unit):
    def fun(x):
        return rosen(x / unit - shift)

    assert minimize(fun, bounds, x0=(START + shift) * unit, **CALL).success


def test_it_is_refined_first_under_a_huge_budget():
    result = minimize(rosen, [(-1e6, 1e6)] * 6, x0=START, **CALL | {"max_evals": 1e8})
    assert result.nfev < 1000


def test_the_minimum_may_lie_far_from_a_poor_start():
    assert minimize(lambda x: bowl(x - 1e6), x0=[1, 0, -1], **CALL).success


def test_the_rest_of_a_wide_box_is_still_searched():
    def fun(x):
        return min(1 + bowl(x), bowl((x - 7e5) / 1e5))

    assert minimize(fun, [(-1e6, 1e6)] * 3, x0=[1, 1, 1], **CALL).success


def test_a_closed_side_holds():
    result = minimize(fun := Recorded(bowl), [(1, None), (None, -2)], x0=[5, -5], max_evals=500)
    assert result.x.tolist() == [1, -2]
    assert all(x[0] >= 1 and x[1] <= -2 for x in fun.points)
    assert result.success


def test_integers_and_log_scales_may_be_open():
    def fun(x):
        return (x[0] - 370) ** 2 + math.log(x[1] / 1e-5) ** 2

    result = minimize(fun, x0=[0, 1], integrality=[1, 0], log_scale=[0, 1], **CALL)
    assert result.x == pytest.approx([370, 1e-5], rel=1e-2)


@pytest.mark.parametrize("bounds", [None, [(-1e9, 1e9)] * 2])
def test_constraints_are_followed_at_its_scale(bounds):
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    result = minimize(sum, bounds, x0=[0.5, -1], constraints=circle, max_evals=400, seed=1)
    assert result.x == pytest.approx([-1, -1], abs=1e-4)


def test_a_function_without_a_minimum_is_no_success(tmp_path):
    result = minimize(sum, x0=[1, 2], max_evals=3000, seed=1, output=tmp_path)
    assert not result.success
    assert "there may be no minimum" in result.message
    loaded = load(tmp_path)
    assert (loaded.success, loaded.message) == (False, result.message)


def test_ask_and_tell_need_no_bounds():
    optimizer = Optimizer(x0=[1, 2], max_evals=130, seed=1)
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), list(map(bowl, points)))
    assert optimizer.result().fun == minimize(bowl, x0=[1, 2], max_evals=130, seed=1).fun < 1e-9


def test_a_run_without_bounds_resumes_and_has_a_report(tmp_path):
    call = {"x0": START, "max_evals": 600, "seed": 1}
    minimize(rosen, **call, output=tmp_path, callback=lambda result: result.nfev > 100)
    resumed = minimize(rosen, **call, output=tmp_path, resume=True)
    assert resumed.fun == load(tmp_path).fun == minimize(rosen, **call).fun
    assert "Convergence" in report.write(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("flags", ["", "--dim 2 --bounds -inf:inf", "--bounds 0:inf -inf:9"])
def test_the_command_takes_open_bounds(flags, capsys):
    line = f"run scipy.optimize:rosen --x0 3,3 {flags} --max-evals 800 --seed 1 --json"
    assert main(line.split()) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([1, 1], abs=1e-4)


def test_a_run_files_variable_needs_only_a_start(tmp_path):
    (tmp_path / "job.toml").write_text(
        '[objective]\nexpression = "(a - 40)**2 + (b + 1)**2"\n'
        "[variables]\na = {start = 1}\nb = {bounds = [0, inf], start = 2}\n"
    )
    done = treema("run job.toml --max-evals 300 --json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["x"] == pytest.approx([40, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"bounds": [(0, None)], "x0": None}, r"\(0.0, inf\); None and inf need x0"),
        ({"bounds": [(0, math.nan)]}, r"must be finite, not \(0.0, nan\)"),
        ({"bounds": [(math.inf, None)]}, "must be finite"),
        ({"bounds": [(2, None)]}, "x0 is 1.0, outside its bounds"),
        ({"x0": [math.inf]}, "x0 is inf, and must be finite"),
        ({"x0": [-1], "log_scale": True}, "must be above 0"),
        ({"method": "classic"}, "only the method 'adaptive'"),
        ({"options": {"layers": 2}}, "the islands need them"),
        ({"x0": np.ones(151)}, "the limit for a search without them is 150 variables"),
    ],
)
def test_what_cannot_be_searched_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        minimize(bowl, **{"x0": [1], "max_evals": 10} | call)


def test_the_published_searches_for_all_optima_need_a_box():
    with pytest.raises(ValueError, match="variable 0 must be finite"):
        find_optima(bowl, x0=[1], max_evals=10, method="classic")
