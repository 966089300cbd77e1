"""A random objective is noticed although the call does not say `noisy=True`."""

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, fingerprint, rugged
from scipy.optimize import NonlinearConstraint

from treema_mpi import Optimizer, fit, load, minimize

BOX = [(-5, 5)] * 3


def random_bowl(seed, shift=0.0, scale=1.0):
    random = np.random.default_rng(seed)
    return Recorded(lambda x: shift + scale * (bowl(x) + random.normal()))


def assert_is_a_mean(result, shift=0.0, scale=1.0):
    assert "is random" in result.message and "mean of repeats" in result.message
    assert abs(result.fun - shift - scale * bowl(result.x)) < 4 * result.fun_stderr < 3 * scale


@pytest.mark.parametrize("search", [{}, {"asynchronous": True}, {"method": "classic"}])
@pytest.mark.parametrize("max_evals", [120, 2000])
def test_the_answer_is_a_mean_of_repeats_within_the_budget(search, max_evals, capsys):
    result = minimize(seen := random_bowl(1), BOX, max_evals=max_evals, seed=1, **search)
    assert_is_a_mean(result)
    assert len(seen.points) == result.nfev == max_evals
    assert capsys.readouterr().err.count("noisy=True") == 1


@pytest.mark.parametrize(("shift", "scale"), [(0, 1e-20), (1e7, 1), (-1e20, 1e18)])
def test_the_values_units_and_offset_do_not_hide_it(shift, scale):
    result = minimize(random_bowl(2, shift, scale), BOX, max_evals=400, seed=2)
    assert_is_a_mean(result, shift, scale)


def test_an_optimizer_asks_for_the_repeats():
    simulate = random_bowl(3)
    with Optimizer(BOX, max_evals=300, seed=1) as optimizer:
        while len(points := optimizer.ask()):
            optimizer.tell(points, list(map(simulate, points)))
        assert_is_a_mean(optimizer.result())


@pytest.mark.parametrize("fun", [bowl, rugged])
def test_a_steady_objective_pays_for_one_repeat_at_most(fun):
    result = minimize(seen := Recorded(fun), BOX, max_evals=200, seed=1)
    assert len(np.unique(seen.points, axis=0)) >= 199
    assert "fun_stderr" not in result and result.fun == fun(result.x)


def test_a_lucky_value_does_not_meet_a_target():
    result = minimize(random_bowl(4), BOX, max_evals=3000, seed=1, target=-1.5)
    assert not result.success and result.fun > -1.5


def test_a_random_constraint_is_noticed_beside_a_steady_objective():
    random = np.random.default_rng(5)
    limit = NonlinearConstraint(lambda x: x[0] + 0.1 * random.normal(), 2, np.inf)
    result = minimize(bowl, BOX, constraints=limit, max_evals=500, seed=1)
    assert "is random" in result.message and (not result.success or result.x[0] > 1.95)


def test_a_fit_names_the_noise_and_does_not_blame_the_data():
    random, t = np.random.default_rng(6), np.arange(20.0)
    result = fit(
        lambda p: p[0] + p[1] * t - 1 - t + random.normal(0, 0.1, 20),
        BOX[:2],
        max_evals=400,
        seed=1,
    )
    assert not result.success and "noisy=True" in result.message
    assert "undetermined" not in result.status


def test_a_run_that_has_noticed_resumes_and_loads_with_its_mean(tmp_path):
    call = {"max_evals": 300, "seed": 1, "output": tmp_path, "resume": True}
    first = minimize(Unchanged(random_bowl(7)), BOX, **call)
    again = minimize(Unchanged(random_bowl(8)), BOX, **call)
    assert fingerprint(again) == fingerprint(first)
    assert (load(tmp_path).fun_stderr, again.message) == (first.fun_stderr, first.message)
    assert_is_a_mean(minimize(Unchanged(random_bowl(9)), BOX, **call | {"max_evals": 600}))
