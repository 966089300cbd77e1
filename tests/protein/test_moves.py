import numpy as np
import pytest
from proteins import SEQUENCE, SS, folding, ideal, target
from scipy.spatial.distance import squareform

from treema_mpi.kernels.streams import new_stream
from treema_mpi.protein import angle_lists, metrics, seeding
from treema_mpi.protein.angle_lists import LISTS, THIN
from treema_mpi.protein.likeness import Traces
from treema_mpi.protein.operators import DEGREES, cross, repair
from treema_mpi.protein.residues import CLASS_OF, HELIX, STRAND
from treema_mpi.protein.statistics import cells, shipped_statistics

CLASSES = target().classes


def context():
    return folding(True).rules.context


def test_each_list_holds_its_setting_or_falls_back():
    statistics, wanted = shipped_statistics(), target()
    lists, exact = angle_lists.members(wanted, statistics), dict.fromkeys(LISTS, 0)
    for i, found in enumerate(lists):
        for name, kind in LISTS.items():
            rows = found[name]
            assert len(rows) >= THIN and (statistics.kinds[rows] == wanted.kinds[i]).all()
            if kind.fallback and np.array_equal(rows, found[kind.fallback]):
                continue
            exact[name] += 1
            for offset in kind.amino_acids:
                assert (statistics.kinds[rows + offset] == wanted.kinds[i + offset]).all()
            for offset in (0, *kind.states):
                assert (CLASS_OF[statistics.states[rows + offset]] == CLASSES[i + offset]).all()
    assert min(exact.values()) >= 10
    assert all(np.array_equal(lists[0][name], lists[0]["1"]) for name in ("2l", "5", "7", "9"))


def test_classic_chooses_among_the_lists_as_algorithm_9():
    halves = 0.5 * np.array([0.1, 0.1, 0.1, 0.7, 0.1, 0.2, 0.7, 0.0])
    assert np.diff(folding(True).moves.chances, prepend=0) == pytest.approx(halves)


def test_draws_follow_the_amino_acid_and_its_state():
    phi, psi, omega = (folding(True).draw(400, new_stream(1)) * DEGREES).reshape(400, -1, 3).T
    assert np.median(psi[CLASSES == HELIX]) == pytest.approx(-41, abs=4)
    assert np.median(psi[CLASSES == STRAND]) == pytest.approx(132, abs=8)
    assert (
        np.mean(phi[SEQUENCE.index("NG") + 1] > 0) > 0.6 > 0.02 > np.mean(phi[CLASSES == HELIX] > 0)
    )
    cis = np.flatnonzero((np.abs(omega) < 90).any(axis=1))
    assert set(cis) <= {SEQUENCE.index("P") - 1}


def test_crossover_takes_a_residue_from_the_parent_that_alone_has_its_state():
    helix, extended = ideal(-60.0, -45.0) / DEGREES, ideal(-120.0, 130.0) / DEGREES
    stream, from_helix = new_stream(1), np.zeros(len(SS))
    for first, second in [(helix, extended), (extended, helix)] * 30:
        child = first.copy()
        cross(child, second, stream, context())
        phi, psi, _ = (child == helix).reshape(-1, 3).T
        assert np.array_equal(phi, psi)
        from_helix += phi / 60
    assert from_helix[SS.index("H") + 1 : -2] == pytest.approx(1)
    assert not from_helix[SS.index("CC") :][:2].any()
    assert from_helix[CLASSES == STRAND].mean() == pytest.approx(0.5, abs=0.1)


def test_repair_undoes_only_what_left_the_list():
    parent = folding(True).draw(1, new_stream(1))[0]
    trial, i = parent.copy(), 3 * SS.index("HHH") + 9
    trial[i : i + 6] = np.array([120, -100, 175, -65, -40, 120]) / DEGREES
    repair(trial, parent, new_stream(1), context())
    kept = (trial != parent)[i : i + 6]
    assert kept.tolist() == [False, False, True, True, True, False]
    assert folding(True).moves.allowed[i // 3, cells(-65), cells(-40)]


def test_compiled_rmsd_is_kabschs_and_knows_a_mirror_image():
    torsions = folding().draw(6, new_stream(1)) * DEGREES
    torsions[4], torsions[5] = torsions[0], -torsions[0]
    traces = Traces(torsions)
    places = traces.places[:, :, : len(SS)].transpose(0, 2, 1).astype(float)
    expected = [[metrics.rmsd(a, b) for b in places] for a in places]
    assert squareform(traces.distances(np.arange(6))) == pytest.approx(np.array(expected), abs=0.02)
    assert expected[0][5] > 3
    assert traces.leaders(10, 0.5).tolist() == [0, 1, 2, 3, 5]
    assert traces.leaders(2, 0.5).tolist() == [0, 1]


@pytest.mark.parametrize(("count", "size", "limit"), [(13, 6, 11.0), (1, 5, 11.0), (4, 30, 0.0)])
def test_seeds_are_compact_clusters(count, size, limit):
    torsions = folding().draw(2000, new_stream(1)) * DEGREES
    rows, traces = seeding.seeds(torsions, limit, count, size), Traces(torsions)
    assert rows.shape == (count, size) and len(np.unique(rows)) == rows.size
    assert traces.radii[rows].max() <= max(limit, np.sort(traces.radii)[3 * rows.size])
    if count > 1:
        within = np.mean([traces.distances(niche).mean() for niche in rows])
        assert within < 0.95 * traces.distances(rows.ravel()).mean()
