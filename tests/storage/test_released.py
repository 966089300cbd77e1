"""What the released commit 0c6c0b4 wrote must load, report and resume. It is never rewritten.

Each run was stopped by a callback, resumed with every evaluation journalled, and killed by SIGKILL
inside an epoch; `ranks` had four ranks, and `finished` ran to its end. The run file's run and the
bench were killed in their first attempt. Together the checkpoints hold every class that the commit
could store. The statistics come from its own models of six random sequences. Locks are emptied.

For each run, the manifest has:

    call         its arguments, as released.py reads them
    checkpoint   the epoch and the evaluations at which that stands
    journalled   the journal's length; `journal` is its digest
    loaded       what `load` gave; `figures` and `models`, what the report and `load_fold` gave
    calls        how many points of the uninterrupted run are still unpaid; `points` is their digest
    repeats      how many of those equal a journalled point, as a search may propose one twice
    result       that of the uninterrupted run
"""

import csv
import hashlib
import shutil
from pathlib import Path

import arithmetic
import exact
import numpy as np
import pytest
import released
from released import perform, treema, unpacked

from treema_mpi import load, load_journal, minimize, protein, report
from treema_mpi.protein.statistics import load_statistics

pytestmark = pytest.mark.extended

MANIFEST_SHA256 = "d8aaf0eb6a656d7e8c764bf1e6480d4e61a764ea7c0192d564ed0cbd42540a08"
MANIFEST = released.manifest()
RUNS = MANIFEST["runs"] | {"run-file": MANIFEST["run-file"]}
FOLDS = [name for name in MANIFEST["runs"] if name.startswith("fold-")]
SEARCHES = [name for name in MANIFEST["runs"] if name not in FOLDS]
# Their searchers have a new version, so they continue from their records and end elsewhere.
CONTINUED = (
    *("walks", "tree-of-13", "constraints", "variables", "failing", "ranks", "no-budget"),
    *("run-file", "optima-adaptive", "optima-constrained", *FOLDS),
)

MODEL = """
import exact

def gain(x):
    with open("points.bin", "ab") as file:
        file.write(x.tobytes())
    return -exact.design(x)
"""


def test_no_fixture_has_changed():
    found = {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in released.FOLDER.glob("[!.]*")
    }
    assert found == MANIFEST["sha256"] | {"manifest.json": MANIFEST_SHA256}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_loads(tmp_path, name):
    run, entry = unpacked(name, tmp_path), RUNS[name]
    result, journal = load(run), load_journal(run)
    assert exact.summary(result) == entry["loaded"]
    if names := entry.get("call", {}).get("names"):
        assert result.names == names
    columns = [column for column in ("x", "fun", "constraints") if column in journal.dtype.names]
    assert len(journal) == entry["journalled"]
    assert exact.digest(*(journal[column] for column in columns)) == entry["journal"]


@pytest.mark.parametrize("name", FOLDS)
def test_a_folds_models_load(tmp_path, name):
    fold = protein.load_fold(unpacked(name, tmp_path))
    assert fold.sequence == RUNS[name]["call"]["sequence"]
    assert [model.energy for model in fold.models] == RUNS[name]["models"]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_has_its_figures(tmp_path, name):
    """Some of them need the trace."""
    assert report.figures(unpacked(name, tmp_path)).keys() >= set(RUNS[name]["figures"])


@pytest.mark.parametrize("name", ["ranks", "optima-constrained", "fold-adaptive"])
def test_a_report_is_written(tmp_path, name):
    page = report.write(unpacked(name, tmp_path)).read_text(encoding="utf-8")
    assert "Convergence" in page
    assert f"{RUNS[name]['loaded']['nfev']:,}" in page
    assert "are not shown" not in page


def check_resumed(entry, result, points, journal, *probes):
    """`points` are those that the resumed run evaluated, and `journal` is the one it began with."""
    points = points[result.get("nconfirm", 0) :]
    if entry["result"]["reason"] == "max_evals":
        assert result.nfev == entry["result"]["nfev"]
    assert result.reason == entry["result"]["reason"]
    if any(entry is RUNS[name] for name in CONTINUED):
        assert released.count_among(points, journal["x"]) == 0
        return
    arithmetic.skip_unless_as_recorded(*probes)
    assert len(points) == entry["calls"]
    assert released.count_among(points, journal["x"]) == entry["repeats"]
    assert released.unordered_digest(points) == entry["points"]
    assert exact.summary(result) == entry["result"]


