"""Points that are told back rounded, and the user's own points among them."""

import io

import numpy as np
import pytest
from helpers import himmelblau
from scipy.optimize import NonlinearConstraint

from treema_mpi import Choice, Integer, Optimizer, Real, load, load_journal

LAB, CALL = [(20, 90), (4, 9)], {"max_evals": 60, "seed": 1}


def through_csv(points, form):
    np.savetxt(file := io.StringIO(), points, form)
    return np.loadtxt(io.StringIO(file.getvalue()), ndmin=2)


ROUNDINGS = {
    "one decimal": lambda points: points.round(1),
    "cut off": lambda points: np.trunc(points * 100) / 100,
    "rounded up": lambda points: np.ceil(points * 100) / 100,
    "by variable": lambda points: np.c_[points[:, 0].round(), points[:, 1].round(2)],
    "float32": lambda points: points.astype(np.float32).astype(float),
    "one float32": lambda points: np.c_[points[:, 0].astype(np.float32), points[:, 1]],
    "float32 as text": lambda points: points.astype(np.float32).astype(str).astype(float),
    "six digits": lambda points: through_csv(points, "%g"),
    "fifteen digits": lambda points: through_csv(points, "%.15g"),
}


def cost(x):
    return float(((x[0] - 47.123) / 70) ** 2 + ((x[1] - 6.789) / 5) ** 2)


def tell(optimizer, points, **keywords):
    optimizer.tell(points, list(map(cost, points)), **keywords)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("pieces", [1, 13])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_points_answer_in_any_order(rounding, pieces, asynchronous):
    optimizer, tried = Optimizer(LAB, **CALL, asynchronous=asynchronous), []
    random = np.random.default_rng(1)
    while not optimizer.done:
        points = ROUNDINGS[rounding](random.permutation(optimizer.ask()))
        for part in np.array_split(points, pieces):
            tell(optimizer, part)
        tried += list(points)
        result = optimizer.result()
        assert (len(optimizer.outstanding), result.nfev) == (0, len(tried))
        assert (result.x.tolist(), result.fun) == (min(tried, key=cost).tolist(), cost(result.x))
    assert len(tried) == 60 and result.fun < 1e-3


@pytest.mark.parametrize("call", [{}, {"asynchronous": True}, {"noisy": True}, {"x0": [50, 7]}])
def test_the_tried_places_survive_being_picked_up(tmp_path, capsys, call):
    whole, tried = Optimizer(LAB, **CALL, **call), []
    while not whole.done:
        tell(whole, (points := whole.ask()).round(1)[:5])
        tell(whole, points.round(1)[5:])
        with Optimizer(LAB, **CALL, **call, output=tmp_path) as optimizer:
            np.testing.assert_array_equal(optimizer.ask(), points)
            tell(optimizer, points.round(1)[:5])
        assert load(tmp_path).x.tolist() in (tried + points.round(1).tolist())
        with Optimizer(LAB, **CALL, **call, output=tmp_path) as optimizer:
            tell(optimizer, points.round(1)[5:])
        tried += points.round(1).tolist()
    for result in (load(tmp_path), Optimizer(LAB, **CALL, **call, output=tmp_path).result()):
        assert (result.x.tolist(), result.nfev) == (whole.result().x.tolist(), 60)
        assert result.x.tolist() in tried and result.fun == pytest.approx(cost(result.x))
    assert sorted(load_journal(tmp_path)["x"].tolist()) == sorted(tried)
    assert "not replayed" not in capsys.readouterr().err


@pytest.mark.parametrize("method", ["adaptive", "linkedopt"])
def test_every_optimum_is_a_tried_point(method):
    optimizer = Optimizer([(-5, 5)] * 2, max_evals=8000, seed=1, within=1, method=method)
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask().round(4), list(map(himmelblau, points)))
    result = optimizer.result()
    assert len(np.unique(result.optima.round(4), axis=0)) == len(result.optima) > 1
    assert result.optima_fun.tolist() == list(map(himmelblau, result.optima))


def test_integers_choices_steps_and_bounds_come_back_from_float32():
    bounds = {
        "share": (0.01, 0.1),
        "dose": Real(0, 1, step=0.1),
        "plates": Integer(1, 9),
        "salt": Choice(["NaCl", "KCl"]),
    }
    optimizer = Optimizer(bounds, max_evals=80, seed=1)
    while not optimizer.done:
        points = [p | {k: np.float32(p[k]) for k in ("share", "dose")} for p in optimizer.ask()]
        for p in points[::-1]:
            optimizer.tell(p, abs(p["dose"] - 0.3) - 9 * p["share"] + p["plates"] + len(p["salt"]))
    params = optimizer.result().params
    assert (params["share"], params["dose"] * 10 % 1, optimizer.result().nfev) == (0.1, 0, 80)


