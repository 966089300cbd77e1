"""Where the optima are: over the evaluated points in 1-D and 2-D, and by variable beyond."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, NullFormatter

from ..problem import Floats
from . import _style as style
from ._run import Run, Variable
from ._style import BLUE, INK, LARGEST, MANY_MARKS, MUTED, RED, Look, Panel, counted

MAX_POINTS = 20_000
MAX_PROFILES, MAX_PROFILE_VARIABLES = 200, 100
ROUNDING = 1e-9  # values closer than this share of their size are shown as one
_GREY = "#b6bcc8"


def landscape(run: Run) -> Panel | None:
    if len(run.free) not in (1, 2) or not run.result["nfev"]:
        return None
    points, values = run.landscape
    stride = len(values) // MAX_POINTS + 1
    points, values = points[::stride], values[::stride]
    optima = run.result["optima"][:, [variable.column for variable in run.free]]
    flat = len(run.free) == 1
    figure, axes = style.new_axes("", "value", height=style.HEIGHT if flat else 4.0)
    units = [_variable_axis(axes, "xy"[k], variable) for k, variable in enumerate(run.free)]
    infeasible = run.infeasible(values)
    good, marks = np.isfinite(values) & ~infeasible, []
    shown = run.sign * values[good].clip(-LARGEST, LARGEST)
    # Points crowd around the optima, so only an even spread of them tells the typical values.
    places = [np.round(64 * free.share(points[good, k])) for k, free in enumerate(run.free)]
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
    caption = f"{counted(len(optima), 'optimum', 'optima')} over {len(values):,} of the "
    caption += f"{counted(run.result['nfev'], 'evaluated point')}."
    return Panel("landscape", "Optima in the landscape", caption, figure)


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
    slant: Look = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(ticks, names, **(slant if len(names) * max(map(len, names)) > 32 else {}))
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


def _variable_axis(axes: Axes, which: str, variable: Variable) -> float:
    """Set an axis to the variable's bounds, and return the unit that it counts in."""
    size = max(abs(variable.lower), abs(variable.upper))
    unit = 1.0 if variable.log or 1e-200 < size < 1e200 else 10.0 ** np.floor(np.log10(size))
    label = style.printable(variable.name) + (f", in units of {unit:g}" if unit != 1 else "")
    axes.set(**{f"{which}label": label, f"{which}scale": "log" if variable.log else "linear"})
    axes.set(**{f"{which}lim": (variable.lower / unit, variable.upper / unit)})
    if variable.choices:
        ticks = range(0, len(variable.choices), len(variable.choices) // 16 + 1)
        labels = [style.printable(str(variable.choices[tick]), 12) for tick in ticks]
        getattr(axes, f"{which}axis").set_ticks(ticks, labels)
        axes.set(**{f"{which}lim": (-0.5, variable.upper + 0.5)})
    if variable.log:  # matplotlib's own labels are mathtext
        axis, plain = getattr(axes, f"{which}axis"), FuncFormatter(lambda x, _: f"{x:g}")
        axis.set_major_formatter(plain)
        axis.set_minor_formatter(plain if variable.upper < 10 * variable.lower else NullFormatter())
    return float(unit)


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
    look: Look = {"s": 10, "color": _GREY, "linewidths": 0.7, "rasterized": True, "zorder": 0.9}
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
    digits = next(
        digits
        for digits in range(3, 18)
        if len({style.short_number(level, digits) for level in levels[ticks]}) == len(ticks)
    )
    labels = [style.short_number(level, digits) for level in levels[ticks]]
    bar.set_ticks(list(ticks / last), labels=labels)
    bar.ax.tick_params(color=_GREY, labelcolor=MUTED, labelsize=9, length=3)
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
