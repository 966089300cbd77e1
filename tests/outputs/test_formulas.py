"""Formulas over named outputs, as the objective and as constraints."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from beams import BOX, CALL, LIGHTEST, Beam
from helpers import fingerprint
from hypothesis import given, settings
from hypothesis import strategies as st

from treema_mpi import (
    Optimizer,
    find_optima,
    fit,
    load_journal,
    minimize,
)
from treema_mpi.problem.formulas import Formula, comparisons


def test_the_objective_and_the_limits_are_formulas_over_the_outputs():
    result = minimize(beam := Beam(), BOX, **CALL)
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-6) and result.success
    assert result.outputs == beam(result.params) and result.objective == "mass"
    stress = result.limits[0]
    assert (stress["name"], stress["max"], stress["value"]) == (
        "stress",
        2,
        result.outputs["stress"],
    )
    assert 0 <= stress["margin"] < 1e-5 and stress["met"]


def test_every_way_of_calling_gives_the_same_run():
    alone = fingerprint(minimize(Beam(), BOX, **CALL))
    assert fingerprint(minimize(Beam(), BOX, **CALL, vectorized=True)) == alone
    assert fingerprint(minimize(Beam(), BOX, **CALL, workers=2)) == alone
    with ThreadPoolExecutor(2) as threads:
        assert fingerprint(minimize(Beam(), BOX, **CALL, workers=threads)) == alone
    optimizer, beam = Optimizer(BOX, **CALL), Beam()
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), list(map(beam, points)))
    assert fingerprint(optimizer.result()) == alone and len(beam.points) == 200


@pytest.mark.parametrize(
    "more", [{"asynchronous": True}, {"timeout": 5}, {"method": "classic", "max_evals": 3000}]
)
def test_outputs_serve_every_search(more):
    assert minimize(Beam(), BOX, **CALL | more).fun == pytest.approx(LIGHTEST, rel=1e-3)


def test_maximizing_noise_all_optima_and_fits_take_them_too():
    highest = minimize(Beam(), BOX, **CALL | {"objective": "1 / mass"}, maximize=True)
    assert highest.fun == pytest.approx(1 / LIGHTEST, rel=1e-6)
    peaks = find_optima(
        lambda x: {"y": math.sin(x[0])},
        [(0, 9)],
        objective="y",
        maximize=True,
        max_evals=500,
        seed=1,
    )
    assert sorted(peaks.optima[:, 0]) == pytest.approx([math.pi / 2, 2.5 * math.pi], abs=1e-4)

    def noisy(p, rng):
        return {name: value + rng.normal(0, 0.01) for name, value in Beam()(p).items()}

    assert minimize(noisy, BOX, **CALL | {"max_evals": 600}, noisy=True).fun < 1.15 * LIGHTEST
    line = fit(
        lambda x: (x - [1, 3], {"sum": x.sum()}),
        [(0, 5)] * 2,
        constraints="sum <= 2",
        max_evals=300,
        seed=1,
    )
    assert line.x == pytest.approx([0, 2], abs=1e-4)


def test_a_missing_or_nan_output_fails_its_point():
    def patchy(p):
        outputs = Beam()(p)
        if p["w"] > 4:
            return {"mass": 0.0} if p["h"] > 2 else None
        return outputs | {"stress": math.nan, "mass": 0.0} if p["w"] > 3 else outputs

    result = minimize(
        patchy, BOX, **CALL | {"constraints": ["min(2, stress) + stress <= 4", "h <= 2*w"]}
    )
    assert result.nfail and result.fun == pytest.approx(LIGHTEST, rel=1e-5)


@pytest.mark.parametrize("failure", [None, math.nan, math.inf])
def test_a_run_that_begins_with_failures_takes_no_name_for_misspelt(failure):
    beam = Beam()

    def late(p):
        outputs = beam(p)
        return failure if len(beam.points) <= 40 else outputs

    result = minimize(late, BOX, **CALL)
    assert result.nfail == 40 and result.fun == pytest.approx(LIGHTEST, rel=1e-2)


def test_a_misspelt_name_is_refused_after_one_evaluation_which_is_kept(tmp_path):
    call, beam = CALL | {"output": tmp_path, "resume": True}, Beam()
    with pytest.raises(ValueError, match=r"'stres' .* Did you mean 'stress'"):
        minimize(beam, BOX, **call | {"constraints": ["stres <= 2", "h <= 2 * w"]})
    assert len(beam.points) == len(load_journal(tmp_path)) == 1
    assert minimize(beam, BOX, **call).fun == pytest.approx(LIGHTEST, rel=1e-6)
    assert len(set(beam.points)) >= 199 and len(beam.points) == 201


@pytest.mark.parametrize(
    ("fun", "call", "message"),
    [
        (Beam(), {"objective": "price"}, "unknown name 'price'.*mass, stress"),
        (Beam(), {}, "the outputs are 'mass', 'stress' and 'sag'.*objective="),
        (lambda p: p["w"], {"constraints": "ww <= 1"}, "unknown name 'ww'"),
        (lambda p: 0.0, {"objective": "mass"}, "must return a mapping with mass"),
        (lambda p: {"w": 9.0}, {"objective": "2 * w"}, "both a variable and an output"),
        (lambda p: {"e": 9.0}, {"objective": "e * w"}, "both a constant and an output"),
        (Beam(), {"objective": "__import__('os')"}, "unknown function"),
        (Beam(), {"objective": "mass.real"}, "may hold only"),
        (Beam(), {"objective": ["mass", "sag"]}, "objective must be"),
        (Beam(), {"objective": "mass", "constraints": "peak stress <= 2"}, "in quotes"),
    ],
)
def test_refusals(fun, call, message):
    with pytest.raises(ValueError, match=message):
        minimize(fun, BOX, max_evals=50, seed=1, **call)


def test_a_name_that_the_function_does_not_spell_out_is_refused_after_one_evaluation():
    calls = []

    def weigh(p):
        calls.append(p)
        return {"mass": p["w"], "stress": p["h"]} if len(calls) > 1 else {"mass": p["w"]}

    with pytest.raises(ValueError, match="unknown name 'price'"):
        minimize(weigh, BOX, objective="price", max_evals=30)
    assert len(calls) == 1
    calls.clear()
    assert minimize(weigh, BOX, objective="stress", max_evals=30).nfail == 1


def test_a_value_told_under_a_misspelt_name_is_not_taken():
    optimizer = Optimizer(BOX, **CALL)
    point = optimizer.ask()[0]
    with pytest.raises(ValueError, match="Did you mean 'Stress'"):
        optimizer.tell(point, {"mass": 1, "Stress": 2})
    optimizer.tell(point, {"mass": 1, "stress": 2})
    assert optimizer.result().fun == 1


@settings(derandomize=True, deadline=None)
@given(
    *[st.floats(-9, 9)] * 3,
    st.sampled_from(["a <= 2*g", "1 <= g <= 2", "3 >= a*`b c`", "a <= g <= -`b c`", "2 >= g >= a"]),
)
def test_a_comparison_holds_where_python_says_so(a, g, b, text):
    parts = comparisons(text, ["a"])
    holds = all(low <= each.at([a], {"g": g, "b c": b}) <= high for each, low, high in parts)
    assert holds == eval(text.replace("`b c`", "b"))
    assert Formula("g - 2*'b c' + a", ["a"]).at([a], {"b c": b, "g": g}) == g - 2 * b + a
