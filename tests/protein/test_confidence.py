from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from proteins import folding, ideal, target
from scipy.spatial.distance import cdist

from treema_mpi.kernels.streams import new_stream
from treema_mpi.protein import confidence
from treema_mpi.protein.ensemble import Ensemble
from treema_mpi.protein.operators import DEGREES
from treema_mpi.protein.residues import CB, O

ENSEMBLES = "variants", "refolds", "released"


def atoms_of(torsions):
    folding().energy(torsions)
    return folding().atoms()


def estimate(given, atoms, **members):
    """Each ensemble as pairs of atoms and energy. One that is left out is near the model."""
    near = [(atoms + np.random.default_rng(1).normal(0, 0.8, atoms.shape), 0.0)]
    members = dict.fromkeys(ENSEMBLES, near) | members
    members["variants"] = [(atoms, 0.0), *members["variants"]]
    columns = (map(np.array, zip(*pairs, strict=True)) for pairs in members.values())
    return confidence.estimate(given, atoms, *(Ensemble(np.zeros(0), *each) for each in columns))


@cache
def solved():
    """A model, and a target whose contacts are just the model's."""
    points = folding().draw(8, new_stream(1))
    for point in points:
        folding().descend(point, True, np.inf, 1000)
    atoms = atoms_of(min(points * DEGREES, key=folding().energy))
    contacts = np.triu(0.95 * (cdist(atoms[:, CB], atoms[:, CB]) < 8), 3)
    return replace(target(), contacts=contacts), atoms


def test_a_model_that_the_others_come_near_is_trusted():
    given, atoms = solved()
    errors, rmsd, warning = estimate(given, atoms)
    assert rmsd < 3 and not warning
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(rmsd)
    assert errors[-1] > errors[4] > 0  # an end, and the core


def test_refolds_that_end_elsewhere_or_no_contacts_draw_the_warning():
    given, atoms = solved()
    others = dict.fromkeys(ENSEMBLES[1:], ((atoms, 0.0),))
    extended = estimate(given, atoms_of(ideal(-120.0, 130.0)), **others)
    assert extended.rmsd > 6 and "may well be wrong" in extended.warning
    assert "no contacts" in estimate(target(contacts=None), atoms).warning


@pytest.mark.parametrize("kind", ENSEMBLES)
def test_residues_that_other_models_place_elsewhere_get_larger_errors(kind):
    given, atoms = solved()
    hairpin, helix = atoms.copy(), atoms.copy()
    hairpin[6:10] += 8
    helix[20:24] += 8
    first, second = (
        estimate(given, atoms, **{kind: [(low, 1.0), (high, 50.0)]}).residue_errors
        for low, high in ([hairpin, helix], [helix, hairpin])
    )
    assert (first > second)[6:10].all() and (first < second)[20:24].all()


@pytest.mark.parametrize("kind", ENSEMBLES[1:])
def test_a_fold_that_others_scatter_around_is_trusted_less(kind):
    given, atoms = solved()
    noise = np.random.default_rng(1).normal(size=atoms.shape)
    firm, loose = (estimate(given, atoms, **{kind: [(atoms + k * noise, 0)]}) for k in (0.3, 3))
    assert loose.rmsd > 1.3 * firm.rmsd


def test_the_warning_names_an_overlap_and_an_open_disulfide():
    given, atoms = solved()
    overlapping = atoms.copy()
    overlapping[2, O] = atoms[20, O] + 0.5
    assert "unsound: residues 3 and" in estimate(given, overlapping).warning
    linked = replace(given, disulfides=((0, 8),))
    assert estimate(linked, atoms).warning == "the disulfide 1-9 is not formed"
