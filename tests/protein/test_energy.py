import shutil
import subprocess

import gemmi
import numpy as np
import pytest
from proteins import CONTACTS, SEQUENCE, SS, folding, ideal, solved

from treema_mpi.kernels.streams import new_stream
from treema_mpi.protein import inertia
from treema_mpi.protein.field import STAGES
from treema_mpi.protein.geometry import RADIANS, dihedrals, measure_torsions
from treema_mpi.protein.model import TERMS
from treema_mpi.protein.operators import DEGREES
from treema_mpi.protein.residues import (
    BRIDGE,
    CA,
    CB,
    CLASS_OF,
    COIL,
    HELIX,
    STATES,
    STRAND,
    C,
    N,
    O,
    encode,
)
from treema_mpi.protein.secondary import read_secondary
from treema_mpi.protein.structures import read_chains


def atoms_of(torsions, published=False):
    folding(published).energy(torsions)
    return folding(published).model.sites.transpose(2, 0, 1).astype(float)


def terms_of(torsions, published=False):
    folding(published).energy(torsions)
    return dict(zip(TERMS, folding(published).model.terms, strict=True))


def compact_torsions(seed):
    point = folding().draw(1, new_stream(seed))[0]
    folding().descend(point, True, np.inf, 1000)
    return point * DEGREES


def test_the_chain_has_its_torsions_and_standard_bonds():
    torsions = np.random.default_rng(1).uniform(-180, 180, (len(SEQUENCE), 3))
    atoms = atoms_of(torsions.ravel())
    error = (measure_torsions(atoms[N], atoms[CA], atoms[C]) - torsions + 180) % 360 - 180
    assert np.isnan(error).sum() == 3 and np.nanmax(np.abs(error)) < 0.01
    for a, b, length in (N, CA, 1.458), (CA, C, 1.525), (C, O, 1.231):
        assert np.linalg.norm(atoms[a] - atoms[b], axis=1) == pytest.approx(length, abs=1e-3)
    trans_to_n = dihedrals(atoms[N], atoms[CA], atoms[C], atoms[O]) - torsions[:, 1]
    assert np.cos(np.radians(trans_to_n)) == pytest.approx(-1, abs=1e-4)


def test_residues_are_l_and_the_alpha_helix_is_right_handed():
    atoms = atoms_of(ideal(-60.0, -45.0))
    ca = atoms[CA]
    assert dihedrals(ca[:-3], ca[1:-2], ca[2:-1], ca[3:]) == pytest.approx(51, abs=3)
    assert np.linalg.norm(ca[1:] - ca[:-1], axis=1) == pytest.approx(3.8, abs=0.02)
    has_cb = np.array(list(SEQUENCE)) != "G"
    assert dihedrals(ca, atoms[N], atoms[C], atoms[CB])[has_cb] == pytest.approx(35, abs=5)


@pytest.mark.parametrize("term", TERMS)
def test_each_terms_gradient_matches_finite_differences(term):
    domain, random = folding(), np.random.default_rng(2)
    model, weights = domain.model, domain.model.weights.copy()
    sharp = term == "clashes"
    starts = [
        compact_torsions(seed) + random.normal(0, 25 if sharp else 3, 87) for seed in range(4)
    ]
    starts.append(ideal(-120.0, 130.0))
    x = max(starts, key=lambda torsions: abs(terms_of(torsions)[term]))
    try:
        model.weights[0], model.mode[1] = np.array(TERMS) == term, 1
        assert abs(domain.energy(x)) > 1e-3
        gradient, model.mode[1] = model.gradient.copy(), 0
        rises = [domain.energy(x + step) - domain.energy(x - step) for step in 0.02 * np.eye(87)]
    finally:
        model.weights[:], model.mode[1] = weights, 0
    assert np.median(np.abs(np.array(rises) / 0.04 - gradient)) < 0.005 * np.abs(gradient).max()
    assert np.array(rises) / 0.04 == pytest.approx(gradient, abs=0.03 * np.abs(gradient).max())


def test_the_energy_is_periodic_and_remembers_nothing():
    x, domain = compact_torsions(1), folding()
    before = domain.energy(x)
    domain.energy(compact_torsions(2))
    assert domain.energy(x) == before
    turns = np.random.default_rng(1).integers(-2, 3, len(x))
    assert domain.energy(x + 360.0 * turns) == pytest.approx(before, abs=1e-2)
    assert np.isfinite([domain.energy(np.full(87, angle)) for angle in (-180.0, 0.0, 180.0)]).all()


