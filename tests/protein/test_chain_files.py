"""Sequences, secondary structures and natives, as other programs write them."""

import gzip

import numpy as np
import pytest

from treema_mpi.protein.metrics import read_native
from treema_mpi.protein.residues import AMINO_ACIDS, NAMES
from treema_mpi.protein.secondary import read_secondary
from treema_mpi.protein.sources import read_protein
from treema_mpi.support.errors import InputError

SEQUENCE, SS = "MKVLAEDGHWYT", "CHHHHCCEEEEC"
HOMOLOG = "MRVLSEDGHWFT"
CHANCES = np.array([{"H": (7, 1, 2), "E": (1, 6, 3), "C": (2, 3, 5)}[s] for s in SS]) / 10


def three(letter):
    return NAMES[AMINO_ACIDS.index(letter)]


def table(heading, row):
    """`row` is a template of the number n, amino acid a or aaa, state s and chances h, e and c."""
    rows = enumerate(zip(SEQUENCE, SS, CHANCES, strict=True), start=1)
    return heading + "".join(
        row.format(n=n, a=a, aaa=three(a), s=s, h=h, e=e, c=c) + "\n"
        for n, (a, s, (h, e, c)) in rows
    )


def saved(folder, text, name="input"):
    (path := folder / name).write_bytes(gzip.compress(text.encode()))
    return path


WITH_CHANCES = {
    "RaptorX": table(
        "#probabilities are in the order of H E C, the 3\n", "{n} {a} {s} {h} {e} {c}"
    ),
    "RaptorX, bare": table("", "{n} {a} {s} {h} {e} {c}"),
    "RaptorX, 8": table("", "{n} {a} {s} 0 {h} 0 {e} 0 0 0 {c}"),
    "PSIPRED, bare": table("", "{n:4} {a} {s}   {c:.3f}  {h:.3f}  {e:.3f}"),
    "decimal commas": table("", "{n} {a} {s} {c} {h} {e}").replace(".", ","),
    "NetSurfP": table(
        "id, seq, n, rsa, q3, p[q3_H], p[q3_E], p[q3_C], q8, p[q8_G], p[q8_H], phi\n",
        ">a,{a},{n},0.5,{s},{h},{e},{c},T,0.1,0.2,-70",
    ),
    "Porter": table("#\tAA\tSS\tHelix\tSheet\tCoil\n", "{n}\t{a}\t{s}\t{h}\t{e}\t{c}"),
    "SPOT-1D": table(
        "# AA SS3 SS8 ASA P(3-C) P(3-E) P(3-H)\n", "{n} {a} {s} S 80 {c}e2 {e}e2 {h}e2"
    ),
    "R, no states": table('"","i","E","H","C"\n', '"{n}",{n},{e},{h},{c}'),
    "S4PRED": f">a\n{SEQUENCE}\n{SS}\n"
    + "".join(" ".join(map(str, row)) + "\n" for row in CHANCES.T[[2, 0, 1]]),
}


@pytest.mark.parametrize("name", WITH_CHANCES)
def test_probabilities_are_found_in_any_order(tmp_path, name):
    states, chances = read_secondary(saved(tmp_path, WITH_CHANCES[name]), SEQUENCE)
    assert states == SS and chances == pytest.approx(CHANCES)


@pytest.mark.parametrize(
    "text",
    [
        "LHHHHLLSSSSL",
        f"jnetpred:{','.join(SS.replace('C', '-'))},\nJNETCONF:9,9,9\n",
        table("chain,residue,ss\n", "B,{aaa},{s}"),
        table('"","x"\n', '"{n}","{s}"'),
        table("", "{a} {s}"),
        table("", "{n};{s}").replace("H", "helix").replace("E", "Strand").replace("C", "coil"),
        " ".join(SS),
        table(
            "LOC  AlphaHelix\n", "ASG  {aaa} A {n:4} {n:4}    {s}  Any   -107.83    144.35  22.5"
        ),
        table("  #  RESIDUE AA STRUCTURE BP1 BP2\n", "{n:5}{n:5} A {a}  {s}     -A   34   0A")
        .replace("  C     -A", "        -A")
        .replace("    7    7", "    7        !              0   0\n    7    7"),
    ],
)
def test_states_alone_are_read(tmp_path, text):
    assert read_secondary(saved(tmp_path, text), SEQUENCE)[0] == SS


def test_psipreds_digits_of_confidence_become_chances(tmp_path):
    text = "# PSIPRED HFORMAT\n" + "".join(
        f"\nConf: 909090\nPred: {SS[k : k + 6]}\n  AA: {SEQUENCE[k : k + 6]}\n" for k in (0, 6)
    )
    states, chances = read_secondary(saved(tmp_path, text), SEQUENCE)
    assert states == SS == "".join("HEC"[k] for k in chances.argmax(axis=1))
    assert chances.max(axis=1) == pytest.approx([0.95, 0.5] * 6, abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CHHHHCCSSSSC", "S may be PyMOL's strand or DSSP's bend"),
        (table("", "{h} {e} {c}"), "no column holds the secondary structure"),
        (table("", "{n} {a} {s} 0.8 0.1 0.1"), "do not tell which probability is which"),
        (table("aa,ss\n", "{a},{s}").replace("V,H", "V,Z"), "line 4: residue 3 has the state 'Z'"),
    ],
)
def test_doubtful_states_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_secondary(saved(tmp_path, text), SEQUENCE)


