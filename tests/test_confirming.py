"""An answer is never a value that this objective has not given."""

import json
import time
from functools import lru_cache

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, himmelblau, needs_mpirun, treema
from scipy.optimize import LinearConstraint, NonlinearConstraint

from treema_mpi import Optimizer, find_optima, fit, load, minimize

BOX = [(-5, 5)] * 2
SEARCHES = [{}, {"asynchronous": True}, {"method": "classic"}, {"workers": map}]


def moved(x):
    return bowl(x - 3) + 0.5


@pytest.fixture
def folder(tmp_path):
    minimize(Unchanged(bowl), BOX, max_evals=150, seed=1, output=tmp_path)
    return tmp_path


@pytest.mark.parametrize("search", SEARCHES)
def test_another_objectives_folder_only_guides_the_start(folder, search, capsys):
    seen = Recorded(moved)
    result = minimize(Unchanged(seen), BOX, max_evals=60, seed=1, known=folder, **search)
    assert result.fun == moved(result.x) == min(map(moved, seen.points))
    assert len(seen.points) == result.nfev + result.nconfirm == 61
    said = capsys.readouterr().err
    assert "only guide the start" in said and "1 evaluation outside the budget" in said


def test_a_folder_that_still_holds_costs_one_call(folder):
    seen, before = Recorded(), load(folder)
    result = minimize(seen, BOX, max_evals=5, seed=2, known=folder)
    assert (result.nconfirm, len(seen.points)) == (1, 6)
    assert seen.points[0].tolist() == before.x.tolist() and result.fun <= before.fun


def test_arrays_and_an_optimizer_take_the_users_word(folder):
    result = minimize(moved, BOX, max_evals=20, seed=1, known=([[1.0, 1.0]], [-7.0]))
    assert result.fun == -7 and "nconfirm" not in result
    with Optimizer(BOX, max_evals=20, seed=1, known=folder) as optimizer:
        assert optimizer.result().fun == load(folder).fun


@pytest.mark.parametrize("max_evals", [150, 300])
def test_a_change_that_no_fingerprint_sees_is_refused_and_nothing_is_lost(folder, max_evals):
    before, call = load(folder), {"max_evals": max_evals, "output": folder, "resume": True}
    with pytest.raises(ValueError, match=r"its best point .* now gives 18\.\d+, not "):
        minimize(Unchanged(moved), BOX, **call)
    assert (load(folder).nfev, load(folder).fun) == (before.nfev, before.fun)
    assert minimize(Unchanged(bowl), BOX, **call).nconfirm == 1


def test_other_rounding_is_no_change_and_the_answer_has_the_new_value(tmp_path):
    call = {"max_evals": 100, "seed": 1, "output": tmp_path, "resume": True}
    minimize(Unchanged(lambda x: bowl(x) + 1), BOX, **call)
    result = minimize(Unchanged(lambda x: bowl(x) + 1 + 1e-9), BOX, **call)
    assert result.fun == bowl(result.x) + 1 + 1e-9 == load(tmp_path).fun


def test_a_simulator_that_fails_once_is_asked_again(folder):
    values = iter([np.nan, load(folder).fun])
    result = minimize(Unchanged(lambda x: next(values)), BOX, output=folder, resume=True)
    assert result.success and result.nconfirm == 2


@pytest.mark.parametrize("way", ["known", "output"])
def test_a_stored_optimum_that_has_gone_is_not_listed(tmp_path, way):
    first = find_optima(Unchanged(himmelblau), BOX, max_evals=3000, seed=1, output=tmp_path)
    gone = first.optima[-1]

    def filled(x):
        return himmelblau(x) + (np.hypot(*(x - gone)) < 1.5)

    call = {way: tmp_path, "resume": way == "output", "max_evals": 3000, "seed": 1}
    result = find_optima(Unchanged(filled), BOX, **call)
    assert (len(first.optima), len(result.optima)) == (4, 3)
    assert result.optima_fun.tolist() == list(map(filled, result.optima))


def test_a_fit_takes_no_residuals_from_other_data(tmp_path):
    t = np.arange(6.0)

    def line(p, y):
        return p[0] + p[1] * t - y

    fit(line, BOX, args=(1 + t,), max_evals=100, seed=1, output=tmp_path)
    other = 3 - t + 0.1 * (-1) ** t
    result = fit(line, BOX, args=(other,), max_evals=100, seed=1, known=tmp_path)
    assert result.x == pytest.approx(np.polyfit(t, other, 1)[::-1])


def test_known_repeats_count_with_their_mean():
    known = [[1.0, 1.0]] * 4, [-9.0, -1.0, np.nan, -2.0]
    assert minimize(bowl, BOX, max_evals=20, seed=1, known=known).fun == -4


class Simulator:
    """One run gives the objective and a constraint."""

    def __init__(self):
        self.run = lru_cache(maxsize=1)(lambda *x: (x[0] ** 2 + x[1] ** 2, x[0] + x[1]))
        self.strength = NonlinearConstraint(lambda x: self.run(*x)[1], 2, np.inf)

    def __call__(self, x):
        return self.run(*x)[0]


@pytest.fixture
def simulated(tmp_path):
    simulator = Simulator()
    minimize(simulator, BOX, constraints=simulator.strength, max_evals=100, seed=1, output=tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "added", [LinearConstraint([1, 0], ub=0.5), NonlinearConstraint(lambda x: x[0], -np.inf, 0.5)]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_cheap_constraint_is_added_without_running_the_simulator_again(simulated, added, order):
    simulator = Simulator()
    constraints = [simulator.strength, added][::order]
    result = minimize(simulator, BOX, constraints=constraints, max_evals=5, seed=1, known=simulated)
    assert result.success and result.x[0] <= 0.5 and result.x.sum() >= 2
    assert simulator.run.cache_info().misses <= result.nfev + result.nconfirm <= 8


def test_a_slow_new_constraint_is_not_computed_at_all_known_points(simulated, capsys):
    slow = Recorded(lambda x: time.sleep(0.12) or x[0] - x[1])
    constraints = NonlinearConstraint(slow, 1, np.inf)
    result = minimize(Simulator(), BOX, constraints=constraints, max_evals=4, known=simulated)
    assert len(slow.points) == result.nfev + result.nconfirm < 10
    assert "takes too long to compute for them all" in capsys.readouterr().err


@needs_mpirun
def test_a_tightened_formula_ranks_a_programs_known_points_anew(tmp_path):
    (tmp_path / "sim.sh").write_text(
        'awk "BEGIN {print \\"loss =\\", 200 - $1 - $2}"; echo gain=$1'
    )
    job = """
        variables = { a = [0, 100], b = [0, 100] }
        objective = { command = "sh sim.sh {a} {b}", label = "loss" }
        constraints = [{ label = "gain", min = 10 }, { expression = "a + b <= LIMIT" }]
    """
    for limit, flags in (150, "--output first"), (100, "--known first"):
        (tmp_path / "job.toml").write_text(job.replace("LIMIT", str(limit)))
        done = treema(f"run job.toml --seed 1 --max-evals 26 --json {flags}", 2, tmp_path)
        result = json.loads(done.stdout)
        assert result["success"] and 60 < sum(result["x"]) <= limit
    assert result["nconfirm"] == 1
