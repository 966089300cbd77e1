"""Evaluations that were paid for elsewhere. Every method's share is in test_conformance.py."""

import json

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, fingerprint, himmelblau, rugged, treema
from scipy.optimize import NonlinearConstraint, rosen

from treema_mpi import find_optima, load, load_journal, minimize
from treema_mpi.cli.main import main

BOX, ALL = [(-5, 5)] * 4, {"journal": 0}


def only_at(points):
    """Return a bowl that is huge at all other points, so that no new one can win."""
    own = keys(points)
    return lambda x: bowl(x) if x.tobytes() in own else 1e9


def past(folder, fun=rosen, bounds=BOX, max_evals=500, **call):
    return minimize(fun, bounds, max_evals=max_evals, seed=7, output=folder, options=ALL, **call)


def as_csv(folder, capsys):
    capsys.readouterr()
    assert main(["journal", str(folder)]) == 0
    (folder / "journal.csv").write_text(capsys.readouterr().out)
    return folder / "journal.csv"


def keys(points):
    return {x.tobytes() for x in points}


def test_arrays_a_folder_and_its_csv_give_one_result(tmp_path, capsys):
    past(tmp_path, lambda x: np.nan if x[0] < -2 else rosen(x))
    journal = load_journal(tmp_path)
    sources = (journal["x"], journal["fun"]), tmp_path, str(as_csv(tmp_path, capsys))
    results = [minimize(rosen, BOX, max_evals=300, seed=1, known=each) for each in sources]
    assert len(set(map(fingerprint, results))) == 1
    assert (results[0].nfev, results[0].nfail) == (300, 0)


def test_the_search_goes_on_from_what_they_show(tmp_path):
    before = past(tmp_path, max_evals=100).fun
    ends = [
        [minimize(rosen, BOX, max_evals=52, seed=seed, known=known).fun for seed in range(5)]
        for known in (tmp_path, None)
    ]
    assert np.median(ends[0]) < before / 2 < np.median(ends[1])


def test_find_optima_refines_the_basins_that_they_show():
    """The wells are too narrow to be found without them."""
    wells = np.array([[-4.0, 3], [1, 1], [4, -2]])

    def fun(x):
        return min(1 + 0.01 * bowl(x), 1e5 * ((wells - x) ** 2).sum(axis=1).min())

    points = wells + 1e-3
    known = points, list(map(fun, points))
    result = find_optima(fun, BOX[:2], max_evals=6000, seed=1, known=known)
    np.testing.assert_allclose(sorted(result.optima.tolist()), wells, atol=1e-5)


def test_a_finished_list_of_optima_is_not_lost(tmp_path):
    find_optima(himmelblau, BOX[:2], max_evals=6000, seed=1, output=tmp_path)
    assert len(find_optima(himmelblau, BOX[:2], max_evals=3000, seed=2, known=tmp_path).optima) == 4


def test_other_bounds_keep_the_points_inside_and_say_so(tmp_path, capsys):
    past(tmp_path, bowl)
    journal, bounds = load_journal(tmp_path), [(0.5, 9), *BOX[1:]]
    inside = journal[journal["x"][:, 0] >= 0.5]
    result = minimize(only_at(journal["x"]), bounds, max_evals=20, known=tmp_path)
    assert result.fun == inside["fun"].min() == bowl(result.x)
    left_out = len(journal) - len(inside)
    assert f"{left_out} of the 500 known points lie outside the bounds" in capsys.readouterr().err


def test_the_best_keeps_its_last_bit_on_a_log_scale():
    points = np.random.default_rng(1).uniform(1e-3, 50, (40, 2))
    for x in points[:10]:
        values = 1.0 * (points != x).any(axis=1)
        call = {"log_scale": True, "max_evals": 30, "known": (points, values)}
        assert minimize(lambda x: 2.0, [(1e-3, 50)] * 2, **call).x.tolist() == x.tolist()


def test_a_known_point_can_meet_the_target():
    result = minimize(lambda x: 1 / 0, BOX, target=1, known=([0.3] * 4, 0.0))
    assert (result.reason, result.nfev, result.success, result.fun) == ("target", 0, True, 0)


def test_a_known_x0_is_not_evaluated():
    fun = Recorded()
    minimize(fun, BOX, x0=[[0] * 4, [1] * 4], known=([-0.0] * 4, 0.36), max_evals=50)
    assert (fun.points[0].tolist(), len(fun.points)) == ([1] * 4, 50)


@pytest.mark.parametrize("search", [minimize, find_optima])
def test_a_grid_that_is_known_in_full_ends_at_no_cost(search):
    grid = np.argwhere(np.ones((3, 3)))
    call = {"integrality": True, "max_evals": 100, "known": (grid, list(map(bowl, grid)))}
    result = search(lambda x: 1 / 0, [(0, 2)] * 2, **call)
    assert (result.x.tolist(), result.nfev, result.success) == ([0, 0], 0, True)


def test_constraint_values_are_taken_where_they_are_and_else_computed(tmp_path, capsys):
    sums = Recorded(lambda x: [x[0] + x[1], x[2]])
    call = {"constraints": NonlinearConstraint(sums, [2, -5], 9)}
    first, journal = past(tmp_path, bowl, **call), load_journal(tmp_path)
    pair = journal["x"], journal["fun"]
    fun = only_at(journal["x"])
    for known, extra in (tmp_path, 1), (as_csv(tmp_path, capsys), 2), (pair, 500):
        sums.points.clear()
        result = minimize(fun, BOX, max_evals=20, known=known, **call)
        assert (result.fun, result.maxcv, len(sums.points)) == (first.fun, 0, 20 + extra)
    assert minimize(fun, BOX, max_evals=20, known=tmp_path).fun == journal["fun"].min()


