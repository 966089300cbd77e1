"""A run that cannot be replayed goes on from what its folder holds."""

import numpy as np
import pytest
import released
from helpers import Recorded, Unchanged, bowl, fingerprint, himmelblau, rugged
from released import perform, unpacked
from scipy.optimize import rosen

from treema_mpi import Optimizer, find_optima, load, load_journal, minimize, report
from treema_mpi.engine.searcher import Searcher
from treema_mpi.searchers.islands.classic import Classic
from treema_mpi.searchers.optima.basins import Basins

pytestmark = pytest.mark.extended

BOX, CALL = [(0, 5)] * 4, {"max_evals": 2000, "seed": 1, "options": {"journal": 0}}
RUNS = released.manifest()["runs"]
NOTICE = "was started by another version of the search"


@pytest.fixture
def new_version(monkeypatch):
    def upgrade():
        for kind in (Searcher, Basins):
            monkeypatch.setattr(kind, "version", kind.version + 1)

    return upgrade


def run(fun, output, search=minimize, bounds=BOX, **call):
    return search(Unchanged(fun), bounds, **CALL | call, output=output, resume=True)


def killed(after, output, fun=rosen, **call):
    fragile = Recorded(lambda x: fun(x) if len(fragile.points) <= after else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(fragile, output, **call)
    return load(output)


@pytest.mark.parametrize("name", RUNS)
def test_a_released_run_spends_what_is_left_and_nothing_on_its_journal(
    tmp_path, new_version, capsys, name
):
    folder, entry = unpacked(name, tmp_path), RUNS[name]
    before, journal = load(folder), load_journal(folder)
    new_version()
    result = perform(entry["call"], journal=0, output=folder, resume=True)
    added = load_journal(folder)[len(journal) :]
    assert (NOTICE in capsys.readouterr().err) == (name != "finished")
    assert released.count_among(list(added["x"]), journal["x"]) == 0
    assert result.nfev == (entry["call"].get("max_evals") or result.nfev)
    if not name.startswith("fold"):  # whose descents are not journalled
        assert len(added) == result.nfev - before.nfev
        assert result.fun <= before.fun or before.get("maxcv")


def test_it_goes_on_from_the_best_and_says_so_once(tmp_path, new_version, capsys):
    before, fun = killed(1200, tmp_path), Recorded(rosen)
    new_version()
    run(fun, tmp_path, callback=lambda result: result.nfev > 1500)
    result = run(fun, tmp_path)
    assert capsys.readouterr().err.count(NOTICE) == 1
    assert (result.nfev, len(fun.points), len(load_journal(tmp_path))) == (2000, 800 + 2, 2000)
    assert result.fun < before.fun / 100
    assert np.all(np.diff(result.history["nfev"]) >= 0)
    assert "Convergence" in report.write(tmp_path).read_text(encoding="utf-8")


def test_the_optima_found_so_far_stay(tmp_path, new_version):
    call = {"search": find_optima, "bounds": [(-5, 5)] * 2, "max_evals": 6000, "options": None}
    stopped = run(himmelblau, tmp_path, **call, callback=lambda result: len(result.optima) == 4)
    new_version()
    result = run(himmelblau, tmp_path, **call)
    assert (stopped.nfev < 6000, result.nfev, len(result.optima)) == (True, 6000, 4)


def test_a_version_of_another_methods_searcher_changes_nothing(tmp_path, monkeypatch):
    killed(700, tmp_path)
    monkeypatch.setattr(Classic, "version", 99)
    assert fingerprint(run(rosen, tmp_path)) == fingerprint(minimize(rosen, BOX, **CALL))


def test_a_search_that_changed_unannounced_pays_for_nothing_twice(tmp_path, monkeypatch, capsys):
    """As on another processor: the journal's points are no longer the ones it asks for."""
    call, fun = {"method": "classic", "options": {"journal": 0, "layers": 1}}, Recorded(rugged)
    killed(900, tmp_path, rugged, **call)
    monkeypatch.setattr(
        Classic,
        "shares",
        lambda *_, shares=Classic.shares: [share._replace(core="jde") for share in shares(*_)],
    )
    assert run(fun, tmp_path, **call).nfev == 2000
    assert len(fun.points) == 1100 + 1
    assert "holds other points than the search now asks for" in capsys.readouterr().err


def test_an_optimizer_still_takes_the_values_that_were_outstanding(tmp_path, new_version):
    optimizer = Optimizer(BOX, **CALL, output=tmp_path)
    for _ in range(3):
        optimizer.tell(points := optimizer.ask(), list(map(bowl, points)))
    outstanding = optimizer.ask()
    new_version()
    optimizer = Optimizer(BOX, **CALL, output=tmp_path)
    optimizer.tell(outstanding, np.arange(len(outstanding)) - 5.0)
    assert (optimizer.result().fun, len(optimizer.outstanding)) == (-5, 0)
    assert len(optimizer.ask()) > 0
