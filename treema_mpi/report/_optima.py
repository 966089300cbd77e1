"""Where the optima are: over the evaluated points in 1-D and 2-D, and by variable beyond."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..problem import Floats
from ..support.wording import counted
from . import _style as style
from ._axes import variable_axis
from ._run import Run
from ._style import BLUE, GREY, INK, LARGEST, MANY_MARKS, MUTED, RED, Look, Panel
from ._variable import Variable

MAX_POINTS = 20_000
MAX_PROFILES, MAX_PROFILE_VARIABLES = 200, 100
ROUNDING = 1e-9  # values closer than this share of their size are shown as one


def landscape(run: Run) -> Panel | None:
    if len(run.free) not in (1, 2) or not run.result["nfev"]:
        return None
    points, values = _evaluated(run)
    stride = len(values) // MAX_POINTS + 1
    points, values = points[::stride], values[::stride]
    optima = run.result["optima"][:, [variable.column for variable in run.free]]
    flat = len(run.free) == 1
    figure, axes = style.new_axes("", "value", height=style.HEIGHT if flat else 4.0)
    units = [variable_axis(axes, "xy"[k], variable) for k, variable in enumerate(run.searched)]
    infeasible = run.feasible(values) != values
    good, marks = np.isfinite(values) & ~infeasible, []
    shown = run.sign * values[good].clip(-LARGEST, LARGEST)
    # Points crowd around the optima, so only an even spread of them tells the typical values.
    places = [np.round(64 * free.share(points[good, k])) for k, free in enumerate(run.searched)]
    typical = shown[np.unique(places[0] + 100 * places[-1], return_index=True)[1]]
    points, optima = points / units, optima / units
    if flat:
        optima = np.column_stack([optima, run.result["optima_fun"].clip(-LARGEST, LARGEST)])
        _curve(axes, points[good, 0], shown, typical, optima[:, 1])
    else:
        _map(figure, axes, points[good], shown, typical, run.sign)
    for label, marker, chosen in ("infeasible", ".", infeasible), ("failed", "x", np.isinf(values)):
        if chosen.any():
            marks.append(_mark_valueless(axes, points[chosen], marker, label))
    marks += _mark_optima(axes, optima, run.result.get("links"))
    if marks:
        style.legend_above(figure, marks)
    caption = f"The dots are {len(values):,} of the {counted(run.result['nfev'], 'evaluation')}."
    caption += " Colours go by rank, so their scale is uneven." * (not flat and good.any().item())
    return Panel("landscape", "Map of the values", caption, figure)


def _evaluated(run: Run) -> tuple[Floats, Floats]:
    """The points that are kept, in the free variables, and their scores."""
    traced, columns = run.trace["landscape"], [variable.column for variable in run.free]
    points = np.column_stack([traced["x"], traced["y"]])[:, : len(columns)]
    points = np.concatenate([points, run.evaluations.x[:, columns]])
    _, once = np.unique(points, axis=0, return_index=True)
    return points[once], np.concatenate([traced["value"], run.evaluations.scores])[once]


def profiles(run: Run) -> Panel | None:
    optima, variables = run.result["optima"][:MAX_PROFILES], run.free[:MAX_PROFILE_VARIABLES]
    if len(variables) < 3 or len(optima) < 2:
        return None
    figure, axes = style.new_axes("", "")
    shares = _shares(optima, variables)
    lines = np.dstack(np.broadcast_arrays(np.arange(len(variables)), shares))
    values = run.result["optima_fun"][:MAX_PROFILES].clip(-LARGEST, LARGEST)
    colours = _colours(figure, axes, values, values, run.sign) if _differ(run) else [BLUE]
    look: Look = {"linewidths": 1.0, "alpha": 0.75, "rasterized": shares.size > 10 * MANY_MARKS}
    axes.add_collection(LineCollection(list(lines[::-1]), colors=colours[::-1], **look))
    style.legend_above(figure, axes.plot(shares[0], color=RED, label="best"))
    ticks = range(0, len(variables), len(variables) // 16 + 1)
    names = [style.printable(variables[tick].name, 12) for tick in ticks]
    is_crowded = len(names) * max(map(len, names)) > 32
    axes.set_xticks(ticks, names, **(style.SLANTED if is_crowded else {}))
    axes.set_yticks([0, 1], ["lower\nbound", "upper\nbound"])
    axes.set_ylim(-0.03, 1.03)
    axes.grid(axis="x", color=style.FAINT, linewidth=0.7)
    caption = "Each line is an optimum, and shows where its variables lie between their bounds."
    if any(variable.choices for variable in variables):
        caption += " Choices stand in the order of their lists."
    if len(optima) < len(run.result["optima"]) or len(variables) < len(run.free):
        caption += f" Shown are the best {len(optima)}, and {len(variables)} variables."
    return Panel("optima", "Optima by variable", caption, figure)


def network(run: Run) -> Panel | None:
    optima, links = run.result["optima"], run.result.get("links")
    if len(run.free) < 3 or links is None or len(optima) < 2:
        return None
    shares = _shares(optima, run.free[:MAX_PROFILE_VARIABLES])
    left, spreads, _ = np.linalg.svd(shares - shares.mean(axis=0), full_matrices=False)
    figure, axes = style.new_axes("first principal component", "second component")
    axes.grid(False)
    style.legend_above(figure, _mark_optima(axes, (left * spreads)[:, :2], links))
    caption = f"{counted(len(links), 'link')} between neighbouring optima, seen in the plane "
    return Panel("network", "Network of optima", caption + "where these differ most.", figure)


def values(run: Run) -> Panel | None:
    found = run.result["optima_fun"].clip(-LARGEST, LARGEST)
    if not _differ(run):
        return None
    figure, axes = style.new_axes("optima, best first", "value")
    marker = "o" if len(found) <= 150 else ""
    look: Look = {"color": BLUE, "linewidth": 1.2, "marker": marker, "markersize": 3.5}
    axes.plot(np.arange(1, len(found) + 1), found, **look)
    style.whole_ticks(axes.xaxis)
    style.value_axis(axes, found, float(np.median(np.abs(found))))
    caption = f"The values of all {len(found):,}. Optima of one depth form a level stretch."
    return Panel("values", "Values of the optima", caption, figure)


def _shares(points: Floats, variables: list[Variable]) -> Floats:
    return np.column_stack([variable.share(points[:, variable.column]) for variable in variables])


def _differ(run: Run) -> bool:
    """Whether the optima's values are further apart than rounding would set them."""
    found, history = run.result["optima_fun"], run.result["history"]["fun"]
    scale = np.abs(np.append(found, history[np.isfinite(history)][:1]))
    return len(found) > 1 and bool(np.ptp(found) > ROUNDING * scale.max())


