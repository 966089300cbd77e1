import csv
import os
import signal
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from helpers import needs_mpirun, started, treema

from treema_mpi import find_optima, minimize, problems
from treema_mpi.bench import Case, export, folder, plots, run_cases
from treema_mpi.cli.main import main
from treema_mpi.problems import cec2013
from treema_mpi.storage.files import sealed
from treema_mpi.support.errors import InputError

pytestmark = pytest.mark.extended

CASES = [
    Case(name, "sphere", 3, name, {}, 900, k) for name in ("adaptive", "classic") for k in (1, 2)
]


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(plots, "draw", lambda *_: None)


def random_search(fun, bounds, budget, seed):
    rng = np.random.default_rng(seed)
    while True:
        fun(rng.uniform(*np.transpose(bounds)))


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_row_is_the_run_that_minimize_makes():
    (row,) = run_cases([Case("mine", "Sphere", 3, "classic", {"layers": 1}, 2e3, 7)])
    result = minimize(
        problems.get("sphere", 3), max_evals=2e3, seed=7, method="classic", options={"layers": 1}
    )
    assert (row["fun"], row["x"], row["nfev"]) == (result.fun, result.x.tolist(), 2000)
    assert (row["curve"]["nfev"][-1], row["curve"]["fun"][-1]) == (2000, result.fun)


def test_diversity_starts_at_1_and_falls_as_a_population_converges():
    (row,) = run_cases([Case("a", "sphere", 5, "jde", {"population": 200}, budget=1e6)])
    first, *_, last = row["curve"]["diversity"]
    assert first == pytest.approx(1, abs=0.05) and last < 1e-9
    assert 50 < len(row["curve"]["nfev"]) < 120


def test_a_suite_brings_its_budget_and_goal():
    (row,) = run_cases([Case("a", "sphere", 2, target="goal")])
    assert row["budget"] == 20_000 > row["nfev"]
    assert row["solved"] and row["score"] == 0 < row["error"] <= 1e-8


def test_niching_is_scored_by_the_official_count():
    (row,) = run_cases([Case("a", "cec2013/4", budget=300, seed=3)])
    optima = find_optima(problems.get("cec2013/4"), max_evals=300, seed=3).optima
    found = [cec2013.peaks_found("cec2013/4", optima, 10.0**-power) for power in range(1, 6)]
    assert 0 < row["score"] == pytest.approx(np.mean(found) / 4)


def test_another_optimizer_is_held_to_the_budget_and_its_hits_are_exact():
    function = pytest.importorskip("ioh").get_problem(1, 5, 2)
    (row,) = run_cases([Case("random", "bbob/1", 2, random_search, budget=300, seed=5)])
    errors = [
        function(x) - function.optimum.y for x in np.random.default_rng(5).uniform(-5, 5, (300, 2))
    ]
    levels = [level for level in 10 ** np.linspace(2, -8, 51) if level >= min(errors)]
    assert row["hits"] == [1 + np.argmax(np.array(errors) <= level) for level in levels]
    assert (row["nfev"], row["score"]) == (300, len(levels) / 51)


def test_a_resume_makes_only_what_is_missing_or_damaged(tmp_path, no_plots, capsys):
    made = []

    @contextmanager
    def counted():
        made.append(1)
        yield

    cases = [replace(case, around=counted) for case in CASES]
    run_cases(cases[:3], output=tmp_path)
    damaged = next((tmp_path / "runs").iterdir())
    damaged.write_text(damaged.read_text().replace('"nfev": 900', '"nfev": 901'))
    assert run_cases(cases, output=tmp_path, resume=True) == run_cases(CASES)
    assert len(made) == 3 + 2
    assert capsys.readouterr().err.count("is damaged") == 1


