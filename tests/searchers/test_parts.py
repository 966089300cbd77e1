"""Each part of the tree can be switched off or swapped."""

import numpy as np
import pytest
from helpers import Bench, Recorded, bowl, fingerprint, rugged

from treema_mpi import minimize, problems
from treema_mpi.kernels import crossover
from treema_mpi.kernels.diversity import Diversity
from treema_mpi.searchers.islands.convergence import HAS_CONVERGED, Signs

BOX = [(-5, 5)] * 3
SHARED_PARTS = [
    {"layers": 1},
    {"crossover": False},
    {"top_down": False},
    {"replacement": "worst"},
    {"resize": False},
    {"speciation": "start"},
    {"speciation": False},
    {"inner": "worst"},
    {"core": "none"},
    {"local_search": "none"},
    {"restart": "none"},
    {"niche_size": False},
]
CLASSIC_PARTS = [{"inner": "none"}, {"verification": False}, {"restart": "halved"}]


@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_each_switch_changes_the_search_and_keeps_the_budget(method):
    def run(part):
        options = {"layers": 2, "population": 60, **part}
        problem = problems.get("rastrigin", 2)
        return minimize(
            problem, [(-4, 5)] * 2, max_evals=1e5, seed=1, method=method, options=options
        )

    parts = [{}, *SHARED_PARTS, *(CLASSIC_PARTS if method == "classic" else [])]
    results = list(map(run, parts))
    assert {result.nfev for result in results} == {1e5}
    prints = list(map(fingerprint, results))
    assert [part for part, mark in zip(parts, prints, strict=True) if prints.count(mark) > 1] == []


@pytest.mark.parametrize("version", range(1, 6))
def test_each_version_solves_a_rugged_function_with_its_own_tree(version):
    fun = Recorded(rugged)
    result = minimize(fun, BOX, max_evals=4e4, seed=1, method=f"classic-v{version}")
    assert result.fun < 1e-3
    assert len(fun.points) == 4e4
    shapes = {tuple(row) for row in result.history[["nodes", "population"]]}
    assert (shapes == {(13, 312)}) == (version < 5)


@pytest.mark.parametrize(
    ("recombine", "may_go"),
    [(crossover.recombine_over_worst, 2), (crossover.recombine_over_parents, 20)],
)
def test_children_replace_the_worst_or_their_parents(recombine, may_go):
    bench = Bench(bowl)
    before, points = bench.population.values.copy(), bench.population.points.copy()
    bench.fun = lambda x: -1.0
    recombine(bench.population, bench.stream, bench.allow(2))
    gone = np.flatnonzero(bench.population.values == -1)
    are_parents = np.array_equal(np.sort(points[gone], axis=0), np.sort(bench.batches[0], axis=0))
    assert len(gone) == 2 and set(gone) <= set(before.argsort()[-may_go:])
    assert are_parents == (may_go == 20)


@pytest.mark.parametrize(
    ("test", "change", "expected"),
    [
        ("variation", {"values": np.array([100.0, 101.0])}, True),
        ("variation", {"values": np.array([1.0, 2.0])}, False),
        ("variation", {"values": np.array([1.0, np.inf])}, False),
        ("halved", {"diversity": Diversity(0.4, 0.4, 0.4, 0.4)}, True),
        ("halved", {"diversity": Diversity(0.4, 0.4, 0.4, 0.6)}, False),
        ("exploration", {"exploration": 0.005, "earlier": 0.001}, True),
        ("auto", {"exploration": 0.005, "earlier": 0.001}, False),
        ("auto", {"exploration": 0.005}, True),
    ],
)
def test_the_restart_tests(test, change, expected):
    full = Diversity(1, 1, 1, 1)
    signs = Signs(np.array([1.0, 9.0]), full, full, 1.0, 1.0)._replace(**change)
    assert HAS_CONVERGED[test](signs, 0.01) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"core": "none", "local_search": "none"}, "cannot both be none"),
        ({"restart": "halved"}, "test of method 'classic'"),
        ({"verification": False}, "no use for"),
        ({"random": "logistics"}, "Did you mean 'logistic'"),
        ({"core": print, "random": "tent"}, "island.rng"),
    ],
)
def test_parts_that_do_not_fit_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(bowl, BOX, options=options)