def _curve(axes: Axes, x: Floats, values: Floats, typical: Floats, optima: Floats) -> None:
    size = np.clip(3000 / (len(x) + 1), 3, 14)
    axes.scatter(x, values, s=size, color=BLUE, linewidths=0, rasterized=True, gid="points")
    if len(values):
        style.value_axis(axes, np.append(values, optima), float(np.median(np.abs(typical))))


def _map(
    figure: Figure, axes: Axes, points: Floats, values: Floats, typical: Floats, sign: float
) -> None:
    style.frame(axes)
    if len(values):
        order = np.argsort(-sign * values, kind="stable")  # the best on top
        colours = _colours(figure, axes, values[order], typical, sign)
        look: Look = {
            "s": np.clip(40_000 / len(typical), 7, 30),
            "linewidths": 0,
            "rasterized": True,
        }
        axes.scatter(points[order, 0], points[order, 1], c=colours, gid="points", **look)


def _mark_valueless(axes: Axes, points: Floats, marker: str, label: str) -> Any:
    """In 1-D they go along the top edge."""
    look: Look = {"s": 10, "color": GREY, "linewidths": 0.7, "rasterized": True, "zorder": 0.9}
    if points.shape[1] == 1:
        points = np.column_stack([points, np.full(len(points), 0.98)])
        look["transform"] = axes.get_xaxis_transform()
    return axes.scatter(*points.T, marker=marker, label=label, gid=label, **look)


def _colours(figure: Figure, axes: Axes, values: Floats, typical: Floats, sign: float) -> Any:
    """Colour by rank among `typical` values, which no outlier upsets; the best is darkest."""
    levels = np.unique(np.append(typical, [values.min(), values.max()]))
    levels = levels[np.diff(levels, append=np.inf) > ROUNDING * np.abs(levels)]
    scale = ScalarMappable(Normalize(0, 1), "viridis" if sign > 0 else "viridis_r")
    bar = figure.colorbar(scale, ax=axes, label="value", aspect=28, pad=0.03)
    ticks = np.unique(np.linspace(0, len(levels) - 1, 5).round().astype(int))
    last = max(len(levels) - 1, 1)
    bar.set_ticks(list(ticks / last), labels=style.distinct_numbers(levels[ticks], 0.3))
    bar.ax.tick_params(color=GREY, labelcolor=MUTED, labelsize=9, length=3)
    bar.ax.spines[:].set_visible(False)
    return scale.to_rgba(np.searchsorted(levels, values) / last)


def _mark_optima(axes: Axes, places: Floats, links: Any) -> list[Any]:
    size = np.clip(4000 / (len(places) + 1), 4, 42)
    marks: list[Any] = []
    look: Look = {"clip_on": False, "rasterized": len(places) > MANY_MARKS, "zorder": 4}
    if len(places):
        marks.append(style.mark_best(axes, *places[0]))
    if len(places) > 1:
        ring: Look = {"s": size, "color": "white", "edgecolors": RED, "linewidths": size**0.5 / 4.5}
        marks.append(
            axes.scatter(
                places[1:, 0], places[1:, 1], label="optimum", gid="optima", **ring, **look
            )
        )
    if links is not None and len(links):
        lines = LineCollection(list(places[links]), colors=INK, linewidths=0.9)
        lines.set_path_effects([withStroke(linewidth=2.2, foreground="white")])
        lines.set(label="link", gid="links", zorder=3, rasterized=len(links) > MANY_MARKS)
        marks.append(axes.add_collection(lines))
    return marks
