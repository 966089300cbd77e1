"""Going on from stored points with other limits, formulas or bounds."""

import csv
from pathlib import Path

import pytest
from beams import BOX, CALL, LIGHTEST, Beam
from helpers import fingerprint
from scipy.optimize import NonlinearConstraint

from treema_mpi import (
    load,
    load_journal,
    minimize,
    report,
)
from treema_mpi.storage import folder as run_folder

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
