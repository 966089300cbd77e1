import numpy as np
import pytest
from helpers import bowl

from treema_mpi import minimize, problems, report
from treema_mpi.problems import ab
from treema_mpi.report import _beads, _run


@pytest.mark.parametrize(("name", "letters"), [("ab/13", "ABBABBABABBAB"), ("ab/bbb", "BBB")])
def test_an_ab_run_shows_its_best_fold(name, letters, tmp_path):
    result = minimize(problems.get(name), max_evals=500, seed=1, output=tmp_path)
    figure = _beads.fold(_run.read_run(tmp_path)).figure
    drawn = {line.get_gid(): line.get_xydata() for line in figure.axes[0].lines}
    assert np.array_equal(drawn["bonds"], ab.positions(result.x))
    assert np.array_equal(drawn["A"], drawn["bonds"][[letter == "A" for letter in letters]])
    assert 'id="beads"' in report.write(tmp_path).read_text()


@pytest.mark.parametrize("name", ["bowl", "ab/13", "ab/initio"])
def test_another_objective_has_no_fold(name, tmp_path):
    minimize(bowl, [(0, 1)] * 2, max_evals=50, seed=1, output=tmp_path)
    run = _run.read_run(tmp_path)
    run.name = name
    assert _beads.fold(run) is None