@pytest.mark.parametrize("name", SEARCHES)
def test_a_run_resumes_and_pays_for_nothing_twice(tmp_path, name):
    run, entry, points = unpacked(name, tmp_path), RUNS[name], []
    journal = load_journal(run)
    result = perform(entry["call"], points.append, output=run, resume=True)
    assert exact.summary(load(run)) == exact.summary(result)
    probes = ["l-bfgs-b"] if entry["call"].get("method") == "linkedopt" else []
    check_resumed(entry, result, points, journal, *probes)
    assert len(points) == result.nfev - entry["loaded"]["nfev"] + result.get("nconfirm", 0)


def test_a_run_of_four_ranks_resumes_on_three(tmp_path):
    run, entry = unpacked("ranks", tmp_path), RUNS["ranks"]
    journal = load_journal(run)
    result = perform(entry["call"], journal=0, output=run, resume=True, workers=3)
    check_resumed(entry, result, added_to(journal, run), journal)


def added_to(journal, run):
    points = [x.tobytes() for x in load_journal(run)["x"]]
    for x in journal["x"]:
        points.remove(x.tobytes())
    return [np.frombuffer(x) for x in points]


@pytest.mark.parametrize("name", FOLDS)
def test_a_fold_resumes(tmp_path, name):
    """Only the journal shows a fold's evaluations, and not those inside a gradient descent."""
    run, entry = unpacked(name, tmp_path), RUNS[name]
    journal = load_journal(run)
    result = perform(entry["call"], journal=0, output=run, resume=True)
    assert (run / "best.pdb").read_text() == result.pdb
    check_resumed(entry, result, added_to(journal, run), journal, "vectors")


def test_a_run_file_resumes_its_folder(tmp_path):
    run, entry = unpacked("run-file", tmp_path), RUNS["run-file"]
    journal = load_journal(run)
    shutil.copy(exact.__file__, tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    treema(entry["command"], tmp_path)
    result, points = load(run), np.fromfile(tmp_path / "points.bin").reshape(-1, 4)
    assert result.names == ["teeth", "gap", "width", "turns"]
    check_resumed(entry, result, points, journal)
    assert len(points) == result.nfev - entry["loaded"]["nfev"] + result.get("nconfirm", 0)


def test_a_bench_makes_only_its_missing_runs(tmp_path):
    def stamps():
        return {(path, path.stat().st_mtime_ns) for path in run.glob("runs/*.json")}

    run, entry = unpacked("bench", tmp_path), MANIFEST["bench"]
    before = stamps()
    done = treema(entry["command"], tmp_path)
    assert f"resuming after {entry['finished']} of {entry['runs']} runs" in done.stderr
    assert len(stamps() - before) == entry["runs"] - entry["finished"]
    assert before < stamps()
    assert "shifted/rastrigin" in (run / "table.md").read_text()
    rows = csv.DictReader((run / "runs.csv").read_text().splitlines())
    rows = [{column: row[column] for column in entry["rows"][0]} for row in rows]
    assert [row["nfev"] for row in rows] == [row["nfev"] for row in entry["rows"]]
    arithmetic.skip_unless_as_recorded()
    assert rows == entry["rows"]


def test_a_statistics_file_opens_whole_and_guides_a_fold(tmp_path):
    unpacked("statistics", tmp_path)
    loaded = load_statistics(tmp_path / "statistics.npz")
    with np.load(tmp_path / "statistics.npz") as stored:
        for name in stored.keys() - {"format"}:
            np.testing.assert_array_equal(getattr(loaded, name), stored[name])
    entry = MANIFEST["statistics"]
    result = perform(entry["call"], statistics=tmp_path / "statistics.npz")
    assert result.nfev == entry["call"]["max_evals"]
    assert result.fun != perform(entry["call"]).fun


@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_folders_of_format_1_open_and_resume(tmp_path, method):
    """Older still. Each holds a run of `bowl` that an error ended after 450 of 600 evaluations."""

    def bowl(x):
        points.append(x.copy())
        return float(np.sum((x - 0.3) ** 2))

    copy = shutil.copytree(Path(__file__).parent / "format-1" / method, tmp_path / "run")
    stopped, journal, points = load(copy), load_journal(copy), []
    assert (stopped.nfev, len(journal), stopped.fun) == (450, 450, journal["fun"].min())
    assert journal["fun"] == pytest.approx(np.sum((journal["x"] - 0.3) ** 2, axis=1))
    call = {"max_evals": 600, "seed": 1, "method": method, "output": copy, "resume": True}
    result = minimize(bowl, [(-5, 5)] * 2, **call, options={"layers": 2, "population": 40})
    assert result.nfev == 600
    assert result.fun <= stopped.fun
    arithmetic.skip_unless_as_recorded()
    assert len(points) == 150 + 1
    assert released.count_among(points[1:], journal["x"]) == 0