def test_a_helix_has_a_bond_per_residue_and_an_extended_chain_none():
    domain = folding()
    weight = domain.model.weights[0, TERMS.index("hydrogen_bonds")]
    bonds = -terms_of(ideal(-60.0, -45.0))["hydrogen_bonds"] / weight
    assert bonds == pytest.approx(len(SEQUENCE) - 5, abs=3)  # four at the end, and the proline
    assert terms_of(ideal(-120.0, 130.0))["hydrogen_bonds"] == 0


def test_the_published_terms_follow_their_equations():
    for x in compact_torsions(3), ideal(-60.0, -45.0), ideal(-120.0, 130.0):
        cb, terms = atoms_of(x, published=True)[CB], terms_of(x, published=True)
        distances = [
            (np.linalg.norm(cb[i - 1] - cb[j - 1]), p) for i, j, p in CONTACTS if j - i > 5
        ]
        steps = [p * (-1000 if d <= 8 else -500 if d <= 10 else 1000) for d, p in distances]
        assert terms["contacts"] == pytest.approx(sum(steps))
        right = np.sum(CLASS_OF[folding(True).model.states] == encode(SS, STATES))
        assert terms["secondary_structure"] == 1000 * (len(SS) - 2 * right)
    assert right == SS.count("C")


def test_the_metric_is_inverted_exactly():
    x, mass = compact_torsions(1), 0.2
    places = lambda torsions: atoms_of(torsions)[[CB, O]].reshape(-1, 3)  # noqa: E731
    moves = [(places(x + step) - places(x - step)).ravel() for step in 0.5 * np.eye(len(x))]
    here = places(x)
    rigid = [
        f.ravel() for axis in np.eye(3) for f in (np.cross(axis, here) * RADIANS, axis + 0 * here)
    ]
    jacobian, stiffness = np.array(rigid + moves).T, np.linspace(0.01, 0.02, len(x))
    dense = mass * jacobian.T @ jacobian + np.diag(np.r_[np.zeros(6), stiffness])
    slopes = np.random.default_rng(1).normal(size=len(x)).astype(np.float32)
    expected = np.linalg.solve(dense, np.r_[np.zeros(6), slopes])[6:]
    metric = inertia.new_metric(stiffness)
    inertia.factorize(metric, folding().model.sites, mass)
    assert inertia.inverse_norm(metric, slopes) == pytest.approx(slopes @ expected, rel=0.01)
    inertia.solve(metric, slopes)
    assert slopes == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("limit", [0, 1, 7, 100, 10_000])
def test_a_descent_keeps_to_its_limit(limit):
    domain = folding()
    point = domain.draw(1, new_stream(4))[0]
    before = domain.energy(point * DEGREES)
    assert (
        min(limit, 300) // 2 * (limit > 10) <= domain.descend(point, True, np.inf, limit) <= limit
    )
    assert np.abs(point * DEGREES).max() <= 180 and not domain.model.mode.any()
    assert limit < 100 or domain.energy(point * DEGREES) < before - 10
    assert len(domain.model.weights) == len(STAGES)


def test_dssp_agrees_with_the_records_of_a_deposited_structure():
    """The Protein Data Bank's helices include a residue before and after DSSP's."""
    structure, given = gemmi.read_structure(str(solved("4JSV"))), {}
    strands = [strand for sheet in structure.sheets for strand in sheet.strands]
    for state, parts, margin in (STRAND, strands, 0), (HELIX, structure.helices, 1):
        for part in parts:
            first, last = (end.res_id.seqid.num for end in (part.start, part.end))
            numbers = range(first + margin, last + 1 - margin)
            given |= {(part.start.chain_name, number): state for number in numbers}
    same = [
        given.get((chain.name, number), COIL) == (COIL if state == BRIDGE else CLASS_OF[state])
        for chain in read_chains(solved("4JSV"))
        for number, state in zip(chain.numbers, chain.states(), strict=True)
    ]
    assert len(same) > 1400 and np.mean(same) > 0.98


@pytest.mark.skipif(not shutil.which("mkdssp"), reason="no mkdssp: apt install dssp")
def test_mkdssp_reads_our_model_and_agrees(tmp_path):
    from treema_mpi.protein import fold

    result = fold(SEQUENCE, ss=SS, contacts=CONTACTS, max_evals=5000, seed=1, output=tmp_path)
    command = ["mkdssp", "--output-format", "dssp", "best.pdb", "best.dssp"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert read_secondary(tmp_path / "best.dssp", SEQUENCE)[0] == result.models[0]["ss"]
