import numpy as np
import pytest
from helpers import Bench, bowl, rugged
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from treema_mpi.call.checking import make_request
from treema_mpi.kernels.cores import bee_colony
from treema_mpi.kernels.cores.budget import BudgetProgress
from treema_mpi.kernels.crossover import breed, recombine
from treema_mpi.kernels.diversity import diversity
from treema_mpi.kernels.local import solis_wets
from treema_mpi.kernels.population import replace
from treema_mpi.kernels.selection import rank
from treema_mpi.searchers.islands.parts import CORES, CoreContext
from treema_mpi.tree.node import Node


@given(st.lists(st.floats(allow_nan=False), max_size=300))
def test_rank_sorts(values):
    values, order = np.array(values, float), np.empty(len(values), np.int64)
    rank(values, order)
    assert sorted(order) == list(range(len(values)))
    assert values[order].tolist() == sorted(values)


@pytest.mark.parametrize("size", [5, 24, 101])
def test_diversity_matches_the_formulas(size):
    bench = Bench(rugged, size=size)
    points, values = bench.population[:2]
    expected = [
        np.abs(points - np.median(points, axis=0)).mean(),
        np.sqrt(((points - points.mean(axis=0)) ** 2).mean(axis=1)).mean(),
        stats.entropy(np.histogram(values, size)[0]),
        (values.mean() - values.min()) / np.ptp(values),
    ]
    np.testing.assert_allclose(diversity(points, values, bench.space), expected)


@pytest.mark.parametrize("core", ["abc", "gabc", "shade", "jde"])
def test_a_core_converges_and_keeps_values_true(core):
    bench = Bench(bowl)
    spec = make_request(bowl, [(-0.5, 0.5)] * 4, method="classic")
    context = CoreContext(bench.stream, BudgetProgress(0, 1), spec)
    CORES[core].evolve(Node(bench.population, bench.stream), context, bench.allow(4001))
    points, values = bench.population[:2]
    assert sum(map(len, bench.batches)) == 4001
    assert values.tolist() == [bowl(x) for x in points]
    assert values.min() < 1e-12


def test_bee_phases_are_batches_and_always_mutate():
    bench = Bench(bowl, dim=2)
    before = bench.population.points.copy()
    bee_colony.evolve(bench.population, True, bench.stream, bench.allow(42))
    assert [len(batch) for batch in bench.batches] == [20, 20, 2]
    assert (bench.batches[0] != before).any(axis=1).all()


def test_scouts_replace_idle_members_but_not_the_best():
    bench = Bench(lambda x: 1.0, dim=1, size=5)
    bench.population.values[:] = [0.5, 0.5, 0.0, 0.5, 0.5]
    bee_colony.evolve(bench.population, True, bench.stream, bench.allow(6 * 12 + 4))
    assert bench.population.values.tolist() == [1, 1, 0, 1, 1]


def test_recombined_twins_replace_their_nearer_parents():
    for seed in range(20):
        bench = Bench(lambda x: 0.0, dim=6, seed=seed)
        bench.population.values[:] = 1.0
        before = bench.population.points.copy()
        recombine(bench.population, bench.stream, bench.allow(2))
        a, b = np.flatnonzero(bench.population.values == 0)
        after = bench.population.points
        np.testing.assert_array_equal(after[a] + after[b], before[a] + before[b])
        assert np.linalg.norm(after[a] - before[a]) <= np.linalg.norm(after[a] - before[b])


@pytest.mark.parametrize("value", [-1.0, 99.0])
def test_offspring_challenge_only_their_nearest_member(value):
    bench = Bench(bowl)
    bench.fun = lambda x: value
    expected = bench.population.values.copy()
    expected[7] = min(expected[7], value)
    breed(bench.population, bench.stream, bench.allow(1), bench.population.points[[7, 7]] * 0.999)
    np.testing.assert_array_equal(bench.population.values, expected)


def test_a_solis_wets_chain_continues_where_it_paused():
    bench = Bench(bowl)
    for _ in range(20):
        assert solis_wets.refine(bench.population, 0.25, bench.stream, bench.allow(40))
    best = bench.population.values.argmin()
    assert bench.population.values[best] < 1e-10
    assert 0 < bench.population.traits["step"][best] < 1e-4
    replace(bench.population, best, np.zeros(4), 0.0)
    assert bench.population.traits["step"][best] == 0


def test_solis_wets_gives_up_once_the_best_quarter_has_stalled():
    bench = Bench(lambda x: 1.0, size=12)
    outcomes = [
        solis_wets.refine(bench.population, 0.25, bench.stream, bench.allow(9)) for _ in range(4)
    ]
    assert outcomes == [True, True, True, False]
