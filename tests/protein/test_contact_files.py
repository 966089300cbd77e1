"""One prediction, as each predictor and library writes it."""

import gzip
import json
import pickle

import numpy as np
import pytest

from treema_mpi.protein.contacts import read_restraints
from treema_mpi.protein.inputs import read_inputs
from treema_mpi.support.errors import InputError

SEQUENCE = "MKCLAEDGHWYTCNQRSVFC"
LENGTH = len(SEQUENCE)
PAIRS = [(3, 18, 0.9), (1, 9, 0.75), (5, 16, 0.6), (2, 20, 0.5), (7, 14, 0.35)]
MATRIX = np.zeros((LENGTH, LENGTH))
for i, j, p in PAIRS:
    MATRIX[i - 1, j - 1] = MATRIX[j - 1, i - 1] = p
NUMBERS = range(1, LENGTH + 1)


def listed(heading, row, pairs=PAIRS):
    """`row` is a template of n, i, j, their amino acids a and b, p, and a distance d."""
    return heading + "".join(
        row.format(n=n, i=i, j=j, a=SEQUENCE[i - 1], b=SEQUENCE[j - 1], p=p, d=9 - 5 * p, q=p / 4)
        + "\n"
        for n, (i, j, p) in enumerate(pairs, start=1)
    )


def square(heading, labels, separator=",", matrix=MATRIX):
    rows = ([*label, *row] for label, row in zip(labels, matrix.tolist(), strict=True))
    return "".join(separator.join(map(str, row)) + "\n" for row in [heading, *rows])


def binned(count, near, far):
    """Each pair has its probability in the bin `near`, and the rest in `far` and near the end."""
    chances = np.zeros((LENGTH, LENGTH, count))
    chances[..., near], chances[..., far], chances[..., -2] = MATRIX, *[(1 - MATRIX) / 2] * 2
    return chances


def bin_rows(chances, before="", separator=" "):
    rows = (
        [i, j, *[p] * bool(before), *chances[i - 1, j - 1].round(4).tolist()] for i, j, p in PAIRS
    )
    return before + "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, first=1):
        path, told = tmp_path / "input", []
        if callable(content):
            with path.open("wb") as file:
                content(file)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return *read_restraints(path, SEQUENCE, first, told.append), told[0]

    return read


SAME = {
    "R write.csv": listed('"","i","j","p"\n', '"{n}",{i},{j},{p}'),
    "R write.csv2": listed('"";"i";"j";"p"\n', '"{n}";{i};{j};{p}').replace(".", ","),
    "R write.table": listed('"V1" "V2" "V3"\n', '"{n}" {i} {j} {p}'),
    "R melt": listed('"","Var1","Var2","value"\n', '"{n}{j}",{i},{j},{p}'),
    "pandas, sorted": listed(",first,second,likelihood\n", "{j}{n},{i},{j},{p}"),
    "pandas, no heading": listed("", "{n},{i},{j},{p}"),
    "pandas, numbered columns": listed(",0,1,2\n", "{n},{i},{j},{p}"),
    "pandas, saved twice": listed(",Unnamed: 0,i,j,p\n", "{n},{n},{i},{j},{p}"),
    "savetxt": listed("# p i j\n", "{p:.18e} {i:.18e} {j:.18e}"),
    "any order": listed("Probability\tRank\tResidue 2\tResidue 1\n", "{p}\t{n}\t{j}\t{i}"),
    "with distances": listed("i,j,distance,prob\n", "{i},{j},{d},{p}"),
    "distances after": listed("", "{i} {j} {p} {d}"),
    "percent": listed("i,j,probability (%)\n", "{i},{j},{p:.0%}").replace("%\n", "\n"),
    "chains": listed("chain1,res1,chain2,res2,p\n", "A,{i},A,{j},{p}"),
    "EVcouplings": listed("i,A_i,j,A_j,fn,cn,probability\n", "{i},{a},{j},{b},0,{q},{p}"),
    "GREMLIN": listed("i j i_id j_id r_sco s_sco prob\n", "{i} {j} {i}_{a} {j}_{b} {q} 3 {p}"),
    "RR with headings": listed("i j d1 d2 p\n", "{i} {j} 0 8 {p}") + "1 12 8 20 0.9\n",
    "RR, chain letters": listed("PFRMAT RR\nMODEL 1\n", "A{i} A{j} 0 8 {p}")
    + "MODEL 2\nA1 A8 0 8 1",
    "chain letters, another": listed("", "B:{i},B:{j},{p}"),
    "chain letters, apart": listed("", "B {i} B {j} 0 8 {p}"),
    "chain letters, headed": listed(",res1,res2,p\n", "{n},{i}_A,{j}_A,{p}"),
    "amino acids before": listed("", "{a}{i} {b}{j} {p}"),
    "amino acids and numbers": listed("", "{a}{i} {b}{j} {i} {j} {p}"),
    "RR, bare": listed("", "{i}\t{j}\t0\t8\t{p}"),
    "RR, sequence": listed(f"{SEQUENCE}\n", "{i} {j} 0 8 {p}"),
    "DNCON2": listed(f"PFRMAT RR\nREMARK N = 221\nMODEL  1\n{SEQUENCE}\n", "{i} {j} 0 8 {p}"),
    "a remark": listed("# ranked by distance\n", "{i} {j} {p}"),
    "a title": listed("Run 3 of 5\n\n", "{i} {j} {p}"),
    "gzip": gzip.compress(listed("PFRMAT RR\nMODEL 1\n", "{i} {j} 0 8 {p}").encode()),
    "pandas matrix": square(["", *range(LENGTH)], ([k] for k in range(LENGTH))),
    "pandas matrix, no index": square(range(LENGTH), [[]] * LENGTH),
    "pandas matrix, no heading": square([], ([k] for k in range(LENGTH))),
    "R matrix": square([f'"V{k}"' for k in NUMBERS], ([f'"{k}"'] for k in NUMBERS), " "),
    "lettered matrix": square(["", *SEQUENCE], SEQUENCE, "\t"),
    "half a matrix": square([], [[]] * LENGTH, ",", np.where(np.tri(LENGTH), np.nan, MATRIX)),
    "AlphaFold 3": json.dumps({"pae": MATRIX.T.tolist(), "contact_probs": MATRIX.tolist()}),
    "JSON records": json.dumps([{"p": p, "i": i, "j": j} for i, j, p in PAIRS]),
    "JSON columns": json.dumps(
        {k: dict(enumerate(c)) for k, *c in zip("ijp", *PAIRS, strict=True)}
    ),
    "npy batch": lambda file: np.save(file, MATRIX[None]),
    "npy rows": lambda file: np.save(file, PAIRS),
    "npz": lambda file: np.savez(file, MATRIX),
}


