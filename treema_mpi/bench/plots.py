"""Convergence and diversity against evaluations: a panel per problem, and a line per label."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from ..problem import Floats
from .cases import Row
from .contests import Contest, labels_in
from .suites import sign_of

PANELS_PER_PAGE = 24
_STEPS = 150
_STYLE = {"font.size": 9, "text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3}


class Plot(NamedTuple):
    series: Callable[[Row, Contest], Floats]
    title: str
    scale: str


def draw(folder: Path, found: list[Contest]) -> None:
    kinds = {
        "convergence": Plot(_gaps, "distance from the best known value", "log"),
        "diversity": Plot(_diversities, "diversity", "linear"),
    }
    looks = {label: _look(number) for number, label in enumerate(labels_in(found))}
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for name, plot in kinds.items():
            for page, start in enumerate(range(0, len(found), PANELS_PER_PAGE), 1):
                figure = _page(found[start : start + PANELS_PER_PAGE], plot, looks)
                figure.supylabel(f"{plot.title}: median and quartiles", fontsize=9)
                figure.savefig(folder / f"{name}{f'-{page}' * (page > 1)}.png", dpi=110)
            while (stale := folder / f"{name}-{page + 1}.png").exists():  # of a larger bench
                stale.unlink()
                page += 1


def _look(number: int) -> dict[str, Any]:
    return {"color": f"C{number % 10}", "linestyle": ["-", "--", ":", "-."][number // 10 % 4]}


def _page(found: list[Contest], plot: Plot, looks: dict[str, Any]) -> Figure:
    columns = min(math.ceil(math.sqrt(len(found))), 4)
    rows = math.ceil(len(found) / columns)
    size = max(3.0 * columns, 5) + 0.4, max(2.3 * rows, 3.4) + 0.4 + 0.2 * len(looks) / columns
    figure = Figure(figsize=size, layout="constrained")
    for place, contest in enumerate(found, 1):
        _panel(figure.add_subplot(rows, columns, place), contest, plot, looks)
    handles = [Line2D([], [], **look) for look in looks.values()]
    drawn = {line.get_gid() for axes in figure.axes for line in axes.lines}
    names = [  # a leading _ would hide one
        " " + " ".join(label.split())[:50] + " (no data)" * (label not in drawn) for label in looks
    ]
    figure.legend(handles, names, loc="outside upper center", ncols=max(columns, 2), frameon=False)
    figure.supxlabel("evaluations", fontsize=9)
    return figure


def _panel(axes: Axes, contest: Contest, plot: Plot, looks: dict[str, Any]) -> None:
    axes.set(title=contest.title[:36], xscale="log", yscale=plot.scale)
    for label, runs in contest.runs.items():
        counts, (low, median, high) = quartiles(runs, [plot.series(run, contest) for run in runs])
        if np.isfinite(median).any():
            marker = "o" if counts[0] == counts[-1] else ""
            axes.plot(
                counts, median, drawstyle="steps-post", marker=marker, gid=label, **looks[label]
            )
            colour = looks[label]["color"]
            axes.fill_between(counts, low, high, step="post", color=colour, alpha=0.15, lw=0)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "linear":
            axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
            continue
        first, last = axis.get_view_interval()
        axis.set_view_interval(min(first, last / 11), last)  # so that a power of ten shows
        if last < 100 * first:  # one power of ten alone would give no scale
            axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(lambda value, _: _short(value))


def _short(value: float) -> str:
    digit, _, exponent = f"{value:.0e}".partition("e")
    return f"{digit}e{int(exponent)}"


def quartiles(runs: list[Row], values: list[Floats]) -> tuple[Floats, Floats]:
    """Over the runs, from when all have begun. One that has ended keeps its last value."""
    curves = [run["curve"]["nfev"] for run in runs]
    ends = (max(1, *(curve[end] for curve in curves)) for end in (0, -1))
    counts = np.rint(np.geomspace(next(ends), next(ends), _STEPS))
    held = [
        own[np.searchsorted(curve, counts, side="right") - 1]
        for curve, own in zip(curves, values, strict=True)
    ]
    return counts, np.quantile(held, [0.25, 0.5, 0.75], axis=0, method="nearest")


def _gaps(run: Row, contest: Contest) -> Floats:
    """Where no best value is known, the bench's own stands in."""
    best = run["optimum"]
    if best is None:
        best = min(each["fun"] for runs in contest.runs.values() for each in runs)
    with np.errstate(invalid="ignore"):
        gaps = sign_of(contest.suite) * (np.array(run["curve"]["fun"]) - best)
    return np.where(np.isfinite(gaps), gaps, np.nan).clip(1e-12, 1e100)


def _diversities(run: Row, _: Contest) -> Floats:
    return np.array(run["curve"]["diversity"], float)
