import errno
import json
import os
import random
import shutil
import signal
import time

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, checks_among, every_method, fingerprint, rugged
from hypothesis import given, settings
from hypothesis import strategies as st

from treema_mpi import load, load_journal, minimize, problems
from treema_mpi.call.methods import search_versions
from treema_mpi.execution.processes import signals
from treema_mpi.storage import files, folder, upgrades
from treema_mpi.support import stored

BOX = [(-5, 5), (2, 2), (-5, 5), (-5, 5)]
JOURNAL_ALL = {"journal": 0, "layers": 2, "population": 40}


class Crash(Exception):
    pass


def crashing_after(count, fun=rugged):
    def fragile(x):
        if len(recorded.points) > count:
            recorded.points.pop()
            raise Crash
        return fun(x)

    recorded = Recorded(fragile)
    return recorded


def run(fun=rugged, output=None, **call):
    call = {"max_evals": 3000, "seed": 1, "options": JOURNAL_ALL, **call}
    fun = fun if hasattr(fun, "bounds") else Unchanged(fun)
    return minimize(fun, call.pop("bounds", BOX), output=output, resume=bool(output), **call)


def crash(count, output, fun=rugged, **call):
    fragile = crashing_after(count, fun)
    with pytest.raises(Crash):
        run(fragile, output, **call)
    return fragile.points


@every_method
@given(counts=st.lists(st.integers(0, 990), min_size=1, max_size=3), often=st.booleans())
@settings(max_examples=8)
def test_no_evaluation_is_paid_twice_and_the_result_is_the_same(
    tmp_path_factory, method, counts, often
):
    output, whole, rest = tmp_path_factory.mktemp("run"), Recorded(rugged), Recorded(rugged)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        patch.setattr(folder.RunFolder, "checkpoint_is_due", lambda _: often)
        paid = [x for count in counts for x in crash(count, output, method=method)]
        result = run(rest, output, method=method)
    assert (
        fingerprint(result) == fingerprint(run(whole, method=method)) == fingerprint(load(output))
    )
    assert checks_among(paid + rest.points, whole.points) <= len(counts)
    np.testing.assert_array_equal(load_journal(output)["x"], whole.points)


@every_method
def test_quick_evaluations_resume_from_the_checkpoint_alone(tmp_path, method):
    problem, call = problems.get("rastrigin"), {"max_evals": 3e5, "method": method}
    first = minimize(problem, **call, output=tmp_path, callback=lambda r: r.nfev > 1e5)
    whole = minimize(problem, **call, seed=first.seed)
    assert fingerprint(
        minimize(problem, method=method, output=tmp_path, resume=True)
    ) == fingerprint(whole)


def test_a_run_without_a_budget_resumes_across_its_cycles(tmp_path):
    crash(9000, tmp_path, max_evals=None)
    assert fingerprint(run(output=tmp_path, max_evals=None)) == fingerprint(run(max_evals=None))


def test_a_noisy_objective_keeps_the_values_it_gave(tmp_path, capsys):
    noise = random.Random(1)

    def noisy(x):
        return round(x[0]) + noise.random()

    crash(1700, tmp_path / "cut", noisy)
    kept = load_journal(tmp_path / "cut")
    assert run(noisy, tmp_path / "cut").nfev == len(journal := load_journal(tmp_path / "cut"))
    assert len(kept) == 1700 and set(kept["fun"]) < set(journal["fun"])
    assert "not replayed" not in capsys.readouterr().err


@every_method
def test_a_larger_budget_continues_a_run_finished_or_not(tmp_path, method):
    short, more = run(output=tmp_path / "done", max_evals=500, method=method), Recorded(rugged)
    assert fingerprint(run(more, tmp_path / "done", max_evals=500, method=method)) == fingerprint(
        short
    )
    longer = run(more, tmp_path / "done", method=method)
    assert (longer.nfev, len(more.points)) == (3000, 2500 + 2)
    assert longer.fun < short.fun
    crash(300, tmp_path / "cut", max_evals=500, method=method)
    assert fingerprint(run(output=tmp_path / "cut", method=method)) == fingerprint(longer)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGUSR1"])
def test_a_signal_stops_within_one_evaluation_and_the_run_resumes(tmp_path, name):
    number = getattr(signal, name)
    handler = signal.getsignal(number)

    def slow(x):
        time.sleep(2e-3)
        for _ in range(2 * (len(fun.points) == 55)):
            signal.raise_signal(number)
        return rugged(x)

    fun, call = Recorded(slow), {"max_evals": 200, "options": None}
    stopped = run(fun, tmp_path, **call)
    assert (stopped.reason, stopped.nfev, stopped.success) == ("signal", 55, False)
    assert stopped.fun == min(map(rugged, fun.points)) == load(tmp_path).fun
    assert signal.getsignal(number) is handler
    signals._job_ending.clear()  # as in the next job
    assert fingerprint(run(fun, tmp_path, **call)) == fingerprint(run(**call))
    assert len(fun.points) == 200 + 1


def test_short_time_limits_still_get_a_quick_objective_to_its_end(tmp_path):
    problem, call = problems.get("rastrigin"), {"max_evals": 1e6, "seed": 1}
    for _ in range(500):
        result = minimize(problem, **call, max_time=0.05, output=tmp_path, resume=True)
        if result.reason != "max_time":
            break
    assert fingerprint(result) == fingerprint(minimize(problem, **call))


def test_load_sees_the_journal_of_a_run_in_progress(tmp_path):
    seen = []

    def watching(x):
        if len(fun.points) == 777:
            seen.append(load(tmp_path))
        return rugged(x)

    fun = Recorded(watching)
    run(fun, tmp_path)
    (result,) = seen
    assert (result.reason, result.success, result.nfev) == ("running", False, 776)
    assert result.fun == rugged(result.x) == min(map(rugged, fun.points[:776]))


