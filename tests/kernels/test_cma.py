import numpy as np
import pytest
from helpers import Bench, bowl
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group

from treema_mpi.kernels.local import algebra, cma, cma_restarts
from treema_mpi.kernels.local.cma_state import new_cma, strategy

TUNING = cma_restarts.RestartTuning()


def run_cma(fun, dim, quotas, size=12, sigma=0.2, **limits):
    bench = Bench(fun, dim)
    es = new_cma(np.full(dim, -0.2), sigma, size, bench.space)
    lenient = cma.Limits(np.inf, 0.03, 200.0, np.zeros(dim), 0.0)._replace(**limits)
    for quota in quotas:
        cma.advance(es, strategy(dim, size), lenient, bench.stream, bench.allow(quota))
    return es


def ellipsoid(axes, rotation):
    return lambda x: float(np.sum((axes * (rotation @ (x - 0.3))) ** 2))


@given(st.integers(1, 12))
def test_algebra_agrees_with_numpy(dim):
    random = np.random.default_rng(dim)
    factor = np.tril(random.normal(size=(dim, dim))) + 4 * np.eye(dim)
    matrix, vector = random.normal(size=(dim, 7)), random.normal(size=dim)
    assert algebra.dot(vector, vector) == pytest.approx(vector @ vector)
    product = np.empty_like(matrix)
    algebra.multiply(factor, matrix, product)
    np.testing.assert_allclose(product, factor @ matrix)
    solved = factor @ vector
    algebra.solve(factor, solved)
    np.testing.assert_allclose(solved, vector)

    change, root = matrix @ matrix.T, np.zeros((dim, dim))
    assert algebra.cholesky_of_step(change, 0.5, root)
    np.testing.assert_allclose(root, np.linalg.cholesky(np.eye(dim) + 0.5 * change))
    expected = factor @ root
    algebra.postmultiply(factor, root)
    np.testing.assert_allclose(factor, expected)
    assert not algebra.cholesky_of_step(-np.eye(dim), 0.8, root)


def test_a_run_learns_the_inverse_hessian():
    axes, rotation = np.logspace(0, 4, 8), ortho_group.rvs(8, random_state=1)
    es = run_cma(ellipsoid(axes, rotation), 8, [5500])
    assert es.best < 1e-14
    assert np.linalg.cond(axes[:, None] * rotation @ (es.scales[:, None] * es.factor)) < 5


def test_the_diagonal_form_learns_scales_in_many_dimensions():
    es = run_cma(ellipsoid(np.logspace(0, 3, 200), np.eye(200)), 200, [60_000], size=20)
    assert es.factor.size == 0
    assert es.best < 1e-10


def test_pauses_inside_a_generation_change_nothing():
    whole, paused = run_cma(bowl, 5, [700]), run_cma(bowl, 5, [7] * 100)
    for ours, theirs in zip(whole, paused, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_run_converges_on_a_face_of_the_box():
    es = run_cma(lambda x: bowl(x[1:]) + x[0], 5, [5000])
    assert es.best_point[0] == -0.5
    assert es.best == pytest.approx(-0.5, abs=1e-12)


def test_a_run_ends_sooner_when_it_is_hopeless_or_back_home():
    home = {"incumbent": 1.0, "hopeless": 0.0, "home": np.full(5, 0.3), "radius": 1e-3}
    states = [
        run_cma(lambda x: 1 + bowl(x), 5, [10_000], **limits).state[0]
        for limits in ({"incumbent": 0.0}, home, {})
    ]
    assert [state["verdict"] for state in states] == [cma.ENDED, cma.RETURNED, cma.ENDED]
    assert states[0]["spent"] < states[1]["spent"] < states[2]["spent"] < 10_000


@pytest.mark.parametrize("leader", [cma_restarts.WIDE, cma_restarts.NARROW, cma_restarts.HOP])
def test_the_kind_of_run_that_did_best_gets_the_most_evaluations(leader):
    bench, restarts = Bench(lambda x: 1 + bowl(x)), cma_restarts.RestartState()
    restarts.best[leader] = 0.0
    context = cma_restarts.NodeContext(0.0, np.zeros(4), horizon=5000, batch_multiple=13)
    cma_restarts.refine(
        restarts, bench.population, context, TUNING, bench.stream, bench.allow(13 * 1500)
    )
    assert np.argmax(restarts.spent) == leader
    assert min(restarts.spent) > 0
    assert {len(batch) % 13 for batch in bench.batches} == {0}


def test_a_small_first_step_is_not_taken_for_a_hopeless_run():
    assert run_cma(bowl, 5, [3000], sigma=1e-4, incumbent=0.0).best < 1e-6


def test_hops_that_never_return_start_over_from_a_long_one():
    bench, restarts = Bench(lambda x: 1.0), cma_restarts.RestartState(hop=TUNING.shortest_hop)
    restarts.spent[: cma_restarts.HOP] = 10**6, 10**6
    context = cma_restarts.NodeContext(0.0, np.zeros(4), horizon=5000, batch_multiple=1)
    cma_restarts.refine(restarts, bench.population, context, TUNING, bench.stream, bench.allow(9))
    assert restarts.hop == cma_restarts.FIRST_HOP
