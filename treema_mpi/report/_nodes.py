"""What the tree's nodes did, over the number of evaluations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ..support.wording import counted
from . import _style as style
from ._axes import best_so_far, over_evaluations, stretch_the_start
from ._run import Run
from ._style import BLUE, INK, LARGEST, MANY_MARKS, MUTED, Look, Panel

MAX_LINES = 121  # five layers
MAX_MARKED_STAGES = 40
_LANE = "#e3e9f6"
_RESTARTS = {  # a label, a colour, and where in the node's band they are marked
    "restarts": ("population restart", INK, -0.42),
    "searches": ("new local search", BLUE, 0.0),
}


def nodes(run: Run) -> Panel | None:
    own, traced = run.evaluations, run.trace["nodes"]
    if np.isfinite(own.counts + own.nodes).sum() == run.result["nfev"]:
        counts, owners, values = own.counts, own.nodes, run.feasible(own.scores)
    else:
        rows = traced[np.argsort(traced["nfev"], kind="stable")]
        counts, owners, values = rows["nfev"], rows["node"], run.feasible(rows["best"])
    if not np.isfinite(values).any():
        return None
    final = np.clip(min(run.best, values.min()), -LARGEST, LARGEST)
    starts, sizes = run.stages
    plantings = np.searchsorted(starts[np.diff(sizes, prepend=0) > 0], counts)
    figure, axes = _over_evaluations(run, "distance from the best value")
    shown, lines, steps = np.unique(owners).astype(int).tolist(), [], []
    for node in shown[:MAX_LINES]:
        its = np.flatnonzero(owners == node)
        lives = np.split(its, np.flatnonzero(np.diff(plantings[its])) + 1)
        curves = [np.vstack(best_so_far(counts[life], values[life])) for life in lives]
        x, best = np.hstack([np.pad(c, ((0, 0), (0, 1)), constant_values=np.nan) for c in curves])
        steps.append(np.vstack([x, best - final])[:, ~np.isnan(best)])
        look: Look = {"linewidth": 1.9 if node == 0 else 1.1, "zorder": 2 + 1 / (node + 1)}
        colour = style.node_colour(node)
        lines += axes.step(x, best - final, where="post", color=colour, label=str(node), **look)
    places, gaps = np.hstack(steps)
    stretch_the_start(axes, places)
    # The root's last digits would leave no room to tell the nodes apart.
    detail = style.least_nonzero(np.hstack(steps[1:] or steps)[1]) / 10
    style.value_axis(axes, np.append(gaps, 0), max(detail, 1e-11 * abs(final)))
    if len(lines) > 1:
        node_legend(figure, shown)
    caption = "How far each node's own best is from the run's. A line ends with its node."
    if len(shown) > MAX_LINES:
        caption += f" Shown are the first {MAX_LINES} of {len(shown):,} nodes."
    return Panel("nodes", "The best value of each node", caption, figure)


def exploration(run: Run) -> Panel | None:
    history = run.result["history"]
    shares = history["exploration"]
    if len(np.unique(shares[np.isfinite(shares)])) < 2:
        return None
    figure, axes = _over_evaluations(run, "spread")
    axes.plot(history["nfev"], shares, color=BLUE, linewidth=1.3)
    axes.fill_between(history["nfev"], shares, color=BLUE, alpha=0.12, linewidth=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylim(0, max(1.0, axes.get_ylim()[1]))
    caption = (
        "How widely the points of a node are spread, against a fresh start. "
        "It falls as the nodes close in on minima, and rises with restarts."
    )
    return Panel("exploration", "Spread of the points", caption, figure)


def niche_size(run: Run) -> Panel | None:
    history = run.result["history"]
    if not history["population"].any():
        return None
    figure, axes = _over_evaluations(run, "points")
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
    caption = "How many points each node holds and improves at a time."
    return Panel("niche_size", "Size of the populations", caption, figure)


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
    """With a dotted line at each pruning."""
    figure, axes = over_evaluations(run, y_label)
    starts, sizes = run.stages
    for start in starts[np.diff(sizes, prepend=0) < 0][-MAX_MARKED_STAGES:]:
        axes.axvline(start, color=MUTED, linewidth=0.8, linestyle=(0, (1, 2.5)), zorder=1)
    return figure, axes