@pytest.mark.parametrize("name", SAME)
def test_every_layout_gives_the_same_probabilities(read, name):
    contacts, distances, _ = read(SAME[name])
    np.testing.assert_allclose(np.nan_to_num(contacts), np.triu(MATRIX))
    assert distances is None


RANGES = "i,j,<4,4-8,8-12,>12\n"
ALPHAFOLD = {"logits": np.log(binned(64, 12, 63) + 1e-12), "bin_edges": np.arange(63) / 4 + 3}
DISTOGRAMS = {  # with the edges of the bin that holds a contact
    "trRosetta": (lambda file: np.savez(file, dist=binned(37, 8, 0), phi=MATRIX), 5.5, 6),
    "RoseTTAFold": (lambda file: np.savez(file, dist=binned(37, 8, 36)), 6, 6.5),
    "AlphaFold": (lambda file: np.save(file, binned(64, 12, 63).transpose(2, 0, 1)), 5.75, 6.0625),
    "the file": (lambda file: np.savez(file, **ALPHAFOLD), 5.75, 6),
    "MapPred": ("#REMARK MapPred 1.1\n" + bin_rows(binned(34, 8, 9)), 7.5, 8),
    "CASP": (bin_rows(binned(10, 2, 9), "PFRMAT RR\nRMODE 2\n"), 6, 8),
    "CASP's 10": (bin_rows(binned(10, 2, 9), "\n"), 6, 8),  # bare, as from RaptorX
    "the file's 4": (RANGES + bin_rows(binned(4, 1, 3), separator=","), 4, 8),
}


@pytest.mark.parametrize("name", DISTOGRAMS)
def test_a_distogram_gives_distances_and_contacts(read, name):
    content, *edges = DISTOGRAMS[name]
    contacts, distances, told = read(content)
    np.testing.assert_allclose(np.nan_to_num(contacts), np.triu(MATRIX), atol=1e-6)
    likeliest = distances.chances[2, 17].argmax()
    assert distances.edges[likeliest : likeliest + 2].tolist() == edges and f"in {name}" in told
    assert distances.edges[-1] == np.inf and np.isnan(distances.chances[17, 2]).all()
    assert distances.chances[2, 17].sum() == pytest.approx(1)


def test_a_contact_map_in_bins_does_not_push_all_other_pairs_apart(read):
    chances = binned(37, 8, 0)
    chances[..., 0], chances[..., -2] = 1 - MATRIX, 0
    contacts, distances, told = read(lambda file: np.savez(file, dist=chances))
    np.testing.assert_allclose(np.nan_to_num(contacts), np.triu(MATRIX))
    assert distances is None and "as contacts alone" in told


