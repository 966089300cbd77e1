"""What every method owes its users. A new one is tested here as soon as methods.py names it."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import combinations
import numpy as np
import pytest
from conformance import BOX, CASES, PROBLEMS, digest, driven, solve
from helpers import Recorded, Unchanged, checks_among, needs_mpirun, rugged, script, slow

from treema_mpi import load, searchers
from treema_mpi.call.methods import BY_CONTROL
from treema_mpi.storage.folder import RunFolder

pytestmark = pytest.mark.extended

every_case = pytest.mark.parametrize("case", CASES, ids=" ".join)


class Abort(BaseException):
    """An ordinary error would be excused at an infeasible point."""


def check_budget_and_bounds(case):
    integers = np.array(PROBLEMS[case[2]].get("integrality", [0] * len(BOX)), bool)
    for budget in 1, 14, 313, 2001:
        result = solve(case, fun := Recorded(rugged), max_evals=budget)
        points = np.array(fun.points)
        assert len(points) == result.nfev == budget
        assert np.all((BOX[:, 0] <= points) & (points <= BOX[:, 1]))
        assert np.all(points[:, integers] % 1 == 0)
        assert result.x.tobytes() in {x.tobytes() for x in points}
        assert result.fun == rugged(result.x)


def check_resume(case, folder, monkeypatch):
    """It fails twice, once after a checkpoint of every epoch."""

    def fragile(x):
        if len(paid) in failures:
            failures.remove(len(paid))
            raise Abort
        paid.append(x)
        return rugged(x)

    paid, failures, whole = [], {700, 1900}, Recorded(rugged)
    monkeypatch.setattr(RunFolder, "checkpoint_is_due", lambda _: len(paid) > 700)
    call = {"output": folder, "resume": True, "journal": 0}
    for _ in range(2):
        with pytest.raises(Abort):
            solve(case, Unchanged(fragile), **call)
    result = solve(case, Unchanged(fragile), **call)
    assert digest(result) == digest(load(folder)) == digest(solve(case, whole))
    assert checks_among(paid, whole.points) == 1 + result.nconfirm


def check_executors(case):
    with ThreadPoolExecutor(3) as threads:
        results = solve(case, workers=threads), solve(case, workers=map), driven(case)
    assert set(map(digest, results)) == {digest(solve(case))}


@every_case
def test_the_budget_is_exact_and_the_bounds_hold(case):
    check_budget_and_bounds(case)


@every_case
def test_a_resumed_run_pays_for_nothing_twice_and_gives_the_same_bits(case, tmp_path, monkeypatch):
    check_resume(case, tmp_path, monkeypatch)


@every_case
@slow
def test_executors_and_ask_and_tell_give_the_same_bits(case):
    check_executors(case)


@every_case
def test_known_points_are_free_and_never_evaluated(case):
    """The same seed proposes them again."""
    first = solve(case, before := Recorded(rugged), max_evals=400)
    known = np.array(before.points), list(map(rugged, before.points))
    result = solve(case, fun := Recorded(rugged), max_evals=400, known=known)
    assert len(fun.points) == result.nfev == 400
    assert not {x.tobytes() for x in fun.points} & {x.tobytes() for x in before.points}
    assert result.fun <= first.fun or first.get("maxcv")


@needs_mpirun
def test_several_ranks_give_the_same_bits():
    job = """
        import json
        from mpi4py import MPI
        from conformance import CASES, digest, solve
        digests = [digest(solve(case, placement="spread")) for case in CASES]
        if MPI.COMM_WORLD.rank == 1:
            print(json.dumps(digests))
    """
    done = script(job, 3)
    assert done.returncode == 0, done.stderr
    pairs = zip(CASES, json.loads(done.stdout), strict=True)
    assert [case for case, theirs in pairs if theirs != digest(solve(case))] == []


def test_a_new_searcher_is_one_file_and_one_line(tmp_path, monkeypatch):
    """The file is the example of docs/architecture.md, as it stands there."""
    page = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text()
    (tmp_path / "jitter.py").write_text(page.split("```python\n")[1].split("```")[0])
    monkeypatch.setattr(searchers, "__path__", [*searchers.__path__, str(tmp_path)])
    cases = [("minimize", "adaptive", problem) for problem in PROBLEMS]
    without = [digest(solve(case)) for case in cases]
    method = BY_CONTROL["adaptive"]
    longer = replace(method, searchers=(*method.searchers, "jitter:Jitter"))
    monkeypatch.setitem(BY_CONTROL, "adaptive", longer)
    for number, case in enumerate(cases):
        assert digest(solve(case)) != without[number]
        check_budget_and_bounds(case)
        check_executors(case)
        check_resume(case, tmp_path / str(number), monkeypatch)
    for case in combinations.CASES:
        if case.goal == "best" and not case.is_noisy:
            combinations.check_executors(case)
