from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    Bench,
    Recorded,
    Unchanged,
    bowl,
    checks_among,
    fingerprint,
    needs_mpirun,
    python,
    rugged,
)

from treema_mpi import minimize
from treema_mpi.kernels.cores import jde, sine_cosine, swarm
from treema_mpi.kernels.cores.budget import BudgetProgress
from treema_mpi.storage import folder

BOX = [(-5, 5)] * 3
PUBLISHED = ["jde", "sca", "sca-crowding", "hhpso"]


def drifting(island):
    island.memory["turns"] = island.memory.get("turns", np.int64(0)) + 1
    centre = island.memory.setdefault("centre", island.points.mean(axis=0))
    centre += 0.5 * (island.points[island.values.argmin()] - centre)
    reach = (1 - island.progress) / island.memory["turns"]
    trials = centre + reach * island.rng.standard_normal(island.points.shape)
    values = island.evaluate(trials)
    better = values < island.values
    island.replace(better, trials[better], values[better])


@pytest.mark.parametrize("method", PUBLISHED)
def test_alone_it_keeps_its_population_and_closes_in(method):
    fun = Recorded()
    result = minimize(fun, BOX, max_evals=12_001, seed=1, method=method)
    assert len(fun.points) == result.nfev == 12_001
    assert np.abs(fun.points).max() <= 5
    assert result.fun < (1e-2 if method.startswith("sca") else 1e-7)
    shapes = {tuple(row) for row in result.history[["nodes", "population"]]}
    assert shapes == {(1, 40 if method == "hhpso" else 30)}


@pytest.mark.parametrize("core", [*PUBLISHED, "gabc", drifting])
@pytest.mark.parametrize("method", ["adaptive", "classic"])
def test_in_the_tree_it_resumes_without_repeating_an_evaluation(
    tmp_path, monkeypatch, method, core
):
    monkeypatch.setattr(folder.RunFolder, "checkpoint_is_due", lambda _: True)
    options = {"core": core, "layers": 2, "population": 32, "local_search": "none", "journal": 0}
    call = {"max_evals": 2500, "seed": 1, "method": method, "options": options}
    whole, paid = Recorded(rugged), Recorded(rugged)
    expected = minimize(whole, BOX, **call)
    for stop in 700, 1900, 9999:
        with suppress(ZeroDivisionError):
            fragile = lambda x, stop=stop: paid(x) if len(paid.points) < stop else 1 / 0  # noqa: E731
            result = minimize(Unchanged(fragile), BOX, **call, output=tmp_path, resume=True)
    assert checks_among(paid.points, whole.points) == 2
    assert fingerprint(result) == fingerprint(expected)
    assert expected.fun < 0.5 * min(map(rugged, whole.points[:32]))


def test_jde_keeps_the_factors_only_of_trials_that_win():
    losing, winning = Bench(bowl), Bench(bowl)
    losing.fun, winning.fun = (lambda x: 9.0), (lambda x: -1.0)
    for bench in losing, winning:
        bench.scales, bench.rates = np.full(20, 0.5), np.full(20, 0.9)
        jde.evolve(bench.population, bench.scales, bench.rates, bench.stream, bench.allow(2000))
    assert set(losing.scales) == {0.5} and set(losing.rates) == {0.9}
    assert len(set(winning.scales)) == 20 and 0.1 <= winning.scales.min() < winning.scales.max() < 1


@pytest.mark.parametrize("elapsed", [0, 75, 100])
def test_the_sine_cosine_step_shrinks_with_time(elapsed):
    bench = Bench(bowl)
    points, goal = bench.population.points.copy(), bench.population.values.argmin()
    places = points.copy()
    sine_cosine.evolve(
        bench.population, places, BudgetProgress(elapsed, 100), bench.stream, bench.allow(20)
    )
    longest = 2 * (1 - elapsed / 100) * np.maximum(abs(points), abs(2 * points[goal] - points))
    assert np.all(abs(places - points) <= longest)
    assert np.any(abs(places - points) >= 0.5 * longest)


def test_crowding_breeds_four_fifths_and_never_loses_ground():
    bench = Bench(bowl)
    before, children = bench.population.values.copy(), sine_cosine.offspring(20)
    budget, evaluator = BudgetProgress(500, 1000), bench.allow(160)
    sine_cosine.evolve_with_crowding(bench.population, children, budget, bench.stream, evaluator)
    assert [len(batch) for batch in bench.batches] == [16] * 10
    assert np.all(bench.population.values <= before) and np.any(bench.population.values < before)


@pytest.mark.parametrize(("time", "expected"), [(0.0, [0, 0, 1, 1, 2]), (1.0, [0, 1, 2, 2, 2])])
def test_the_swarm_is_split_by_thirds_of_the_worst_particles_distance(time, expected):
    places = np.array([[0.0], [0.1], [0.2], [0.3], [0.5]])
    flock, groups = swarm.Swarm(places, places[:, 0].copy(), 0 * places), np.empty(5, np.int64)
    swarm._classify(flock, np.zeros(1), time, Bench(bowl, dim=1).space, groups)
    assert groups.tolist() == expected


def test_only_excellent_particles_migrate_and_they_follow_the_best():
    bench, places = Bench(bowl, dim=1), np.array([[0.01], [0.02], [-0.4]])
    flock = swarm.Swarm(places, np.array([0.0, 9.0, 0.0]), 0 * places)
    groups, chances, centre = np.array([0, 0, 2]), np.empty(3), np.zeros(1)
    swarm._chances(flock, centre, 0.0, groups, bench.space, chances)
    swarm._migrate(flock, centre, np.array([0.3]), groups, chances, bench.stream, bench.space)
    assert places[:, 0] == pytest.approx([0.31, 0.02, -0.4])


@pytest.mark.parametrize(
    ("core", "error", "cause"),
    [
        (lambda island: None, ValueError, "never calls island.evaluate"),
        (lambda island: island.evaluate([0.0]), ValueError, "need 3 columns"),
        (lambda island: island.evaluate([np.nan] * 3), ValueError, "NaN"),
        (lambda island: island.points.fill(0), ValueError, "read-only"),
        (lambda island: island.memory.update(a=[island.evaluate([0] * 3)]), TypeError, "memory"),
    ],
)
def test_a_faulty_core_of_ones_own_is_told_why(core, error, cause):
    with pytest.raises(error, match=cause):
        minimize(bowl, BOX, max_evals=999, method="jde", options={"core": core})


@needs_mpirun
def test_the_example_core_gives_one_answer_on_any_rank_count():
    example = Path(__file__).parents[2] / "examples" / "own_core.py"
    alone, spread = python([example]), python([example], ranks=3)
    assert float(alone.stdout) < 1e-3, alone.stderr
    assert spread.stdout.count(alone.stdout.strip()) == 3, spread.stderr
