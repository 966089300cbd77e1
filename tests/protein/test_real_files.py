"""What only the test proteins and real predictors' files can show. They do not ship."""

import numpy as np
import pytest
from helpers import SHARED
from proteins import read_contacts, read_sequence

from treema_mpi.protein import statistics
from treema_mpi.protein.residues import AMINO_ACIDS, STATES, decode, encode
from treema_mpi.protein.secondary import read_secondary
from treema_mpi.protein.structures import read_chains

DATA = SHARED / "data/protein"
FORMATS = DATA / "formats"
if not DATA.is_dir():
    reason = "no ../shared/data/protein; the other tests read generated files in these layouts"
    pytest.skip(reason, allow_module_level=True)

CRAMBIN = "TTCCPSIVARSNFNVCRLPGTPEAICATYTGCIIIPGATCPGDYAN"
GB1 = "MTYKLILNGKTLKGETTTEAVDAATAEKVFKQYANDNGVDGEWTYDDATKTFTVTE"


def test_the_sample_secondary_structures():
    def read(name, sequence):
        return read_secondary(FORMATS / name, sequence)

    assert read("1crn.dssp", CRAMBIN)[0].startswith("CEECSSHHHHHHHHHHH")
    assert read("1crn.stride", CRAMBIN)[0] == "CEECCC" + "H" * 12 + "CCCCHHHHHHHHCCEE" + "C" * 12
    for sequence, *names in (
        (GB1, "1gb1.no_header.ss2", "1gb1.horiz"),
        (read_sequence(FORMATS / "3e7u.fasta"), "3e7u.ss2", "3e7u.horiz"),
    ):
        (states, chances), (again, rough) = (read(name, sequence) for name in names)
        assert states == again == "".join("HEC"[k] for k in chances.argmax(axis=1))
        assert np.abs(chances.max(axis=1) - rough.max(axis=1)).mean() < 0.05


@pytest.mark.parametrize(
    ("name", "i", "j", "probability"),
    [
        ("1acw.raptorx_distance_bins.txt", 17, 24, 0.936),
        ("1gb1.ijp.txt", 20, 26, 0.990),
        ("1gb1.no_header.rr", 26, 29, 0.99955),
        ("3e7u.dncon2.rr", 39, 40, 0.96558),
        ("3e7u.sequence_line.rr", 30, 35, 0.935657),
    ],
)
def test_the_sample_probabilities(name, i, j, probability):
    files = {"1acw": DATA / "targets/1ACW/sequence.fasta", "3e7u": FORMATS / "3e7u.fasta"}
    sequence = read_sequence(files.get(name[:4], GB1))
    assert read_contacts(FORMATS / name, sequence)[i - 1, j - 1] == probability


@pytest.mark.parametrize("name", ["3e7u.ccmpred.mat", "1eaz.header_no_sequence.rr"])
def test_raw_scores_become_probabilities_in_the_same_order(name):
    sequence = read_sequence(FORMATS / f"{name[:4]}.fasta")
    far = np.triu_indices(len(sequence), 6)
    if name.endswith("mat"):
        raw = np.loadtxt(FORMATS / name)
    else:
        rows, raw = np.loadtxt(FORMATS / name, skiprows=3, comments="END"), np.zeros((125, 125))
        raw[rows[:, 0].astype(int) - 1, rows[:, 1].astype(int) - 1] = rows[:, 4]
    chances = read_contacts(FORMATS / name, sequence)[far]
    assert 0.5 < chances.sum() / len(sequence) < 1 and chances.max() <= 0.8
    assert chances.argmax() == raw[far].argmax()


def test_the_sample_structures():
    lengths = {"1crn.pdb": 46, "1plw.nmr_80_models.pdb": 5, "1fsd.nmr_41_models.pdb.gz": 28}
    for name, length in (lengths | {"1b9o.cif": 123}).items():
        (chain,) = read_chains(FORMATS / name)
        steps = np.linalg.norm(np.diff(chain.atoms[:, 0], axis=0), axis=1)
        assert len(chain.sequence) == length and steps == pytest.approx(3.8, abs=0.15)


def test_dssp_agrees_with_the_assignments_that_come_with_the_natives():
    same = []
    for path in sorted(DATA.glob("*/*/native.pdb")):
        chain = read_chains(path)[0].with_whole_backbone()
        if chain.sequence:
            given = read_secondary(path.with_name("ss.txt"), chain.sequence)[0]
            same += [a == b for a, b in zip(decode(chain.states(), STATES), given, strict=True)]
    assert len(same) > 1400 and np.mean(same) > 0.98


def test_the_shipped_statistics_hold_no_test_protein():
    kinds = statistics.shipped_statistics().kinds.tobytes()

    def seen(sequence):
        return encode(sequence[5:25], AMINO_ACIDS).tobytes() in kinds

    tested = [read_chains(path)[0].sequence for path in DATA.glob("*/*/native.pdb")]
    assert len(tested) == 25 and not any(map(seen, tested))
    assert seen((statistics.DATA / "example.fasta").read_text().split()[1])
