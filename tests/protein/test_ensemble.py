import signal

import numpy as np
import pytest
from helpers import every_method
from proteins import CONTACTS, SEQUENCE, SS, folding, ideal

from treema_mpi import load
from treema_mpi.protein import ensemble, fold, job, load_fold, seeding
from treema_mpi.protein.metrics import rmsd
from treema_mpi.protein.model import TERMS
from treema_mpi.protein.residues import CA
from treema_mpi.storage.files import read_sealed, sealed

CALL = {"ss": SS, "contacts": CONTACTS, "max_evals": 3000, "seed": 1}


@pytest.fixture(autouse=True)
def short_runs_are_averaged(monkeypatch):
    monkeypatch.setattr(seeding, "MOST_CLUSTERED", 100)
    monkeypatch.setattr(job, "AVERAGED_FROM", CALL["max_evals"])


def test_the_central_model_is_nearer_the_mean_than_any_member():
    start = fold(SEQUENCE, **CALL | {"max_evals": 10_000}).x
    members = ensemble.around(folding(), start, 12)
    traces, mean = members.atoms[:, :, CA], ensemble.mean_atoms(folding(), members)[:, CA]
    energy = folding().energy(ensemble.central(folding(), members))
    assert rmsd(folding().atoms()[:, CA], mean) < min(rmsd(trace, mean) for trace in traces)
    assert energy < members.energies[1:].max()


def test_a_variant_with_another_fold_has_no_part_in_the_mean():
    folding().energy(ideal(-60.0, -45.0))
    atoms = folding().atoms()
    members = ensemble.Ensemble(None, np.array([atoms, atoms + 0.5, atoms + 5]), np.zeros(3))
    assert ensemble.mean_atoms(folding(), members) == pytest.approx(atoms + 0.25)


def test_released_variants_feel_weaker_contacts_and_leave_the_rest_as_it_was():
    refolds = ensemble.refolded(folding(), 2)
    lowest, before = refolds.energies.argmin(), refolds.torsions.copy()
    released = ensemble.released(folding(), refolds, 1)
    assert np.array_equal(refolds.torsions, before)
    assert folding().energy(before[lowest]) == refolds.energies[lowest]
    energy = folding().energy(released.torsions[0])
    waived = (1 - ensemble.HOLD) * folding().model.terms[TERMS.index("contacts")]
    assert waived > 0 and released.energies == pytest.approx([energy - waived])


def test_the_mean_is_the_best_model_and_the_result_stays_the_searchs(tmp_path):
    result = fold(SEQUENCE, **CALL, output=tmp_path)
    best, lowest, *others = load_fold(tmp_path).models
    assert (best.file, lowest.file, others[0].file) == ("best.pdb", "fold-01.pdb", "fold-02.pdb")
    assert best.is_physical and best.residue_errors is not None and lowest.rmsd_to_best > 0
    assert best.energy == folding().energy(best.torsions.ravel()) == result.models[0]["energy"]
    assert rmsd(folding().atoms()[:, CA], best.ca) < 1e-3
    assert lowest.energy == result.fun == result.optima_fun[0] == load(tmp_path).fun
    assert np.array_equal(result.optima[0], result.x) and len(result.optima) == 1 + len(others)
    assert fold(SEQUENCE, **CALL, output=tmp_path, resume=True).pdb == result.pdb


def test_an_unsound_mean_gives_way_to_the_lowest_model(monkeypatch, capsys):
    monkeypatch.setattr(ensemble, "central", lambda *_: ideal(0.0, 0.0))
    result = fold(SEQUENCE, **CALL)
    assert result.models[0]["energy"] == result.fun and len(result.models) == len(result.optima)
    assert "the mean of its variants is unsound" in capsys.readouterr().err


def test_the_variants_are_made_once_and_only_at_the_end(tmp_path, monkeypatch):
    made, running, around = [], [], ensemble.around
    monkeypatch.setattr(ensemble, "around", lambda *given: made.append(given) or around(*given))
    fold(SEQUENCE, **CALL, output=tmp_path, callback=lambda _: running.append(load_fold(tmp_path)))
    assert running[0].models[0].estimated_rmsd is None and not running[0].models[0].is_mean
    assert len(made) == 1 and load_fold(tmp_path).models[0].estimated_rmsd > 0


def test_a_fold_that_a_signal_stops_says_that_it_has_no_mean(capsys):
    call = CALL | {"max_evals": 30_000, "callback": lambda _: signal.raise_signal(signal.SIGTERM)}
    result = fold(SEQUENCE, **call)
    assert result.reason == "signal" and result.nfev >= job.AVERAGED_FROM
    assert result.models[0]["energy"] == result.fun and result.estimated_rmsd > 0
    assert "a signal stopped makes no mean model" in capsys.readouterr().err


@every_method
def test_a_record_of_format_2_still_tells_the_mean_from_the_optima(tmp_path, method):
    result = fold(SEQUENCE, **CALL, method=method, output=tmp_path)
    stored = read_sealed(tmp_path / "fold.json") | {"fold_format": 2}
    means = sum(model.pop("is_mean") for model in stored["models"])
    assert means == (method == "adaptive")
    (tmp_path / "fold.json").write_text(sealed(stored))
    assert [model.energy for model in load_fold(tmp_path).optima] == result.optima_fun.tolist()


def test_the_classic_method_keeps_its_own_best_model():
    result = fold(SEQUENCE, **CALL, method="classic")
    assert result.models[0]["energy"] == result.fun
