import gzip
import shutil
import subprocess

import gemmi
import numpy as np
import pytest
from proteins import read_contacts, read_sequence, solved

from treema_mpi.protein.metrics import compare, read_native
from treema_mpi.protein.secondary import read_secondary
from treema_mpi.protein.structures import read_chains
from treema_mpi.support.errors import InputError

SHORT = "MKVLAEDGHW"
READERS = {
    "fasta": read_sequence,
    "ss": lambda path: read_secondary(path, SHORT)[0],
    "rr": lambda path: np.argwhere(read_contacts(path, SHORT) > 0.6).tolist(),
}
SS2 = "".join(f"{i:4} {letter} H   0.1  0.8  0.1\n" for i, letter in enumerate(SHORT, start=1))
MATRIX = "\n".join(" ".join(map(str, row)) for row in np.eye(10, k=8) + np.eye(10, k=-8))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("fasta", "\n>sp|P1| protéine\n; note\nmkvla\n\nEDGHW*\n", SHORT),
        ("fasta", "  1 MKVLA EDGHW", SHORT),
        ("ss", ">name\nchhh-\nLEEE.\n", "CHHHCCEEEC"),
        ("ss", f">name\n{SHORT}\nCGGGTSBIPC\n", "CGGGTSBICC"),
        ("ss", " HHH  EEE \n", "CHHHCCEEEC"),
        ("ss", f"# PSIPRED VFORMAT\n\n{SS2}", "H" * 10),
        ("rr", f"PFRMAT RR\nMODEL 1\n{SHORT}\n9 1 0 8 0.9\n2 9 0 8 0.1\nEND\nMODEL 2\n", [[0, 8]]),
        ("rr", "Contacts\nVALUES,,\ni,j,p\n1,9,0.9\n2,9,0.1\n", [[0, 8]]),
        ("rr", "i;j;p\n1;9;0,9\n\n2;9;0,1\n", [[0, 8]]),
        ("rr", "# pairs\n1\t9\n", [[0, 8]]),
        ("rr", MATRIX, [[0, 8], [1, 9]]),
    ],
)
def test_files_read_however_they_were_saved(tmp_path, kind, text, expected, encoding):
    path = tmp_path / "input"
    path.write_text(text, encoding, newline="\n" if encoding == "utf-8" else "\r\n")
    assert READERS[kind](path) == expected


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("fasta", ">a\nMKVLA\n>b\nMKVLA\n", ", line 3: a second record"),
        ("fasta", ">a\nMKVLA\nEDXHW\n", ", line 3: residue 8 is 'X'"),
        ("fasta", "", ": it has 0 residues; folding takes 5 to 300"),
        ("fasta", "AK" * 151, ": it has 302 residues"),
        ("fasta", "ACGT" * 9, ": this is DNA"),
        ("ss", "CCCCC\nHHHH\n", ", line 2: it has 9 residues, but the sequence has 10"),
        ("ss", "CCCCC\nHHZHH\n", ", line 2: residue 8 has the state 'Z'"),
        ("ss", SS2.replace("3 V", "3 W"), ", line 3: residue 3 is W here, but V"),
        ("ss", SS2.replace("0.8", "nan", 1), ", line 1: expected a number"),
        ("ss", "", ": it has 0 residues"),
        ("rr", "1 9 0.9\n2 11 0.5\n", ", line 2: there is no residue 11"),
        ("rr", "0 9 0.9\n", ", line 1: there is no residue 0: they are numbered from 1"),
        ("rr", "PFRMAT RR\nMKVLAEDGHY\n1 9 0 8 1\n", ", line 2: residue 10 is Y"),
        ("rr", "1 9 0.9\n2 9\n", ", line 2: it has 2 numbers, but line 1 has 3"),
        ("rr", "1 9 0.9\n2 9 high\n", ", line 2: expected numbers"),
        ("rr", "1 9 nan\n", ", line 1: every number must be finite"),
        ("rr", "0 0 0 0.5\n" * 4, ", line 1: the matrix is 4 x 4"),
        ("rr", "PFRMAT RR\nEND\n", ": it holds no contacts"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, kind, text, message):
    (path := tmp_path / "input").write_text(text)
    with pytest.raises(InputError) as raised:
        READERS[kind](path)
    assert str(raised.value).startswith(f"{path}{message}")


