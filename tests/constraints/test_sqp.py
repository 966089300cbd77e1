import runpy
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import Bench
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from treema_mpi import find_optima, minimize
from treema_mpi.kernels.local import cma
from treema_mpi.kernels.local.cma_state import new_cma, strategy
from treema_mpi.kernels.local.quadratic import solve_program
from treema_mpi.problem.ranking import INFEASIBLE
from treema_mpi.problem.space import make_space
from treema_mpi.problem.variables import INTEGER
from treema_mpi.searchers.descent.axes import FixedDifferences
from treema_mpi.searchers.descent.sqp.descent import Sqp, SqpTuning

pytestmark = pytest.mark.extended


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 8), st.integers(1, 20), st.integers(0, 1000))
def test_a_quadratic_programs_answer_meets_the_conditions_of_optimality(dim, count, seed):
    random = np.random.default_rng(seed)
    root, rows = random.normal(size=(dim, dim)), random.normal(size=(count, dim))
    rows[-1] = 2 * rows[0]  # dependent rows are common
    hessian, gradient = root @ root.T + 0.1 * np.eye(dim), 10 * random.normal(size=dim)
    gaps = random.choice([1e-6, 0.5, np.inf], (2, count))
    limits = rows @ random.normal(size=dim) + [[-1], [1]] * gaps
    step, prices = np.empty(dim), np.empty(count)
    assert solve_program(hessian.copy(), gradient, rows.copy(), limits.copy(), step, prices)
    values = rows @ step
    assert np.all((limits[0] - 1e-9 <= values) & (values <= limits[1] + 1e-9))
    assert hessian @ step + gradient + prices @ rows == pytest.approx(np.zeros(dim), abs=1e-7)
    for held, limit in (prices < 0, limits[0]), (prices > 0, limits[1]):
        assert values[held] == pytest.approx(limit[held], abs=1e-9)


def test_contradicting_rows_are_reported():
    limits, answer = np.array([[1.0, -3.0], [2.0, 0.0]]), (np.empty(2), np.empty(2))
    assert not solve_program(np.eye(2), np.zeros(2), np.ones((2, 2)), limits, *answer)


def test_a_descent_solves_hock_and_schittkowskis_problem_71():
    def values(x):
        return [x[0] * x[3] * x[:3].sum() + x[2], x.prod(), x @ x]

    limits = np.array([[25, 40 - 1e-9], [np.inf, 40 + 1e-9]])
    start, bounds = np.array([1, 5, 5, 1]) / 4, np.tile([[0.25], [1.25]], 4)
    descent = Sqp(
        start, bounds, limits, 0.2, FixedDifferences(bounds, [1e-7, 1e-5, 1e-3]), SqpTuning()
    )
    steps, spent = descent.run(incumbent=np.inf), 0
    points = next(steps)
    with suppress(StopIteration):
        while True:
            spent += len(points)
            points = steps.send(np.array([values(4 * point) for point in points]))
    assert descent.converged and descent.feasible
    assert descent.y[0] == pytest.approx(17.0140173, abs=1e-6)
    assert spent < 100


def test_descents_find_the_best_of_many_minima_on_an_equality():
    def wavy(x):
        return np.cos(7 * np.arctan2(x[1], x[0])) + 0.1 * x[0]

    ring = NonlinearConstraint(lambda x: np.hypot(*x), 1, 1)
    result = minimize(wavy, [(-2, 3)] * 2, constraints=ring, x0=[0.9, 0.4], max_evals=3000, seed=1)
    assert result.x == pytest.approx([-1, 0], abs=1e-4)


@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_an_equality_can_tie_continuous_variables_to_integers(seed):
    def cost(x):
        return (x[0] - 31.2) ** 2 + (x[1] + 7.9) ** 2 + x[2] ** 2 + x[3] ** 2

    tie = NonlinearConstraint(lambda x: x[0] + x[1] + x[2] + x[3], 24, 24)
    call = {"integrality": [1, 1, 0, 0], "constraints": tie, "max_evals": 3000, "seed": seed}
    assert minimize(cost, [(-50, 50)] * 4, **call).x == pytest.approx([31, -8, 0.5, 0.5], abs=1e-4)


@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_a_wrong_integer_is_not_listed_as_a_minimum(method):
    call = {"integrality": [1, 0], "max_evals": 5000, "seed": 1, "method": method}
    result = minimize(lambda x: (x[0] - 3) ** 2 + (x[1] - 0.3) ** 2, [(-6, 6)] * 2, **call)
    assert result.optima == pytest.approx(np.array([[3, 0.3]]), abs=1e-6)


@pytest.mark.parametrize("inner", [0, 1])
def test_all_optima_on_a_constraint_are_found(inner):
    call = {"constraints": NonlinearConstraint(lambda x: x @ x, inner, 1), "max_evals": 1e4}
    optima = find_optima(lambda x: -((x[0] * x[1]) ** 2), [(-2, 3)] * 2, seed=1, **call).optima
    corners = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    assert sorted((optima * 2**0.5).round(3).tolist()) == corners


def test_cma_es_that_has_shrunk_still_corrects_its_integers():
    bench = Bench(lambda x: float(np.sum((x - [2, -1, 0.3]) ** 2)), dim=3)
    space = make_space([(-5, 5)] * 3, types=[INTEGER, INTEGER, 0])
    evaluator = bench.allow(2000)._replace(space=space)
    es = new_cma(np.zeros(3), 0.1, 10, space)
    es.scales[:2] = 1e-12
    limits = cma.Limits(np.inf, 0.03, 200.0, np.zeros(3), 0.0)
    cma.advance(es, strategy(3, 10), limits, bench.stream, evaluator)
    assert space.decode(es.best_point[None])[0] == pytest.approx([2, -1, 0.3], abs=1e-6)


def test_cma_es_converges_after_it_has_met_infeasible_points():
    bench = Bench(lambda x: INFEASIBLE * (2 - x[0]) if x[0] < 0.2 else 1 + np.sum((x - 0.3) ** 2))
    es = new_cma(np.full(4, -0.3), 0.05, 10, bench.space)
    limits = cma.Limits(0.0, 0.03, 1000.0, np.zeros(4), 0.0)
    cma.advance(es, strategy(4, 10), limits, bench.stream, bench.allow(1000))
    assert es.state["verdict"] == cma.ENDED  # as hopeless, which it can tell only by values
    assert es.best < 1.05


def test_the_example_finds_the_best_known_pressure_vessel(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pressure_vessel.py"))
    found = dict(line.split(" = ") for line in capsys.readouterr().out.splitlines())
    assert (found["shell_steps"], found["head_steps"]) == ("13", "7")
    assert (found["cost"], found["violation"]) == ("6059.714", "0")