def test_a_folder_is_never_overwritten_shared_or_mixed(tmp_path, no_plots):
    run_cases(CASES[:1], output=tmp_path / "bench")
    with pytest.raises(InputError, match="already holds a bench"):
        run_cases(CASES, output=tmp_path / "bench")
    (tmp_path / "bench.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match="holds other files"):
        run_cases(CASES, output=tmp_path, resume=True)
    other = folder.BenchFolder(tmp_path / "bench", resume=True)
    with pytest.raises(InputError, match="in use"):
        run_cases(CASES, output=tmp_path / "bench", resume=True)
    other.close()
    (tmp_path / "bench" / "bench.json").write_text(sealed({"bench": 2, "treema": "9.0"}))
    with pytest.raises(InputError, match=r"made by treema-mpi 9\.0"):
        run_cases(CASES, output=tmp_path / "bench", resume=True)


def test_the_write_up_keeps_labels_as_text(tmp_path):
    label = '=$\\frac|"<b>\n'
    rows = run_cases([CASES[0], Case(label, "sphere", 3, random_search, budget=900)])
    for name in ("convergence-2.png", "convergence-2026.png"):
        (tmp_path / name).touch()
    export.write_up(tmp_path, rows)
    (tmp_path / "convergence-2026.png").unlink()  # the user's own is still there
    runs = read_csv(tmp_path / "runs.csv")
    assert [(run["label"], float(run["fun"])) for run in runs] == [
        ("adaptive", rows[0]["fun"]),
        (f"'{label}", rows[1]["fun"]),
    ]
    assert read_csv(tmp_path / "tests.csv")[0]["z"] == "-1.0"
    assert len(read_csv(tmp_path / "curves.csv")) == sum(len(row["curve"]["fun"]) for row in rows)
    assert '=$\\\\frac\\|"\\<b\\> |' in (tmp_path / "table.md").read_text()
    assert {path.name for path in tmp_path.glob("*.png")} == {"convergence.png", "diversity.png"}


def test_a_curve_holds_each_run_s_last_value():
    runs = [{"curve": {"nfev": counts}} for counts in ([5, 20], [10, 100], [10, 50, 100])]
    counts, (low, median, high) = plots.quartiles(
        runs, [*map(np.array, ([9, 1], [8, 4], [7, 6, 2]))]
    )
    assert (counts[0], median[0], counts[-1], median[-1]) == (10, 8, 100, 2)
    assert (low <= median).all() and (median <= high).all()


def nap(fun, bounds, budget, seed):
    time.sleep(1.0 if seed == 1 else 0.01)
    fun([os.getpid()])


def test_a_slow_run_holds_up_no_other():
    rows = run_cases([Case("nap", "sphere", 1, nap, seed=k) for k in range(1, 9)], workers=2)
    slow, *quick = (row["x"] for row in rows)
    assert slow not in quick


def broken(fun, bounds, budget, seed):
    raise ZeroDivisionError("a fault of mine")


@pytest.mark.parametrize("order", [1, -1])
def test_an_error_on_any_rank_ends_the_others_runs(order):
    endless = Case("endless", "sphere", 1, random_search, budget=1e12)
    with pytest.raises(ZeroDivisionError, match="a fault of mine") as caught:
        run_cases([endless, replace(endless, label="broken", method=broken)][::order], workers=2)
    assert "broken on sphere, seed 1" in caught.value.__notes__[0]


@needs_mpirun
def test_the_same_files_on_any_rank_count(tmp_path, monkeypatch, capsys, no_plots):
    line = "bench sphere cec2013/2,4 --dim 2 --max-evals 2000 --seeds 1-3 --output "
    monkeypatch.chdir(tmp_path)
    assert main((line + "one").split()) == 0
    launched = treema(line + "three", ranks=3, cwd=tmp_path)
    assert (launched.returncode, launched.stdout) == (0, capsys.readouterr().out)
    for name in ("table.md", "runs.csv", "curves.csv", "tests.csv"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "three" / name).read_bytes()
    assert len(read_csv(tmp_path / "three" / "runs.csv")) == 18


def test_a_signal_ends_runs_under_way_and_keeps_none_of_them(tmp_path):
    line = "-m treema_mpi bench sphere --max-evals 1e12 --whole-budget -n 2 --output bench"
    with started(line.split(), cwd=tmp_path) as process:
        while not (tmp_path / "bench" / "runs").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.5)
        process.send_signal(signal.SIGTERM)
        assert "--resume continues it" in process.communicate(timeout=200)[1]
    assert process.returncode == 75
    assert not list((tmp_path / "bench" / "runs").iterdir())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cec2091", "Did you mean 'cec2019'"),
        ("cec2019/3-11", "unknown problem 'cec2019/11'"),
        ("bbob/25", "unknown problem"),
        ("bbob/1 --seeds 1,200000", "instance of bbob/1"),
        ("sphere --methods adaptiv", "Did you mean 'adaptive'"),
        ("sphere --methods classic,layers", "not KEY=VALUE"),
        ("sphere --methods classic,population=6", "classic,population=6 on sphere"),
        ("sphere --seeds 5-1", "such as 1-10"),
        ("sphere --seeds 1-99999999999", "more than 100,000"),
        ("textbook --seeds 1-9000", "limit is 100,000"),
        ("sphere --max-evals 0", "budget must be"),
        ("rosenbrock --dim 1", "dim must be"),
        ("ab --dim 5", "--dim has no use"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(line, cause, tmp_path, capsys):
    assert main(["bench", *line.split(), "--output", str(tmp_path / "bench")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "bench").exists()


def test_a_seed_counts_once():
    with pytest.raises(InputError, match="seed 1 twice"):
        run_cases([CASES[0], replace(CASES[0], problem="SPHERE", budget=9e2)])


def test_a_plot_has_a_scale_and_tells_of_a_missing_line(tmp_path, monkeypatch):
    saved = {}
    monkeypatch.setattr(
        plots.Figure, "savefig", lambda own, path, **_: saved.update({path.stem: own})
    )
    export.write_up(
        tmp_path, run_cases([CASES[2], Case("blind", "sphere", 3, random_search, budget=900)])
    )
    names = {name: [text.get_text() for text in saved[name].legends[0].texts] for name in saved}
    assert names == {
        "convergence": [" classic", " blind"],
        "diversity": [" classic", " blind (no data)"],
    }
    axis = saved["diversity"].axes[0].xaxis
    first, last = axis.get_view_interval()
    ticks = [tick for tick in axis.get_ticklocs() if first <= tick <= last]
    assert len(ticks) > 1
    assert list(map(float, axis.get_major_formatter().format_ticks(ticks))) == pytest.approx(ticks)
