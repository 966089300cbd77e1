"""A fit: its parameters, the model over the data, the residuals and the correlations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..problem import Floats
from ..support.wording import with_error
from . import _style as style
from ._run import Run
from ._style import BLUE, INK, MANY_MARKS, MUTED, RED, Look, Panel, printable

MAX_CORRELATED = 30
MAX_LABELLED = 10  # parameters, whose correlations still have room for their numbers


def data_and_model(run: Run) -> Panel | None:
    if (data := run.observations) is None:
        return None
    model, (label, x) = data.model(run.result["residuals"]), _axis(run)
    figure, axes = style.new_axes(label, data.y_heading)
    _scale(axes, run, x)
    look: Look = style.dots(len(x)) | {"color": INK, "ecolor": "#9aa3b2", "elinewidth": 0.9}
    has_bars = data.sigma is not None and len(x) <= MANY_MARKS
    points = axes.errorbar(x, data.y, data.sigma if has_bars else None, label="data", **look)
    order = np.argsort(x, kind="stable")
    # With further inputs the model is no curve over x, and a line would zigzag.
    is_curve = data.x is not None and len(data.inputs) < 2 and _is_single_valued(x, model)
    crosses = style.dots(len(x)) | {"marker": "x", "mew": 1}
    look = {"rasterized": len(x) > MANY_MARKS} if is_curve else crosses
    (line,) = axes.plot(x[order], model[order], color=RED, label="model", zorder=3, **look)
    style.legend_above(figure, [points, line])
    caption = "The best fit, at the observations."
    caption += " Bars reach one uncertainty either way." * has_bars
    return Panel("fit", "Data and model", caption, figure)


def residuals(run: Run) -> Panel | None:
    if not len(values := run.result["residuals"]):
        return None
    label, x = _axis(run)
    height = "residual"
    if data := run.observations:
        height = "model - data" if data.sigma is None else "(model - data) / uncertainty"
    figure, axes = style.new_axes(label, height)
    _scale(axes, run, x)
    axes.axhline(0, color=MUTED, linewidth=0.9)
    axes.plot(x, values, color=BLUE, **style.dots(len(x)))
    caption = "They should scatter evenly about 0. A pattern means that the model misses something."
    return Panel("residuals", "Residuals", caption, figure)


def correlations(run: Run) -> Panel | None:
    result = run.result
    known = [j for j, word in enumerate(result["status"]) if word == "ok" and result["stderr"][j]]
    if len(shown := known[:MAX_CORRELATED]) < 2:
        return None
    errors = result["stderr"][shown]
    matrix = result["covariance"][np.ix_(shown, shown)] / errors / errors[:, None]
    figure, axes = style.new_axes("", "")
    style.frame(axes)
    cells = axes.pcolormesh(matrix, cmap="RdBu", vmin=-1, vmax=1, edgecolors="white", linewidth=0.5)
    figure.colorbar(cells, ticks=[-1, 0, 1]).outline.set_visible(False)
    names, size = [printable(run.names[j], 16) for j in shown], min(9, 150 / len(shown))
    middles, is_crowded = np.arange(len(shown)) + 0.5, max(map(len, names)) * len(names) > 40
    axes.set_xticks(middles, names, rotation=90 * is_crowded, fontsize=size)
    axes.set_yticks(middles, names, fontsize=size)
    axes.invert_yaxis()
    for (i, j), value in np.ndenumerate(matrix) if len(shown) <= MAX_LABELLED else ():
        look: Look = {"ha": "center", "va": "center", "fontsize": min(9, 62 / len(shown))}
        axes.text(j + 0.5, i + 0.5, f"{value:.2f}", c="white" if abs(value) > 0.6 else INK, **look)
    caption = "Near 1 or -1, the data fix a combination of two parameters better than either."
    if len(shown) < len(run.names):
        caption += f" Shown are {len(shown)} of {len(run.names):,}, which have standard errors."
    return Panel("correlations", "Correlations of the parameters", caption, figure)


def estimate(run: Run, column: int) -> tuple[str, str]:
    """A parameter's value, and its standard error or why it has none."""
    value, error = with_error(run.result["x"][column], run.result["stderr"][column])
    return value, error if (status := run.result["status"][column]) == "ok" else status


def _axis(run: Run) -> tuple[str, Any]:
    if (data := run.observations) is None:
        return "index", np.arange(len(run.result["residuals"]))
    return ("row", data.rows + 1) if data.x is None else (data.x_heading, data.x)


def _scale(axes: Axes, run: Run, x: Floats) -> None:
    """By decades where most points would crowd at the left, as the doses of a dilution do."""
    if run.observations is None or run.observations.x is None:
        style.whole_ticks(axes.xaxis)
    elif x.min() > 0 and x.max() > 10 * np.median(x):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(style.Ticks())
        axes.xaxis.set_minor_formatter("")


def _is_single_valued(x: Floats, model: Floats) -> bool:
    order = np.argsort(x)
    steps = np.diff(model[order])[np.diff(x[order]) == 0]
    return bool((abs(steps) <= 1e-6 * np.ptp(model)).all())
