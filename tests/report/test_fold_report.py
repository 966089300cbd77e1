import html
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex
from proteins import CONTACTS, SEQUENCE, SS

from treema_mpi import report
from treema_mpi.protein import fold, load_fold, seeding
from treema_mpi.report import _fold, _progress, _protein, _ribbon, _run

PLOTS = ["model", "contact_map", "ramachandran", "energy_rmsd"]

pytestmark = pytest.mark.filterwarnings("error")


def parts(figure, name):
    return figure.findobj(lambda artist: artist.get_gid() == name)


def places(figure, *names):
    return np.concatenate([each.get_offsets() for name in names for each in parts(figure, name)])


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """A fold with no native, and another that takes the first one's model for its native."""
    blind, judged = (tmp_path_factory.mktemp(name) for name in ("blind", "judged"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(seeding, "MOST_CLUSTERED", 100)
        fold(f">Zinc <i>\n{SEQUENCE}", ss=SS, max_evals=2000, seed=1, output=blind)
        call = {"contacts": CONTACTS, "native": blind / "best.pdb", "max_evals": 4000, "seed": 2}
        fold(SEQUENCE, ss=SS, **call, output=judged)
    return blind, judged


def test_the_plots_show_the_models_numbers(folders):
    saved, plots = load_fold(folders[1]), report.figures(folders[1])
    best = saved.models[0]
    assert list(plots)[:5] == [*PLOTS, "convergence"]

    expected = [(model.scores["rmsd"], model.energy) for model in saved.models]
    np.testing.assert_array_equal(places(plots["energy_rmsd"], "folds"), expected)

    angles = places(plots["ramachandran"], "helix", "strand", "coil")
    turns = [np.sort(np.cos(np.radians(a)) @ [1, 3]) for a in (angles, best.torsions[1:-1, :2])]
    np.testing.assert_allclose(*turns)

    dots = {name: places(plots["contact_map"], name).astype(int) for name in ("met", "missed")}
    assert sum(map(len, dots.values())) == 2 * sum(j - i >= 6 for i, j, _ in CONTACTS) > 0
    for name, pairs in dots.items():
        lengths = np.linalg.norm(best.cb[pairs[:, 0] - 1] - best.cb[pairs[:, 1] - 1], axis=1)
        assert ((lengths < 8) == (name == "met")).all()
    coloured = parts(plots["contact_map"], "touching")[0].get_array().min(axis=2) < 1
    for cb, half in (best.cb, np.triu), (saved.native[:, 1], np.tril):
        touching = np.linalg.norm(cb[:, None] - cb, axis=2) < 8
        np.testing.assert_array_equal(half(coloured), half(touching))


def test_the_page_needs_no_native_or_contacts_and_outlives_a_damaged_record(folders, tmp_path):
    page = report.write(folders[0], tmp_path).read_text(encoding="utf-8")
    assert all(f'id="{name}"' in page for name in PLOTS)
    assert "best.pdb" in page
    assert "GDT_TS" not in page
    saved = load_fold(folders[0])
    assert "Zinc &lt;i&gt;" in page and "<i>" not in page
    assert "".join(re.findall(r">([A-Z])</span>", page)) == SEQUENCE
    assert f"{saved.models[0].estimated_rmsd:.1f} Å" in page
    assert saved.warning and html.escape(saved.warning) in page
    folder = shutil.copytree(folders[0], tmp_path / "run")
    os.truncate(folder / "fold.json", 100)
    page = report.write(folder).read_text(encoding="utf-8")
    assert "fold.json is damaged" in page
    assert 'id="convergence"' in page


def test_the_model_shows_its_errors(folders):
    saved, plots = load_fold(folders[0]), report.figures(folders[0])
    legend = plots["model"].axes[0].get_legend()
    assert [to_hex(patch.get_facecolor()) for patch in legend.get_patches()] == [
        *_protein.BANDS.values()
    ]
    assert plots["model"].get_suptitle() == "Best model of Zinc <i>"
    best = replace(saved.models[0], residue_errors=np.array([1.0, 2, 5, 20]))
    assert _protein.colours(best) == [*_protein.BANDS.values()]


@pytest.mark.parametrize(("first_gain", "is_cut"), [(400, True), (2990, False)])
def test_the_first_energies_are_left_out_unless_they_fill_the_run(
    folders, monkeypatch, first_gain, is_cut
):
    run = _run.read_run(folders[0])
    scores = np.array([5, first_gain, 2995, 3000]), run.best + np.array([1400, 30, 0, 0])
    monkeypatch.setattr(_progress, "_scores", lambda _: scores)
    panel = _progress.convergence(run)
    bottom, top = panel.figure.axes[0].get_ylim()
    assert bottom < run.best < run.best + 30 < top
    assert (top < run.best + 1400) == ("lie above the plot" in panel.caption) == is_cut


@pytest.mark.parametrize("seed", range(4))
def test_a_right_handed_helix_is_drawn_right_handed(seed):
    angles = np.radians(100) * np.arange(16)
    helix = np.column_stack([2.3 * np.cos(angles), 2.3 * np.sin(angles), 1.5 * np.arange(16)])
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    helix = helix @ (turn * np.linalg.det(turn))
    ca = (helix - helix.mean(axis=0)) @ _ribbon.broadside(helix)
    # Lying along x, such a helix passes in front from the upper left to the lower right.
    steps, in_front = np.diff(ca, axis=0), ca[1:, 2] + ca[:-1, 2] > 2
    assert (steps[in_front, 0] * steps[in_front, 1] < 0).all()

    faces = np.array([p.vertices.mean(axis=0) for p in _ribbon.ribbon(ca, "H" * 16).get_paths()])
    line = _ribbon.path(ca, "H" * 16)
    depth = line[np.linalg.norm(faces[:, None] - line[:, :2], axis=2).argmin(axis=1), 2]
    assert depth[:100].mean() < 0 < depth[-100:].mean()  # the near side is painted last


def test_the_table_of_models_has_heads_that_wrap_and_no_negative_zero(folders):
    run = _run.read_run(folders[0])
    run.fold.models[0].terms["hydrogen_bonds"] = -1e-9
    table = _fold.models_table(run)
    assert ">hydrogen bonds</th>" in table and "-0.00" not in table
