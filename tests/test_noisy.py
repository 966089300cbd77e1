"""Functions whose values are random."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import Recorded, Stepped, Unchanged, bowl, fingerprint
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint
from test_fit import BEST, ERRORS, T, decay
from test_fit import BOX as FIT_BOX

from treema_mpi import Integer, Optimizer, fit, load, load_journal, minimize
from treema_mpi.call.checking import make_request
from treema_mpi.goals.fit.linearization import Linearization
from treema_mpi.problem.evaluations import Evaluations
from treema_mpi.searchers.noisy.run import NoisyRun

BOX = [(-5, 4)] * 3


def hazy(x, rng):
    return bowl(x) + 0.5 * rng.normal()


def run(fun=hazy, bounds=BOX, **call):
    return minimize(fun, bounds, **{"max_evals": 1000, "seed": 1, "noisy": True} | call)


def bits(result):
    return *fingerprint(result), result.fun_stderr


@pytest.mark.parametrize(
    "call",
    [
        {},
        {"options": {"width": 1}},
        {"options": {"width": 50}, "max_evals": 3000},
        {"asynchronous": True},
        {"bounds": None, "x0": [1, 1, 1]},
        {"known": ([[3, 3, 3]], [-99.0])},
        {"max_evals": None},
    ],
    ids=lambda call: "-".join(call),
)
def test_the_answer_lies_far_below_the_noise_and_its_value_is_no_fluke(call):
    result = run(**call)
    assert result.success and bowl(result.x) < 0.08
    assert (
        0.03 < result.fun_stderr < 0.2 and abs(result.fun - bowl(result.x)) < 4 * result.fun_stderr
    )


def test_fun_is_the_mean_of_the_last_evaluations(tmp_path):
    result = run(output=tmp_path, options={"journal": 0})
    journal = load_journal(tmp_path)
    own = (journal["x"] == result.x).all(axis=1)
    values = journal["fun"][len(own) - np.argmin(own[::-1]) :]
    assert len(values) >= 20 and result.fun == pytest.approx(values.mean())
    assert result.fun_stderr == pytest.approx(values.std(ddof=1) / len(values) ** 0.5)


def test_the_standard_error_covers_the_truth():
    results = [run(bounds=BOX[:2], max_evals=150, seed=seed) for seed in range(60)]
    offs = [(result.fun - bowl(result.x)) / result.fun_stderr for result in results]
    assert abs(np.mean(offs)) < 0.4 and np.mean(np.abs(offs) < 2) > 0.85


@settings(max_examples=25)
@given(st.integers(1, 400), st.integers(1, 40), st.booleans(), st.booleans())
def test_the_budget_is_exact_and_each_evaluation_has_its_own_stream(
    budget, width, is_fit, is_async
):
    draws = []

    def fun(x, rng):
        draws.append(rng.random())
        assert (np.clip(x, -5, 4) == x).all()
        return math.nan if x[0] > 3 else x + draws[-1] if is_fit else bowl(x) + draws[-1]

    call = {"max_evals": budget, "options": {"width": width}, "asynchronous": is_async}
    result = (fit if is_fit else minimize)(fun, BOX, noisy=True, seed=1, **call)
    assert result.nfev == len(draws) == len(set(draws)) == budget
    assert (
        math.isfinite(result.fun_stderr) or "one draw" in result.message or result.fun == math.inf
    )
    assert math.isfinite(result.fun_stderr) or budget < 20 or result.nfail


def test_one_seed_gives_one_result_however_points_are_evaluated():
    def rows(x, rng):
        return [hazy(row, rng) for row in x]

    expected = bits(run(max_evals=200))
    with ThreadPoolExecutor(3) as pool:
        for call in ({"workers": 3}, {"workers": pool}, {"timeout": 20}):
            assert bits(run(max_evals=200, **call)) == expected
    assert bits(run(rows, max_evals=200, vectorized=True)) == expected
    drawn = run(max_evals=200, seed=None, workers=2)
    assert bits(run(max_evals=200, seed=drawn.seed)) == bits(drawn) != expected


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_counts_that_come_back_in_any_order_are_minimized(seed):
    """They are all 0 near the minimum, which ends runs while their points are under way."""
    rng = np.random.default_rng(seed)
    optimizer = Optimizer(BOX[:2], max_evals=600, seed=seed, noisy=True, asynchronous=True)
    under_way = list(optimizer.ask(8))
    while under_way:
        x = under_way.pop(rng.integers(len(under_way)))
        optimizer.tell([x], [float(rng.poisson((x - 1) @ (x - 1)))])
        under_way += [] if optimizer.done else list(optimizer.ask(1))
    assert optimizer.result().nfev == 600 and np.abs(optimizer.result().x - 1).max() < 0.5


def test_a_sample_may_grow_while_its_points_are_under_way():
    context = Stepped(bowl).context
    search = NoisyRun.around(
        np.zeros(4), np.full(4, 0.2), 6, context.spec.space, keeps_categories=False
    )
    first = search.ask(context, 4)
    search.enlarge(2, 100, context)
    search.tell(
        Evaluations(first.points[:1], np.ones((1, 1)), context.spec.ranking), first.notes[:1], 0
    )
    assert len(np.unique(np.vstack([first.points, search.ask(context, 1).points]), axis=0)) == 5


def test_an_rng_of_the_users_own_is_left_alone():
    own, seen = np.random.default_rng(1), set()
    run(lambda x, rng: seen.add(id(rng)) or hazy(x, rng), args=[own], max_evals=30)
    run(lambda x, rng=own: seen.add(id(rng)) or bowl(x), noisy=False, max_evals=30)
    assert seen == {id(own)}


def shaky(x, rng):
    return decay(x) + 0.02 * rng.normal(size=len(T))


@pytest.mark.parametrize(("search", "fun", "box"), [(minimize, hazy, BOX), (fit, shaky, FIT_BOX)])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_resumes_from_any_stage(tmp_path, search, fun, box, asynchronous):
    call = {"max_evals": 400, "seed": 1, "noisy": True, "asynchronous": asynchronous}
    expected, every = search(fun, box, **call), 40 if asynchronous else 2
    call |= {"output": tmp_path, "resume": True, "callback": lambda now: now.nit % every == 0}
    while (result := search(fun, box, **call)).reason == "callback":
        assert load(tmp_path).fun == result.fun
    assert bits(result) == bits(expected) == bits(load(tmp_path))
    assert search(fun, box, **call | {"max_evals": 600, "callback": None}).nfev == 600


def test_a_run_that_is_stopped_early_has_a_repeated_answer_too():
    result = run(max_evals=20_000, callback=lambda now: now.nfev > 600)
    assert bowl(result.x) < 1 and abs(result.fun - bowl(result.x)) < 5 * result.fun_stderr


@pytest.mark.parametrize("kind", ["constraint", "failure"])
def test_the_answer_is_usable_at_the_edge_of_a_hole(kind):
    def outside(x):
        return bowl(x - 0.2)

    if kind == "constraint":
        result = run(constraints=NonlinearConstraint(outside, 1, np.inf))
    else:
        result = run(lambda x, rng: hazy(x, rng) if outside(x) >= 1 else math.nan)
    assert result.success and outside(result.x) >= 1 and bowl(result.x) < 0.8


@pytest.mark.parametrize("limit", [lambda x: math.nan, lambda x: 1.0])
def test_a_run_with_no_usable_point_is_no_success(limit):
    result = run(constraints=NonlinearConstraint(limit, -1, 0), max_evals=1500)
    assert (result.success, result.nfev, len(result.optima)) == (False, 1500, 0)


def test_whole_numbers_are_evaluated_again_and_again():
    result = run(bounds=[(-3, 3)] * 2, integrality=True)
    assert (result.x.tolist(), result.nfev) == ([0, 0], 1000)


def test_ask_and_tell_takes_repeats():
    def fun(random):
        return Recorded(lambda x: hazy(x, random))

    optimizer, told = (
        Optimizer(BOX, max_evals=300, seed=1, noisy=True),
        fun(np.random.default_rng(2)),
    )
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), list(map(told, points)))
    expected = run(Unchanged(fun(np.random.default_rng(2))), max_evals=300)
    assert bits(optimizer.result()) == bits(expected)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_noisy_fit_has_the_values_and_errors_of_the_mean_model(seed):
    result = fit(shaky, FIT_BOX, noisy=True, max_evals=800, seed=seed)
    assert (abs(result.x - BEST) < 0.8 * ERRORS).all()
    assert result.stderr == pytest.approx(ERRORS, rel=0.2)
    assert abs(result.residuals - decay(result.x)).max() < 0.02


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"target": 0.0}, "lucky"),
        ({"constraints": LinearConstraint([1, 1, 1], 1, 1)}, "equality"),
        ({"method": "classic"}, "method for a noisy run"),
    ],
)
def test_what_noise_rules_out_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        run(**call)


def test_a_noisy_fit_repeats_the_points_of_a_small_grid():
    def shaky(x, rng):
        return x[0] - 1 + rng.normal(0, 0.5, 3)

    result = fit(shaky, [(0, 2)], integrality=True, noisy=True, max_evals=200, seed=1)
    assert (result.x[0], result.nfev) == (1, 200) and result.fun_stderr > 0


def test_a_fit_whose_differences_partly_fail_has_no_error_bars():
    spec = make_request(np.sin, [(0, 1)], loss="linear")
    slopes, doubts = np.ones((2, 1)), np.full(1, np.nan)
    survey = Linearization(
        np.full(1, 0.5), 2.0, np.array([2.0, 1, -1]), slopes, doubts, np.ones(1), 0.1
    )
    assert survey.error_bars(spec, survey.point)["status"] == ["unknown"]


def test_repeats_that_a_closed_optimizer_had_asked_for_are_offered_again(tmp_path):
    call = {"max_evals": 100, "seed": 1, "noisy": True, "output": tmp_path}
    rng, optimizer = np.random.default_rng(1), Optimizer(BOX, **call)
    while len(np.unique(points := optimizer.ask(2), axis=0)) == len(points):
        optimizer.tell(points, [hazy(x, rng) for x in points])
    optimizer.close()
    optimizer = Optimizer(BOX, **call)
    while len(points := optimizer.ask(1)):
        optimizer.tell(points, [hazy(points[0], rng)])
    assert optimizer.done and optimizer.result().nfev == 100


def test_a_noisy_run_does_not_follow_its_model_across_a_constraint():
    def area(x, rng):
        return x[0] * x[1] + rng.normal(0, 0.01)

    limits = NonlinearConstraint(lambda x: [6 / x[0] / x[1] ** 2, x[1] / x[0]], 0, 2)
    call = {"constraints": limits, "max_evals": 600, "noisy": True}
    found = [minimize(area, [(0.5, 5)] * 2, seed=seed, **call).fun for seed in range(5)]
    assert np.median(found) == pytest.approx(2 * 0.75 ** (2 / 3), rel=0.03)


@pytest.mark.parametrize("call", [{}, {"asynchronous": True}, {"options": {"width": 1}}])
def test_a_noisy_limit_is_met_closely_within_a_few_hundred_evaluations(call):
    def simulate(p, rng):
        sag = sum(load / p[name] ** 3 for load, name in zip((61, 37, 19), "abc", strict=True))
        return {"mass": sum(p.values()) * rng.normal(1, 0.02), "sag": sag + rng.normal(0, 0.02)}

    bounds, least = dict.fromkeys("abc", (1, 20)), (61**0.25 + 37**0.25 + 19**0.25) ** (4 / 3)
    result = run(simulate, bounds, objective="mass", constraints="sag <= 1", max_evals=250, **call)
    assert result.success and result.x**-3 @ [61, 37, 19] <= 1
    assert result.x.sum() < 1.03 * least


def test_integers_failures_and_a_noisy_limit_come_together():
    def simulate(p, rng):
        if p["u"] > 4:
            return math.nan
        cost = (p["u"] - 3) ** 2 + (p["v"] - 1) ** 2 + (p["n"] - 7) ** 2
        return {"cost": cost + rng.normal(0, 0.1), "load": p["u"] + p["v"] + rng.normal(0, 0.05)}

    bounds = {"u": (-5, 5), "v": (-5, 5), "n": Integer(1, 20)}
    result = run(simulate, bounds, objective="cost", constraints="load <= 3", max_evals=400)
    assert result.success and result.params["n"] == 7
    assert result.x[:2] == pytest.approx([2.5, 0.5], abs=0.2) and result.x[:2].sum() <= 3


def test_hundreds_of_points_may_be_under_way_before_the_first_model():
    rng = np.random.default_rng(1)
    optimizer = Optimizer(BOX, max_evals=400, seed=1, noisy=True, asynchronous=True)
    first = optimizer.ask(300)
    optimizer.tell(first[:5], [hazy(x, rng) for x in first[:5]])
    assert len(optimizer.ask(50)) == 50


@pytest.mark.parametrize("tails", [2, 100])
def test_thousands_of_values_place_a_turned_bowl_far_below_the_noise(tails):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0] * [1, 3, 10, 30]

    def error(x):
        return float(np.square((x - 1) @ turn).sum())

    def fun(x, rng):
        return error(x) + rng.standard_t(tails)

    errors = [error(run(fun, [(-5, 4)] * 4, max_evals=8000, seed=seed).x) for seed in (1, 2, 3)]
    assert np.median(errors) < 0.003
