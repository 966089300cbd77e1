"""What the released commit b1fe98d wrote must load, report, serve as `known` and resume.

Each folder is a call of killed_runs.py with seed 1, ended by SIGKILL inside an epoch. The fold had
been stopped by a callback and resumed before that. Locks are emptied. They are never rewritten.

For each run, the manifest has:

    checkpoint   the epoch and the evaluations at which that stands
    journalled   the journal's length; `journal` is its digest
    loaded       what `load` gave; `figures` and `models`, what the report and `load_fold` gave
    outstanding  the points that an `Optimizer` had handed out and still waited for
    result       that of the uninterrupted run
"""

import hashlib
import json
from collections import Counter
from pathlib import Path

import arithmetic
import exact
import numpy as np
import pytest
from killed_runs import BOX, CALLS
from released import unpacked

from treema_mpi import Optimizer, load, load_journal, protein, report

pytestmark = pytest.mark.extended

FOLDER = Path(__file__).with_name("released-b1fe98d")
MANIFEST_SHA256 = "1e179fb2d883348174d830094728a44e4903d5b24a4f5066899ee1212dd8ef1a"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
RUNS = MANIFEST["runs"]
SEARCHES = [name for name in RUNS if name != "fold"]

# A run may evaluate the best few of its stored points again, to confirm their values.
CONFIRMED_POINTS, CONFIRMING_CALLS = 5, 10


@pytest.fixture
def run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("POINTS", str(tmp_path / "points.txt"))
    return unpacked(name, tmp_path, FOLDER)


def evaluated():
    return np.loadtxt("points.txt", ndmin=2)


def counted(points):
    return Counter(map(tuple, points.tolist()))


def feasible(journal):
    return journal[journal["feasible"]] if "feasible" in journal.dtype.names else journal


def check_only_the_best_are_repeated(journal):
    stored = counted(journal["x"])
    best = counted(np.sort(feasible(journal), order="fun")["x"][:CONFIRMED_POINTS])
    repeats = Counter({x: count for x, count in counted(evaluated()).items() if x in stored})
    assert repeats.keys() <= best.keys()
    assert repeats.total() <= CONFIRMING_CALLS


def test_no_fixture_has_changed():
    found = {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in FOLDER.glob("[!.]*")
    }
    assert found == MANIFEST["sha256"] | {"manifest.json": MANIFEST_SHA256}


def test_the_folders_hold_every_format_of_the_release(tmp_path):
    for name in RUNS:
        unpacked(name, tmp_path / name, FOLDER)
    for pattern in (
        *(f"journal/0*.v{version}.bin" for version in (1, 2, 3, 4)),
        *("journal/order-*.v1.bin", "evaluating/*.v1.bin"),
        *("known.v1.npz", "points.v1.npz", "trace.v1.npz"),
    ):
        assert list(tmp_path.glob(f"*/run/{pattern}")), pattern
    for file, key, version in (
        ("checkpoint", "format", 3),
        ("fold", "fold_format", 3),
        *((file, "format", 1) for file in ("observations", "asked", "objective")),
    ):
        paths = tmp_path.glob(f"*/run/{file}.json")
        assert {json.loads(path.read_text())[key] for path in paths} == {version}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name, run):
    entry, journal = RUNS[name], load_journal(run)
    columns = [c for c in ("x", "fun", "constraints", "residuals") if c in journal.dtype.names]
    assert exact.summary(load(run)) == entry["loaded"]
    assert len(journal) == entry["journalled"]
    assert exact.digest(*(journal[column] for column in columns)) == entry["journal"]
    assert report.figures(run).keys() >= set(entry["figures"])


@pytest.mark.parametrize("name", ["fit-command", "choices", "program"])
def test_a_report_is_written(name, run):
    page = report.write(run).read_text(encoding="utf-8")
    assert "Convergence" in page
    assert "are not shown" not in page


@pytest.mark.parametrize("name", ["choices"])
def test_choices_and_extra_outputs_keep_their_names(run):
    result, journal = load(run), load_journal(run)
    width, rate, gap, bolts = journal["x"].T[:4]
    assert (result.params["material"], result.params["order"]) == ("=oak, old", None)
    assert result.outputs["mass"] == result.params["width"] * result.params["bolts"]
    assert journal["outputs"]["mass"].tolist() == (width * bolts).tolist()
    assert journal["outputs"]["höhe max"].tolist() == (rate + gap).tolist()


@pytest.mark.parametrize("name", ["ask-tell", "ask-tell-asynchronous"])
def test_points_that_were_outstanding_are_taken(name, run):
    points = np.array(RUNS[name]["outstanding"])
    with Optimizer(BOX, output=run, asynchronous=name != "ask-tell") as optimizer:
        optimizer.tell(points, [-1.0 - k for k in range(len(points))])
        assert not len(optimizer.outstanding)
        assert optimizer.result().x.tolist() == points[-1].tolist()


@pytest.mark.parametrize("name", SEARCHES)
def test_a_run_serves_as_known(name, run):
    journal = load_journal(run)
    result = CALLS[name](known=run, output="next", max_evals=40, seed=2)
    assert len(evaluated()) <= 40 + CONFIRMING_CALLS
    if name == "noise":  # where known points only choose the start
        assert exact.ellipsoid(result.x) < 3  # a random point has about 300
    else:
        assert result.fun <= feasible(journal)["fun"].min()
        check_only_the_best_are_repeated(journal)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_run_resumes_and_pays_for_nothing_twice(name, run):
    whole, journal = RUNS[name]["result"], load_journal(run)
    result = CALLS[name](output=run, resume=True)
    assert (result.reason, result.nfev) == (whole["reason"], whole["nfev"])
    assert exact.summary(load(run)) == exact.summary(result)
    assert counted(load_journal(run)["x"]) >= counted(journal["x"])
    assert 0 <= len(evaluated()) + len(journal) - result.nfev <= CONFIRMING_CALLS
    if name == "noise":  # where the search itself repeats points
        assert exact.ellipsoid(result.x) < 0.5
        return
    check_only_the_best_are_repeated(journal)
    assert result.fun <= feasible(journal)["fun"].min()
    if name.startswith("fit"):
        assert result.fun == pytest.approx(whole["fun"], rel=1e-6)


@pytest.mark.parametrize("name", ["fold"])
def test_a_fold_opens_and_resumes(name, run):
    entry, journal = RUNS[name], load_journal(run)
    assert [model.energy for model in protein.load_fold(run).models] == entry["models"]
    result = CALLS[name](output=run, resume=True, options={"journal": 0})
    assert result.nfev == entry["result"]["nfev"]
    assert (run / "best.pdb").read_text() == result.pdb
    arithmetic.skip_unless_as_recorded("vectors")
    after = counted(load_journal(run)["x"])
    assert [after[x] for x in counted(journal["x"])] == [1] * len(journal)
