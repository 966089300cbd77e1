import numpy as np
import pytest
import released
from helpers import every_method
from proteins import CONTACTS, SEQUENCE, SS, folding, ideal

from treema_mpi import load
from treema_mpi.kernels.streams import new_stream
from treema_mpi.protein import closure, fold, load_fold, variation
from treema_mpi.protein.operators import DEGREES
from treema_mpi.protein.residues import CA
from treema_mpi.searchers.islands import hopping


def trace(point):
    folding().energy(point * DEGREES)
    return folding().model.sites[:, :, CA].astype(float)


def descended(count, seed):
    points = folding().draw(count, new_stream(seed))
    for point in points:
        folding().descend(point, True, np.inf, 1000)
    return points


def test_closure_puts_the_rest_of_the_chain_back():
    parent, work = descended(1, 1)[0], closure.new_workspace(6)
    child = parent.copy()
    child[27:45] += np.random.default_rng(1).normal(0, 10, 18) / DEGREES
    omegas = child[2::3].copy()
    assert np.abs(trace(child) - trace(parent)).max() > 2
    closure.aim(parent[27:45], work)
    closure.close(child[27:45], work)
    assert trace(child)[15:] == pytest.approx(trace(parent)[15:], abs=0.3)
    assert np.array_equal(child[2::3], omegas)


def test_a_move_changes_one_stretch_and_mostly_leaves_the_rest_in_place():
    (parent, mate), stream, shifts = descended(2, 2), new_stream(1), []
    for other in [parent, mate] * 100:
        child = folding().vary(parent, other, stream)
        changed = np.flatnonzero((child != parent).reshape(-1, 3).any(axis=1))
        assert 0 < np.ptp(changed) < variation.LONGEST and np.abs(child * DEGREES).max() <= 180
        if other is parent and changed[0] and changed[-1] < len(SEQUENCE) - 1:
            shifts.append(np.linalg.norm((trace(child) - trace(parent))[changed[-1] + 1]))
    assert len(shifts) > 50 and np.median(shifts) < 1


def test_annealing_gets_below_the_minima_that_it_starts_from():
    domain, starts = folding(), descended(24, 3)
    points = starts.copy()
    costs = [domain.descend(point, False, np.inf, domain.annealing_cost) for point in points]
    before, after = ([domain.energy(x) for x in rows * DEGREES] for rows in (starts, points))
    assert np.median(after) < np.median(before) - 2
    assert 0.85 * domain.annealing_cost < min(costs) and max(costs) <= domain.annealing_cost
    domain.descend(starts[0], False, np.inf, domain.annealing_cost)
    assert np.array_equal(starts[0], points[0]) and not domain.model.mode.any()


def test_annealing_survives_a_chain_that_runs_through_itself():
    point = ideal(0.0, 0.0) / DEGREES
    folding().descend(point, False, np.inf, folding().annealing_cost)
    assert folding().energy(point * DEGREES) < 100


@every_method
def test_an_older_folds_points_are_scored_again(tmp_path, method):
    """Their stored scores are those of another energy."""
    run, entry = released.unpacked(f"fold-{method}", tmp_path), released.manifest()["runs"]
    stored = load(run)
    result = released.perform(entry[f"fold-{method}"]["call"], output=run, resume=True)
    first = result.history["fun"][result.history["nfev"] > stored.nfev][0]
    assert first != stored.fun
    assert result.fun == load_fold(run).models[0].energy == result.history["fun"][-1]
    assert result.nfev == entry[f"fold-{method}"]["call"]["max_evals"]


def test_a_fold_stopped_while_annealing_resumes_to_the_same_result(tmp_path):
    call = {"ss": SS, "contacts": CONTACTS, "max_evals": 25_000, "seed": 1}
    stopped = fold(SEQUENCE, **call, output=tmp_path, callback=lambda now: now.nfev > 10_000)
    assert stopped.nfev < hopping.ANNEALING_END * 25_000
    resumed = fold(SEQUENCE, **call, output=tmp_path, resume=True)
    assert np.array_equal(resumed.optima, fold(SEQUENCE, **call).optima)
