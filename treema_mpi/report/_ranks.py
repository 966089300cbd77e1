"""Which rank worked for which node, and how busy it was."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..problem import Floats, Ints
from ..storage.trace import BOOKKEEPING
from . import _style as style
from ._nodes import node_legend
from ._run import Run
from ._style import INK, MANY_MARKS, MUTED, Look, Panel

LABELLED_RANKS = 16  # with more, a rank's lane is too low for text
ALONE = 0.05  # of rank 0's work: if the others together did less, they were of no use
_GREY = "Dark grey is the time that rank 0 took to choose points and to save the run."
_IDLE, _BOOKS = "#eef0f4", "#98a2b3"
_LANE = 0.84  # of the room between two ranks
_UNITS = ("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1)


def time_unit(seconds: float) -> tuple[str, float]:
    return next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])


def present_seconds(run: Run) -> Floats:
    """By rank, how long it was part of the job."""
    attempts = run.trace["attempts"]
    edges = np.concatenate([[0], attempts["seconds"][1:], [run.trace["work"]["seconds"].max()]])
    took_part = np.arange(rank_count(run))[:, None] < attempts["ranks"]
    return np.maximum(took_part @ np.diff(edges), 1e-9)


def timeline(run: Run) -> Panel | None:
    work, attempts = run.trace["work"], run.trace["attempts"]
    if not len(work):
        return None
    # The root books every round, so its rows mark the ends of the bins.
    edges = np.append(0, work["seconds"][work["node"] == BOOKKEEPING])
    unit, size = time_unit(edges[-1])
    bins = np.searchsorted(edges, work["seconds"]).clip(1) - 1
    shares = work["busy"] / np.maximum(np.diff(edges)[bins], 1e-9)
    figure, axes = _by_rank(run, f"time, in {unit}")
    lefts, rights = edges[bins] / size, edges[bins + 1] / size
    below = _stacked(bins * rank_count(run) + work["rank"].astype(int), shares)
    floor = work["rank"] + _LANE / 2
    lows, highs = (floor - _LANE * part.clip(0, 1) for part in (below, below + shares))
    _rectangles(axes, lefts, rights, lows, highs, work["node"])
    ends = np.append(attempts["seconds"][1:], edges[-1])
    for (_, start, ranks), end in zip(attempts.tolist(), ends, strict=True):
        if end > start:
            _lanes(axes, start / size, end / size, int(ranks))
        if start:
            axes.axvline(start / size, color=INK, linewidth=0.8, linestyle="--")
    axes.set_xlim(0, edges[-1] / size)
    if rank_count(run) <= LABELLED_RANKS and _has_nodes(run):
        _name_stretches(axes, work, bins, edges / size)
    caption = "A rank's lane is filled as far as it was busy"
    caption += ", in the colours of the nodes that it worked for" * _has_nodes(run)
    caption += f". {_GREY}"
    caption += " Dashed lines mark resumes." * bool(attempts["seconds"].any())
    return Panel("ranks", "When each rank worked", caption, figure)


def busy(run: Run) -> Panel | None:
    work = run.trace["work"]
    if not len(work):
        return None
    pairs, pair = np.unique(work[["rank", "node"]], return_inverse=True)
    ranks = pairs["rank"].astype(int)
    shares = np.bincount(pair, work["busy"]) / present_seconds(run)[ranks]
    figure, axes = _by_rank(run, "share of its time")
    lefts = _stacked(ranks, shares)
    _rectangles(axes, lefts, lefts + shares, ranks - _LANE / 2, ranks + _LANE / 2, pairs["node"])
    _lanes(axes, 0, 1, rank_count(run))
    if rank_count(run) <= LABELLED_RANKS:
        for rank, total in enumerate(np.bincount(ranks, shares, rank_count(run))):
            axes.text(1.015, rank, f"{total:.0%}", va="center", color=MUTED, fontsize=8.5)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    caption = (
        f"{_GREY} The rest of its time a rank waited: for slower ranks, for messages or for work."
    )
    finding = ""
    if rank_count(run) > 1 and shares[ranks > 0].sum() < ALONE * shares[ranks == 0].sum():
        finding = "Rank 0 did nearly all the work, as is usual when evaluations are quick."
    return Panel("busy", "How busy each rank was", caption, figure, finding)


def rank_count(run: Run) -> int:
    counts = np.append(run.trace["attempts"]["ranks"], run.trace["work"]["rank"] + 1)
    return int(counts.max(initial=1))


def _has_nodes(run: Run) -> bool:
    return bool(run.trace["work"]["node"].max() > 0)


def _by_rank(run: Run, x_label: str) -> tuple[Figure, Axes]:
    ranks = rank_count(run)
    figure, axes = style.new_axes(x_label, "rank", height=min(1.6 + 0.2 * ranks, 3.9))
    axes.grid(False)
    axes.set_ylim(ranks - 0.5, -0.5)
    style.whole_ticks(axes.yaxis, LABELLED_RANKS)
    if _has_nodes(run):
        nodes = np.unique(run.trace["work"]["node"]).astype(int).tolist()
        node_legend(figure, [node for node in nodes if node != BOOKKEEPING])
    return figure, axes


def _stacked(stacks: Ints, sizes: Floats) -> Floats:
    """For each item, the sum of those before it in its stack."""
    order = np.argsort(stacks, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    below = np.empty(len(sizes))
    below[order] = before - before[np.searchsorted(stacks[order], stacks[order])]
    return below


def _rectangles(
    axes: Axes, left: Floats, right: Floats, low: Floats, high: Floats, nodes: Floats
) -> None:
    corners = np.array([(left, low), (right, low), (right, high), (left, high)]).transpose(2, 0, 1)
    kinds, kind = np.unique(nodes.astype(int), return_inverse=True)
    palette = [to_rgb(_BOOKS if node == BOOKKEEPING else style.node_colour(node)) for node in kinds]
    look: Look = {"linewidths": 0, "antialiaseds": False, "rasterized": True, "gid": "work"}
    axes.add_collection(PolyCollection(list(corners), facecolors=np.array(palette)[kind], **look))


def _lanes(axes: Axes, start: float, end: float, ranks: int) -> None:
    edges = [(rank - _LANE / 2, rank + _LANE / 2) for rank in range(ranks)]
    lanes = [[(start, a), (end, a), (end, b), (start, b)] for a, b in edges]
    look: Look = {"linewidths": 0, "zorder": 0.5, "rasterized": ranks > MANY_MARKS}
    axes.add_collection(PolyCollection(lanes, facecolors=_IDLE, **look))


def _name_stretches(axes: Axes, work: Any, bins: Ints, edges: Floats) -> None:
    """Write the node's number wherever a rank worked for it alone for a good while."""
    for rank in np.unique(work["rank"]):
        own = (work["rank"] == rank) & (work["node"] != BOOKKEEPING)
        alone = own & (np.bincount(bins[own], minlength=len(edges))[bins] == 1)
        sole = np.full(len(edges) - 1, -1)
        sole[bins[alone]] = work["node"][alone]
        starts = np.flatnonzero(np.diff(sole, prepend=-2))
        for start, end in zip(starts, [*starts[1:], len(sole)], strict=True):
            if sole[start] >= 0 and edges[end] - edges[start] > 0.05 * edges[-1]:
                box: Look = {"boxstyle": "round,pad=0.12", "color": "white", "alpha": 0.85, "lw": 0}
                middle = (edges[start] + edges[end]) / 2
                look: Look = {"ha": "center", "va": "center_baseline", "fontsize": 7.5, "bbox": box}
                axes.text(middle, rank, str(sole[start]), **look)
