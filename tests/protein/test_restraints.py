from dataclasses import replace

import numpy as np
import pytest
from proteins import SEQUENCE, folding, ideal, target

from treema_mpi.kernels.streams import new_stream
from treema_mpi.protein.domain import Folding
from treema_mpi.protein.model import CONTACTS, DISTANCE_SCALE
from treema_mpi.protein.operators import DEGREES
from treema_mpi.protein.residues import CB
from treema_mpi.protein.statistics import shipped_statistics
from treema_mpi.protein.target import Distances

EDGES = np.r_[0, 4:21:2, np.inf]
WITH_CYSTEINES = SEQUENCE[:1] + "C" + SEQUENCE[2:25] + "C" + SEQUENCE[26:]


def with_distances(bins):
    """`bins` holds the one bin in which each of some pairs lies."""
    chances = np.full((len(SEQUENCE), len(SEQUENCE), 10), np.nan)
    for pair, where in bins.items():
        chances[pair] = np.arange(10) == where
    given = replace(target(), distances=Distances(EDGES, chances))
    return Folding(given, shipped_statistics(), False)


def with_disulfide(published=False):
    given = replace(target(WITH_CYSTEINES), disulfides=((1, 25),))
    return Folding(given, shipped_statistics(), published)


@pytest.mark.parametrize(("where", "centre"), [(2, 7), (4, 11), (6, 15)])
def test_a_distribution_is_a_well_at_its_peak(where, centre):
    table, distances = with_distances({(3, 20): where}).model.distances, np.arange(2, 100, 0.1)
    curve = np.polyval(table[3, ::-1, 20], 2 / (1 + (distances / DISTANCE_SCALE) ** 2) - 1)
    assert distances[curve.argmin()] == pytest.approx(centre, abs=1)
    assert np.count_nonzero(table.any(axis=1)) == 1 and not folding().model.distances.size


@pytest.mark.parametrize(
    "make", [with_disulfide, lambda: with_distances({(3, 20): 4, (0, 9): 6, (12, 28): 8})]
)
def test_the_gradient_matches_finite_differences(make):
    domain, point = make(), folding().draw(1, new_stream(1))[0]
    folding().descend(point, True, np.inf, 1000)
    x, model = point * DEGREES, domain.model
    model.restraints[:] = 0
    model.weights[0], model.mode[1] = np.arange(len(model.terms)) == CONTACTS, 1
    domain.energy(x)
    gradient = model.gradient.copy()
    rises = [domain.energy(x + step) - domain.energy(x - step) for step in 0.1 * np.eye(len(x))]
    assert np.abs(gradient).max() > 1e-3
    assert np.array(rises) / 0.2 == pytest.approx(gradient, abs=0.01 * np.abs(gradient).max())


def test_a_given_disulfide_is_formed():
    domain = with_disulfide()
    points = domain.draw(5, new_stream(1))
    for point in points:
        domain.descend(point, True, np.inf, 1000)
    domain.energy(min(points * DEGREES, key=domain.energy))
    cb = domain.model.sites[:, :, CB]
    assert np.linalg.norm(cb[1] - cb[25]) == pytest.approx(4, abs=0.5)


def test_classic_has_the_disulfides_too():
    plain, x = Folding(target(WITH_CYSTEINES), shipped_statistics(), True), ideal(-120.0, 130.0)
    assert with_disulfide(published=True).energy(x) > plain.energy(x) + 1e4
