import os
import re
import shutil
from itertools import pairwise
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from helpers import bowl, himmelblau, rugged, script
from released import unpacked
from report_pages import Page, part
from scipy.optimize import NonlinearConstraint

from treema_mpi import Integer, Real, find_optima, load, minimize, report
from treema_mpi.cli.main import main
from treema_mpi.report import _evaluations, _markup, _ranks, _run, _style
from treema_mpi.storage import layout

FORMAT_1 = Path(__file__).parents[1] / "storage" / "format-1"
SQUARE = [(-5, 5)] * 2
TREE = {"layers": 2, "population": 40}

pytestmark = [pytest.mark.extended, pytest.mark.filterwarnings("error")]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    options = TREE | {"journal": 0.001}  # which leaves the report to the trace
    minimize(rugged, SQUARE, max_evals=12_000, seed=1, options=options, output=folder)
    return folder


@pytest.fixture(scope="module")
def plots(finished):
    return report.figures(finished)


def test_the_command_writes_one_page_that_loads_nothing(finished, plots, capsys):
    assert main(["report", str(finished)]) == 0
    assert capsys.readouterr().out == f"{finished / 'report.html'}\n"
    page = Page(finished / "report.html")
    assert [*page.plots, "ranks", "busy"] == list(plots)
    wanted = "convergence nodes exploration niche_size restarts landscape"
    assert page.plots.keys() >= set(wanted.split())
    addresses = [given[key] for _, given in page.tags for key in {"src", "href"} & given.keys()]
    assert all(address.startswith("data:") for address in addresses)
    assert "script" not in {tag for tag, _ in page.tags}
    assert "12,000" in page.text
    assert "1 pruning" in page.text


def test_the_plots_show_the_runs_numbers(finished, plots):
    result = load(finished)
    counts, best = part(plots["convergence"], "best").get_data()
    assert (counts[-1], best[-1]) == (result.nfev, result.fun)
    at_epochs = best[np.searchsorted(counts, result.history["nfev"], "right") - 1]
    np.testing.assert_array_equal(at_epochs, result.history["fun"])

    lines = {line.get_label(): line for line in plots["nodes"].axes[0].lines}
    ends = [np.nanmax(lines[str(node)].get_xdata()) for node in range(4)]
    assert ends[0] == 12_000
    assert ends[1:] == pytest.approx([6000] * 3, abs=200)
    assert min(np.nanmin(lines[str(node)].get_ydata()) for node in range(4)) == 0

    points = part(plots["landscape"], "points").get_offsets()
    assert len(points) > 500
    assert (np.diff([rugged(x) for x in points]) <= 0).all()  # the best are drawn on top

    bars = [path.get_extents() for path in part(plots["busy"], "work").get_paths()]
    assert [bar.x0 for bar in bars[1:]] == pytest.approx([bar.x1 for bar in bars[:-1]])
    assert 0.5 < bars[-1].x1 <= 1