@pytest.mark.parametrize(
    ("file", "text", "name"),
    [
        ("x", f"#12\t1\n>101\n{SEQUENCE}\n>hit\n--VLaaAEDGHWYT\n", "101"),
        ("x.a3m.gz", f">ss_pred\n{SS}\n>query\n{SEQUENCE}\n>hit\n{HOMOLOG}\n\0", "query"),
        ("x", f">a b\nMKV--LAEDGHWYT\n>hit\nPP{HOMOLOG}\n", "a b"),
        ("mine.txt", f"{SEQUENCE}\n{HOMOLOG}\n", "mine"),
        ("x", f"GA95\n{SEQUENCE}\n", "GA95"),
        (
            "x",
            f"sp|P1|MINE a name that is longer\n{SEQUENCE}\n",
            "sp|P1|MINE a name that is longer",
        ),
        (
            "x",
            "# STOCKHOLM 1.0\nq MKV.LA\nh MKVPLA\n#=GC RF xxx\n\nq EDGHWYT\nh EDGHWYT\n//\n",
            "q",
        ),
        ("x", "CLUSTAL W\n\nq MKVLA 5\nh MKVLA 5\n  *****\n\nq EDGHWYT\nh EDGHWYT\n", "q"),
        ("wrapped.seq.gz", "MKVLAE\nDGHWYT\n", "wrapped"),
    ],
)
def test_the_sequence_is_the_first_of_an_alignment(tmp_path, file, text, name):
    assert read_protein(saved(tmp_path, text, file)) == (name, SEQUENCE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"GAMMA\n{SEQUENCE}\n", "line 2: these lines may not be one sequence"),
        (f"{SEQUENCE[:10]}\n{HOMOLOG[:10]}\n", "line 2: these lines may not be one sequence"),
        (f"#6,6\t1,1\n>101\t102\n{SEQUENCE}\n", "of a complex"),
    ],
)
def test_a_doubtful_sequence_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_protein(saved(tmp_path, text))


def trace(length):
    angles = np.radians(100) * np.arange(length)
    return np.column_stack([2.3 * np.cos(angles), 2.3 * np.sin(angles), 1.5 * np.arange(length)])


def native(folder, names, places, numbers):
    lines = (
        f"ATOM  {n % 999:5}  CA  {name:4}A{n:4}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00\n"
        for name, (x, y, z), n in zip(names, places, numbers, strict=True)
    )
    return saved(folder, "".join(lines))


@pytest.mark.parametrize("numbering", ["kept", "renumbered"])
def test_every_gap_leaves_the_other_residues_in_place(tmp_path, numbering):
    """In a repeat, only the numbers tell where a piece belongs."""
    sequence = "GSGSGSAAAAKEKEKEGSGS" if numbering == "kept" else "MKDVLDAEDGHWDYTDNQRS"
    places, margin = trace(len(sequence)), 1 if numbering == "kept" else 2
    for start in range(margin, 12):
        for stop in range(start + 1, start + 8):
            kept = np.r_[:start, stop : len(sequence)]
            numbers = kept - 3 if numbering == "kept" else range(len(kept))
            path = native(tmp_path, [three(sequence[k]) for k in kept], places[kept], numbers)
            ca = read_native(path, sequence)[:, 0]
            assert ca[kept] == pytest.approx(places[kept], abs=1e-3)
            assert np.isnan(ca[start:stop]).all()


def test_a_native_may_have_a_tag_an_insertion_and_jumping_numbers(tmp_path):
    sequence, told = SEQUENCE + "NQRSFICP" + HOMOLOG, []
    names = [*map(three, "HHH" + sequence[:16] + "GG" + sequence[16:-1])]
    numbers, places = [*range(10), *range(50, 76)], trace(len(names))
    ca = read_native(native(tmp_path, names, places, numbers), sequence, told.append)[:, 0]
    assert ca[:-1] == pytest.approx(places[np.r_[3:19, 21:36]], abs=1e-3)
    assert told == ["chain 'A', with 31 of the 32 residues; it lacks 32"]


def test_the_residue_names_of_force_fields(tmp_path):
    names = "NMET", "ASH", "LYN", "HID", "HSE", "CYX", "GLH", "HISE", "LYSH", "MSE", "CHIP"
    path = native(tmp_path, names, trace(11), range(11))
    assert read_native(path, "MDKHHCEHKMH")[:, 0] == pytest.approx(trace(11), abs=1e-3)
