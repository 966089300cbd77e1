import gemmi
import numpy as np
import pytest
from helpers import every_method
from proteins import SEQUENCE, folding, ideal
from scipy.spatial.distance import pdist

from treema_mpi.protein import fold, seeding
from treema_mpi.protein.model import CLASHES
from treema_mpi.protein.residues import CB, HEAVY_SITES, N, O
from treema_mpi.protein.soundness import flaw, terminal_oxygen

COIL = "C" * len(SEQUENCE)


def atoms_and_clashes(torsions):
    folding().energy(torsions)
    model = folding().model
    return model.sites[:, :, :HEAVY_SITES].transpose(0, 2, 1).astype(float), model.terms[CLASHES]


def test_an_oxygen_on_the_next_nitrogen_but_one_is_a_clash():
    torsions = ideal(-120.0, 130.0)
    assert atoms_and_clashes(torsions)[1] == 0
    torsions[30:32] = 0.0
    atoms, clashes = atoms_and_clashes(torsions)
    assert np.linalg.norm(atoms[9, O] - atoms[11, N]) < 2.2
    assert flaw(atoms, COIL) == "residues 10 and 12 overlap" and clashes > 1e5


def test_the_terminal_oxygen_needs_room_too():
    atoms = atoms_and_clashes(ideal(-120.0, 130.0))[0]
    assert not flaw(atoms, COIL)
    oxygen = terminal_oxygen(atoms)
    assert np.linalg.norm(oxygen - atoms[-1, O]) == pytest.approx(2.12, abs=0.02)
    atoms[0, CB] = oxygen + 0.5 * (oxygen - atoms[-1, O])
    assert flaw(atoms, COIL) == "residues 1 and 29 overlap"


def test_every_overlap_ranks_a_model_behind_the_sound_ones():
    random, overlaps = np.random.default_rng(1), 0
    for _ in range(600):
        torsions = ideal(-60.0, -45.0)
        torsions[-15:] = random.uniform(-180, 180, 15)
        atoms, clashes = atoms_and_clashes(torsions)
        if flaw(atoms, COIL):
            overlaps += 1
            assert clashes > 1e5
    assert 100 < overlaps < 550


def test_a_kink_between_two_helices_is_no_left_handed_turn():
    kinked, helix = ideal(-60.0, -45.0), "H" * len(SEQUENCE)
    kinked[42:44] = -163.0, 97.0
    assert not flaw(atoms_and_clashes(kinked)[0], helix)
    assert "left-handed" in flaw(-atoms_and_clashes(ideal(-60.0, -45.0))[0], helix)


@every_method
@pytest.mark.parametrize("budget", [1, 300])
def test_even_the_shortest_run_writes_only_sound_models(tmp_path, monkeypatch, method, budget):
    monkeypatch.setattr(seeding, "MOST_CLUSTERED", 100)
    call = {"method": method, "max_evals": budget, "options": {"layers": 1}}
    result = fold(SEQUENCE * 2, ss=COIL * 2, seed=1, output=tmp_path, **call)
    for model in result.models:
        chain = gemmi.read_structure(str(tmp_path / model["file"]))[0][0]
        atoms = np.array([[k, *atom.pos.tolist()] for k, part in enumerate(chain) for atom in part])
        assert pdist(atoms[:, 1:])[pdist(atoms[:, :1]) > 1].min() > 2.2
    assert result.warning and "unsound" not in result.warning
