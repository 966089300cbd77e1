"""Run files, and the flags that they stand for."""

import json
import math
import shlex
import sys

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from treema_mpi import load, minimize
from treema_mpi.cli.main import main
from treema_mpi.problem.formulas import Formula

MODEL = """
def cost(x, weight=1):
    return weight * x[0] + x[1] + x[2] + x[3]

def area(x):
    return x[0] * x[1]
"""
VARIABLES = """
[variables]  # in °C
width = { bounds = [0.5, 4], start = 1 }
teeth = { bounds = [1, 9], integer = true, start = 3 }
lambda = { bounds = [1e-6, 1], log_scale = true, start = 0.1 }
depth = 2
"""
FILE = f"""{VARIABLES}
[objective]
function = "design.py:cost"
args = [3]

[[constraints]]
function = "design.py:area"
min = 2

[[constraints]]
expression = "lambda >= width / 100"

[run]
max_evals = 3e2
max_time = "15m"
seed = 5

[settings]
layers = 1
"""


def expected(area=None, **changes):
    call = {"max_evals": 300, "seed": 5, "options": {"layers": 1}, "x0": [1, 3, 0.1, 2]}
    return minimize(
        lambda x: 3 * x[0] + x[1] + x[2] + x[3],
        [(0.5, 4), (1, 9), (1e-6, 1), (2, 2)],
        integrality=[0, 1, 0, 0],
        log_scale=[0, 0, 1, 0],
        constraints=[
            area or NonlinearConstraint(lambda x: x[0] * x[1], 2, np.inf),
            "x2 >= x0 / 100",
        ],
        **call | changes,
    ).x.tolist()


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """From a folder other than the file's."""
    (tmp_path / "study").mkdir()
    (tmp_path / "study/design.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(flags="", text=FILE, line="run study/model.toml", **saving):
        (tmp_path / "study/model.toml").write_text(text, **{"encoding": "utf-8"} | saving)
        status, (out, err) = main(shlex.split(f"{line} {flags}")), capfd.readouterr()
        return status, json.loads(out) if "--json" in flags and out else out, err

    yield run
    sys.modules.pop("design", None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_run_file_is_the_python_call_however_it_was_saved(run, encoding):
    text = FILE.replace("max_evals", "Max-Evals").replace("[run]", "\n\n\xa0[RUN]")
    status, result, _ = run("--json", text, encoding=encoding, newline="\r\n")
    assert (status, result["x"]) == (0, expected())
    assert result["names"] == ["width", "teeth", "lambda", "depth"]


def test_a_guessed_code_page_is_reported_if_it_matters(run):
    assert "Windows-1252" not in run("--max-evals 1", encoding="cp1252")[2]
    _, out, err = run("--max-evals 1", FILE.replace("depth", '"höhe"'), encoding="cp1252")
    assert ("Windows-1252" in err, "höhe" in out) == (True, True)


def test_flags_override_the_file(run):
    result = run("--json --seed 0 --max-evals 200 --set layers=2")[1]
    assert result["x"] == expected(seed=0, max_evals=200, options={"layers": 2})


def test_flags_alone_say_the_same(run):
    line = "run --program \"awk -v OFMT=%.17g 'BEGIN {print 3*{w} + {n} + {k} + {d}}'\""
    line += " --names w,n,k,d --bounds .5:4 1:9 1e-6:1 2:2 --integer n --log-scale 2 --x0 1,3,.1,2"
    flags = "--constraint 'w*n >= 2' --constraint 'k >= w/100' --set layers=1 --seed 5 --json"
    from_flags = run(f"{flags} --max-evals 40", line=line)[1]
    assert from_flags["x"] == expected("x0 * x1 >= 2", max_evals=40)


def test_paths_start_at_the_file_and_outputs_of_the_command_constrain(run, tmp_path):
    (tmp_path / "study/deck.template").write_text("{width} {teeth} {lambda} {depth}\n")
    (tmp_path / "study/sim.awk").write_text(
        '{ printf "cost = %.17g\\narea = %.17g\\n", 3 * $1 + $2 + $3 + $4, $1 * $2 > "out" }'
    )
    objective = 'command = "awk -f sim.awk deck"\ntemplates = ["deck.template"]\ntimeout = "1m"'
    text = FILE.replace('function = "design.py:cost"\nargs = [3]', objective + "\nHOW")
    text = text.replace("HOW", 'value_file = "out"\nlabel = "cost"')
    text = text.replace('function = "design.py:area"', 'label = "area"')
    status, out, _ = run("--max-evals 40", text.replace("seed = 5", 'seed = 5\noutput = "fit"'))
    result = load(tmp_path / "study/fit")
    assert (status, result.x.tolist()) == (0, expected(max_evals=40))
    assert f"teeth  = {result.x[1]:.0f}\n" in out


def test_a_changed_formula_ranks_the_stored_points_anew(run):
    run("--output fit")
    changed = FILE.replace("/ 100", "/ 10")
    status, result, err = run("--output fit --resume --json --max-evals 600", changed)
    assert (status, "ranked anew" in err) == (0, True) and result["x"][2] >= result["x"][0] / 10


def test_all_optima_are_listed(run):
    text = """
        variables.a = { bounds = [-3, 3], count = 2 }
        objective = { expression = "-(a0^2 - 1)^2 - (a1^2 - 4)^2", maximize = true }
        run = { all_optima = true, max_evals = 5000, seed = 1 }
    """
    out = run("", text)[1]
    assert "maximum" in out
    assert "optima       4\n" in out
    optima = np.round(run("--json", text)[1]["optima"], 3).tolist()
    assert sorted(optima) == [[-1, -2], [-1, 2], [1, -2], [1, 2]]


def test_a_core_of_ones_own_is_named_like_a_function(run, tmp_path):
    (tmp_path / "study/steps.py").write_text(
        "def centre(island):\n    island.evaluate(island.points * 0 + 0.25)\n"
    )
    text = """
        variables.a = [0, 1]
        objective.expression = "abs(a - 0.25)"
        run = { method = "jde", max_evals = 100 }
    """
    from_file = run("--json", f'{text}settings.core = "steps.py:centre"')[1]
    from_flag = run("--json --set core=study/steps.py:centre", text)[1]
    assert from_file["fun"] == from_flag["fun"] == 0


def test_a_batch_script_takes_the_run_folder_from_the_file(run):
    line = "slurm -- run study/model.toml"
    assert run(line=line)[0] == 2
    assert "--resume" in run("", FILE.replace("seed = 5", 'output = "fit"'), line)[1]


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("max_evals", "max_eval", "Did you mean 'max_evals'"),
        ("max_evals", "budget", "Did you mean 'max_evals'"),
        ("[objective]", "[objectve]", "Did you mean 'objective'"),
        ("integer", "interger", "Did you mean 'integer'"),
        ("min = 2", "mni = 2", "Did you mean 'min'"),
        ("layers", "layer", "Did you mean 'layers'"),
        ("args = [3]", "seed = 1", "'seed' belongs in [run]"),
        ("depth = 2", "seed = 2", "belongs in [run]"),
        ("seed = 5", "seed = 5\nSEED = 6", "seed twice"),
        ("seed = 5", 'seed = "5"', "seed in [run] must be a number"),
        ("seed = 5", "seed = 5,", "seed = 5,"),
        ('"15m"', '"soon"', "not a time"),
        ("[0.5, 4]", "[4, 0.5]", "variable 'width' are reversed"),
        ("[0.5, 4]", "[0.5]", "'width' needs bounds"),
        ("[1e-6, 1]", "[0, 1]", "'lambda' is log-scaled"),
        ("depth = 2", "depth = { bounds = [0, 1], count = 1e9 }", "count of 'depth'"),
        (", start = 3", "", "'teeth' needs a start"),
        ("args = [3]", 'command = "sim"', "exactly one of"),
        ("args = [3]", "stdin = true", "goes with a command"),
        ("design.py:cost", "lost.py:cost", "no file"),
        ("min = 2", "", "needs min, max or equals"),
        ('function = "design.py:area"', 'label = "area"', "needs a command"),
        ("width / 100", "widht / 100", "Did you mean 'width'"),
        ("lambda >=", "lambda >", "only with <="),
        ("lambda >=", "lambda =", "write =="),
        ("lambda >=", "lambda +", "needs <="),
        ("[variables]", "format = 2\n[variables]", "later treema-mpi"),
        (VARIABLES, "", "[variables]"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(run, right, wrong, cause):
    status, out, err = run("", FILE.replace(right, wrong))
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run", "PROBLEM or --program"),
        ("run lost.toml", "cannot read"),
        ("run ./sim --bounds 0:1", "--program ./sim"),
        ("run sphere --label cost", "goes with --program"),
        ("run --program echo", "needs --bounds"),
        ("run sphere --names ab,c --integer abb", "Did you mean 'ab'"),
        ("run sphere --dim 3 --names a,b", "2 names"),
        ("run sphere -n 0", "workers"),
    ],
)
def test_faulty_flags_are_refused_with_the_cause(run, line, cause):
    status, _, err = run(line=line)
    assert (status, cause in err) == (2, True), err


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a^2 + 2*µ % 4", -9 + 1.0),
        ("max(a, x1, 1e0) / sqrt(4) + cos(pi)", 0.5),
        ("log(-a)", math.nan),
        ("(-a) ** µ", math.nan),
        ("1 / (a - 3)", math.nan),
        ("9 ** 9 ** 9 ** 9", math.nan),
    ],
)
def test_formulas(text, value):
    assert Formula(text, ["a", "µ"])([3, 0.5]) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "a.real",
        "[a][0]",
        "'a' 'b'",
        "open(a)",
        "sqrt(a, a)",
        "1j",
        "a" + "+a" * 999,
    ],
)
def test_a_formula_is_never_code(text):
    with pytest.raises(ValueError):
        Formula(text, ["a"])
