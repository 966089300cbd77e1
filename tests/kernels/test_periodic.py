"""Periodic variables: the two ends of the box are one place."""

import numpy as np
import pytest
from helpers import Bench

from treema_mpi.kernels.cores import bee_colony, shade
from treema_mpi.kernels.diversity import diversity
from treema_mpi.kernels.local import solis_wets
from treema_mpi.kernels.population import squared_distance
from treema_mpi.problem.space import make_space

BOX = make_space([(-0.5, 0.5)] * 4, periodic=range(4))


def test_distance_goes_the_shorter_way_round():
    a, b = np.array([0.45, 0.1, -0.5, 0.0]), np.array([-0.45, 0.3, 0.5, 0.0])
    assert squared_distance(a, b, BOX) == pytest.approx(0.1**2 + 0.2**2)


def test_diversity_does_not_depend_on_where_the_seam_is():
    points, values = np.random.default_rng(1).normal(0, 0.03, (20, 4)), np.arange(20.0)
    assert diversity(points % 1 - 0.5, values, BOX) == pytest.approx(diversity(points, values, BOX))


@pytest.mark.parametrize(
    "operator",
    [
        lambda people, *rest: bee_colony.evolve(people, True, *rest),
        lambda people, *rest: shade.evolve(
            people, shade.new_memory(20, 4, shade.ShadeTuning()), 0.15, *rest
        ),
        lambda people, *rest: solis_wets.refine(people, 0.25, *rest),
    ],
    ids=["abc", "shade", "solis-wets"],
)
def test_operators_step_across_the_seam(operator):
    bench = Bench(lambda x: -np.cos(2 * np.pi * (x + 0.47)).sum())
    bench.evaluator, people = bench.evaluator._replace(space=BOX), bench.population
    people.points[:] = np.random.default_rng(1).uniform(0.44, 0.5, people.points.shape)
    people.values[:] = [bench.fun(x) for x in people.points]
    operator(people, bench.stream, bench.allow(1500))
    tried = np.abs(np.concatenate(bench.batches))
    assert tried.max() <= 0.5 and np.quantile(tried, 0.01) > 0.3
    assert people.points[people.values.argmin()] == pytest.approx(-0.47, abs=0.01)
