"""The simulation's outputs, against the objective and against the variables."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..problem import Floats
from ..problem.extras import unpacked
from ..problem.outcomes import stacked
from ..problem.ranking import INFEASIBLE
from ..results.limits import limits_at
from ..tables.columns import constraint_table
from . import _style as style
from ._axes import variable_axis
from ._run import Run
from ._style import BLUE, GREY, INK, Panel, printable

MAX_PLOTS, MAX_POINTS, FEWEST_POINTS = 9, 3000, 5
OUTLYING = 2  # per cent at either end of an output's values, which may lie off its axis
_KEY = "Blue points are feasible and grey crosses are not; the star is the best. "
_KEY += "Dashed lines are limits."


class Quantity(NamedTuple):
    """The objective, a constraint's value or another output, at each point."""

    title: str
    values: Floats
    best: float
    limits: tuple[float, ...] = ()


class Cloud(NamedTuple):
    x: Floats
    is_feasible: Any
    quantities: list[Quantity]  # the objective first


def against_the_objective(run: Run) -> Panel | None:
    if not (cloud := _cloud(run)) or len(cloud.quantities) < 2:
        return None
    objective, *others = cloud.quantities
    figure, grid = _grid(min(len(others), MAX_PLOTS))
    for axes, other in zip(grid, others, strict=False):
        _scatter(axes, cloud, other.values, objective.values, (other.best, objective.best))
        _axis(axes, "x", other)
        _axis(axes, "y", objective)
    caption = f"Each point is an evaluation. {_KEY}{_left_out(others)}"
    return Panel(
        "outputs", f"What each output costs in {printable(objective.title)}", caption, figure
    )


def against_the_variables(run: Run) -> Panel | None:
    if not (cloud := _cloud(run)) or len(cloud.quantities) < 2 or not run.free:
        return None
    from scipy.stats import rankdata

    shown, variables = cloud.quantities, run.searched
    figure, grid = _grid(min(len(shown), MAX_PLOTS))
    for axes, each in zip(grid, shown, strict=False):
        rows = np.isfinite(each.values)
        ranks = rankdata(
            np.c_[each.values, cloud.x[:, [v.column for v in variables]]][rows], axis=0
        )
        with np.errstate(all="ignore"):
            variable = variables[np.nan_to_num(abs(np.corrcoef(ranks.T)[0, 1:])).argmax()]
        unit = variable_axis(axes, "x", variable, most=4)
        best = run.result["x"][variable.column] / unit, each.best
        _scatter(axes, cloud, cloud.x[:, variable.column] / unit, each.values, best)
        _axis(axes, "y", each)
    caption = "Each output stands against the variable whose rank follows its own most closely. "
    caption += (
        f"The other variables change too, so that need not be a cause. {_KEY}{_left_out(shown)}"
    )
    return Panel("outputs-by-variable", "Outputs and variables", caption, figure)


def _cloud(run: Run) -> Cloud | None:
    """Return the evaluations that have outputs, with each quantity that varies among them."""
    summary, points = run.summary, run.usable
    points = points.take(np.array([len(record) > 1 for record in points.records], bool))
    points = points.take(slice(None, None, 1 + len(points.x) // MAX_POINTS))
    if len(points.x) < FEWEST_POINTS or not run.has_answer or not len(summary.outputs):
        return None
    records = stacked([record[None] for record in points.records])
    quantities = [Quantity(run.quantity, records[:, 0], run.result["fun"])]
    limits = limits_at(summary.outputs, summary.ranking)
    table = constraint_table(records, summary.ranking)
    for own, values in zip(limits, table.T, strict=False):
        ends = tuple(end for end in (own["min"], own["max"]) if math.isfinite(end))
        quantities.append(Quantity(own["name"], values, own["value"], ends))
    named = list(map(unpacked, records))
    for name, best in run.result.get("outputs", {}).items():
        values = np.array([own.get(name, math.nan) for own in named])
        if not any(_are_proportional(values, each.values) for each in quantities):
            quantities.append(Quantity(name, values, best))
    varying = [
        each for each in quantities[1:] if len(np.unique(each.values[np.isfinite(each.values)])) > 1
    ]
    return Cloud(points.x, points.scores < INFEASIBLE, [quantities[0], *varying])


@np.errstate(all="ignore")
def _are_proportional(a: Floats, b: Floats) -> bool:
    """Tell whether one is the other in another unit."""
    ratios = (a / b)[np.isfinite(a) & np.isfinite(b) & (a != 0)]
    return len(ratios) > 1 and bool(np.allclose(ratios, ratios[0], 1e-9, 0))


def _grid(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2)
    return style.new_table(
        count, columns, style.HEIGHT if count == 1 else 1.85 * math.ceil(count / columns) + 0.2
    )


def _scatter(axes: Axes, cloud: Cloud, x: Floats, y: Floats, best: tuple[float, float]) -> None:
    look, met = style.dots(len(x)), cloud.is_feasible
    crosses: Any = look | {"marker": "x", "mew": 0.7}
    axes.plot(x[~met], y[~met], **crosses, color=GREY, gid="infeasible")
    axes.plot(x[met], y[met], **look, color=BLUE, gid="feasible")
    style.mark_best(axes, *best, size=110)


def _axis(axes: Axes, which: Literal["x", "y"], quantity: Quantity) -> None:
    """Fit an axis to all but the outlying values, and draw the limits."""
    values = quantity.values[np.isfinite(quantity.values)].clip(-style.LARGEST, style.LARGEST)
    marks = [*np.percentile(values, [OUTLYING, 100 - OUTLYING]), quantity.best, *quantity.limits]
    marks = np.clip(marks, -style.LARGEST, style.LARGEST).tolist()
    low, high, axis = np.nanmin(marks), np.nanmax(marks), getattr(axes, f"{which}axis")
    if low > 0 and high > 50 * low:
        axes.set(**{f"{which}scale": "log", f"{which}lim": (low / 1.3, high * 1.3)})
        axis.set_major_formatter(style.Ticks())
        axis.set_minor_formatter(NullFormatter())
        axis.get_major_locator().set_params(numticks=4)
    else:
        margin = 0.07 * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0)
        axes.set(**{f"{which}lim": (low - margin, high + margin)})
        axes.locator_params(which, nbins=3 + (which == "y"))
    axis.set_label_text(printable(quantity.title, 26))
    for limit in quantity.limits:
        (axes.axvline if which == "x" else axes.axhline)(limit, color=INK, ls="--", lw=0.8)


def _left_out(quantities: list[Quantity]) -> str:
    return f" Shown are the first {MAX_PLOTS} of {len(quantities):,}." * (
        len(quantities) > MAX_PLOTS
    )
