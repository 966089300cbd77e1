import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from helpers import fingerprint
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from treema_mpi import minimize, problems
from treema_mpi.objectives.outputs import Outputs

pytestmark = pytest.mark.extended

CALL = {"bounds": [(-2, 2)] * 3, "max_evals": 6000, "seed": 1, "options": {"expensive": 0}}


@numba.njit
def cost(x):
    if x[0] < -1.9:  # where no point is feasible, so it is excused
        raise ValueError("outside the model's range")
    return (x[0] - 1) ** 2 + abs(x[1] + 0.5) + math.cos(5 * x[2])


@numba.njit
def radius(x):
    x *= x  # it may overwrite its argument
    return x.sum()


@numba.njit
def pair(x):
    return x[0] * x[1], math.sqrt(x[0] + 1.5)  # NaN in a part of the box


CONSTRAINTS = [
    NonlinearConstraint(radius, 0.5, 3),
    NonlinearConstraint(pair, [-0.2, 0], np.inf, keep_feasible=[True, False]),
    LinearConstraint([[1, 1, 0.3]], -np.inf, 0.4),
]


@pytest.mark.parametrize(
    ("fun", "constraints", "fails"),
    [(cost, CONSTRAINTS, True), (problems.get("cec2013/4"), LinearConstraint([[1, 2]], 4), False)],
)
def test_machine_code_and_python_give_the_same_result(monkeypatch, capsys, fun, constraints, fails):
    rows, fill = [], Outputs.fill
    monkeypatch.setattr(Outputs, "fill", lambda *given: rows.append(len(given[1])) or fill(*given))
    monkeypatch.setattr("treema_mpi.execution.ranks.host.DIRECT_SECONDS", 1.0)
    monkeypatch.setattr("treema_mpi.execution.run.local.JOURNAL_SECONDS", 2.0)
    call = CALL | {"constraints": constraints} | ({} if fails else {"bounds": None})
    direct = minimize(fun, **call)
    assert "called from Python" not in capsys.readouterr().err
    assert sum(rows) < 0.8 * direct.nfev

    rows.clear()
    monkeypatch.setattr("treema_mpi.execution.ranks.host.QUICK_EVALS", math.inf)
    through_python = minimize(fun, **call)
    assert sum(rows) == direct.nfev
    assert fingerprint(direct) == fingerprint(through_python)
    np.testing.assert_equal(direct.constr, through_python.constr)
    assert direct.nfail == through_python.nfail and bool(direct.nfail) == fails


def test_the_run_names_a_constraint_that_keeps_it_in_python(capsys):
    constraints = [Bounds([-1, -1, -1], 1), NonlinearConstraint(lambda x: x[0], 0, 1)]
    minimize(cost, **CALL | {"max_evals": 200}, constraints=constraints)
    assert "constraint 1 is not a numba function" in capsys.readouterr().err


def test_threads_do_not_mix_up_the_values_of_their_points():
    @numba.njit
    def slow_sum(x):
        return x.sum() + 0.0 * np.sin(np.arange(30_000) * x[0]).sum()

    call = {"max_evals": 300, "seed": 1, "constraints": NonlinearConstraint(slow_sum, -1, 0.2)}
    alone = minimize(cost, [(-1, 2)] * 3, **call)
    with ThreadPoolExecutor(4) as pool:
        result = minimize(cost, [(-1, 2)] * 3, workers=pool, **call)
    assert -1 <= result.x.sum() <= 0.2 and fingerprint(result) == fingerprint(alone)
