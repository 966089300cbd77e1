"""treema fit, and noisy runs from the command line."""

import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import needs_mpirun, script

from treema_mpi import load_journal
from treema_mpi.cli.main import main
from treema_mpi.problem.formulas import Formula, over_arrays
from treema_mpi.support.wording import with_error
from treema_mpi.tables.evaluations import read_table

T, Y, SIGMA = np.array([[0, 1, 3, 4, 5], [1.1, 2.9, 7.2, 8.7, 11.1], [0.1, 0.2, 0.1, 0.3, 0.2]])
DATA = "t,signal,error\n0,1.1,0.1\n1,2.9,0.2\n2,,\n3,7.2,0.1\n4,8.7,0.3\n5,11.1,0.2\n"
MODELS = """
def by_name(t, a, b, power=1):
    return a * t**power + b

def as_array(p, t):
    return p[0] * t + p[1]

def short(t, a, b):
    return (a * t + b)[1:]

def random(t, a, b, rng):
    return a * t + b + rng.normal(0, 0.01, len(t))
"""
AWK = "awk 'BEGIN { for (t = 0; t < %d; t++) printf \"%%.17g\\n\", {x0} * t + {x1} }'"
LINE = "data.csv --model a*t+b --bounds -5:5"
BUDGET = "--max-evals 120 --seed 1 --quiet"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(DATA)
    Path("lines.py").write_text(MODELS)


@pytest.fixture
def treema(capsys):
    def treema(words, status=0):
        assert main(shlex.split(words)) == status, capsys.readouterr().err
        return capsys.readouterr()

    return treema


def is_the_weighted_line(result, cov=True):
    x, covariance = np.polyfit(T, Y, 1, w=1 / SIGMA, cov=cov)
    assert result["x"] == pytest.approx(x, rel=1e-6)
    assert result["stderr"] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)
    assert result["residuals"] == pytest.approx((np.polyval(x, T) - Y) / SIGMA, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("--model a*t+b", ["a", "b"]),
        ("--model 'Signal = b2 + b1*T'", ["b1", "b2"]),
        ("--model e+lambda*x --x t --names lambda,e", ["lambda", "e"]),
        ("--model lines.py:by_name", ["a", "b"]),
        ("--model lines.py:as_array --dim 2", None),
        (f"--program {shlex.quote(AWK % 6)} --dim 2", None),
    ],
)
def test_each_kind_of_model(treema, model, names):
    out, err = treema(f"fit data.csv {model} --bounds -5:5 {BUDGET} --json")
    is_the_weighted_line(result := json.loads(out))
    assert result.get("names") == names
    assert "fitting 5 values of 'signal' with the uncertainties in 'error'" in err
    assert "left out 1 of 6 rows" in err


@pytest.mark.parametrize("command", ["fit", "run"])
def test_a_run_file(treema, command):
    Path("sub").mkdir()
    Path("sub/line.toml").write_text(
        '[fit]\ndata = "../data.csv"\nabsolute_sigma = true\n[variables]\na = [0, 5]\nb = [0, 5]\n'
        '[objective]\nexpression = "a*t + b"'
    )
    result = json.loads(treema(f"{command} sub/line.toml {BUDGET} --json").out)
    is_the_weighted_line(result, cov="unscaled")


def test_the_summary(treema):
    out, err = treema(f"fit data.csv --model a*t+b+c*t^2 --bounds 0:5 0:5 0:0 {BUDGET}")
    rows = [line[13:].split() for line in out.splitlines()]
    assert rows[2:5] == [["a", "2.008", "0.040"], ["b", "1.09", "0.10"], ["c", "0", "-", "fixed"]]
    assert "with 3 degrees of freedom" in out
    assert "the parameters are a in 0:5, b in 0:5, c in 0:0" in err


@pytest.mark.parametrize(
    ("value", "error", "texts"),
    [
        (1.23456, 0.0996, ("1.23", "0.10")),
        (12345.6, 234, ("12350", "230")),
        (-0.001, 3, ("0.0", "3.0")),
        (1.23456e-9, 2.5e-12, ("1.2346e-09", "0.0025e-09")),
        (2.0, 1e-20, ("2", "1.0e-20")),
        (2.5, math.inf, ("2.5", "")),
    ],
)
def test_digits(value, error, texts):
    assert with_error(value, error) == texts


