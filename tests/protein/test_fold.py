import csv
import gzip
import importlib.util
import json
import sys
from dataclasses import replace

import gemmi
import numpy as np
import pytest
from helpers import every_method, fingerprint, needs_mpirun, treema
from proteins import CONTACTS, SEQUENCE, SS, StandInRosetta, solved

import treema_mpi
from treema_mpi.cli.main import main
from treema_mpi.protein import descent, dynamics, fold, job, load_fold, rosetta, seeding
from treema_mpi.protein.domain import Folding
from treema_mpi.protein.residues import CLASS_OF, STATES, encode
from treema_mpi.protein.statistics import DATA, load_statistics
from treema_mpi.protein.structures import read_chains
from treema_mpi.support.errors import InputError


@pytest.fixture
def quick(monkeypatch):
    """`fold` on the small target, with fewer samples to cluster."""
    monkeypatch.setattr(seeding, "MOST_CLUSTERED", 100)

    def run(**changes):
        call = {"ss": SS, "contacts": CONTACTS, "max_evals": 4000, "seed": 1} | changes
        return fold(call.pop("sequence", SEQUENCE), **call)

    return run


def test_a_fold_meets_its_restraints_and_writes_valid_files(quick, tmp_path):
    result = quick(max_evals=20_000, output=tmp_path)
    saved, (chain,) = load_fold(tmp_path), read_chains(tmp_path / "best.pdb")
    best = saved.models[0]
    assert chain.sequence == SEQUENCE and chain.atoms[:, 0] == pytest.approx(best.ca)
    assert max(np.linalg.norm(best.cb[i - 1] - best.cb[j - 1]) for i, j, _ in CONTACTS) < 8.5
    assert np.mean(CLASS_OF[chain.states()] == encode(SS, STATES)) > 0.75
    assert best.energy == result.fun == pytest.approx(sum(best.terms.values()))
    assert result.pdb == (tmp_path / "best.pdb").read_text()
    assert {len(line) for line in result.pdb.splitlines()} == {80}
    structure = gemmi.read_structure(str(tmp_path / "best.pdb"))
    assert len(structure.entities[0].full_sequence) == len(SEQUENCE)
    assert {atom.element.name for residue in structure[0][0] for atom in residue} == set("CNO")

    rows = list(csv.DictReader((tmp_path / "energies.csv").read_text().splitlines()))
    assert [row["file"] for row in rows] == sorted(path.name for path in tmp_path.glob("*.pdb"))
    assert [float(row["energy"]) for row in rows] == pytest.approx(
        sorted(result.optima_fun), abs=1e-3
    )
    assert len(rows) > 1 and all(model.is_physical for model in saved.models)
    assert min(model.rmsd_to_best for model in saved.models[1:]) > 1.5
    assert treema_mpi.load(tmp_path).fun == result.fun


def test_an_overlap_or_a_mirror_image_is_not_physical(quick, tmp_path):
    quick(output=tmp_path)
    best = load_fold(tmp_path).models[0]
    assert best.is_physical and "HHHH" in best.ss
    assert not replace(best, atoms=-best.atoms).is_physical
    assert not replace(best, atoms=0.5 * best.atoms).is_physical


@every_method
@pytest.mark.parametrize("budget", [1, 2, 70, 1001])
def test_the_budget_is_exact(quick, method, budget):
    result = quick(max_evals=budget, method=method)
    assert result.nfev == budget and result.pdb and np.abs(result.x).max() <= 180


def test_every_gradient_is_paid_for(quick, monkeypatch):
    gradients, steps, minimize, anneal = [], [], descent.minimize, dynamics.anneal

    def counted(*arguments):
        value, calls = minimize(*arguments)
        gradients.append(calls)
        return value, calls

    def heated(*arguments):
        anneal(*arguments)
        steps.append(len(arguments[5]))

    monkeypatch.setattr(descent, "minimize", counted)
    monkeypatch.setattr(dynamics, "anneal", heated)
    monkeypatch.setattr(Folding, "relax", lambda *_: None)  # the variants, after the search
    quick(max_evals=10_000)
    assert sum(steps) and 9900 < 3 * sum(gradients + steps) < 10_000