def test_a_point_with_another_choice_is_the_users_own():
    optimizer = Optimizer({"heat": (20, 90), "salt": Choice(["NaCl", "KCl"])}, **CALL)
    (asked,) = optimizer.ask(1)
    optimizer.tell(
        {"heat": round(asked["heat"], 3), "salt": "KCl" if asked["salt"] == "NaCl" else "NaCl"}, 1
    )
    assert (optimizer.outstanding, optimizer.result().nfev) == ([asked], 0)


@pytest.mark.parametrize("guard", [False, True])
def test_constraints_are_judged_where_the_point_was_tried(guard):
    limit = NonlinearConstraint(lambda x: x[0], 50.02, np.inf, keep_feasible=guard)
    optimizer = Optimizer(LAB, **CALL, x0=[[50.03, 7.01], [60.03, 5.01]], constraints=limit)
    optimizer.tell(optimizer.ask(2).round(1), [1, 2])
    assert (optimizer.result().x.tolist(), len(optimizer.outstanding)) == ([60, 5], 0)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_own_points_among_rounded_ones_answer_nothing(asynchronous):
    optimizer = Optimizer(LAB, **CALL, asynchronous=asynchronous)
    points = optimizer.ask()
    tell(optimizer, np.r_[points[:6].round(1), [[47.1, 6.8]]])
    tell(optimizer, np.array([points[6].round(), points[7] + [0.31, 0.0]]), asked=False)
    tell(optimizer, points[8:9] + 0.123)
    np.testing.assert_array_equal(optimizer.outstanding, points[6:])
    assert (optimizer.result().x.tolist(), optimizer.result().nfev) == ([47.1, 6.8], 6)


def test_a_round_guess_is_the_users_own_where_the_search_has_closed_in():
    optimizer = Optimizer(LAB, max_evals=200, seed=1)
    for _ in range(6):
        tell(optimizer, optimizer.ask())
    points = optimizer.ask()
    assert [47, 7] in points.round().tolist()
    optimizer.tell([47, 7], cost([47, 7]))
    np.testing.assert_array_equal(optimizer.outstanding, points)


def test_a_value_told_twice_does_not_answer_a_neighbour():
    optimizer = Optimizer(LAB, **CALL, x0=[[50 / 1.1, 7 / 1.1], [50 / 1.1 + 1e-9, 7 / 1.1]])
    tell(optimizer, first := optimizer.ask()[:1])
    with pytest.raises(ValueError, match="has a value already"):
        tell(optimizer, first)


@pytest.mark.parametrize("is_own", [False, True])
def test_a_match_in_doubt_is_refused_until_the_user_decides(is_own):
    optimizer = Optimizer([(0, 1)] * 2, **CALL, x0=[0.34, 0.66])
    asked = optimizer.ask()[0]
    with pytest.raises(ValueError, match=r"may be the asked point x = \[0.34, 0.66\] rounded"):
        optimizer.tell([0.3, 0.7], 1)
    with pytest.raises(ValueError, match="not outstanding"):
        optimizer.tell([0.3, 0.7], 1, asked=[0.123, 0.456])
    assert optimizer.result().fun == np.inf
    optimizer.tell([0.3, 0.7], 1, asked=False if is_own else asked)
    assert (optimizer.result().x.tolist(), len(optimizer.outstanding)) == ([0.3, 0.7], 12 + is_own)


def test_a_whole_batch_answers_however_it_was_moved():
    optimizer = Optimizer(LAB, **CALL)
    tell(optimizer, tried := np.floor(optimizer.ask() / [2, 0.2]) * [2, 0.2])
    assert (optimizer.result().fun, optimizer.result().nfev) == (min(map(cost, tried)), 13)


@pytest.mark.parametrize("shift", [0.0123, 0.4321])
def test_answers_taken_for_own_points_do_not_stall_in_silence(shift):
    optimizer = Optimizer([(0, 1)] * 5, **CALL)
    tried = ((asked := optimizer.ask()) + shift) % 1
    for x in tried:
        optimizer.tell(x, x.sum())
    with pytest.raises(ValueError, match="waits for 13 outstanding points"):
        optimizer.ask()
    optimizer.tell(tried, tried.sum(axis=1), asked=asked)
    assert len(optimizer.ask()) and optimizer.result().nfev == 13


@pytest.mark.parametrize("dim", [2, 4])
@pytest.mark.parametrize("digits", [1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_points_that_are_cut_off_never_stall_an_asynchronous_run(dim, digits, seed):
    bounds, centre = [*LAB, (1, 3), (0, 10)][:dim], np.array([47.123, 6.789, 1.234, 3.3])[:dim]
    optimizer = Optimizer(bounds, max_evals=60, seed=seed, asynchronous=True)
    while len(points := optimizer.ask()):
        for x in np.trunc(points * 10**digits) / 10**digits:
            optimizer.tell(x, np.sum((x - centre) ** 2))
    assert optimizer.done and optimizer.result().nfev == 60
