import csv
import io
import json
import shutil
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest
from helpers import Recorded, Unchanged, checks_among, fingerprint, rugged
from scipy.optimize import LinearConstraint, NonlinearConstraint

from treema_mpi import load, load_journal, minimize
from treema_mpi.cli import journal
from treema_mpi.storage.folder import RunFolder
from treema_mpi.support.errors import InputError

BOX = [(-5, 5), (0.01, 5), (-5, 5)]
NAMES = ["teeth", "=1+1", "rank"]


def pair(x):
    return [x[0] + x[1] * x[2], x[2] - x[0]]


def run(fun=rugged, output=None, ub=2, slope=1, values=pair, **changes):
    constraints = [
        NonlinearConstraint(Unchanged(values), 1, ub),
        LinearConstraint([0, slope, 1], 2.5, 2.5),
    ]
    call = {"integrality": [1, 0, 0], "log_scale": [0, 1, 0], "names": NAMES, "seed": 1}
    call |= {"constraints": constraints, "max_evals": 900, "options": {"journal": 0}}
    return minimize(Unchanged(fun), BOX, output=output, resume=bool(output), **call | changes)


def crash(count, output, **changes):
    """Stop as a kill would: the folder keeps the result of its last checkpoint."""

    def fragile(x):
        if len(fun.points) > count:
            fun.points.pop()
            raise KeyboardInterrupt
        return rugged(x)

    fun = Recorded(fragile)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(RunFolder, "save_result", lambda *_: None)
        run(fun, output, **changes)
    return fun.points


@pytest.mark.parametrize("method", ["adaptive", "classic"])
@pytest.mark.parametrize("often", [False, True])
def test_a_resumed_run_pays_for_nothing_twice(tmp_path, monkeypatch, method, often):
    monkeypatch.setattr(RunFolder, "checkpoint_is_due", lambda _: often)
    whole, rest, constraint = Recorded(rugged), Recorded(rugged), Recorded(pair)
    paid = [x for count in (5, 20, 310, 200) for x in crash(count, tmp_path, method=method)]
    resumed, expected = (
        run(rest, tmp_path, values=constraint, method=method),
        run(whole, method=method),
    )
    assert checks_among(paid + rest.points, whole.points) == 4
    assert len(constraint.points) == len(rest.points)
    for result in resumed, load(tmp_path):
        assert fingerprint(result) == fingerprint(expected)
        assert (result.names, result.message) == (NAMES, expected.message)
        assert np.array_equal(np.hstack(result.constr), np.hstack(expected.constr))


@pytest.mark.parametrize(("count", "feasible"), [(7, False), (600, True)])
def test_a_killed_run_loads_with_its_journals_best(tmp_path, monkeypatch, count, feasible):
    monkeypatch.setattr(RunFolder, "checkpoint_is_due", lambda _: False)
    crash(count, tmp_path)
    result, records = load(tmp_path), load_journal(tmp_path)
    assert (result.nfev, len(result.optima)) == (count, feasible)
    assert result.fun == rugged(result.x)
    assert result.constr[1] == [abs(result.x[1] + result.x[2] - 2.5)]
    assert records["feasible"].any() == feasible
    assert result.fun <= records["fun"][records["feasible"]].min(initial=np.inf)


def test_the_journal_holds_the_constraints_values_under_safe_headings(tmp_path, capsys):
    def flaky(x):
        return pair(x) if x[0] < 3 else np.nan

    run(output=tmp_path, values=flaky, max_evals=60)
    journal.execute(Namespace(folder=tmp_path))
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    x = np.array([[row[name] for name in ("teeth", "x[=1+1]", "x[rank]")] for row in rows], float)
    values = np.array([[row[f"constraint_value{j}"] for j in range(3)] for row in rows], float)
    expected = np.c_[np.transpose(pair(x.T)), x[:, 1] + x[:, 2]]
    expected[x[:, 0] >= 3, :2] = np.nan
    assert len(rows) == 60 > np.isnan(expected).sum() > 0
    np.testing.assert_array_equal(values, expected)
    json.loads((tmp_path / "settings.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"integrality": [1, 0, 1]}, r"integrality\[2\]"),
        ({"log_scale": None}, "log_scale"),
        ({"names": ["teeth", "b", "c"]}, r"names\[1\]"),
    ],
)
def test_resuming_another_problem_is_refused(tmp_path, change, named):
    run(output=tmp_path, max_evals=10)
    with pytest.raises(InputError, match=f"differs from its run on {named}"):
        run(output=tmp_path, **change)


@pytest.mark.parametrize("change", [{"ub": 3}, {"slope": 2}, {"constraints": ()}])
def test_resuming_with_other_constraints_ranks_the_points_anew(tmp_path, change):
    run(output=tmp_path, max_evals=10)
    result = run(output=tmp_path, **change)
    journal = load_journal(tmp_path)
    is_feasible = journal["feasible"] if "limits" in result else slice(None)
    assert len(journal) == result.nfev and result.fun == journal["fun"][is_feasible].min()


def test_a_folder_of_format_1_cannot_gain_integers(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "storage/format-1/adaptive", tmp_path / "old")
    bounds = json.loads((old / "settings.json").read_text())["bounds"]
    with pytest.raises(InputError, match="integrality"):
        minimize(rugged, bounds, integrality=True, output=old, resume=True)
