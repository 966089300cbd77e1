"""What a folded protein adds: its best model, contacts and angles, and the other folds."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..problem import Floats
from ..support.wording import counted
from . import _style as style
from ._markup import Html, card, table
from ._protein import BANDS, colours, protein_card, verdict
from ._run import Run
from ._style import BLUE, FAINT, INK, MUTED, RED, Look, Panel

CONTACT = 8.0  # angstroms between CB atoms
SEPARATION = 6  # in the sequence; nearer contacts say little about the fold
HEIGHT = 4.0
_THREE_STATES = str.maketrans("GIBTS", "HHCCC")
_STATES = {"H": ("helix", "#c2399b"), "E": ("strand", "#e69500"), "C": ("coil", "#667085")}
_IN_MODEL, _IN_NATIVE = "#cdd3dd", "#8fd3ae"
_REGIONS = {"alpha": (-135, -55), "beta": (-152, 85), "left alpha": (105, 50)}
SCORES = {"rmsd": "RMSD (Å)", "gdt_ts": "GDT_TS", "tm_score": "TM-score"}


def model(run: Run) -> Panel:
    from . import _ribbon  # SciPy's splines are slow to import

    fold, best = run.fold, run.fold.models[0]
    figure, axes = style.new_axes("", "", HEIGHT)
    centre, rotation = best.ca.mean(axis=0), _ribbon.broadside(best.ca)
    ca, states = (best.ca - centre) @ rotation, best.ss.translate(_THREE_STATES)
    judged = best.residue_errors is not None
    hues = to_rgba_array(colours(best))[:, :3] if judged else None
    axes.add_collection(_ribbon.ribbon(ca, states, hues))
    marks: list[Any] = [
        Patch(color=colour, label=label) for label, colour in BANDS.items()
    ] * judged
    if fold.native is not None:
        x, y, _ = ((fold.native[:, 0] - centre) @ rotation).T
        marks += axes.plot(x, y, color=INK, linewidth=0.7, alpha=0.55, label="native")
    if marks:
        title = "estimated error" if judged else None
        style.legend_above(figure, marks, 5, title=title, alignment="left", columnspacing=0.7)
    if fold.warning:
        look: Look = {"color": RED, "weight": "bold", "ha": "center", "va": "top"}
        axes.text(0.5, 0, "Do not trust this fold", transform=axes.transAxes, **look)
    for end, name in (0, "N"), (-1, "C"):
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": MUTED, "lw": 0.6}
        axes.annotate(name, ca[end, :2], ha="center", va="center_baseline", fontsize=8, bbox=box)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    colouring = "by their estimated error" if judged else "from blue at the N terminus to red"
    caption = f"{best.file}: {len(ca)} residues, coloured {colouring}, with a radius of gyration "
    caption += f"of {best.radius:.1f} Å. {verdict(fold)}"
    title = f"Best model of {style.printable(fold.name)}" if fold.name else "Best model"
    return Panel("model", title, caption, figure)


def contact_map(run: Run) -> Panel:
    fold, length = run.fold, len(run.fold.sequence)
    figure, axes = style.new_axes("residue", "residue", HEIGHT)
    best, pixels = fold.models[0], np.ones((length, length, 4))
    touching = _touching(best.cb)
    pixels[touching] = to_rgba(_IN_MODEL)
    marks: list[Any] = [Patch(color=_IN_MODEL, label="model")]
    caption = f"Residues whose CB atoms are within {CONTACT:g} Å, and the model's structure along "
    caption += "the diagonal."
    if fold.native is not None:
        below = np.tri(length, dtype=bool)
        pixels[below] = 1.0
        pixels[below & _touching(fold.native[:, 1])] = to_rgba(_IN_NATIVE)
        marks.append(Patch(color=_IN_NATIVE, label="native"))
    for residue, state in enumerate(best.ss.translate(_THREE_STATES)):
        pixels[residue, residue] = to_rgba(_STATES[state][1])
    edges = 0.5, length + 0.5
    axes.imshow(pixels, extent=(*edges, *edges[::-1]), interpolation="none", gid="touching")
    distant = fold.contacts[fold.contacts[:, 1] - fold.contacts[:, 0] >= SEPARATION]
    if len(distant):
        i, j = distant[:length, :2].astype(int).T
        met, size = touching[i - 1, j - 1], np.clip((170 / length) ** 2, 1.5, 20)
        for label, colour, chosen in ("met", BLUE, met), ("missed", RED, ~met):
            rows, columns = np.append(i[chosen], j[chosen]), np.append(j[chosen], i[chosen])
            axes.scatter(columns, rows, size, colour, linewidths=0, gid=label)
            marks.append(_mark(label, colour, "o"))
        caption += f" Dots are the {counted(len(i), 'likeliest predicted contact')} at least "
        caption += f"{SEPARATION} residues apart, of which the model meets {met.sum()}."
    style.legend_above(figure, marks)
    style.frame(axes)
    for axis in axes.xaxis, axes.yaxis:
        style.whole_ticks(axis, 8)
    return Panel("contact_map", "Contact map", caption, figure)


def ramachandran(run: Run) -> Panel:
    best = run.fold.models[0]
    figure, axes = style.new_axes("phi", "psi", HEIGHT)
    angles = (best.torsions[1:-1, :2] + 180) % 360 - 180  # the chain's ends lack one each
    states = np.array(list(best.ss.translate(_THREE_STATES)[1:-1]))
    glycine = np.array(list(run.fold.sequence[1:-1])) == "G"
    look: Look = {"edgecolors": "white", "linewidths": 0.4, "clip_on": False, "zorder": 3}
    for state, (name, colour) in _STATES.items():
        for marker, size, kind in ("o", 24, ~glycine), ("^", 34, glycine):
            phi, psi = angles[(states == state) & kind].T
            axes.scatter(phi, psi, size, colour, marker=marker, gid=name, **look)
    for name, place in _REGIONS.items():
        axes.text(*place, name, color="#98a2b3", ha="center", style="italic")
    marks = [_mark(name, colour, "o") for name, colour in _STATES.values()]
    style.legend_above(figure, [*marks, _mark("glycine", INK, "^")], handlelength=0.6)
    ticks = range(-180, 181, 90)
    axes.set(xlim=(-180, 180), ylim=(-180, 180), xticks=ticks, yticks=ticks, aspect="equal")
    style.frame(axes)
    axes.grid(color=FAINT, linewidth=0.7)
    caption = "The best model's backbone angles, in degrees, by the structure that DSSP assigns."
    return Panel("ramachandran", "Ramachandran plot", caption, figure)


def energy_rmsd(run: Run) -> Panel:
    models, judged = run.fold.models, bool(run.fold.models[0].scores)
    reference = "the native" if judged else "the best model"
    figure, axes = style.new_axes(f"CA RMSD from {reference} (Å)", "energy", HEIGHT)
    rmsds = [each.scores["rmsd"] if judged else each.rmsd_to_best for each in models]
    energies = [each.energy for each in models]
    dots = axes.scatter(rmsds, energies, 34, BLUE, label="fold", gid="folds", clip_on=False)
    style.legend_above(figure, [style.mark_best(axes, rmsds[0], energies[0]), dots])
    axes.set_xlim(0, 1.08 * max(*rmsds, 1))
    caption = f"The best model of each distinct fold, {len(run.fold.optima)} in all. "
    if len(run.fold.optima) < len(models):
        caption += "The one marked as the best is the mean of the lowest one's variants. "
    if judged:
        caption += "Where the energy is right, the lowest points are also the leftmost."
    else:
        caption += "A distant fold of about the same energy casts doubt on the best."
    return Panel("energy_rmsd", "Energy against RMSD", caption, figure)


def models_table(run: Run) -> Html:
    """Below the protein's own card."""
    best = run.fold.models[0]
    terms = [name.replace("_", " ") for name in best.terms]  # so that they can wrap
    heads = ["file", "energy", "RMSD from best (Å)", *map(SCORES.get, best.scores), *terms]
    rows = [
        (each.file, each.energy, each.rmsd_to_best, *each.scores.values(), *each.terms.values())
        for each in run.fold.models
    ]
    shown = [(file, *(f"{number:z.2f}" for number in numbers)) for file, *numbers in rows]
    caption = "The distinct folds, with the terms that add up to their energy."
    return Html(protein_card(run.fold) + card("Models", table(heads, shown), caption, "card wide"))


def _touching(cb: Floats) -> Any:
    return np.linalg.norm(cb[:, None] - cb, axis=2) < CONTACT


def _mark(label: str, colour: str, marker: str) -> Line2D:
    return Line2D([], [], color=colour, marker=marker, markersize=5, linestyle="", label=label)
