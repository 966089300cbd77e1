import math
import re

import numpy as np
import pytest
from helpers import Recorded, bowl
from report_pages import Page, part

from treema_mpi import Choice, Integer, Program, minimize, report
from treema_mpi.report import _failures, _run, _style
from treema_mpi.report._regions import regions

BOX = [(-5, 5)] * 3
SIMULATOR = """
[ "$1" -lt 7 ] || { echo "<b>cell $1 is inverted" >&2; exit 3; }
[ "$1" -gt 1 ] || exit 0
echo "$2"
"""


def where(folder):
    with _style.applied():
        return _failures.places(_run.read_run(folder))


def test_a_corner_and_a_slab_are_found_among_random_failures():
    random = np.random.default_rng(1)
    x = random.random((2000, 5))
    failed = (x[:, 1] > 0.7) & (x[:, 3] < 0.4) | (x[:, 0] < 0.05) | (random.random(2000) < 0.02)
    corner, slab = regions(x, failed)
    assert [limit[:2] for limit in corner.limits + slab.limits] == [(1, 1), (3, 0), (0, 0)]
    edges = [limit.below for limit in corner.limits + slab.limits]
    assert edges == pytest.approx([0.7, 0.4, 0.05], abs=0.01)


@pytest.mark.parametrize("rate", [0.01, 0.1, 0.5])
def test_chance_seldom_makes_a_region(rate):
    random = np.random.default_rng(1)
    found = [regions(random.random((300, 6)), random.random(300) < rate) for _ in range(100)]
    assert sum(map(bool, found)) <= 2


@pytest.mark.parametrize("journal", [0, np.inf])
def test_the_page_names_the_region_and_draws_its_points(tmp_path, journal):
    def cost(p):
        fails = p["solver"] == "fast" and p["step"] > 0.5
        return math.nan if fails else -p["step"] - (p["solver"] == "fast") + p["idle"] / 100

    bounds = {"idle": (0, 1), "step": (0, 1), "solver": Choice(["safe", "fast", "exact"])}
    call = {"max_evals": 400, "seed": 1, "options": {"journal": journal}, "output": tmp_path}
    count = minimize(fun := Recorded(cost), bounds, **call).nfail
    panel = where(tmp_path)
    words = rf"{count} of {count} evaluations failed where step is above (.*) and solver is fast"
    assert float(re.match(words, panel.finding)[1]) == pytest.approx(0.5, abs=0.02)
    steps = [p["step"] for p in fun.points if math.isnan(cost(p))]
    assert part(panel.figure, "failed").get_xdata().tolist() == steps
    assert f"the value was NaN or infinite{count}" in Page(report.write(tmp_path)).text


def test_an_outage_is_not_taken_for_a_region(tmp_path):
    fun = Recorded(lambda x: math.nan if 100 < len(fun.points) <= 150 else bowl(x))
    minimize(fun, BOX, max_evals=300, seed=1, output=tmp_path)
    finding = where(tmp_path).finding
    assert "at least 101" in finding and "at most 150" in finding and "50 of 50" in finding


def test_a_programs_reasons_are_counted_and_stay_text(tmp_path):
    (script := tmp_path / "simulate.sh").write_text(SIMULATOR)
    bounds = {"cells": Integer(0, 9), "size": (0, 1)}
    program, folder = Program(f"sh {script} {{cells}} {{size}}"), tmp_path / "run"
    x0 = [{"cells": cells, "size": 0.5} for cells in (0, 1, 4, 7)]
    minimize(program, bounds, x0=x0, max_evals=40, seed=1, options={"journal": 0}, output=folder)
    cells = _run.read_run(folder).evaluations.x[:, 0]
    page = Page(report.write(folder))
    assert re.search(rf"status 3<b>cell \d is inverted{sum(cells >= 7)}failures/00", page.text)
    assert re.search(rf"stdout.txt \D+{sum(cells <= 1)}failures/00", page.text)
    assert "b" not in {tag for tag, _ in page.tags} and "NaN or infinite" not in page.text


@pytest.mark.parametrize(
    "words",
    [
        ["--token=opensesame"],
        ["--password", "opensesame"],
        ["-p", "opensesame"],
        ["DB_LOGIN=opensesame"],
        ["https://user:opensesame@example.org/mesh"],
        ["-u", "user:opensesame"],
        ["opensesame7"],
        ["environment"],
        ["file"],
    ],
)
def test_no_secret_reaches_the_page_or_the_log(tmp_path, monkeypatch, capsys, words):
    (script := tmp_path / "solve.sh").write_text(
        'echo "refused: $* $(echo $* | grep -o open.*) $SOLVER_PASSWORD $(cat key)" >&2; exit 1'
    )
    (key := tmp_path / "key").write_text("opensesame-42" * (words == ["file"]))
    key.chmod(0o600)
    with monkeypatch.context() as patch:
        patch.setenv("SOLVER_PASSWORD", "opensesame" * (words == ["environment"]))
        program = Program(["sh", script, *words, "{x0}"], files=key)
        minimize(program, [(0, 1)], max_evals=2, output=tmp_path / "run")
    assert "opensesame" in (tmp_path / "run/failures/0001/stderr.txt").read_text()
    run = _run.read_run(tmp_path / "run")
    shown = [run.title, _failures.reasons(run), capsys.readouterr().err]
    assert shown[0] == "sh solve.sh …" and "refused:" in shown[1] and "refused:" in shown[2]
    assert "sesame" not in "".join(shown)


def test_the_page_shows_no_password_of_a_command_or_a_choice(tmp_path):
    program = Program("sh -c 'echo 1' opensesame {server}")
    servers = Choice([f"db://u:opensesame@{host}" for host in "ab"])
    minimize(program, {"server": servers}, max_evals=2, output=tmp_path)
    page = report.write(tmp_path).read_text()
    assert "db://u:***@a" in page and "sesame" not in page


def test_a_run_without_failures_has_no_such_section(tmp_path):
    minimize(bowl, BOX, max_evals=20, seed=1, output=tmp_path)
    text = Page(report.write(tmp_path)).text
    assert "Failednone" in text and "Failures" not in text
