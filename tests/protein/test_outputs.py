import importlib.util
import json
import random
import re
import sys

import gemmi
import numpy as np
import pytest
import released
from proteins import solved

from treema_mpi.cli.main import main
from treema_mpi.protein import all_atom, fold, job, load_fold, seeding
from treema_mpi.protein.confidence import Confidence
from treema_mpi.protein.geometry import dihedrals
from treema_mpi.protein.outcome import Fold, FoldModel
from treema_mpi.protein.pdb_files import pdb_text
from treema_mpi.protein.pdb_records import _sheets
from treema_mpi.protein.residues import STATES, decode
from treema_mpi.protein.structures import read_chains
from treema_mpi.support.errors import InputError

SEQUENCE, SS = "ACITPGCA", "CCCCCCCC"
CALL = {"ss": SS, "disulfides": "2-7", "max_evals": 3000, "seed": 1}
needs_openmm = pytest.mark.skipif(
    not (importlib.util.find_spec("openmm") and importlib.util.find_spec("pdbfixer")),
    reason="OpenMM and PDBFixer are not installed: pip install openmm pdbfixer",
)


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    monkeypatch.setattr(seeding, "MOST_CLUSTERED", 100)


def place(residue, name):
    return np.array(residue[name][0].pos.tolist())


def test_the_command_says_what_it_understood_and_how_far_to_trust_it(tmp_path, capsys, monkeypatch):
    doubted = Confidence(np.arange(8) + 0.5, 7.25, "a doubt")
    monkeypatch.setattr(job, "estimate", lambda *models: doubted)
    (fasta := tmp_path / "p.fasta").write_text(f">Café <b> {'long ' * 30}\n{SEQUENCE}\n", "utf-8")
    flags = f"--ss {SS} --disulfides 1-6 --first-residue 0 --max-evals 3000 --quiet --output"
    assert main(["fold", str(fasta), *flags.split(), str(tmp_path / "run")]) == 0
    printed, saved = capsys.readouterr(), load_fold(tmp_path / "run")
    best, text = saved.models[0], (tmp_path / "run/best.pdb").read_text()
    assert list(saved.inputs) == ["sequence", "ss", "contacts", "disulfides"]
    assert all(f"treema: {name}: {said}\n" in printed.err for name, said in saved.inputs.items())
    assert "about 7.2 A" in printed.out and best.estimated_rmsd == 7.25
    assert "warning      a doubt" in printed.out and "warning: a doubt" in printed.err
    assert saved.name.startswith("Café <b>") and saved.disulfides == ((2, 7),)

    assert text.isascii() and {len(line) for line in text.splitlines()} == {80}
    assert "PROTEIN Caf? <b>" in text and "B-FACTORS ARE" in text and "WARNING" in text
    structure = gemmi.read_pdb_string(text)
    (bond,), chain = structure.connections, structure[0][0]
    assert (bond.partner1.res_id.seqid.num, bond.partner2.res_id.seqid.num) == (2, 7)
    for residue, error in zip(chain, doubted.residue_errors, strict=True):
        assert [atom.b_iso for atom in residue] == pytest.approx([error] * len(residue), abs=0.006)
    arms = [place(chain[-1], name) - place(chain[-1], "C") for name in ("O", "OXT", "CA")]
    lengths = np.linalg.norm(arms, axis=1)
    angles = np.degrees(np.arccos(np.dot(arms, arms[1])[::2] / lengths[::2] / lengths[1]))
    assert lengths[:2] == pytest.approx(1.24, abs=0.02) and angles == pytest.approx(120, abs=4)


def test_a_fold_of_format_1_opens_without_an_estimate(tmp_path):
    folder = released.unpacked("fold-adaptive", tmp_path)
    assert json.loads((folder / "fold.json").read_text())["fold_format"] == 1
    old = load_fold(folder)
    assert (old.name, old.disulfides, old.inputs, old.warning) == ("", (), {}, "")
    assert old.models[0].estimated_rmsd is old.models[0].residue_errors is None


