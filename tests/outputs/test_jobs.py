"""Named outputs and stock sizes in programs, run files and flags."""

import csv
import io
import json
import math
import shutil

import pytest
from beams import BOX, CALL, LIGHTEST
from helpers import needs_mpirun, treema

from treema_mpi import (
    Choice,
    Integer,
    Program,
    load_journal,
    minimize,
    report,
)

SIM = """BEGIN { print "mass =", w * h; if (w < 4.5) print "peak stress =", 6 / (w * h * h)
                 print "sag =", 1 / (w * h ^ 3); print w > "width.txt" }"""


@pytest.fixture
def program(tmp_path):
    (tmp_path / "sim.awk").write_text(SIM)
    return lambda **more: Program("awk -v w={w} -v h={h} -f sim.awk", base=tmp_path, **more)


def test_a_program_needs_no_list_of_its_labels(program, tmp_path):
    call = CALL | {"constraints": ["'peak stress' <= 2", "h <= 2*w"], "output": tmp_path / "run"}
    result = minimize(solver := program(), BOX, **call)
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-3)
    assert solver(result.params) == result.outputs and [*result.outputs] == ["mass", "peak stress"]
    assert float((tmp_path / "run/best/width.txt").read_text()) == pytest.approx(
        result.x[0], rel=1e-5
    )
    assert not (tmp_path / "run/.best-so-far").exists()


def test_folders_of_the_users_own_get_no_copies(tmp_path):
    (template := tmp_path / "deck").write_text("{w} {h}")
    for name in "inputs", "best":
        (tmp_path / "run" / name).mkdir(parents=True)
        (tmp_path / "run" / name / "deck").write_text("mine")
    minimize(Program("echo {w}", templates=template), BOX, max_evals=3, output=tmp_path / "run")
    assert [path.read_text() for path in tmp_path.glob("run/*/deck")] == ["mine"] * 2


def test_a_misspelt_label_is_refused_with_the_one_that_is_printed(program, tmp_path):
    call = {"max_evals": 30, "seed": 1, "output": tmp_path / "run", "resume": True}
    with pytest.raises(ValueError, match="Did you mean 'sag'"):
        minimize(program(label="mass"), BOX, constraints="sagg <= 1", **call)
    assert load_journal(tmp_path / "run")["outputs"].dtype.names == ("mass", "sag")
    assert minimize(program(label="mass"), BOX, constraints="sag <= 1", **call).nfev == 30


def test_another_label_is_an_output_that_the_stored_points_may_lack(program, tmp_path):
    call = {"seed": 1, "output": tmp_path / "run", "resume": True}
    minimize(program(label="mass"), BOX, max_evals=20, **call)
    assert minimize(program(label="sag"), BOX, max_evals=80, **call).params == {"w": 5, "h": 5}


def test_stock_sizes_are_searched_by_their_order():
    sizes = [round(1.07**k, 2) for k in range(60)]
    bounds = {f"d{j}": Choice(sizes, ordered=True) for j in range(5)} | {"n": Integer(1, 3)}
    best = dict(zip(bounds, sizes[7::11], strict=False))

    def misfit(p):
        assert all(p[name] in sizes for name in best)
        return sum(math.log(p[name] / size) ** 2 for name, size in best.items()) + p["n"]

    result = minimize(misfit, bounds, constraints="d0 <= 0.9 * d1", max_evals=700, seed=1)
    assert result.params == best | {"n": 1}
    assert Choice({10, 9, 100}, ordered=True).values == (9, 10, 100)


JOB = """
[variables]
w = [0.5, 5]
h = { choices = [0.5, 1, 1.5, 2, 3], ordered = true }
[objective]
command = "awk -f sim.awk --token=Xq7f93kZ0aLm"
templates = ["sim.awk.template"]
objective = "1000 * mass"
name = "weight"
unit = "g"
[[constraints]]
expression = "`peak stress` <= LIMIT"
unit = "MPa"
[[constraints]]
label = "sag"
name = "<b>droop"
max = 0.5
[run]
seed = 1
resume = true
"""


@needs_mpirun
def test_a_run_file_with_names_and_units_leaves_a_folder_that_stands_alone(tmp_path):
    (tmp_path / "sim.awk.template").write_text(
        SIM.replace("{ print", "{ w = {w}; h = {h}; print", 1)
    )
    job = JOB.replace("awk -f sim.awk --token", "awk -f sim.awk -- --token")
    (tmp_path / "job.toml").write_text(job.replace("LIMIT", "2"))
    said = treema("run job.toml --max-evals 60 --output run", 3, tmp_path).stdout
    assert "of weight [g]" in said and "peak stress [MPa] = " in said and "<b>droop" in said
    kept = (tmp_path / "run/inputs/job.toml").read_text()
    assert kept == job.replace("LIMIT", "2").replace("Xq7f93kZ0aLm", "***")
    headings = next(csv.reader(io.StringIO(treema("journal run", 1, tmp_path).stdout)))
    assert {"weight [g]", "peak stress [MPa]", "mass", "sag", "<b>droop"} <= {*headings}

    (tmp_path / "job.toml").write_text(job.replace("LIMIT", "1"))
    result = json.loads(
        treema("run job.toml --max-evals 300 --output run --json", 3, tmp_path).stdout
    )
    assert (result["nconfirm"], result["params"]["h"]) == (1, 3) and result["fun"] == pytest.approx(
        2000, rel=1e-3
    )
    assert "h = 3;" in (tmp_path / "run/best/sim.awk").read_text()
    page = report.write(shutil.move(tmp_path / "run", tmp_path / "mailed")).read_text()
    assert "`peak stress` &lt;= 1" in page and "<td>binds</td>" in page and "<b>" not in page
    assert 'id="outputs"' in page and 'id="outputs-by-variable"' in page
    assert "<dt>width</dt>" in page and "<dt>crossover</dt>" not in page


def test_the_flags_say_the_same(tmp_path):
    (tmp_path / "beam.py").write_text(
        "def run(p):\n    return {'mass': p['w'] * p['h'], 'stress': 6 / p['w'] / p['h'] ** 2}\n"
    )
    flags = "--variable w=0.5:5 h=1,2,3:ordered --objective mass --constraint stress<=1"
    flags += " --max-evals 400 --seed 1 --json"
    result = json.loads(treema(f"run beam.py:run {flags}", 1, tmp_path).stdout)
    assert result["params"] == pytest.approx({"w": 2 / 3, "h": 3}, rel=1e-4)
