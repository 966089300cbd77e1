import itertools

import numpy as np
import pytest
from helpers import Recorded, Unchanged, checks_among, fingerprint
from scipy.optimize import NonlinearConstraint

from treema_mpi import Choice, Integer, find_optima, fit, load, minimize
from treema_mpi.storage.folder import RunFolder

LETTERS = list("abcdef")
RANDOM = np.random.default_rng(1)
COSTS = [dict(zip(LETTERS, RANDOM.permutation(6) / 5, strict=True)) for _ in range(5)]
MOVES = [dict(zip(LETTERS, RANDOM.uniform(-0.8, 0.8, (6, 2)), strict=True)) for _ in range(5)]
CHOICES = {f"c{j}": Choice(LETTERS) for j in range(5)}
BOUNDS = {"u": (-5, 5), "v": (-5, 5)} | CHOICES


def price(p):
    return sum(own[p[f"c{j}"]] for j, own in enumerate(COSTS))


def offsets(p):
    return np.array([p["u"], p["v"]]) - sum(own[p[f"c{j}"]] for j, own in enumerate(MOVES))


def coupled(p):
    """With u and v held, a cheaper category is nearly always worse."""
    return offsets(p) ** 2 @ [5, 20] + price(p)


@pytest.mark.parametrize("seed", range(4))
def test_coupled_choices_are_solved_in_any_order(seed):
    random = np.random.default_rng(seed)
    shuffled = {name: Choice(random.permutation(LETTERS)) for name in CHOICES}
    assert minimize(coupled, BOUNDS | shuffled, max_evals=400, seed=seed).fun < 1e-8


@pytest.mark.parametrize(
    "call",
    [{"asynchronous": True}, {"options": {"width": 1}}, {"options": {"width": 100}}],
    ids=str,
)
def test_so_they_are_with_other_batches(call):
    assert minimize(coupled, BOUNDS, max_evals=3000, target=1e-8, seed=1, **call).success


def test_no_category_is_nearer_to_the_start_than_another():
    bounds, start = {"u": (-1, 1), "c": Choice(range(200))}, {"u": 0, "c": 100}
    minimize(
        fun := Recorded(lambda p: p["u"] ** 2 + (p["c"] != 100)),
        bounds,
        x0=start,
        max_evals=400,
        seed=1,
    )
    distances = [abs(c - 100) for c in {p["c"] for p in fun.points}]
    assert len(distances) > 50 and 35 < np.median(distances) < 65


def test_choices_alone_and_beside_integers():
    assert minimize(price, CHOICES, max_evals=80, seed=1).fun == 0
    bounds = CHOICES | {"n": Integer(0, 1000)}
    assert minimize(lambda p: price(p) + abs(p["n"] - 371), bounds, max_evals=300, seed=1).fun == 0


def test_under_constraints_noise_and_in_a_fit():
    limit = NonlinearConstraint(lambda p: offsets(p)[0], 0.2, np.inf)
    result = minimize(coupled, BOUNDS, constraints=limit, max_evals=2500, seed=1)
    assert result.fun == pytest.approx(0.2, abs=1e-6)
    result = fit(lambda p: [*offsets(p), *offsets(p), price(p)], BOUNDS, max_evals=1000, seed=1)
    assert result.fun < 1e-12 and result.status[1:3] == ["ok", "integer"]
    for bounds in CHOICES, BOUNDS:

        def shaky(p, rng):
            return price(p) + (p.get("u", 1) - 1) ** 2 + rng.normal(0, 0.2)

        assert price(minimize(shaky, bounds, noisy=True, max_evals=1200, seed=1).params) == 0


def test_a_run_that_has_settled_on_its_categories_can_be_saved(tmp_path):
    result = minimize(coupled, BOUNDS, max_evals=900, seed=1, output=tmp_path)
    assert load(tmp_path).params == result.params


def test_a_resumed_run_gives_the_same_bits(tmp_path, monkeypatch):
    def fragile(p):
        if len(paid) in failures:
            failures.remove(len(paid))
            raise KeyboardInterrupt
        paid.append(p)
        return coupled(p) + 0.1 * np.sin(30 * p["u"])

    paid, failures, call = [], {110, 700}, {"max_evals": 1000, "seed": 1, "options": {"journal": 0}}
    monkeypatch.setattr(RunFolder, "checkpoint_is_due", lambda _: True)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            minimize(Unchanged(fragile), BOUNDS, output=tmp_path, resume=True, **call)
    result = minimize(Unchanged(fragile), BOUNDS, output=tmp_path, resume=True, **call)
    assert fingerprint(result) == fingerprint(minimize(fragile, BOUNDS, **call))
    assert checks_among(paid[:-1000], paid[-1000:]) == 2


@pytest.mark.parametrize(
    ("call", "listed"),
    [
        ({}, "bcf"),
        ({"asynchronous": True}, "bcf"),
        ({"within": 0.7}, "bcdf"),
        ({"within": np.inf}, "abcdef"),
    ],
    ids=str,
)
def test_each_category_has_its_own_optima(call, listed):
    levels = dict(zip(LETTERS, [2, 0, 0, 0.5, 1, 0], strict=True))
    bounds = {"u": (-2, 2), "c": Choice(LETTERS)}
    result = find_optima(
        lambda p: (p["u"] ** 2 - 1) ** 2 + levels[p["c"]], bounds, max_evals=3000, seed=1, **call
    )
    found = sorted((p["c"], round(p["u"], 4)) for p in result.optima_params)
    assert found == list(itertools.product(listed, [-1, 1]))


def test_all_optima_among_many_combinations():
    def tied(p):
        return price(p) - COSTS[0][p["c0"]] * (COSTS[0][p["c0"]] < 0.5)

    assert find_optima(tied, CHOICES, max_evals=1500, seed=1).optima_fun.tolist() == [0] * 3
    result = find_optima(
        lambda p: offsets(p) @ offsets(p) + tied(p), BOUNDS, max_evals=8000, seed=1
    )
    assert result.optima_fun == pytest.approx([0] * 3, abs=1e-8)


def test_another_method_says_that_it_takes_them_in_order(capsys):
    minimize(coupled, BOUNDS, max_evals=50)
    assert not capsys.readouterr().err
    assert minimize(coupled, BOUNDS, method="classic", max_evals=500).nfev == 500
    assert "as if their lists had an order" in capsys.readouterr().err
