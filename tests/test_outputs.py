"""A simulation's outputs by name: formulas over them, free constraints, and changing one's mind."""

import csv
import io
import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from helpers import fingerprint, needs_mpirun, treema
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from treema_mpi import (
    Choice,
    Integer,
    Optimizer,
    Program,
    find_optima,
    fit,
    load,
    load_journal,
    minimize,
    report,
)
from treema_mpi.problem.formulas import Formula, comparisons
from treema_mpi.storage import folder as run_folder

BOX = {"w": (0.5, 5), "h": (0.5, 5)}
CALL = {
    "objective": "mass",
    "constraints": ["stress <= 2", "h <= 2 * w"],
    "max_evals": 200,
    "seed": 1,
}
LIGHTEST = 2 * 0.75 ** (2 / 3)  # where both bind
SIM = """BEGIN { print "mass =", w * h; if (w < 4.5) print "peak stress =", 6 / (w * h * h)
                 print "sag =", 1 / (w * h ^ 3); print w > "width.txt" }"""


class Beam:
    """It logs its points, and gives only the outputs that it is told to."""

    def __init__(self, *names):
        self._names, self.points = names or ("mass", "stress", "sag"), []

    def __call__(self, p):
        self.points.append((w := p["w"], h := p["h"]))
        outputs = {"mass": w * h, "stress": 6 / (w * h * h), "sag": 1 / (w * h**3)}
        return {name: outputs[name] for name in self._names}

    def _fingerprint(self):
        return ""


@pytest.fixture
def program(tmp_path):
    (tmp_path / "sim.awk").write_text(SIM)
    return lambda **more: Program("awk -v w={w} -v h={h} -f sim.awk", base=tmp_path, **more)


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


SMALL = "w^2 + h^2 <= 6"


@pytest.mark.parametrize(
    "guard",
    [
        SMALL,
        NonlinearConstraint(lambda p: p["w"] ** 2 + p["h"] ** 2, 0, 6, keep_feasible=True),
        LinearConstraint([1, 1], ub=2.9, keep_feasible=True),
    ],
)
@pytest.mark.parametrize(
    "more", [{}, {"asynchronous": True}, {"method": "classic"}, {"noisy": True}]
)
def test_a_constraint_on_the_variables_costs_nothing(guard, more, tmp_path):
    call = CALL | {"constraints": ["stress <= 2", guard], "output": tmp_path}
    result = minimize(beam := Beam(), BOX, **call, **more)
    assert len(beam.points) == result.nfev == len(load_journal(tmp_path)) == 200
    assert all(w * w + h * h <= 6 or w + h <= 2.9 for w, h in beam.points) and result.success


def test_a_corner_of_such_constraints_is_reached_from_inside():
    random = np.random.default_rng(0)
    centre, mixing = random.uniform(1, 3, 8), random.normal(size=(8, 8))
    rows = np.array([[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, -1, 0, 0], [0, 0, 0, 0, 0, 0, 1, 1]])
    found = [
        minimize(
            lambda x: ((mixing @ (x - centre)) ** 2).sum(),
            [(-3, 3)] * 8,
            constraints=LinearConstraint(rows, ub=[1, 0, 1], keep_feasible=is_guard),
            max_evals=500,
            seed=1,
        ).fun
        for is_guard in (False, True)
    ]
    assert found[1] == pytest.approx(found[0], rel=1e-6)


def test_the_batches_stay_full_where_most_points_are_ruled_out():
    sizes = []

    def rows(p):
        sizes.append(len(p["w"]))
        return Beam()(p)

    minimize(rows, BOX, **CALL | {"constraints": ["stress <= 2", SMALL]}, vectorized=True)
    assert sum(sizes) == 200 and len(sizes) <= 18


def test_a_compiled_objective_pays_for_no_such_point_either():
    def cost(x):
        return (x[0] - 2) ** 2 + abs(x[1] - 2)

    call = {"constraints": LinearConstraint([1, 1], ub=1, keep_feasible=True), "method": "classic"}
    runs = [
        minimize(fun, [(0, 3)] * 2, max_evals=20_000, seed=1, **call)
        for fun in (cost, numba.njit(cost))
    ]
    assert fingerprint(runs[0]) == fingerprint(runs[1]) and runs[1].nfev == 20_000


@pytest.mark.parametrize("more", [{}, {"asynchronous": True}, {"method": "classic"}])
def test_a_run_says_so_if_nothing_meets_it(more):
    result = minimize(
        beam := Beam(), BOX, **CALL | {"constraints": {"size": "w + h <= 0.5"}}, **more
    )
    assert (result.reason, result.success, beam.points) == ("ruled_out", False, [])
    assert (
        "next to no point" in result.message and "misses constraint 'size' by 0.5" in result.message
    )


