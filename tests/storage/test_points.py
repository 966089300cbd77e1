import numpy as np
import pytest
from helpers import Recorded, bowl, fingerprint

from treema_mpi import Real, minimize
from treema_mpi.storage import layout, points
from treema_mpi.storage.points import read_points

BOX = [(-5, 5), (2, 2), Real(0.01, 100, log=True), (0, 1)]


@pytest.mark.parametrize(("limit", "size"), [("MAX_POINTS", 100), ("MAX_CELLS", 400)])
def test_the_first_evaluations_are_kept_and_no_more(tmp_path, monkeypatch, limit, size):
    monkeypatch.setattr(points, limit, size)
    minimize(fun := Recorded(), BOX, max_evals=300, seed=1, output=tmp_path)
    expected = [(k, bowl(x), bowl(x), *x) for k, x in enumerate(fun.points[:100], 1)]
    np.testing.assert_array_equal(read_points(tmp_path, 1, 4), expected)


@pytest.mark.parametrize("fault", ["is damaged", "belongs to another run"])
def test_a_spoilt_file_begins_again_and_the_run_goes_on(tmp_path, capsys, fault):
    call = {"max_evals": 200, "seed": 1}
    before = minimize(bowl, BOX, **call, output=tmp_path, callback=lambda r: r.nfev > 50).nfev
    points.save_points(tmp_path, 2, read_points(tmp_path, 1, 4))
    if fault == "is damaged":
        (tmp_path / layout.POINTS).write_bytes(b"PK")
    resumed = minimize(bowl, BOX, **call, output=tmp_path, resume=True)
    assert fingerprint(resumed) == fingerprint(minimize(bowl, BOX, **call))
    assert f"{layout.POINTS} {fault}" in capsys.readouterr().err
    assert read_points(tmp_path, 1, 4)[:, 0].tolist() == list(range(before + 1, 201))