@pytest.mark.parametrize(
    "content",
    [
        listed("", "{i} {j} {q}"),
        listed("", "{i} {a} {j} {b} 0 {p}"),
        listed("i,j,fn,cn\n", "{i},{j},{d},{p}"),
    ],
    ids=["small", "plmc", "named"],
)
def test_couplings_are_used_by_rank(read, content):
    contacts, _, told = read(content)
    chances = [contacts[i - 1, j - 1] for i, j, _ in PAIRS]
    assert chances == pytest.approx(0.8 / (1 + ((np.arange(5) + 0.5) / (0.6 * LENGTH)) ** 2))
    assert "used by rank" in told


@pytest.mark.parametrize("layout", ["matrix", "RR"])
def test_raw_scores_of_all_pairs_become_probabilities_in_the_same_order(read, layout):
    """As from CCMpred."""
    raw = np.triu(np.random.default_rng(1).uniform(0.1, 0.4, MATRIX.shape), 1)
    pairs = [(i + 1, j + 1, raw[i, j]) for i, j in np.argwhere(raw)]
    texts = {
        "matrix": square([], [[]] * LENGTH, "\t", raw + raw.T),
        "RR": listed("PFRMAT RR\nMETHOD CCMPRED\nMODEL 1\n", "{i:4} {j:4}  0  8 {p}", pairs),
    }
    far = np.triu_indices(LENGTH, 6)
    chances = read(texts[layout])[0][far]
    assert 0.5 < chances.sum() / LENGTH < 1 and chances.max() <= 0.8
    assert np.array_equal(chances.argsort(), raw[far].argsort())


@pytest.mark.parametrize(
    ("best", "next_door", "footer", "is_raw"),
    [
        (1.0, 0.0, "", True),
        (0.6, 0.1, "", True),
        (0.6, 0.0, '#>META> {"workflow":[{"name":"CCMpred"}]}', True),
        (0.6, 0.0, "", False),
        (1.0, 1.0, "", False),
    ],
)
def test_couplings_of_a_short_protein_are_told_from_vague_probabilities(
    read, best, next_door, footer, is_raw
):
    scores = np.triu(np.random.default_rng(1).normal(0.1, 0.02, MATRIX.shape), 2)
    scores += next_door * np.eye(LENGTH, k=1)
    scores[2, 17], scores[0, 8] = best, 0.25
    contacts, _, told = read(square([], [[]] * LENGTH, "\t", scores + scores.T) + footer)
    assert ("by rank" in told) == is_raw
    assert contacts[0, 8] == pytest.approx(0.8 / (1 + (1.5 / 12) ** 2) if is_raw else 0.25)


def test_a_weak_prediction_in_rr_stays_weak(read):
    assert read(listed("", "{i} {j} 0 8 {q}"))[0][2, 17] == 0.225


@pytest.mark.parametrize("heading", ["", "res1 res2\n"])
def test_residues_with_letters_need_no_score(read, heading):
    assert np.argwhere(read(f"{heading}A1 A9\nA3 A18\n")[0] == 0.9).tolist() == [[0, 8], [2, 17]]


def test_a_column_of_truths_tells_the_contacts(read):
    contacts = read("i,j,contact\n1,9,TRUE\n2,9,FALSE\n")[0]
    assert (contacts[0, 8], contacts[1, 8]) == (1, 0)


