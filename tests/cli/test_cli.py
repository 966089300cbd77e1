import csv
import json
import sys

import pytest

from treema_mpi import load, minimize, problems
from treema_mpi.cli.main import main
from treema_mpi.cli.values import duration

MODEL = """# café
def cost(x):
    print("chatter")
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2

def rows(points):
    return points.sum(axis=1)

def broken(x):
    raise OSError("no licence")

def nothing(x):
    return float("nan")
"""


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(MODEL, encoding="utf-8")
    (tmp_path / "typo.py").write_text("def cost(x:\n")
    yield lambda line: (main(line.split()), *capfd.readouterr())
    sys.modules.pop("model", None)


def test_json_is_one_object_equal_to_the_python_result(run):
    status, out, err = run("run rastrigin --dim 3 --max-evals 2e3 --seed 4 --set layers=2 --json")
    expected = minimize(problems.get("rastrigin", 3), max_evals=2e3, seed=4, options={"layers": 2})
    result = json.loads(out)
    assert (status, result.keys()) == (0, expected.keys())
    assert (result["x"], result["fun"]) == (expected.x.tolist(), expected.fun)
    assert "evaluations" in err


@pytest.mark.parametrize("problem", ["model.py:cost", "model:cost"])
@pytest.mark.parametrize(
    "box", ["--dim 2 --bounds -5:5", "--bounds -.5:5 -5e0:-1", "--bounds=-5:5 --bounds -3:0"]
)
def test_runs_a_users_function(run, problem, box):
    _, out, _ = run(f"run {problem} {box} --max-evals 2000 --seed 1 --json")
    assert json.loads(out)["x"] == pytest.approx([1, -2], abs=1e-4)


@pytest.mark.parametrize("own", ["[(0, 1)] * 3", "Bounds([0] * 3, [1] * 3)"])
def test_one_interval_replaces_each_of_a_functions_own_bounds(run, tmp_path, own):
    text = f"from scipy.optimize import Bounds\n{MODEL}\ncost.bounds = {own}\n"
    (tmp_path / "model.py").write_text(text, encoding="utf-8")
    status, out, _ = run("run model.py:cost --bounds 2:2 --max-evals 1 --json")
    assert status == 0 and json.loads(out)["x"] == [2, 2, 2]


def test_a_count_that_a_functions_own_bounds_contradict_is_refused(run, tmp_path):
    (tmp_path / "model.py").write_text(f"{MODEL}\ncost.bounds = [(0, 1)] * 3\n", encoding="utf-8")
    status, _, err = run("run model.py:cost --dim 5 --max-evals 1")
    assert status == 2 and "bounds for 3 variables, not 5" in err


@pytest.mark.parametrize(("start", "choice"), [("007", "007"), ("7", 7), ("7.0", 7), ("x", "x")])
def test_a_start_names_a_choice_as_it_is_written(run, tmp_path, start, choice):
    (tmp_path / "grade.py").write_text("def cost(params):\n    return 1.0\n", encoding="utf-8")
    flags = f"--variable grade=7,007,x --variable w=0:1 --x0 {start},0.50 --max-evals 1 --json"
    assert json.loads(run(f"run grade.py:cost {flags}")[1])["params"] == {"grade": choice, "w": 0.5}


@pytest.mark.parametrize("name", ["regions.growth", '"regions.growth"'])
def test_a_run_file_names_a_constant_with_or_without_quotes(run, tmp_path, name):
    text = f'[objective]\nproblem = "rosenbrock"\n[settings]\n{name} = 3\n'
    (tmp_path / "run.toml").write_text(text, encoding="utf-8")
    lines = "run.toml", "rosenbrock --set regions.growth=3", "rosenbrock"
    from_file, from_flag, plain = (
        json.loads(run(f"run {line} --dim 4 --max-evals 300 --seed 1 --json")[1])["x"]
        for line in lines
    )
    assert from_file == from_flag != plain


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_a_file_saved_on_windows(run, tmp_path, encoding):
    (tmp_path / "Saved.PY").write_text(MODEL, encoding=encoding, newline="\r\n")
    _, out, _ = run("run Saved.PY:cost --dim 2 --bounds -5:5 --x0 1,-2 --max-evals 1 --json")
    assert json.loads(out)["fun"] == 0


def test_maximize_reports_and_targets_the_users_own_values(run):
    line = "run model.py:rows --vectorized --dim 2 --bounds -5:-1 --maximize --target -2.001 --json"
    result = json.loads(run(line)[1])
    assert result["reason"] == "target"
    assert -2.001 <= result["fun"] == sum(result["x"]) == result["history"]["fun"][-1]


def test_a_failing_function_gives_status_1(run):
    status, _, err = run("run model.py:broken --bounds 0:1")
    assert status == 1
    assert "OSError: no licence" in err
    status, out, _ = run("run model.py:nothing --bounds 0:1 --max-evals 9 --json")
    assert (status, json.loads(out)["fun"]) == (1, None)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run rastrign", "Did you mean 'rastrigin'"),
        ("run missing.py:cost --bounds 0:1", "no file missing.py"),
        ("run missing:cost --bounds 0:1", "No module named 'missing'"),
        ("run model.py --bounds 0:1", "model.py:cost"),
        ("run model.py:cots --bounds 0:1", "Did you mean 'cost'"),
        ("run typo.py:cost --bounds 0:1", "SyntaxError"),
        ("run model.py:cost", "needs --bounds"),
        ("run sphere --dim 3 --bounds 0:1 0:1", "--dim is 3"),
        ("run sphere --bounds -5,5", "not LO:HI"),
        ("run sphere --bounds -inf:5", "must be finite"),
        ("run sphere --max-time soon", "not a time"),
        ("run sphere --max-evals lots", "not a number"),
        ("run sphere --set layers", "KEY=VALUE"),
        ("run sphere --set layer=2", "Did you mean 'layers'"),
        ("walk", "invalid choice"),
    ],
)
def test_bad_input_gives_status_2_and_the_cause(run, line, cause):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert cause in err


def test_list_shows_every_problem(run):
    out = run("list")[1]
    assert all(name in out for name in [*problems.names(), "classic", "layers"])


def test_durations():
    texts = ["90", "1.5M", "2h", "1e2s", "01:30:00", "1-00:00:05"]
    assert [duration(text) for text in texts] == [90, 90, 7200, 100, 5400, 86405]


def test_journal_prints_the_evaluations_as_csv(run):
    line = "run model.py:rows --vectorized --dim 2 --bounds 0:1 --maximize --max-evals 40"
    run(f"{line} --output fit --set journal=0")
    rows = list(csv.DictReader(run("journal fit")[1].splitlines()))
    assert len(rows) == 40
    assert all(float(row["fun"]) == float(row["x0"]) + float(row["x1"]) for row in rows)
    assert load("fit").fun == max(float(row["fun"]) for row in rows)
    assert run("journal nowhere")[0] == run("run sphere --output fit")[0] == 2
