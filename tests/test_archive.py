"""The table of evaluations that the searchers share, and its file."""

import json
import math
import os

import numpy as np
import pytest
from helpers import Recorded, Unchanged, fingerprint, repeats_among, rugged
from scipy.optimize import NonlinearConstraint

from treema_mpi import fit, minimize
from treema_mpi.call.checking import make_request
from treema_mpi.engine.archive import Archive
from treema_mpi.problem.evaluations import Evaluations
from treema_mpi.problem.extras import packed
from treema_mpi.problem.outcomes import stacked
from treema_mpi.problem.ranking import INFEASIBLE, pack
from treema_mpi.storage.archive_file import ArchiveFile

BOX = [(-5, 5)] * 3
FIT = make_request(rugged, BOX, loss="linear", constraints=NonlinearConstraint(abs, 0, 2))
RECORDS = [
    [*pack(5.0, [[1, 1]]), 1, 2, *packed({"mass": 7.0})],
    pack(math.nan, [[math.nan]]),
    [*pack(0.25, [[1, 3]]), 0.5, 0, *packed({"cost": 2.0, "mass": 8.0})],
]
TABLE = Evaluations(np.eye(3) / 4, stacked([np.array([row]) for row in RECORDS]), FIT.ranking)


def test_the_columns_are_typed_and_a_failed_row_is_nan_in_all():
    nan, equal = math.nan, np.testing.assert_array_equal
    equal(TABLE.objective, [5, nan, 0.25])
    equal(TABLE.constraints(TABLE.record(0)), [[1, 1], [nan, nan], [1, 3]])
    equal(TABLE.residuals(2), [[1, 2], [nan, nan], [0.5, 0]])
    equal(TABLE.outputs["mass"], [7, nan, 8])
    equal(TABLE.outputs["cost"], [nan, nan, 2])
    assert TABLE.failed.tolist() == [False, True, False]
    assert TABLE.scores[0] == 5 and INFEASIBLE < TABLE.scores[2] < math.inf


def test_it_keeps_every_output_but_only_the_residuals_that_are_needed(tmp_path):
    archive, file = Archive(FIT.space, FIT.ranking), ArchiveFile(tmp_path)
    keys = archive.keys_of(TABLE.points)
    assert archive.reserve([keys[0], *keys]) == [0, 2, 3] and archive.unasked(keys) == []
    archive.add(keys[:1], TABLE[:1])
    first = file.save(archive)
    archive.add(keys[1:], TABLE[1:])
    archive.add(archive.repeat_keys(1), TABLE[:1])
    archive.forget(but={keys[2]})
    ArchiveFile(tmp_path).load(file.save(archive), copy := Archive(FIT.space, FIT.ranking))
    for own in archive, copy:
        assert (len(own), own.distinct, own.pending) == (4, 3, set())
        np.testing.assert_array_equal(own.evaluations().outputs["mass"], [7, math.nan, 8, 7])
        np.testing.assert_array_equal(own.evaluations().points[:3], TABLE.points)
        residuals = own.find(TABLE.points, keys).residuals(2)
        assert np.isnan(residuals[:2]).all() and residuals[2].tolist() == [0.5, 0]
    ArchiveFile(tmp_path).load(first, earlier := Archive(FIT.space, FIT.ranking))
    assert len(earlier) == 1


def stopped_and_resumed(folder, damage):
    fun = Recorded(rugged)
    call = {"max_evals": 400, "seed": 1, "output": folder, "resume": True}
    minimize(Unchanged(fun), BOX, **call, callback=lambda result: result.nfev > 150)
    damage(folder / "archive.v1.npy")
    return minimize(Unchanged(fun), BOX, **call), fun.points


def test_what_a_killed_run_has_written_beyond_its_checkpoint_is_ignored(tmp_path):
    result, _ = stopped_and_resumed(tmp_path, lambda path: path.write_bytes(2 * path.read_bytes()))
    assert fingerprint(result) == fingerprint(minimize(rugged, BOX, max_evals=400, seed=1))


@pytest.mark.parametrize("damage", [os.remove, lambda path: os.truncate(path, 300)])
def test_a_damaged_file_costs_no_evaluation(tmp_path, capsys, damage):
    result, points = stopped_and_resumed(tmp_path, damage)
    assert result.nfev == len(points) - 1 == 400 and repeats_among(points) <= 2
    assert "has lost its table of evaluations" in capsys.readouterr().err


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_noisy_fit_keeps_no_residuals_and_only_so_many_rows(tmp_path, monkeypatch, asynchronous):
    def misses(x, rng):
        return np.tile(x - 0.3, 4) + rng.normal(0, 0.1, 12)

    call = {"noisy": True, "max_evals": 900, "seed": 1, "asynchronous": asynchronous}
    expected = fit(misses, BOX, **call, output=tmp_path / "all")
    monkeypatch.setattr("treema_mpi.engine.archive.MAX_REPEATS", 50)
    assert fingerprint(fit(misses, BOX, **call, output=tmp_path / "few")) == fingerprint(expected)
    whole, few = (
        json.loads((tmp_path / name / "checkpoint.json").read_text())["archive"]
        for name in ("all", "few")
    )
    assert whole["whole"] == few["whole"] == {"entries": []}
    assert whole["count"] == few["count"] == 900 and few["bytes"] < whole["bytes"] / 2


def test_the_islands_add_their_best_points(tmp_path):
    result = minimize(rugged, BOX, max_evals=5000, seed=1, method="classic", output=tmp_path)
    request = make_request(rugged, BOX)
    entry = json.loads((tmp_path / "checkpoint.json").read_text())["archive"]
    ArchiveFile(tmp_path).load(entry, archive := Archive(request.space, request.ranking))
    table = archive.evaluations()
    assert 1 < len(table) <= result.nit and (np.diff(table.scores) < 0).all()
    assert request.space.decode(table.points)[-1].tolist() == result.x.tolist()