def test_a_figure_shows_in_a_notebook_and_needs_no_pyplot(finished):
    done = script(
        f"""
        import sys, treema_mpi
        treema_mpi.minimize
        assert "matplotlib" not in sys.modules
        figure = treema_mpi.report.figures({str(finished)!r})["nodes"]
        assert figure._repr_png_().startswith(b"\\x89PNG")
        assert "matplotlib.pyplot" not in sys.modules
        """
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_linkedopts_network_joins_the_optima(tmp_path):
    call = {"method": "linkedopt", "max_evals": 8000, "seed": 1}
    result = find_optima(himmelblau, SQUARE, **call, output=tmp_path / "flat")
    figure = report.figures(tmp_path / "flat")["landscape"]
    assert len(result.links) > 1
    np.testing.assert_array_equal(part(figure, "optima").get_offsets(), result.optima[1:])
    np.testing.assert_array_equal(part(figure, "links").get_segments(), result.optima[result.links])

    def solid(x):
        return himmelblau(x) + x[2] ** 2

    result = find_optima(solid, [(-5, 5)] * 3, **call, output=tmp_path / "solid")
    plots = report.figures(tmp_path / "solid")
    drawn = np.array(part(plots["network"], "links").get_segments())
    lengths = [
        np.linalg.norm(np.diff(s, axis=1), axis=2) for s in (drawn, result.optima[result.links])
    ]
    np.testing.assert_allclose(10 * lengths[0], lengths[1], rtol=1e-4)  # they lie in one plane
    assert "optima" in plots


def test_a_maximum_is_shown_with_its_own_sign(tmp_path):
    (tmp_path / "hill.py").write_text("def height(x):\n    return 7 - ((x - 1) ** 2)[0]\n")
    flags = f"--bounds -5:5 --maximize --max-evals 600 --quiet --output {tmp_path / 'run'}"
    assert main(["run", f"{tmp_path / 'hill.py'}:height", *flags.split()]) == 0
    plots = report.figures(tmp_path / "run")
    best = part(plots["convergence"], "best").get_ydata()
    assert (np.diff(best) >= 0).all()
    assert best[-1] == pytest.approx(7)
    x, values = part(plots["landscape"], "points").get_offsets().T
    np.testing.assert_array_equal(values, 7 - (x - 1) ** 2)


@pytest.mark.parametrize("journal", [0, 1])
def test_infeasible_points_are_set_apart_and_reach_no_axis(tmp_path, journal):
    ring = NonlinearConstraint(lambda x: np.hypot(*x), 4.9, 5)
    call = {"max_evals": 1500, "seed": 1, "options": {**TREE, "journal": journal}}
    result = minimize(bowl, SQUARE, constraints=ring, **call, output=tmp_path)
    plots = report.figures(tmp_path)
    for name, feasible in ("points", True), ("infeasible", False):
        radii = np.hypot(*part(plots["landscape"], name).get_offsets().T)
        assert set((radii >= 4.9) & (radii <= 5)) == {feasible}
    best = part(plots["convergence"], "best").get_ydata()
    assert best[-1] == result.fun <= best[0] < 60
    assert plots["nodes"].axes[0].get_ylim()[1] < 60


def test_a_run_with_no_feasible_point_reports_its_violation(tmp_path):
    beyond = NonlinearConstraint(lambda x: x[0], 7.5, 8)
    minimize(bowl, SQUARE, constraints=beyond, max_evals=500, seed=1, output=tmp_path)
    page = Page(report.write(tmp_path))
    assert "Largest violation2.5no feasible point" in page.text
    assert "convergence" not in page.plots
    violations = part(report.figures(tmp_path)["violation"], "violation").get_ydata()
    assert violations[0] > violations[-1] == pytest.approx(2.5)
    assert "infeasible" in page.plots["landscape"]


def test_a_constraint_that_keep_feasible_has_spared_is_not_called_broken(tmp_path):
    guard = NonlinearConstraint(lambda x: x[0], 7.5, 8, keep_feasible=True)
    constraints = guard, NonlinearConstraint(bowl, 0, 1)
    minimize(bowl, SQUARE, constraints=constraints, max_evals=600, seed=1, output=tmp_path)
    assert "0 to 1not computed" in Page(report.write(tmp_path)).text
    violations = part(report.figures(tmp_path)["violation"], "violation").get_ydata()
    assert violations[-1] == pytest.approx(2.5)


def test_the_users_text_stays_text(tmp_path):
    names, folder = ["<script>a & b</script>", r"cost $\nope$ 速度"], tmp_path / "<i>"

    def fun(x):
        return np.log10(x[0]) ** 2 + (x[1] - 2) ** 2

    fun.__name__ = '"><b>\x1b\ud800'
    kinds = {"names": names, "log_scale": [True, False], "integrality": [False, True]}
    minimize(fun, [(1e-3, 1e3), (0, 5)], **kinds, max_evals=300, seed=1, output=folder)
    page = Page(report.write(folder))
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert all(text in page.text for text in [*names, '"><b>', "<i>"])
    assert {*names, "0.001", "1000"} <= set(page.plots["landscape"])
    figure = report.figures(folder)["landscape"]
    assert figure.axes[0].get_xscale() == "log"
    with pytest.warns(UserWarning, match="Glyph"):  # drawn under the user's own settings
        figure.savefig(tmp_path / "outside.png")


def test_a_job_has_a_report_while_it_runs(tmp_path):
    seen, pages = [], {}

    def watched(x):
        if len(seen) in (0, 25):
            pages[len(seen)] = Page(report.write(tmp_path))
        seen.append(bowl(x))
        return seen[-1]

    minimize(watched, SQUARE, max_evals=60, options={**TREE, "journal": 0}, output=tmp_path)
    assert all("Unfinished" in page.text for page in pages.values())
    assert not pages[0].plots
    assert pages[25].plots.keys() >= {"convergence", "landscape"}
    assert _style.short_number(min(seen[:25]), 10) in pages[25].text


def test_a_folder_with_no_trace_is_drawn_from_its_history_and_journal(tmp_path):
    page = Page(report.write(FORMAT_1 / "adaptive", tmp_path))
    assert page.plots.keys() >= {"convergence", "nodes", "niche_size", "landscape"}
    assert "ranks" not in page.plots
    assert f"{layout.TRACE} is missing" in page.text


@pytest.mark.parametrize(
    ("lost", "note", "absent"),
    [
        ("trace*", "is damaged", "ranks"),
        ("points*", "too quick for the journal are lost", "importance"),
        ("checkpoint*", "bounds and the settings are unknown", "landscape"),
    ],
)
def test_a_damaged_folder_gets_a_report_of_what_is_left(finished, tmp_path, lost, note, absent):
    folder = shutil.copytree(finished, tmp_path / "run")
    for path in folder.glob(lost):
        os.truncate(path, 500)
    page = Page(report.write(folder))
    assert note in page.text
    assert "convergence" in page.plots
    assert absent not in report.figures(folder)


def test_a_long_journal_is_left_unread_with_a_warning(monkeypatch, capsys):
    assert len(_run.read_run(FORMAT_1 / "classic").evaluations.x) == 450
    monkeypatch.setattr(_evaluations, "MAX_JOURNAL_BYTES", 10_000)
    assert not len(_run.read_run(FORMAT_1 / "classic").evaluations.x)
    assert capsys.readouterr().err.count("treema: warning: The journal is too long") == 1


@pytest.mark.parametrize(
    ("fun", "bounds", "budget"),
    [
        (lambda x: np.nan, SQUARE, 50),
        (lambda x: -np.inf, [(0, 1)], 50),
        (lambda x: 3.0, [(1, 1)], 1),
        (lambda x: 1.7e308 if x[0] > 0 else abs(x[1]) * 1e-310, [(-1.7e308, 1.7e308), (0, 1)], 300),
        (lambda x: 1.7e308 * x[0] / 1e-300, [(-1e-300, 1e-300)], 300),
    ],
)
def test_extreme_runs_draw_whatever_the_user_has_set(tmp_path, fun, bounds, budget):
    with np.errstate(all="ignore"):
        result = minimize(fun, bounds, max_evals=budget, seed=1, output=tmp_path)
    with np.errstate(all="raise"), matplotlib.rc_context({"text.usetex": True}):
        assert result.message in Page(report.write(tmp_path)).text


@pytest.mark.parametrize(
    "values", [[1e6, 1e-12, 0], [1e300, 1e-300], [1e9, -12.7], [-1e8, -3], [5.0, 1e-3]]
)
def test_an_axis_by_decades_holds_its_values_and_true_ticks(values):
    with _style.applied():
        _, axes = _style.new_axes("", "")
        _style.value_axis(axes, np.array(values), _style.least_nonzero(np.array(values)))
    bottom, top = axes.get_ylim()
    assert bottom < min(values) < max(values) < top
    assert [float(label.get_text()) for label in axes.get_yticklabels()] == pytest.approx(
        axes.get_yticks(), rel=1e-12, abs=0
    )
    assert 2 <= len(axes.get_yticks()) <= 9


@pytest.mark.parametrize(
    ("low", "high"),
    [(1 - 6e-9, 1), (-1e6 - 0.5, -1e6), (2e-9, 7e-9), (3e7, 9e7), (-1e-7, 1e-7), (1e9, 1e9 + 3)],
)
def test_a_ticks_label_is_its_whole_value(low, high):
    with _style.applied():
        figure, axes = _style.new_axes("", "")
        axes.plot([low, high], [low, high])
        figure.draw_without_rendering()
    for axis in axes.xaxis, axes.yaxis:
        labels = [label for label in axis.get_ticklabels() if label.get_text()]
        places = [label.get_position()[axis is axes.yaxis] for label in labels]
        read = [float(label.get_text()) for label in labels]
        assert read == pytest.approx(places, rel=0, abs=1e-3 * (high - low))
        assert len(read) > 1 and not axis.get_offset_text().get_text()
        boxes = [label.get_window_extent() for label in labels]
        assert not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_values_near_one_and_narrow_bounds_read_as_they_are(tmp_path):
    bounds = [(1e6, 1e6 + 1)] * 2
    minimize(lambda x: 1 + 1e-8 * bowl(x - 1e6), bounds, max_evals=100, seed=1, output=tmp_path)
    page = Page(report.write(tmp_path))
    assert sum(text.startswith("1.00000000") for text in page.plots["convergence"]) > 1
    assert "1000000.4" in page.plots["landscape"]
    assert "1000001" in page.text


def test_nodes_and_ranks_are_on_the_page_only_where_there_are_several(tmp_path):
    minimize(bowl, [(-5, 5)] * 3, max_evals=100, seed=1, output=tmp_path / "one")
    alone = Page(report.write(tmp_path / "one")).plots.keys()
    assert not alone & {"nodes", "restarts", "exploration", "niche_size", "ranks", "busy"}
    several = Page(report.write(unpacked("ranks", tmp_path))).plots.keys()
    assert several >= {"nodes", "restarts", "ranks", "busy"}


def test_a_table_says_what_is_out_of_sight():
    long = _markup.table("ab", [(k, k) for k in range(30)])
    assert "20 more rows" in long and long.count("<tr>") == 31 and "columns" not in long
    wide = _markup.table("abcdefg", [range(7)] * 12)
    assert "7 columns" in wide and "more rows" not in wide


def test_variables_on_a_bound_are_named_and_an_open_bound_is_no_measure(tmp_path):
    def cost(p):
        return (p["open"] - 3) ** 2 + (p["count"] - 2) ** 2 + p["low"] - p["high"] + p["switch"]

    bounds = {"open": (0, None), "count": Integer(0, 10**7), "switch": Integer(0, 1)}
    bounds |= {"low": Real(1e-3, 1, log=True), "high": (0, 1)}
    x0 = {"open": 1, "count": 3, "switch": 1, "low": 0.5, "high": 0.5}
    minimize(cost, bounds, x0=x0, max_evals=600, seed=1, output=tmp_path)
    text = Page(report.write(tmp_path)).text
    assert "On a bound2 variableslow and high" in text
    assert "low is on its lower bound. high is on its upper bound." in text


def test_the_constraints_that_hold_the_answer_back_are_told_from_the_others(tmp_path):
    both = NonlinearConstraint(lambda x: x * [1, 1e-9], [2, -np.inf], [np.inf, 4e-9])
    minimize(bowl, SQUARE, constraints=both, max_evals=300, seed=1, output=tmp_path)
    text = Page(report.write(tmp_path)).text
    assert re.search(r"0\[0\]2at least 2[^a-z]*(e-\d+)?binds", text)
    assert re.search(r"at most 4e-09[-e.\d]+has room", text)


def test_bad_places_are_refused_and_nothing_is_lost(tmp_path, capsys):
    folder = tmp_path / "run"
    minimize(lambda x: np.nan, [(1, 1)], output=folder)
    checkpoint = (folder / layout.CHECKPOINT).read_bytes()
    for arguments, cause in [
        ([tmp_path], "holds no run"),
        ([folder, "--output", folder / layout.CHECKPOINT], "not an .html file"),
        ([folder, "--output", tmp_path / "absent" / "page.html"], "cannot write"),
    ]:
        assert main(["report", *map(str, arguments)]) == 2
        assert cause in capsys.readouterr().err
    assert (folder / layout.CHECKPOINT).read_bytes() == checkpoint


def test_only_a_long_name_may_be_broken(tmp_path):
    names = ["elimination", "rate_of_elimination_by_the_liver"]
    minimize(bowl, SQUARE, names=names, max_evals=20, seed=1, output=tmp_path)
    page = report.write(tmp_path).read_text(encoding="utf-8")
    assert [f'class="whole">{name}<' in page for name in names] == [True, False]


def test_a_logarithmic_range_is_named_under_its_gauge_and_its_slice(tmp_path):
    bounds = {"rate": Real(0.01, 10, log=True), "a": (0, 1), "b": (0, 1)}
    minimize(lambda p: sum(p.values()), bounds, max_evals=20, seed=1, output=tmp_path)
    assert Page(report.write(tmp_path)).text.count("The scale is logarithmic for rate.") == 2


def test_plots_of_some_evaluations_say_so(finished, tmp_path):
    minimize(
        rugged, [(-5, 5)] * 3, max_evals=5200, seed=1, options={"journal": np.inf}, output=tmp_path
    )
    text = Page(report.write(tmp_path)).text
    assert "The dots come from the 5,000 early evaluations on record." in text
    assert "The dots are 5,000 of the 5,200 evaluations" in text
    assert "Colours go by rank" in Page(report.write(finished, tmp_path)).text


@pytest.mark.parametrize("journal", [0, np.inf])
def test_outputs_are_promised_only_of_a_whole_journal(tmp_path, journal):
    call = {"max_evals": 20, "seed": 1, "options": {"journal": journal}, "output": tmp_path}
    minimize(lambda x: (bowl(x), {"mass": x[0]}), SQUARE, **call)
    text = Page(report.write(tmp_path)).text
    assert ("The journal has those of the others" in text) == (journal == 0)


def test_idle_ranks_are_explained(tmp_path):
    run = _run.read_run(unpacked("ranks", tmp_path))
    work = run.trace["work"]
    work["busy"] = 1e-3
    assert not _ranks.busy(run).finding
    work["busy"][work["rank"] > 0] = 0
    assert "Rank 0 did nearly all the work" in _ranks.busy(run).finding