CHANGES = {
    "limit": ({"constraints": ["stress <= 3", "h <= 2 * w"]}, 2 * 0.5 ** (2 / 3)),
    "further limit": ({"constraints": [*CALL["constraints"], "sag <= 0.125"]}, 2.0),
    "free limit": ({"constraints": ["stress <= 2", "h <= w"]}, 3 ** (2 / 3)),
    "formula": ({"objective": "10 * mass + 1"}, 10 * LIGHTEST + 1),
    "direction": ({"maximize": True, "constraints": [*CALL["constraints"], "mass <= 4"]}, 4),
    "bounds": ({"bounds": {"w": (0.1, 9), "h": (0.5, 9)}}, LIGHTEST),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("way", ["resume", "asynchronous", "known", "CSV"])
def test_another_mind_goes_on_from_the_stored_points(change, way, tmp_path):
    call = CALL | {"bounds": BOX, "asynchronous": way == "asynchronous"}
    minimize(first := Beam(), **call, output=tmp_path / "run")
    more, best = CHANGES[change]
    onward = {"output": tmp_path / "run", "resume": True, "max_evals": 400}
    if way == "known":
        onward = {"known": tmp_path / "run"}
    elif way == "CSV":
        columns = load_journal(tmp_path / "run", flat=True)
        with (path := tmp_path / "known.csv").open("w") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        onward = {"known": path}
    result = minimize(second := Beam(), **call | more | onward)
    assert result.fun == pytest.approx(best, rel=1e-4) and result.success
    assert len({*first.points} & {*second.points}) == result.get("nconfirm", 0) == (way != "CSV")
    assert len(second.points) == 200 + (way != "CSV")
    if "output" in onward:
        journal = load_journal(tmp_path / "run")
        assert len(journal) == 400 and fingerprint(load(tmp_path / "run")) == fingerprint(result)
        feasible = journal["fun"][journal["feasible"]]
        assert result.fun == (feasible.max() if change == "direction" else feasible.min())


def test_a_spent_budget_still_gives_the_new_best_and_a_report(tmp_path):
    minimize(beam := Beam(), BOX, **CALL, output=tmp_path)
    stored = [Beam()({"w": w, "h": h}) for w, h in beam.points]
    result = minimize(beam, BOX, **CALL | {"objective": "sag"}, output=tmp_path, resume=True)
    assert result.fun == min(own["sag"] for own in stored if own["stress"] <= 2)
    assert len(beam.points) == 201 and "Lowest sag" in report.write(tmp_path).read_text()


@pytest.mark.parametrize("way", ["resume", "known"])
def test_points_that_lack_an_output_only_guide_the_start(way, tmp_path):
    first = minimize(Beam("mass", "stress"), BOX, **CALL, output=tmp_path)
    onward = (
        {"output": tmp_path, "resume": True, "max_evals": 400}
        if way == "resume"
        else {"known": tmp_path}
    )
    result = minimize(beam := Beam(), BOX, **CALL | CHANGES["further limit"][0] | onward)
    assert result.fun == pytest.approx(2, rel=1e-5) and not result.nfail
    assert beam.points[0] == tuple(first.x)


def test_the_limits_of_a_function_may_change_but_not_its_values(tmp_path):
    def run(limit, factor=1, budget=300):
        stress = NonlinearConstraint(
            lambda p: calls.append(p) or 6 / (p["w"] * p["h"] ** 2), 0, limit
        )
        call = CALL | {"objective": None, "constraints": [stress, "h <= 2*w"], "max_evals": budget}
        return minimize(
            lambda p: factor * p["w"] * p["h"], BOX, **call, output=tmp_path, resume=True
        )

    calls = []
    run(2, budget=150)
    assert run(3).fun == pytest.approx(CHANGES["limit"][1], rel=1e-5) and len(calls) == 301
    with pytest.raises(ValueError, match="now gives"):
        run(4, factor=2)


def test_an_equality_keeps_a_tolerance_when_the_points_are_ranked_anew(tmp_path):
    call = CALL | {"output": tmp_path, "resume": True}
    first = minimize(Beam(), BOX, **call | {"constraints": ["stress == 2"]})
    again = minimize(Beam(), BOX, **call | {"constraints": ["stress == 2", "sag <= 99"]})
    assert again.success and again.fun == first.fun


def test_narrower_bounds_are_refused(tmp_path):
    minimize(Beam(), BOX, **CALL, output=tmp_path)
    with pytest.raises(ValueError, match="the bounds of variable 'w'"):
        minimize(Beam(), BOX | {"w": (1, 5)}, **CALL, output=tmp_path, resume=True)


@pytest.mark.parametrize("survives", range(9))
def test_a_kill_while_the_points_are_ranked_anew_loses_none(survives, tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def counting(step):
        def counted(*given, **named):
            steps.append(step)
            if len(steps) > survives:
                raise Killed
            return step(*given, **named)

        return counted

    minimize(beam := Beam(), BOX, **CALL, output=tmp_path)
    call, steps = CALL | CHANGES["further limit"][0] | {"max_evals": 300}, []
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(run_folder, "replace_file", counting(run_folder.replace_file))
        patch.setattr(Path, "rename", counting(Path.rename))
        minimize(beam, BOX, **call, output=tmp_path, resume=True)
    result = minimize(beam, BOX, **call, output=tmp_path, resume=True)
    assert len(beam.points) == 301 and len(load_journal(tmp_path)["constraints"].T) == 3
    assert len(load_journal(tmp_path)) == 300 and result.fun == pytest.approx(2, rel=1e-3)


def test_known_outputs_come_as_mappings_or_a_table_of_ones_own(tmp_path):
    points = [{"w": 1.0, "h": 1.9}, {"w": 0.6, "h": 1.0}]
    outputs = list(map(Beam(), points))
    (path := tmp_path / "lab.csv").write_text(
        "W;H;Mass (kg);stress\n1;1,9;1,9;1,66\n0,6;1;0,6;10\n"
    )
    for known in (points, outputs), path:
        assert minimize(Beam(), BOX, **CALL | {"max_evals": 1}, known=known).fun == 1.9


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