def test_another_constraint_is_not_judged_by_the_old_ones_values(tmp_path, capsys):
    past(tmp_path, bowl, constraints=NonlinearConstraint(lambda x: x[0], 1, 9))
    other = NonlinearConstraint(lambda x: -x[1], 1, 9)
    for known in tmp_path, as_csv(tmp_path, capsys):
        assert minimize(bowl, BOX, max_evals=200, known=known, constraints=other).x[1] <= -1


def test_named_variables_are_matched_by_name(tmp_path, capsys):
    first = past(tmp_path, lambda x: bowl(x - [1, 2]), BOX[:2], names=["a", "b"])
    for known in tmp_path, as_csv(tmp_path, capsys):
        result = minimize(lambda x: 1e9, BOX[:2], max_evals=9, names=["b", "a"], known=known)
        assert result.x.tolist() == first.x[::-1].tolist()
        with pytest.raises(ValueError, match="variables"):
            minimize(bowl, BOX[:2], names=["a", "c"], known=known)


def test_a_run_keeps_them_and_hands_them_on(tmp_path):
    first, fun = past(tmp_path / "first"), Recorded(rosen)
    call = {"max_evals": 900, "seed": 1, "options": ALL}
    whole = minimize(rosen, BOX, **call, known=tmp_path / "first")
    call |= {"output": tmp_path / "second", "resume": True}
    stop = {"callback": lambda result: result.nfev > 200, "known": tmp_path / "first"}
    assert minimize(Unchanged(fun), BOX, **call, **stop).fun <= first.fun
    assert fingerprint(minimize(Unchanged(fun), BOX, **call)) == fingerprint(whole)
    assert len(fun.points) == 900 + 2
    third = Recorded(rosen)
    minimize(
        third,
        BOX,
        max_evals=50,
        x0=load_journal(tmp_path / "first")["x"][:20],
        known=call["output"],
    )
    assert not keys(third.points[1:]) & keys(load_journal(tmp_path / "first")["x"])


def test_more_can_be_given_on_resuming(tmp_path):
    call = {"max_evals": 900, "seed": 1, "output": tmp_path, "resume": True}
    minimize(rugged, BOX, **call, callback=lambda result: result.nfev > 200)
    result = minimize(rugged, BOX, **call, known=([0.31] * 4, rugged(np.full(4, 0.31))))
    assert result.nfev == 900
    assert load(tmp_path).fun == result.fun <= rugged(np.full(4, 0.31))


def test_a_damaged_copy_is_refused_with_the_way_out(tmp_path):
    call = {"max_evals": 900, "output": tmp_path, "resume": True}
    minimize(rugged, BOX, **call, callback=lambda _: True, known=([1] * 4, 99))
    (file,) = tmp_path.glob("known*")
    file.write_bytes(file.read_bytes()[:-50])
    with pytest.raises(ValueError, match=r"missing or damaged.*known="):
        minimize(rugged, BOX, **call)
    assert minimize(rugged, BOX, max_evals=1, known=tmp_path).fun <= load(tmp_path).fun


def test_the_flag_and_the_run_files_key_work_on_several_ranks(tmp_path, capsys):
    first = past(tmp_path / "past", bowl, max_evals=60)
    (tmp_path / "model.py").write_text("from helpers import bowl\n")
    line = "run model.py:bowl --dim 4 --bounds -5:5 --max-evals 300 --seed 7 --json --known past"
    done = treema(f"{line} -n 3 --set layers=2 --set placement=spread", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    call = {"max_evals": 300, "seed": 7, "known": tmp_path / "past", "options": {"layers": 2}}
    assert json.loads(done.stdout)["fun"] == minimize(bowl, BOX, **call).fun <= first.fun
    (tmp_path / "job.toml").write_text(
        "[variables]\nx = {bounds = [-5, 5], count = 4}\n[objective]\n"
        'expression = "(x0 - 0.3)**2 + (x1 - 0.3)**2 + (x2 - 0.3)**2 + (x3 - 0.3)**2"\n'
        '[run]\nmax_evals = 9\nknown = "past"'
    )
    assert main(["run", str(tmp_path / "job.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] <= first.fun * (1 + 1e-12)


def test_bad_known_points_are_refused_before_any_evaluation(tmp_path, monkeypatch):
    past(tmp_path / "three", bounds=BOX[:3])
    (tmp_path / "two.csv").write_text("x0,x1,fun\n1,2,3\n")
    monkeypatch.setattr("treema_mpi.storage.known.MAX_POINTS", 5)
    for known, cause in [
        ((np.ones((2, 3)), [1, 2]), r"shape \(2, 3\), but bounds has 4"),
        ((np.ones((2, 4)), [1, 2, 3]), "2 points, but values"),
        ((np.ones((6, 4)), np.ones(6)), "the limits are"),
        (np.ones((2, 4)), r"\(points, values\)"),
        (tmp_path / "three", "has 3 variables, but bounds has 4"),
        (tmp_path / "two.csv", "has 2 variables"),
        (tmp_path / "absent.csv", "absent.csv"),
        (tmp_path, "holds no run"),
    ]:
        with pytest.raises(ValueError, match=cause):
            minimize(lambda x: 1 / 0, BOX, known=known, output=tmp_path / "new")
    assert not (tmp_path / "new").exists()