@every_method
def test_a_stopped_fold_resumes_to_the_same_result(quick, tmp_path, method):
    call = {"method": method, "max_evals": 15_000, "options": {"layers": 2}}
    stopped = quick(**call, output=tmp_path, callback=lambda result: result.nit == 2)
    assert stopped.nfev < 15_000 and load_fold(tmp_path).models[0].energy == stopped.fun
    with pytest.raises(InputError, match="cannot resume"):
        quick(**call, output=tmp_path, resume=True, contacts=CONTACTS[1:])
    resumed, whole = quick(**call, output=tmp_path, resume=True), quick(**call)
    assert fingerprint(resumed) == fingerprint(whole) and resumed.pdb == whole.pdb


def test_a_larger_budget_goes_on_from_the_best_model(quick, tmp_path):
    first = quick(output=tmp_path)
    longer = quick(output=tmp_path, resume=True, max_evals=4100)
    assert longer.nfev == 4100 and longer.fun <= first.fun
    assert load_fold(tmp_path).models[0].energy == longer.fun


def test_a_native_is_scored_and_changes_nothing(quick, tmp_path):
    (native := tmp_path / "native.pdb").write_text((plain := quick()).pdb)
    scored = quick(native=native)
    assert fingerprint(scored) == fingerprint(plain) and "rmsd" not in plain
    assert (scored.rmsd, scored.gdt_ts, scored.tm_score) == pytest.approx((0, 100, 1), abs=1e-3)


