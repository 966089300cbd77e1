import math

import numpy as np
import pytest
from helpers import Bench, Recorded, fingerprint, rugged
from scipy.optimize import rosen
from scipy.stats import ortho_group

from treema_mpi import minimize, problems
from treema_mpi.kernels.local.ils import LINES, REDRAW, advance, move, new_ils
from treema_mpi.problems.molecular import lavor_minimum
from treema_mpi.searchers.ils import IlsTuning, Iterate

MOVES = IlsTuning().moves(dim=5, multiple=13)
WELL = np.array([0.31, 0.12, 0.23, 0.44, 0.05, 0.36])


def rotated(x, rotation):
    z = rotation @ (x - 1.3)
    return 1 + float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))


def searched(fun, evals, dim=5, descending=False, mates=None):
    bench, start = Bench(fun, dim), np.full(dim, -0.3)
    ils = new_ils(dim, IlsTuning.memory, bench.stream)
    move(ils, start, fun(start), MOVES)
    if descending:
        ils.state[["lines", "descending", "kind"]] = 0, 1, LINES
        ils.descent.point[:], ils.descent.state["value"] = start, ils.value
    advance(ils, MOVES, np.empty((0, dim)) if mates is None else mates, evals, bench.allow(evals))
    return ils, np.concatenate(bench.batches)


def test_two_rounds_of_line_searches_solve_a_separable_function():
    ils, _ = searched(lambda x: rugged(6 * x), 2 * len(MOVES.spans) * 5 * 91)
    assert ils.found < 1e-4


def test_a_line_search_within_one_basin_is_no_find():
    ils, _ = searched(lambda x: float(np.sum((x - 0.2) ** 2)), 5 * 91)
    assert ils.value < 1e-8 and ils.found == math.inf


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_a_descent_follows_a_curved_valley_at_any_scale(scale):
    ils, _ = searched(lambda x: scale * rosen(4 * x + 0.5), 1200, descending=True)
    assert ils.value < 1e-8 * scale


def test_a_descent_slides_along_bounds_and_never_leaves_them():
    def tilted(x):
        return float(x[1] - x[0] + np.sum((x[2:] - x[:3] / 2) ** 2) / 4)

    _, points = searched(tilted, 3000, descending=True)
    assert min(points, key=tilted) == pytest.approx([0.5, -0.5, 0.25, -0.25, 0.125], abs=1e-5)
    assert np.abs(points).max() <= 0.5


@pytest.mark.parametrize(
    "fun", [lambda x: 1.0, lambda x: math.nan, lambda x: x[0] if x[0] > 0 else math.inf]
)
def test_it_spends_its_quota_on_any_ground(fun):
    _, points = searched(fun, 2000)
    assert len(points) == 2000 and np.abs(points).max() <= 0.5


def test_it_solves_a_long_chain_that_the_rest_does_not():
    problem, goal = problems.get("lavor", 160), lavor_minimum(160) + 1e-3
    call = {"max_evals": 4e4, "target": goal, "seed": 1}
    assert minimize(problem, **call).success
    assert minimize(problem, **call, options={"walks": False}).fun > 0


def test_its_share_is_that_of_its_weight_beside_cma_es(monkeypatch):
    spent, perform = [], Iterate.perform

    def counted(*arguments):
        report = perform(*arguments)
        spent.append(report.spent)
        return report

    monkeypatch.setattr(Iterate, "perform", counted)
    options = {"core": "none", "adaptive.share_opening": 0.25, "adaptive.share_behind": 0.25}
    options |= {"scheduler.bonus": 1e-9}
    result = minimize(problems.get("shifted/sphere", 8), max_evals=2e5, seed=1, options=options)
    assert result.nfev == 2e5
    assert sum(spent) / 2e5 == pytest.approx(1 / 1.25, abs=0.05)


def test_differences_of_minima_cross_a_rotated_lattice():
    call = {"max_evals": 2e5, "target": 1 + 1e-8, "options": {"core": "none", "cma.wide": 1e-9}}
    rotation = ortho_group.rvs(10, random_state=1)
    assert minimize(rotated, [(-5, 5)] * 10, args=(rotation,), seed=1, **call).success


def test_crossover_joins_the_groups_that_two_minima_have_right():
    def wells(x):  # a narrow one for each pair of variables, which no other move would find
        squares = ((x - WELL) ** 2).reshape(3, 2).sum(axis=1)
        return float(
            np.minimum(1e6 * squares, 1 + ((x + 0.3) ** 2).reshape(3, 2).sum(axis=1)).sum()
        )

    mates = np.where(np.repeat(np.eye(3), 2, axis=1), WELL, -0.05)
    assert searched(wells, 6000, dim=6)[0].found > 2.9
    assert searched(wells, 6000, dim=6, mates=mates)[0].found < 1e-6


def test_it_resumes_and_gives_the_same_result_on_two_ranks(tmp_path):
    problem = problems.get("ab/13")
    call = {"max_evals": 60_001, "seed": 1, "options": {"layers": 2, "placement": "spread"}}
    minimize(problem, **call, output=tmp_path, callback=lambda result: result.nfev > 25_000)
    resumed = minimize(problem, **call, output=tmp_path, resume=True, workers=2)
    assert fingerprint(resumed) == fingerprint(minimize(problem, **call))


def test_every_evaluation_counts():
    fun = Recorded(rugged)
    assert minimize(fun, [(-5, 5)] * 5, max_evals=9001, seed=1).nfev == len(fun.points) == 9001


def test_redraws_move_all_variables_once_a_few_keep_coming_back():
    def most_moved(wide_basin):
        bench, start = Bench(lambda x: float(x @ x), 8), np.zeros(8)
        moves = IlsTuning(wide_basin=wide_basin).moves(dim=8, multiple=13)
        move(ils := new_ils(8, 30, bench.stream), start, 0.0, moves)
        advance(ils, moves, np.empty((0, 8)), 3000, bench.allow(3000))
        assert ils.value == 0.0  # it has not started anew
        redraws = [batch for batch in bench.batches if len(batch) == moves.candidates[REDRAW]]
        return {np.count_nonzero(batch, axis=1).max() for batch in redraws} - {1}  # less the lines

    assert most_moved(IlsTuning.wide_basin) == {3, 8}
    assert most_moved(1.0) == {3}