def test_formulas_over_arrays_agree_with_those_over_numbers():
    text = "abs(-a) + arctan(a)*asin(a/9) - max(a, 2, +1)^a % 3 + hypot(a, 1, 2)/min(a, ceil(pi))"
    expected = [Formula(text, ["a"])([a]) for a in (1, 2.5)]
    assert over_arrays(text, ["a"])([np.array([1, 2.5])]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "either --model or --program"),
        ("--model a*x+b", "uses none of the columns"),
        ("--model a*t+e", "is e in"),
        ("--model a*t+b --names a", "'b' in 'a*t+b' is neither a parameter"),
        ("--model a*t+b --bounds 0:1 0:1", "for 3 parameters, but the model has 2: a, b"),
        ("--model a*signal --y signal", "is the observed column"),
        ("--model a*t --y sgnal", "no column 'sgnal'"),
        ("--model a*t --sigma none --absolute-sigma", "needs a column of uncertainties"),
        ("--model a*t --loss hubert", "huber"),
        ("--model a*t.real", "may hold only"),
        ("--model lines.py:by_name --names a,b,c", "no argument for the parameter 'c'"),
    ],
)
def test_refusals(treema, flags, message):
    assert message in treema(f"fit data.csv --bounds 0:1 {flags} --output run", status=2).err
    assert not Path("run").exists()


def test_a_wrong_count_of_values(treema):
    flags = "fit data.csv --bounds 0:1 0:1 --max-evals 3"
    out, err = treema(f"{flags} --program {shlex.quote(AWK % 5)} --output run", status=1)
    assert "stdout.txt has 5 values, not 6" in err and "All 3 evaluations failed" in out
    assert "must return 5 numbers" in treema(f"{flags} --model lines.py:short", status=1).err


def test_a_resume_needs_the_same_numbers_in_any_form(treema):
    command = f"fit {LINE} --seed 1 --output run --resume --json --max-evals"
    treema(f"{command} 30")
    Path("data.csv").write_text(DATA.replace("7.2", "7.3"))
    assert "the data have changed, in signal" in treema(f"{command} 60", status=2).err
    Path("data.csv").write_text(DATA.replace(",", ";").replace(".", ","))
    out, err = treema(f"{command} 200")
    is_the_weighted_line(json.loads(out))
    assert "changed" not in err


def test_the_journal_has_the_residuals_and_reads_as_known(treema):
    treema(f"fit data.csv --program {shlex.quote(AWK % 6)} --x0 1,1 --max-evals 5 --output run")
    Path("known.csv").write_text(text := treema("journal run").out)
    assert text.split("\n")[0].endswith("x1,residual0,residual1,residual2,residual3,residual4")
    journal = load_journal("run")
    assert (np.loadtxt("known.csv", delimiter=",", skiprows=1)[:, 8:] == journal["residuals"]).all()
    assert (read_table(Path("known.csv"), 2, None).points == journal["x"]).all()


def test_a_batch_script_resumes_the_fit(treema):
    assert "fit --resume data.csv" in treema(f"slurm -- fit {LINE} --output run").out
    assert "either --model" in treema("slurm -- fit data.csv --output run", status=2).err


def test_a_noisy_fit_gives_the_model_its_generator(treema):
    command = "fit data.csv --model lines.py:random --bounds 0:5 --noisy --max-evals 200 --seed 1"
    assert "(standard error)" in (out := treema(command).out)
    assert treema(command).out == out


def test_a_noisy_run_gives_the_program_its_seed(treema):
    program = "--program \"awk 'BEGIN { print {x0} + {seed} / 2^31 }'\""
    out, _ = treema(f"run {program} --bounds 0:1 --noisy {BUDGET} --output run")
    journal = load_journal("run")
    assert "(standard error)" in out and len({*(journal["fun"] - journal["x"][:, 0])}) > 50


@needs_mpirun
def test_ranks_and_workers_give_the_result_of_one_process(treema, tmp_path):
    words = f"fit {LINE} {BUDGET} --json"
    job = f"""
        import sys
        from treema_mpi.cli.main import main

        main({words.split()!r})
        sys.stdout.write(f"{{sorted({{'numba', 'scipy'}} & set(sys.modules))}}\\n")
    """
    done, alone = script(job, 2, tmp_path), treema(words).out
    assert done.returncode == 0, done.stderr
    assert {alone.strip(), "[]"} < {*done.stdout.splitlines()}
    assert done.stderr.count("fitting 5 values") == 1
    assert treema(f"{words} -n 2").out == alone
