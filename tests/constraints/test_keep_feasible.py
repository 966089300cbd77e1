"""No simulation runs where a constraint with `keep_feasible` is broken."""

import json

import numpy as np
import pytest
from helpers import Recorded, bowl, needs_mpirun, treema
from scipy.optimize import LinearConstraint, NonlinearConstraint

from treema_mpi import minimize

BOX = [(0, 1)] * 3
GUARDS = [
    LinearConstraint([1, 1, 1], ub=0.6, keep_feasible=True),
    NonlinearConstraint(np.sum, -np.inf, 0.6, keep_feasible=True),
]


@pytest.mark.parametrize("guard", GUARDS)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("search", [{}, {"asynchronous": True}, {"method": "classic"}])
def test_neither_the_objective_nor_another_function_is_called_there(guard, order, search):
    cost, stress = Recorded(), Recorded(lambda x: [x[0], x[1]])
    constraints = [NonlinearConstraint(stress, [0.25, 0], 1), guard][::order]
    result = minimize(cost, BOX, constraints=constraints, max_evals=600, seed=1, **search)
    assert np.sum(cost.points + stress.points, axis=1).max() <= 0.6 + 1e-15
    assert result.success and not result.nfail
    assert result.x == pytest.approx([0.25, 0.175, 0.175], abs=1e-3)


def test_where_nothing_passes_the_answer_is_the_least_miss_and_no_failure():
    stress = Recorded()
    constraints = (
        NonlinearConstraint(stress, 0, 1),
        LinearConstraint([1, 1, 1], ub=-1, keep_feasible=True),
    )
    result = minimize(bowl, BOX, constraints=constraints, max_evals=600, seed=1)
    assert not (stress.points or result.success or result.nfail)
    assert result.maxcv == pytest.approx(1, abs=1e-3) and "misses constraint 1" in result.message


@needs_mpirun
def test_a_program_that_gives_a_constraint_too_is_not_run_there(tmp_path):
    log = tmp_path / "log"
    (tmp_path / "sim.sh").write_text(f'echo "$1 $2" >> {log}; echo "mass = $1"; echo "stress = $2"')
    (tmp_path / "job.toml").write_text("""
        variables = { a = [0, 1], b = [0, 1] }
        objective = { command = "sh sim.sh {a} {b}", label = "mass" }
        constraints = [
            { label = "stress", min = 0.2 },
            { expression = "a + b <= 0.6", keep_feasible = true },
        ]
    """)
    done = treema("run job.toml --max-evals 60 --seed 1 --json --output run", 3, tmp_path)
    assert json.loads(done.stdout)["success"] and np.loadtxt(log).sum(axis=1).max() <= 0.6
