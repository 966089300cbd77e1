import csv
import io
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from designs import BEST, BOUNDS, COSTS, cost, extras, simulation
from helpers import Recorded, bowl, needs_mpirun, script
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from treema_mpi import Choice, find_optima, fit, load, load_journal, minimize
from treema_mpi.cli.main import main
from treema_mpi.problem.extras import packed, unpacked

BOX = [(-2, 2)] * 2
KEPT = {"options": {"journal": 0}, "seed": 1}


def with_sum(x):
    return bowl(x), {"sum": x.sum()}


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.text("aZ_é質😀", min_size=1, max_size=20),
        st.floats(-1e300, 1e300),
    )
)
def test_any_names_and_values_come_back(named):
    assert unpacked(np.array([1.0, *packed(named)])) == named


@pytest.mark.parametrize(
    "call",
    [
        {},
        {"method": "classic"},
        {"options": {"layers": 2}},
        {"options": {"on_error": "skip"}},
        {"asynchronous": True},
        {"timeout": 60},
        {"workers": map},
        {"constraints": NonlinearConstraint(lambda x: x[0], 1, 2)},
    ],
)
def test_they_are_those_of_the_best_point_and_change_nothing_else(call):
    result, plain = (minimize(f, BOX, max_evals=300, seed=1, **call) for f in (with_sum, bowl))
    assert result.outputs == {"sum": result.x.sum()} and "outputs" not in plain
    assert result.history.tobytes() == plain.history.tobytes()


def test_those_of_a_beaten_point_are_not_kept():
    def fun(x):
        return (bowl(x), {"far": 1}) if bowl(x) > 1e-3 else bowl(x)

    assert "outputs" not in minimize(fun, BOX, max_evals=2000, seed=1, options={"layers": 1})


@pytest.mark.parametrize("constraints", [(), NonlinearConstraint(lambda x: x[:, 0], 1, 2)])
def test_vectorized(constraints):
    def fun(x):
        return (x**2).sum(axis=1), {"sum": x.sum(axis=1)}

    result = minimize(fun, BOX, vectorized=True, constraints=constraints, max_evals=99)
    assert result.outputs == {"sum": result.x.sum()}
    with pytest.raises(TypeError, match="'sum' must have one number per point"):
        minimize(lambda x: (x[:, 0], {"sum": x.sum()}), BOX, vectorized=True)


def test_in_fits_noisy_runs_and_maps_of_optima():
    result = fit(lambda x: (np.r_[x - 1, x.sum()], {"sum": x.sum()}), BOX, max_evals=200, seed=1)
    assert result.outputs == {"sum": result.x.sum()} and len(result.residuals) == 3
    assert result.status == ["ok"] * 2
    result = find_optima(with_sum, BOX, max_evals=500, seed=1)
    assert result.outputs == {"sum": result.x.sum()}

    def shaky(x, rng):
        noise = rng.normal()
        return bowl(x) + noise, {"noise": noise} | ({"positive": 1} if noise > 0 else {})

    result = minimize(shaky, BOX, noisy=True, max_evals=300, seed=1)
    assert result.outputs == pytest.approx({"noise": result.fun - bowl(result.x), "positive": 1})


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"mesh": "fine"}, "'mesh' must be a real number"),
        ({"field": np.ones(3)}, "'field' must be a real number"),
        ({3: 1.0}, "name must be one line"),
        (dict.fromkeys(map(str, range(1001))), "limit is 1,000"),
    ],
)
def test_what_cannot_be_kept_is_refused(more, cause):
    with pytest.raises(TypeError, match=cause):
        minimize(lambda x: (1.0, more), BOX)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def fun(p):
        return (math.nan, {"code": 3}) if p["width"] > 4.5 else simulation(p)

    folder = tmp_path_factory.mktemp("run")
    return folder, minimize(fun, BOUNDS, max_evals=150, output=folder, **KEPT)


def test_the_journal_has_them_all(run):
    folder, result = run
    journal, columns = load_journal(folder), load_journal(folder, flat=True)
    assert load(folder).outputs == result.outputs == extras(result.params)
    failed = np.isnan(journal["fun"])
    assert 0 < failed.sum() == np.sum(journal["outputs"]["code"] == 3)
    mass = journal["params"]["width"] * journal["params"]["bolts"]
    np.testing.assert_array_equal(columns["mass"], np.where(failed, np.nan, mass))
    assert {*columns["material"]} == {*COSTS} and {c.shape for c in columns.values()} == {(150,)}


