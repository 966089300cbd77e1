"""Axes that several plots share: over the evaluations, and over a variable."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from ..problem import Floats
from . import _style as style
from ._run import Run
from ._style import LARGEST
from ._variable import Variable

MAX_STEPS = 1000  # of a line


def over_evaluations(run: Run, y_label: str) -> tuple[Figure, Axes]:
    figure, axes = style.new_axes("evaluations", y_label)
    axes.set_xlim(0, 1.01 * max(run.result["nfev"], 1))
    style.whole_ticks(axes.xaxis)
    return figure, axes


def stretch_the_start(axes: Axes, steps: Floats) -> None:
    """Count the evaluations by decades, if most of the steps would crowd the left edge."""
    end = axes.get_xlim()[1]
    if len(steps) and np.median(steps) < end / 12 and 0 < steps.min() < end / 100:
        axes.set_xlim(steps.min() / 1.2, end * 1.1)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda count, _: style.short_count(count))
        axes.xaxis.set_minor_locator(NullLocator())


def best_so_far(counts: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The steps down of the running minimum, from its first finite value, and its end."""
    best = np.minimum.accumulate(values)
    steps = np.flatnonzero(best < np.append(np.inf, best[:-1]))
    if len(steps):
        steps = np.append(steps[: -1 : len(steps) // MAX_STEPS + 1], [steps[-1], -1])
    return counts[steps], best[steps].clip(-LARGEST, LARGEST)


def variable_axis(axes: Axes, which: str, variable: Variable, most: int = 16) -> float:
    """Set an axis to the variable's range, and return the unit that it counts in."""
    size = max(abs(variable.lower), abs(variable.upper))
    unit = 1.0 if variable.log or 1e-200 < size < 1e200 else 10.0 ** np.floor(np.log10(size))
    axis, limits = getattr(axes, f"{which}axis"), (variable.lower / unit, variable.upper / unit)
    units = f", in units of {unit:g}" if unit != 1 else ""
    axis.set_label_text(style.printable(variable.name, 2 * most + 14) + units)
    if variable.choices:
        ticks = range(0, len(variable.choices), (len(variable.choices) - 1) // most + 1)
        labels = [style.printable(variable.choices[tick], 12) for tick in ticks]
        is_crowded = which == "x" and sum(map(len, labels)) > 3 * most
        axis.set_ticks(ticks, labels, **(style.SLANTED if is_crowded else {}))
        limits = -0.5, variable.upper + 0.5
    elif variable.log:
        axes.set(**{f"{which}scale": "log"})
        axis.set_major_formatter(style.Ticks())  # matplotlib's own labels are mathtext
        is_short = variable.upper < 10 * variable.lower
        axis.set_minor_formatter(style.Ticks() if is_short else NullFormatter())
    elif variable.step:
        axis.set_major_locator(MaxNLocator("auto", integer=variable.step >= 1))
    axes.set(**{f"{which}lim": limits})
    return float(unit)