@pytest.mark.parametrize("sequence", ["PGPGP", "AKLW" * 75])
def test_the_shortest_and_the_longest_fold_without_contacts(quick, sequence):
    result = quick(sequence=sequence, ss="E" * len(sequence), contacts=None, max_evals=400)
    assert result.success and result.x.shape == (3 * len(sequence),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"energy": "amber"}, "unknown energy"),
        ({"method": "jde"}, "unknown method for folding"),
        ({"options": {"core": "shade"}}, "no use for the setting 'core'"),
        ({"method": "classic", "options": {"local_search": "cma"}}, "periodic"),
        ({"options": {"population": 5000}}, "a population of 1000"),
        ({"ss": None}, "ss must be a string"),
        ({"contacts": [1, 2, 3]}, "contacts must be"),
        ({"native": "absent.pdb"}, "cannot read absent.pdb"),
        ({"statistics": __file__}, "was not written by"),
    ],
)
def test_a_bad_call_is_refused_before_a_folder_is_made(quick, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        quick(output=tmp_path / "run", **change)
    assert not (tmp_path / "run").exists()


def test_a_model_that_is_not_a_runs_own_is_never_overwritten(quick, tmp_path):
    (tmp_path / "fold-07.pdb").write_text("mine")
    with pytest.raises(InputError, match=r"would overwrite .*fold-07\.pdb"):
        quick(output=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["fold-07.pdb"]


def test_a_new_run_has_the_default_budget_even_with_resume(quick, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "DEFAULT_EVALS", 500)
    assert quick(max_evals=None, output=tmp_path, resume=True).nfev == 500


@pytest.fixture
def pyrosetta(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrosetta", stand_in := StandInRosetta())
    rosetta._started.cache_clear()
    yield stand_in
    rosetta._started.cache_clear()


def test_score3_takes_the_place_of_the_base_energy(quick, pyrosetta):
    for method in "adaptive", "classic":
        pyrosetta.scored = 0
        result = quick(energy="rosetta", method=method, max_evals=1500, options={"layers": 1})
        best = result.models[0]
        assert best["score3"] == pytest.approx(pyrosetta.formula(result.x.reshape(-1, 3)))
        parts = "score3", "secondary_structure", "contacts", "clashes"
        assert result.fun == pytest.approx(sum(best[name] for name in parts))
        assert result.fun < result.history["fun"][0]
        assert 1500 < pyrosetta.scored <= 1520  # once more for each model in the table
    assert pyrosetta.starts == 1


def test_without_pyrosetta_the_option_says_how_to_get_it(quick, pyrosetta, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrosetta", None)
    with pytest.raises(InputError, match=r"own licence from https://www\.pyrosetta\.org"):
        quick(energy="rosetta")


@pytest.mark.skipif(not importlib.util.find_spec("pyrosetta"), reason="PyRosetta is not installed")
def test_with_the_real_pyrosetta(quick):
    import pyrosetta

    result = quick(energy="rosetta", max_evals=3000)
    pose = pyrosetta.pose_from_sequence(SEQUENCE, "centroid")
    for i, (phi, psi, omega) in enumerate(result.x.reshape(-1, 3).tolist(), start=1):
        pose.set_phi(i, phi), pose.set_psi(i, psi), pose.set_omega(i, omega)
        pose.set_secstruct(i, SS[i - 1].replace("C", "L"))
    expected = pyrosetta.create_score_function("score3")(pose)
    assert result.models[0]["score3"] == pytest.approx(expected, abs=0.01)
    assert result.fun < result.history["fun"][0]


def test_the_example_runs_and_overwrites_nothing(quick, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "best.pdb").write_text("mine")
    assert main(["fold", "--example", "--max-evals", "2000", "--quiet"]) == 0
    assert "best-2.pdb" in capsys.readouterr().out and (tmp_path / "best.pdb").read_text() == "mine"
    assert read_chains(tmp_path / "best-2.pdb")[0].sequence.startswith("MQIFVK")
    assert main(["fold", "protein.fasta"]) == 2 and "--ss" in capsys.readouterr().err


@needs_mpirun
@every_method
def test_ranks_give_the_result_of_one_process(tmp_path, method):
    call = {"max_evals": 12_000, "seed": 3, "method": method}
    alone = fold(SEQUENCE, ss=SS, options={"layers": 2}, **call)
    flags = f"--max-evals 12000 --seed 3 --method {method} --set layers=2 placement=spread"
    done = treema(f"fold {SEQUENCE} --ss {SS} {flags} --output run --json", 2, tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["x"] == alone.x.tolist()
    assert (tmp_path / "run/best.pdb").read_text() == alone.pdb


def test_statistics_from_a_few_files_are_enough_to_fold(quick, tmp_path, capsys):
    (folder := tmp_path / "solved").mkdir()
    command = ["fold-statistics", str(folder), "--output", str(tmp_path / "mine")]
    assert main(command) == 2 and "found 0 residues" in capsys.readouterr().err
    (folder / "1bhl.pdb").write_bytes(solved("1BHL").read_bytes())
    (folder / "1vii.pdb.gz").write_bytes(gzip.compress(solved("1VII").read_bytes()))
    structure = gemmi.read_structure(str(solved("4JSV")))
    structure.remove_ligands_and_waters()
    for chain in structure[0]:  # two copies each of two chains: one of helices, one of sheets
        del chain[40:]
    structure.make_mmcif_document().write_file(str(folder / "4jsv.cif"))
    (folder / "broken.pdb").write_text("no atoms")
    assert main(command) == 0
    printed = capsys.readouterr()
    assert "4 chains, 251 residues" in printed.out and "broken.pdb" in printed.err
    assert load_statistics(tmp_path / "mine").least_distances[0, 0] == pytest.approx(4.2, abs=0.4)
    result = quick(statistics=tmp_path / "mine")
    assert result.fun != quick().fun and "HHHH" in result.models[0]["ss"]
    assert main(command) == 2 and "already exists" in capsys.readouterr().err


def test_the_shipped_statistics_are_small():
    assert (DATA / "statistics.npz").stat().st_size < 5e6