def journal_text(folder, capsys):
    assert main(["journal", str(folder)]) == 0
    return capsys.readouterr().out


def test_the_csv_holds_no_formula(run, capsys):
    rows = list(csv.DictReader(io.StringIO(journal_text(run[0], capsys))))
    assert {row["material"] for row in rows} == {"steel", "'=oak, old", "<b>$(x)"}
    assert {row["order"] for row in rows} == {"4", "None", "1.5", "True"}
    assert {row["bolts"] for row in rows} <= {*map(str, range(2, 21, 3))}


@pytest.mark.parametrize("source", ["folder", "csv", "spreadsheet", "dictionaries"])
def test_known_points_are_matched_by_name_and_value(run, source, capsys, tmp_path):
    folder, first = run
    text, columns = journal_text(folder, capsys), load_journal(folder, flat=True)
    points = [{name: columns[name].tolist()[k] for name in BOUNDS} for k in range(150)]
    if source == "spreadsheet":
        text = text.replace("True", "TRUE").replace("None", "").replace("'=", "=")
    (path := tmp_path / "known.csv").write_text(text, encoding="utf-8")
    known = {"folder": folder, "dictionaries": (points, list(map(simulation, points)))}
    bounds = dict(reversed(BOUNDS.items())) | {"material": Choice(["glass", "=oak, old", "steel"])}
    fun = Recorded(lambda p: simulation(p) if p in points else 99.0)
    result = minimize(fun, bounds, known=known.get(source, path), max_evals=100, seed=1)
    assert result.params == first.params and result.outputs["mass"] == first.outputs["mass"]
    assert sum(point in points for point in fun.points) == (source == "folder")
    lost = sum(point["material"] == "<b>$(x)" for point in points)
    assert f"{lost} of the 150 known points" in capsys.readouterr().err


def test_a_fit_takes_the_residuals_from_its_journal_s_csv(tmp_path, capsys):
    first = fit(lambda x: np.r_[x - 1, x.sum()], BOX, max_evals=40, output=tmp_path / "a", **KEPT)
    (path := tmp_path / "known.csv").write_text(journal_text(tmp_path / "a", capsys))
    second = fit(lambda x: np.full(3, 9.0), BOX, known=path, max_evals=1)
    np.testing.assert_array_equal(second.residuals, first.residuals)


def test_a_resumed_run_has_them_without_evaluating_again(tmp_path):
    def fun(p):
        if len(paid) == 70 and not (tmp_path / "again").exists():
            raise KeyboardInterrupt
        paid.append(p)
        return simulation(p)

    paid, call = [], {"max_evals": 80, "output": tmp_path / "run", "resume": True, **KEPT}
    fun._fingerprint = lambda: ""
    with pytest.raises(KeyboardInterrupt):
        minimize(fun, BOUNDS, **call)
    assert load(tmp_path / "run").outputs == extras(min(paid, key=cost))
    (tmp_path / "again").touch()
    with ThreadPoolExecutor(1) as pool:
        result = minimize(fun, BOUNDS, workers=pool, **call)
    assert result.outputs == extras(min(paid, key=cost)) and len(paid) == 80 + 1


@needs_mpirun
def test_ranks_and_their_groups_give_the_same_result():
    code = """
        import time
        from designs import BOUNDS, simulation
        from mpi4py import MPI
        from treema_mpi import minimize

        def fun(p, comm):
            time.sleep(0.002)
            return simulation(p)

        for size in 1, 2:
            result = minimize(fun, BOUNDS, max_evals=200, seed=1, ranks_per_evaluation=size)
            if MPI.COMM_WORLD.rank == 3:
                print(result.to_json())
    """
    expected = minimize(simulation, BOUNDS, max_evals=200, seed=1)
    done = script(code, ranks=4)
    assert done.stdout.splitlines() == [expected.to_json()] * 2, done.stderr
    assert expected.params["material"] == BEST["material"]