def test_the_helices_and_sheets_of_a_solved_structure_read_back():
    (chain,) = read_chains(solved("1BHL"))
    ss = decode(chain.states(), STATES)
    model = FoldModel("", 0.0, {}, ss, 0.0, 0.0, {}, chain.torsions(), chain.atoms)
    structure = gemmi.read_pdb_string(pdb_text(Fold(chain.sequence, ss, [], None, []), model))
    (sheet,), (deposited,) = structure.sheets, gemmi.read_structure(str(solved("1BHL"))).sheets

    def span(part):
        return range(part.start.res_id.seqid.num, part.end.res_id.seqid.num + 1)

    def letters(part):
        return "".join(ss[number - 1] for number in span(part))

    assert [letters(helix) for helix in structure.helices] == re.findall("H+|G+", ss)
    assert all(helix.length == len(letters(helix)) for helix in structure.helices)
    # The same strands lie across the sheet, from its other edge.
    ours, theirs = list(sheet.strands), list(deposited.strands)[::-1]
    assert [strand.sense for strand in ours] == [0, *(strand.sense for strand in theirs[:-1])]
    for strand, other in zip(ours, theirs, strict=True):
        assert set(span(other)) & {chain.numbers[number - 1] for number in span(strand)}
    for strand in ours[1:]:
        assert set(letters(strand)) == {"E"}
        a, b = (structure[0].find_cra(end).atom for end in (strand.hbond_atom1, strand.hbond_atom2))
        assert {a.name, b.name} == {"N", "O"} and a.pos.dist(b.pos) < 3.3


def test_a_barrel_closes_and_a_branch_is_another_sheet():
    def sheets(count, *pairs):
        return list(_sheets(count, {link: -1 for pair in pairs for link in (pair, pair[::-1])}))

    assert sheets(4, (0, 1), (1, 2), (2, 0)) == [[0, 1, 2, 0], [3]]
    assert sheets(4, (0, 1), (1, 2), (1, 3)) == [[0, 1, 2], [1, 3]]


def test_all_atom_without_openmm_fails_before_the_search(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openmm", None)
    with pytest.raises(InputError, match="pip install openmm pdbfixer"):
        fold(SEQUENCE, **CALL, all_atom=True, output=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_failed_relaxation_leaves_the_backbone_model(tmp_path, monkeypatch, capsys):
    def fail(seed):
        raise Exception("Particle coordinate is NaN")

    monkeypatch.setattr(job, "require_openmm", lambda: None)
    monkeypatch.setattr(all_atom, "_repeatable", fail)
    result = fold(SEQUENCE, **CALL, all_atom=True, output=tmp_path)
    assert result.all_atom_pdb == "" and result.pdb == (tmp_path / "best.pdb").read_text()
    assert "no all-atom one: Particle coordinate is NaN" in capsys.readouterr().err

    (earlier := tmp_path / "all-atom.pdb").write_text(result.pdb.replace("ENERGY ", "ENERGY 1"))
    fold(SEQUENCE, **CALL, output=tmp_path, resume=True)
    assert not earlier.exists()


@needs_openmm
def test_all_atom_adds_sound_side_chains_and_repeats_itself(tmp_path):
    state = random.getstate()
    result = fold(SEQUENCE, **CALL, all_atom=True, output=tmp_path)
    assert random.getstate() == state
    saved = load_fold(tmp_path)
    assert result.all_atom_pdb == (tmp_path / "all-atom.pdb").read_text()
    assert result.all_atom_pdb == all_atom.all_atom_text(saved, 1)
    assert result.pdb == (tmp_path / "best.pdb").read_text()

    chain = gemmi.read_pdb_string(result.all_atom_pdb)[0][0]
    assert [len(residue) for residue in chain] == [5, 6, 8, 7, 7, 4, 6, 6]
    assert [residue[-1].b_iso for residue in chain] == pytest.approx(
        result.residue_errors, abs=0.01
    )
    n, ca, c = (np.array([place(residue, name) for residue in chain]) for name in ("N", "CA", "C"))
    assert np.linalg.norm(ca - saved.models[0].ca, axis=1).max() < 1
    planar = np.cos(np.radians(saved.models[0].torsions[:-1, 2])).round()
    assert (np.cos(np.radians(dihedrals(ca[:-1], c[:-1], n[1:], ca[1:]))) * planar > 0.9).all()
    assert np.linalg.norm(place(chain[1], "SG") - place(chain[6], "SG")) == pytest.approx(2.05, 0.1)
    # In solved structures, all these centres have a volume of about -2.6.
    centres = [(residue, "CA", "N", "CB", "C") for residue in chain if residue.name != "GLY"]
    centres += [(chain[2], "CB", "CA", "CG2", "CG1"), (chain[3], "CB", "CA", "CG2", "OG1")]
    for residue, centre, *others in centres:
        assert (
            np.linalg.det([place(residue, name) - place(residue, centre) for name in others]) < -2
        )
