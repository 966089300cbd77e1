"""benchmarks/figures.py: the manual shows what the data file holds, and no run is made twice."""

import importlib
import runpy
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import SHARED

from treema_mpi import minimize

pytestmark = pytest.mark.extended

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
TRIALS = SHARED / "trials/small_problems.py"


@pytest.fixture
def figures(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module("figures")


class Products:
    """A group of two series of six runs, which notes its runs and can be interrupted."""

    def __init__(self, figures, path):
        from measuring import Figure, Series

        self._figures, self._path = figures, path
        self.runs, self.stop_at = [], None
        series = {name: Series(self.product, name, [1, 2], range(3)) for name in ("ours", "peer")}
        self._groups = {"products": Figure(series, lambda results: str(results["peer"].tolist()))}

    def product(self, solver, a, b):
        if len(self.runs) == self.stop_at:
            raise KeyboardInterrupt
        self.runs.append((solver, a, b))
        return a * b

    def measure(self, only="", again=False):
        self._figures.measure(self._groups, self._figures.Store(self._path), 1, only, again)

    def table(self):
        return self._figures.pages.tables(self._groups, self._figures.Store(self._path))["products"]


@pytest.fixture
def products(figures, tmp_path):
    return Products(figures, tmp_path / "figures.jsonl")


def test_the_results_page_has_each_table_once_as_the_data_file_gives_it(figures):
    page = figures.PAGES[0].read_text()
    names = [match[2] for match in figures.pages.MARKED.finditer(page)]
    assert sorted(names) == sorted([*figures.GROUPS, "settings"])
    texts = figures.pages.tables(figures.GROUPS, figures.Store(figures.FILE))
    assert figures.pages.filled(page, texts) == page


def test_a_page_keeps_all_but_what_stands_between_the_comments(figures):
    page = "a\n<!-- figures: x -->\n{}<!-- /figures -->\nb\n"
    filled = figures.pages.filled(2 * page.format("old\n"), {"x": r"new \1"})
    assert filled == 2 * page.format("\nnew \\1\n\n")


def test_resuming_repeats_no_run(products):
    products.stop_at = 8
    with pytest.raises(KeyboardInterrupt):
        products.measure()
    assert products.table().startswith("Not measured")

    products.stop_at = None
    products.measure()
    products.measure()
    assert len(products.runs) == len(set(products.runs)) == 12
    assert products.table() == "[[0, 1, 2], [0, 2, 4]]"


def test_again_repeats_the_chosen_series_alone(products):
    products.measure()
    products.measure(only="ours", again=True)
    assert products.runs[12:] == products.runs[:6]


def test_a_run_that_a_signal_cuts_short_is_not_kept(figures, tmp_path):
    from measuring import Series

    def evaluations(seed):
        def fun(x):
            if seed == 1:
                signal.raise_signal(signal.SIGTERM)
            return x @ x

        return minimize(fun, [(-1, 2)] * 2, max_evals=50, seed=seed).nfev

    series, path = Series(evaluations, range(3)), tmp_path / "figures.jsonl"
    with pytest.raises(SystemExit, match="SIGTERM"):
        figures.Store(path).complete(series, jobs=1)
    assert figures.Store(path).done(series) == [50]


def test_several_jobs_give_the_results_in_order(figures):
    from measuring import Series

    assert list(Series(pow, [2, 3], range(3)).run(jobs=2, start=1)) == [2, 4, 1, 3, 9]


@pytest.mark.skipif(not TRIALS.exists(), reason="the reference problems are not beside the clone")
def test_the_small_problems_are_those_of_the_reference(figures):
    theirs, ours = runpy.run_path(str(TRIALS)), importlib.import_module("textbook_designs")
    pairs = zip(
        ours.FREE + ours.CONSTRAINED, (theirs["FREE"] | theirs["CONSTRAINED"]).values(), strict=True
    )
    for own, (fun, bounds, least) in pairs:
        x = np.random.default_rng(0).uniform(*np.transpose(bounds))
        assert own.outputs(*x) == pytest.approx(np.atleast_1d(fun(x))) and own[1:] == (
            bounds,
            least,
        )
        score = figures.small_budgets.share_reached(own, least + 0.1)
        assert score == theirs["score"](least + 0.1, (fun, bounds, least))
