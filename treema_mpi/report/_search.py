"""How the search went: plots over the number of evaluations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, PercentFormatter

from ..problem import Floats
from . import _style as style
from ._run import Run
from ._style import BLUE, INK, LARGEST, MANY_MARKS, MUTED, RED, Look, Panel, counted

MAX_LINES = 121  # five layers
MAX_STEPS = 1000  # of a line
MAX_MARKED_STAGES = 40
EARLY = 0.1  # of a fold's evaluations; the gains after them fill the plot
LEAST_ENERGY_SPAN = 10.0
_LANE = "#e3e9f6"
_RESTARTS = {  # a label, a colour, and where in the node's band they are marked
    "restarts": ("population restart", INK, -0.42),
    "searches": ("new local search", BLUE, 0.0),
}


def convergence(run: Run) -> Panel | None:
    result, history = run.result, run.result["history"]
    counts, _, values = run.node_values
    counts = np.concatenate([counts, history["nfev"], [result["nfev"]]])
    values = np.concatenate([values, run.sign * history["fun"], [run.best]])
    order = np.argsort(counts, kind="stable")
    counts, best = _best_so_far(counts[order], values[order])
    if not len(best):
        return None
    figure, axes = _over_evaluations(run, "best value")
    if not run.fold:
        _stretch_the_start(axes, counts[:-1])
    shown = run.sign * best
    axes.plot(counts, shown, color=BLUE, drawstyle="steps-post", gid="best")
    found = int(np.argmin(best))
    axes.plot(counts[found], shown[found], "o", color=BLUE, markersize=5.5, clip_on=False)
    if (target := run.call.get("target")) is not None and abs(target) < LARGEST:
        line = axes.axhline(target, color=RED, linewidth=1, linestyle="--", label="target")
        style.legend_above(figure, [line])
        shown = np.append(shown, target)
    caption = f"The best {'feasible ' * ('maxcv' in result)}value so far. "
    caption += f"The last gain came by evaluation {counts[found]:,.0f}."
    if run.fold:
        caption += _leave_out_the_start(axes, counts, best, shown.min())
    else:
        style.value_axis(axes, shown, abs(best[-1]) or style.least_nonzero(shown))
    return Panel("convergence", "Convergence", caption, figure)


def nodes(run: Run) -> Panel | None:
    counts, owners, values = run.node_values
    if not np.isfinite(values).any():
        return None
    final = np.clip(min(run.best, values.min()), -LARGEST, LARGEST)
    starts, sizes = run.stages
    plantings = np.searchsorted(starts[np.diff(sizes, prepend=0) > 0], counts)
    figure, axes = _over_evaluations(run, "distance from the best value")
    shown, lines, steps = np.unique(owners).astype(int).tolist(), [], []
    for node in shown[:MAX_LINES]:
        own = np.flatnonzero(owners == node)
        lives = np.split(own, np.flatnonzero(np.diff(plantings[own])) + 1)
        curves = [np.vstack(_best_so_far(counts[life], values[life])) for life in lives]
        x, best = np.hstack([np.pad(c, ((0, 0), (0, 1)), constant_values=np.nan) for c in curves])
        steps.append(np.vstack([x, best - final])[:, ~np.isnan(best)])
        look: Look = {"linewidth": 1.9 if node == 0 else 1.1, "zorder": 2 + 1 / (node + 1)}
        colour = style.node_colour(node)
        lines += axes.step(x, best - final, where="post", color=colour, label=str(node), **look)
    places, gaps = np.hstack(steps)
    _stretch_the_start(axes, places)
    # The root's last digits would leave no room to tell the nodes apart.
    detail = style.least_nonzero(np.hstack(steps[1:] or steps)[1]) / 10
    style.value_axis(axes, np.append(gaps, 0), max(detail, 1e-11 * abs(final)))
    if len(lines) > 1:
        node_legend(figure, shown)
    caption = "How far each node's own best is from the run's. A line ends with its node."
    if len(shown) > MAX_LINES:
        caption += f" Shown are the first {MAX_LINES} of {len(shown):,} nodes."
    return Panel("nodes", "Convergence per node", caption, figure)


def exploration(run: Run) -> Panel | None:
    history = run.result["history"]
    shares = history["exploration"]
    if len(np.unique(shares[np.isfinite(shares)])) < 2:
        return None
    figure, axes = _over_evaluations(run, "exploration")
    axes.plot(history["nfev"], shares, color=BLUE, linewidth=1.3)
    axes.fill_between(history["nfev"], shares, color=BLUE, alpha=0.12, linewidth=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylim(0, max(1.0, axes.get_ylim()[1]))
    caption = (
        "The diversity within the nodes, against that of a fresh start. "
        "It falls as they exploit what they have, and rises with restarts."
    )
    return Panel("exploration", "Exploration", caption, figure)


def niche_size(run: Run) -> Panel | None:
    history = run.result["history"]
    if not history["population"].any():
        return None
    figure, axes = _over_evaluations(run, "individuals")
    counts = np.append(history["nfev"], run.result["nfev"])
    rows = history[[*range(len(history)), -1]]
    whole, nodes = rows["population"], np.maximum(rows["nodes"], 1)
    lines = axes.step(counts, whole / nodes, where="post", color=BLUE, label="per node", zorder=3)
    if nodes.max() > 1:
        look: Look = {"color": MUTED, "linewidth": 1.0, "label": "in the whole tree"}
        lines += axes.step(counts, whole, where="post", **look)
        style.legend_above(figure, lines)
    axes.set_ylim(0, 1.08 * whole.max())
    style.whole_ticks(axes.yaxis)
    caption = "The individuals in each node, whose population is one niche."
    return Panel("niche_size", "Niche size", caption, figure)


def restarts(run: Run) -> Panel | None:
    starts, sizes = run.stages
    if not len(starts):
        return None
    ends, widest = np.append(starts[1:], run.result["nfev"]), int(sizes.max())
    figure, axes = _over_evaluations(run, "node")
    figure.set_figheight(min(1.5 + 0.3 * widest, style.HEIGHT))
    lanes = [
        [(start, top), (end, top), (end, bottom), (start, bottom)]
        for start, end, size in zip(starts, ends, sizes.astype(int), strict=True)
        for top, bottom in (
            [(node - 0.42, node + 0.42) for node in range(size)]
            if widest <= 40
            else [(-0.5, size - 0.5)]
        )
    ]
    axes.add_collection(PolyCollection(lanes, facecolors=_LANE, linewidths=0, zorder=0.8))
    rows, marks = run.trace["nodes"], []
    for column, (label, colour, top) in _RESTARTS.items():
        if len(hits := rows[rows[column] > 0]):
            strength = 0.45 + 0.55 * hits[column] / hits[column].max()
            tops, many = hits["node"] + top, len(hits) > MANY_MARKS
            look: Look = {"alpha": strength, "linewidth": 1.2, "rasterized": many, "gid": column}
            axes.vlines(hits["nfev"], tops, tops + max(0.42, widest / 80), colour, **look)
            marks.append(Line2D([], [], color=colour, marker="|", ls="", ms=9, mew=2, label=label))
    if marks:
        style.legend_above(figure, marks)
    axes.set_ylim(widest - 0.5, -0.5)
    axes.grid(False)
    style.whole_ticks(axes.yaxis, 13)
    totals = [counted((np.diff(sizes) < 0).sum(), "pruning")]
    if len(rows):
        totals.append(counted(rows["restarts"].sum(), "restart") + " of a node's population")
        totals.append(f"{rows['searches'].sum():,.0f} of its local search")
    caption = f"Each band is a node, until it is pruned. In all: {', '.join(totals)}."
    return Panel("restarts", "Restarts and prunings", caption, figure)


def node_legend(figure: Figure, nodes: list[int]) -> None:
    """Every node of a small tree; of a larger one, those that give the branches their hues."""
    listed = nodes if len(nodes) <= 13 else nodes[:4]
    labels = [f"{node}{' and below' * (node > 0 and len(nodes) > 13)}" for node in listed]
    labels[0] = f"node {labels[0]}"
    look: Look = {"marker": "s", "linestyle": "", "markersize": 6.5, "markeredgewidth": 0}
    marks = [
        Line2D([], [], color=style.node_colour(node), label=label, **look)
        for node, label in zip(listed, labels, strict=True)
    ]
    tight: Look = {
        "handlelength": 0.7,
        "handletextpad": 0.2,
        "columnspacing": 0.55,
        "fontsize": 8.5,
    }
    style.legend_above(figure, marks, len(marks), borderaxespad=0.2, **tight)


def _over_evaluations(run: Run, y_label: str) -> tuple[Figure, Axes]:
    figure, axes = style.new_axes("evaluations", y_label)
    axes.set_xlim(0, 1.01 * max(run.result["nfev"], 1))
    style.whole_ticks(axes.xaxis)
    starts, sizes = run.stages
    for start in starts[np.diff(sizes, prepend=0) < 0][-MAX_MARKED_STAGES:]:
        axes.axvline(start, color=MUTED, linewidth=0.8, linestyle=(0, (1, 2.5)), zorder=1)
    return figure, axes


def _leave_out_the_start(axes: Axes, counts: Floats, best: Floats, lowest: float) -> str:
    """A fold's first models overlap, and their energies dwarf the gains that decide it."""
    early = best[np.searchsorted(counts, EARLY * counts[-1])]
    span = max(1.5 * (early - best[-1]), LEAST_ENERGY_SPAN)
    if best[0] <= best[-1] + span:
        return ""
    axes.set_ylim(lowest - 0.05 * span, best[-1] + span)
    return f" The first energies, from {style.short_number(best[0])}, lie above the plot."


def _stretch_the_start(axes: Axes, steps: Floats) -> None:
    """Count the evaluations by decades, if most of the steps would crowd the left edge."""
    end = axes.get_xlim()[1]
    if len(steps) and np.median(steps) < end / 8 and steps.min() < end / 100:
        axes.set_xlim(steps.min() / 1.2, end * 1.1)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda count, _: style.short_count(count))
        axes.xaxis.set_minor_locator(NullLocator())


def _best_so_far(counts: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The steps down of the running minimum, from its first finite value, and its end."""
    best = np.minimum.accumulate(values)
    steps = np.flatnonzero(best < np.append(np.inf, best[:-1]))
    if len(steps):
        steps = np.append(steps[: -1 : len(steps) // MAX_STEPS + 1], [steps[-1], -1])
    return counts[steps], best[steps].clip(-LARGEST, LARGEST)