def test_a_run_with_no_finite_value_loads(tmp_path):
    result = run(lambda x: np.nan, tmp_path, max_evals=50)
    assert repr(load(tmp_path)) == repr(result)
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_setting_turns_errors_into_failed_points(vectorized):
    def fragile(x):
        if np.any(x[..., 0] < 0):
            raise Crash
        return np.abs(x - 0.3).sum(axis=-1)

    skipping = run(fragile, options={"on_error": "skip"}, vectorized=vectorized)
    with_nan = run(lambda x: np.nan if x[0] < 0 else fragile(x), options=None)
    assert fingerprint(skipping) == fingerprint(with_nan)
    assert skipping.nfail == with_nan.nfail > 0


def snapshot(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bounds": [*BOX[:3], (-5, 4)]}, r"bounds of variable 3: \(-5.0, 4.0\) now"),
        ({"bounds": BOX[:3]}, "number of variables"),
        ({"seed": 2}, "seed: 2 now, 1 before"),
        ({"method": "classic"}, "classic"),
        ({"options": {**JOURNAL_ALL, "width": 40}}, "width"),
        ({"x0": [0, 2, 0, 0]}, "x0"),
        ({"max_evals": 2000}, "can only grow"),
    ],
)
def test_another_call_cannot_resume_the_run(tmp_path, change, cause):
    crash(100, tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=cause):
        run(output=tmp_path, **change)
    assert snapshot(tmp_path) == before


def test_another_built_in_problem_cannot_resume_the_run(tmp_path):
    run(problems.get("sphere", 4), tmp_path)
    with pytest.raises(ValueError, match="started with sphere, not ackley"):
        run(problems.get("ackley", 4), tmp_path)


def test_a_run_is_never_overwritten(tmp_path):
    run(output=tmp_path, max_evals=10)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match="already holds a run"):
        minimize(bowl, BOX, output=tmp_path)
    assert snapshot(tmp_path) == before


def test_a_folder_in_use_names_its_job(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LOCK_PATIENCE_SECONDS", 0)
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    with pytest.raises(ValueError, match=f"another job: process {os.getpid()} .* SLURM job 77"):
        run(output=tmp_path, callback=lambda _: run(output=tmp_path))


def test_folders_that_cannot_work_are_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="cannot use"):
        run(output=tmp_path / "file")
    with pytest.raises(ValueError, match="resume needs output"):
        minimize(bowl, BOX, resume=True)
    with pytest.raises(ValueError, match="holds no run"):
        load(tmp_path)


def flip(content):
    at = len(content) // 2
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize("damage", [flip, lambda b: b[:-9], lambda b: b"", None])
def test_any_one_damaged_file_leaves_the_right_result(tmp_path, damage):
    source, whole = tmp_path / "source", fingerprint(run())
    run(output=source, callback=lambda result: result.nit == 3)
    crash(500, source)
    for number, (file, content) in enumerate(snapshot(source).items()):
        copy = shutil.copytree(source, tmp_path / str(number))
        hit = copy / file.relative_to(source)
        hit.write_bytes(damage(content)) if damage else hit.unlink()
        assert load(copy).fun == rugged(load(copy).x)
        assert fingerprint(run(output=copy)) == whole


def test_two_damaged_checkpoints_are_refused(tmp_path):
    run(output=tmp_path, max_evals=50)
    for path in tmp_path.glob("checkpoint*"):
        path.write_bytes(flip(path.read_bytes()))
    with pytest.raises(ValueError, match=r"no good state left: checkpoint\.json is damaged"):
        run(output=tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_again_on_windows_still_read(tmp_path, encoding):
    result, unused = run(output=tmp_path), Recorded(rugged)
    for path in tmp_path.glob("*.json"):
        path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert fingerprint(load(tmp_path)) == fingerprint(run(unused, tmp_path)) == fingerprint(result)
    assert len(unused.points) == 1


def test_a_later_format_is_refused(tmp_path):
    run(output=tmp_path, max_evals=50)
    for name in "result.json", "checkpoint.json":
        (tmp_path / name).write_text(files.sealed({}, upgrades=[dict] * 8))
    for read in (load, lambda path: run(output=path)):
        with pytest.raises(ValueError, match="format 9, which needs a later"):
            read(tmp_path)


def test_a_full_disk_leaves_the_last_good_state(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with (
        monkeypatch.context() as patch,
        pytest.raises(OSError, match=r"could not write .*No space"),
    ):
        run(output=tmp_path, callback=lambda _: patch.setattr(os, "fsync", no_space))
    unused = Recorded(rugged)
    assert fingerprint(run(unused, tmp_path)) == fingerprint(run())
    assert len(unused.points) == 1


def test_a_state_that_this_version_does_not_know_is_named(tmp_path, monkeypatch):
    run(output=tmp_path, max_evals=50)
    monkeypatch.delitem(stored.CLASSES, "cycle")
    with pytest.raises(ValueError, match="holds a 'cycle' with number"):
        run(output=tmp_path)


def test_an_added_upgrade_step_keeps_older_folders_readable(tmp_path):
    crash(500, tmp_path)
    seen, version = [], search_versions()["adaptive"]
    upgrades.CHECKPOINT.append(
        lambda saved: seen.append(saved["search_versions"]["adaptive"]) or saved
    )
    try:
        assert (fingerprint(run(output=tmp_path)), seen) == (fingerprint(run()), [version])
    finally:
        upgrades.CHECKPOINT.pop()
    with pytest.raises(ValueError, match=r"format \d+, which needs a later"):
        run(output=tmp_path)