def test_a_missing_file_is_not_taken_for_letters():
    for name in "protein.fasta", "data/protein":
        with pytest.raises(InputError, match=f"cannot read {name}"):
            read_sequence(name)


def test_a_matrix_of_distances_is_refused():
    with pytest.raises(InputError, match="look like distances"):
        read_contacts(3.8 * np.abs(np.arange(10) - np.arange(10)[:, None]), SHORT)


def test_structures_read_however_they_were_saved(tmp_path):
    (chain,), structure = read_chains(solved("1VII")), gemmi.read_structure(str(solved("1VII")))
    steps = np.linalg.norm(np.diff(chain.atoms[:, 0], axis=0), axis=1)
    assert len(chain.sequence) == 36 and steps == pytest.approx(3.8, abs=0.15)
    structure.add_model(structure[0]).num = 2
    structure[1].transform_pos_and_adp(gemmi.Transform(gemmi.Mat33(), gemmi.Vec3(5, 0, 0)))
    pdb, cif = structure.make_pdb_string(), structure.make_mmcif_document().as_string()
    accented = f"{cif}_citation_author.name Röntgen\n".encode("cp1252")
    for data in pdb.encode(), gzip.compress(pdb.replace("\n", "\r\n").encode("utf-16")), accented:
        (tmp_path / "input").write_bytes(data)
        (again,) = read_chains(tmp_path / "input")
        assert again.sequence == chain.sequence and np.array_equal(again.atoms, chain.atoms)


def test_a_native_may_lack_residues_but_must_be_the_protein(tmp_path):
    sequence = read_chains(path := solved("1VII"))[0].sequence
    whole, longer = (read_native(path, s) for s in (sequence, "GG" + sequence.replace("P", "S")))
    assert np.isnan(longer[:2]).all() and np.array_equal(longer[2:], whole)
    with pytest.raises(InputError, match="is not this protein"):
        read_native(solved("1BHL"), sequence)
    (tmp_path / "p.fasta").write_text(f">villin\n{sequence}\n")
    with pytest.raises(InputError, match="holds no protein chain"):
        read_native(tmp_path / "p.fasta", sequence)


def test_scores_of_a_copy_a_mirror_image_and_a_hinge():
    trace = np.random.default_rng(1).normal(0, 2.2, (60, 3)).cumsum(axis=0)
    turned = trace[:, [1, 2, 0]] + 5
    assert compare(turned, trace) == pytest.approx({"rmsd": 0, "gdt_ts": 100, "tm_score": 1})
    assert compare(-trace, trace)["rmsd"] > 3
    turned[45:] += 500
    assert compare(turned, trace)["gdt_ts"] == 75
    assert compare(turned, trace)["tm_score"] == pytest.approx(0.75, abs=1e-3)


@pytest.mark.skipif(not shutil.which("TMscore"), reason="no TMscore: apt install tm-align")
@pytest.mark.parametrize("noise", [0.3, 1.0, 2.0])
def test_scores_agree_with_the_tmscore_program(tmp_path, noise):
    native, lines = solved("1VII"), []
    (chain,) = read_chains(native)
    trace = chain.atoms[:, 0]
    model = trace + np.random.default_rng(1).normal(0, noise, trace.shape).cumsum(axis=0)
    for i, (x, y, z) in zip(chain.numbers, model, strict=True):
        lines.append(f"ATOM  {i:5}  CA  ALA A{i:4}    {x:8.3f}{y:8.3f}{z:8.3f}\n")
    (tmp_path / "m.pdb").write_text("".join(lines))
    shutil.copy(native, tmp_path / "n.pdb")
    done = subprocess.run(
        ["TMscore", "m.pdb", "n.pdb"], cwd=tmp_path, capture_output=True, text=True
    )
    labels = "RMSD of  the common residues=", "GDT-TS-score=", "\nTM-score    ="
    rmsd, gdt, tm_score = (float(done.stdout.split(label)[1].split()[0]) for label in labels)
    ours = compare(model, trace)
    assert ours["rmsd"] == pytest.approx(rmsd, abs=2e-3)
    assert ours["tm_score"] == pytest.approx(tm_score, abs=3e-3)
    assert ours["gdt_ts"] == pytest.approx(100 * gdt, abs=1)