SPANS = 0.38 * np.sqrt(np.abs(np.arange(LENGTH) - np.arange(LENGTH)[:, None]))
REFUSED = {
    "column 'distance' look like distances": listed("i,j,distance\n", "{i},{j},{d}"),
    "column 3 look like distances": listed("", "{i} {j} {d}"),
    "column 3 may hold scores or distances in nm": "".join(
        f"{i} {i + 8} {0.4 + 0.03 * (5 * i % 12):.2f}\n" for i in range(1, 13)
    ),
    "may hold scores or distances in nm": "".join(
        f"1 {j} {0.4 + 0.1 * (5 * j % 13):.2f}\n" for j in range(7, 20)
    ),
    "these look like distances": square([], [[]] * LENGTH, " ", SPANS),
    "any of three columns": listed("", "{j}{n} {i} {j} {p}"),
    "any of the columns 'u', 'w'": listed("i,j,u,w\n", "{i},{j},{p},{q}"),
    "'p-value' is lower for likelier": listed("i,j,p-value\n", "{i},{j},{q}"),
    "the chains": listed("chain_i,i,chain_j,j,p\n", "A,{i},B,{j},{p}"),
    r"chains \['A', 'B'\]": listed("PFRMAT RR\n", "A{i} B{j} 0 8 {p}"),
    r"chains \['A', 'C'\]": listed("", "A {i} C {j} {p}"),
    r"chains \['H', 'L'\]": listed("", "{i} H {j} H {p}") + "1 H 12 L 0.9\n",
    r"chains \['A', 'B', 'C'\]": listed("", "A{i} A{j} {p}") + "B1 C12 0.9\n",
    "line 2: expected numbers, not 'high'": listed("r1,r2,p\nA1,A8,high\n", "A{i},A{j},{p}"),
    "line 6: expected numbers, not 'All'": listed("", "A{i} A{j} 0 8 {p}") + "All A9 0 8 3.1\n",
    "line 2: residue 1 is Y here, but M": listed("", "{a}{i} {b}{j} {p}").replace("M", "Y"),
    "line 2: residue 1 is W here, but M": listed("", "{i} {a} {j} {b} 0 {p}").replace("M", "W"),
    "line 2: every number must be finite": "i,j,cn,p\n1,9,0.9,\n2,9,0.8,\n",
    "column 'd.nm.' look like distances": listed("i j d (nm)\n", "{i} {j} {p}"),
    "line 2: expected numbers, not '90%'": listed("i,j,prob\n", "{i},{j},{p:.0%}"),
    "not in the order": square([], sorted([f"{a}{k}"] for k, a in enumerate(SEQUENCE))),
    "line 3: every number must be finite": "i,j,p\n1,9,0.9\n2,9,\n",
    "expected numbers, not 'CB'": listed("", "AtomPair CB {i} CB {j} BOUNDED 1.5 8 0.5"),
    "it has 12 bins": bin_rows(binned(12, 2, 9)),
    "line 1: its bins of distance do not add up": bin_rows(binned(34, 8, 9)).replace("0.9", "0.5"),
    "do not add up to 1": lambda file: np.save(file, 3 * binned(37, 8, 0)),
    "array is 19 x 19 x 37": lambda file: np.save(file, binned(37, 8, 0)[1:, 1:]),
    "not the edges": lambda file: np.savez(file, dist=binned(4, 1, 3), bin_edges=[0.4, 0.8, 1.2]),
    "holds 'pae', 'plddt', but none": json.dumps({"pae": MATRIX.tolist(), "plddt": [1]}),
    "line 2: not valid JSON": '{"contact_probs":\n[[0, 1',
    "this is a pickle": pickle.dumps(MATRIX),
    "pickled objects": lambda file: np.save(file, {"dist": MATRIX}),
    "cannot read it as .npy or .npz": b"PK\x03\x04 cut short",
    "this is not text": b"\x89HDF\r\n\x1a\n\0\0\0\x08",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_ambiguous_or_unsafe_is_refused_by_name(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_a_packed_file_is_held_to_the_limit(read, monkeypatch):
    for module in "contacts", "pair_arrays":
        monkeypatch.setattr(f"treema_mpi.protein.{module}.MAX_DATA_BYTES", 2000)
    for content in gzip.compress(b"1 9\n" * 999), lambda file: np.savez_compressed(file, MATRIX):
        with pytest.raises(InputError, match="larger than the limit of 2,000"):
            read(content)


def test_named_columns_in_memory_are_found_by_name():
    records = np.array([(p, i, j) for i, j, p in PAIRS], [("p", float), ("i", int), ("j", int)])
    frame = type("Frame", (), {"columns": "pij", "to_numpy": lambda _: np.array(records.tolist())})
    for given in records, frame():
        np.testing.assert_array_equal(
            np.nan_to_num(read_restraints(given, SEQUENCE)[0]), np.triu(MATRIX)
        )


def inputs(contacts=None, disulfides=None, first=1):
    return read_inputs(SEQUENCE, "C" * LENGTH, contacts, None, disulfides, first)


@pytest.mark.parametrize("first", [0, 101])
def test_the_first_residue_may_have_any_number(first):
    moved = [(i + first - 1, j + first - 1, p) for i, j, p in PAIRS]
    read = inputs(moved, [(first + 12, first + 2)], first)
    assert read.target.fingerprint == inputs(PAIRS, "3-13").target.fingerprint
    assert read.target.disulfides == ((2, 12),)
    assert read.target.fingerprint != inputs(PAIRS).target.fingerprint
    assert f"numbered from {first}" in read.understood["contacts"]
    with pytest.raises(InputError, match="--first-residue"):
        inputs(moved)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("3-14", "residue 14 is no cysteine. Counting from 1, the sequence's are: 3, 13, 20"),
        ("3-13, 13-20", "cysteine 13 is named twice"),
        ([(3, 3)], "cysteine 3 is named twice"),
        ("3,13", "must be pairs such as"),
        ((3, 13), "must be pairs such as"),
        ([(3.5, 13)], "must be pairs such as"),
    ],
)
def test_disulfides_are_checked(given, message):
    with pytest.raises(InputError, match=message):
        inputs(disulfides=given)
