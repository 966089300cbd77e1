import math

import numpy as np
import pytest
from helpers import Bench, rugged
from scipy.stats import ortho_group

from treema_mpi.kernels.cores import srtde
from treema_mpi.kernels.population import fittest

TUNING = tuple(vars(srtde.SrtdeTuning()).values())


def evolved(fun, generations):
    bench = Bench(fun, 4, size=40)
    first, newest = bench.population.values.copy(), srtde.fitted(None, bench.population)
    srtde.evolve(bench.population, newest, TUNING, bench.stream, bench.allow(40 * generations))
    return bench, first, newest


def test_it_follows_a_rotated_valley():
    axes = ortho_group.rvs(4, random_state=1) * 10.0 ** np.arange(4)[:, None]
    bench, _, _ = evolved(lambda x: float(np.sum((axes @ (x - 0.2)) ** 2)), 250)
    assert bench.population.values.min() < 1e-12


def test_it_reaches_a_corner_and_stays_in_the_box():
    bench, _, _ = evolved(lambda x: float(np.sum((x - [0.6, -0.6, 0.2, 0.1]) ** 2)), 400)
    assert bench.population.values.min() == pytest.approx(0.02, abs=1e-6)
    assert np.abs(np.concatenate(bench.batches)).max() <= 0.5


@pytest.mark.parametrize("fun", [rugged, lambda x: rugged(x) if x[0] < 0.2 else math.inf])
def test_the_population_holds_the_best_and_values_stay_with_their_points(fun):
    bench, first, newest = evolved(fun, 12)
    assert (np.sort(bench.population.values) <= np.sort(first)).all()
    assert bench.population.values.min() == min(*first, *map(fun, np.concatenate(bench.batches)))
    for points, values in bench.population[:2], newest[1:3]:
        assert list(map(fun, points)) == values.tolist()


def test_the_newest_shrink_to_their_best_and_keep_their_order():
    bench, _, newest = evolved(rugged, 3)
    values = newest.values.tolist()
    smaller = srtde.fitted(newest, fittest(bench.population, 25))
    assert smaller.values.tolist() == [value for value in values if value in sorted(values)[:25]]
    assert 0 <= smaller.state["oldest"][0] < 25
