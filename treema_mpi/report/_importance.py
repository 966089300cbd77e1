"""Which variables matter, and how the value depends on each."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from ..support.wording import listed
from . import _style as style
from ._axes import variable_axis
from ._run import Run
from ._sensitivity import Sensitivity
from ._style import BLUE, INK, LARGEST, Look, Panel, printable
from ._variable import Variable, log_remark

TITLE = "Which variables matter"
MAX_BARS, MAX_SLICES, MAX_DOTS = 15, 6, 5000
SLIGHT = 0.01
COVERED = 0.85  # of a variable's bounds: with less, its share is notably too small
OUTLYING = 30  # times the typical value: on an even axis, it would flatten all the others


def importance(run: Run) -> Panel | None:
    if len(run.free) < 2 or not run.result["nfev"]:
        return None
    if isinstance(found := run.sensitivity, str):
        return None
    variables, shares = _by_importance(run), np.sort(found.shares)[::-1]
    bars = shares[:MAX_BARS]
    height = min(1.6 + 0.27 * len(bars), 3.9)
    figure, axes = style.new_axes("share of the value's variation", "", height)
    drawn = axes.barh(range(len(bars)), bars, 0.66, color=BLUE, gid="share")
    labels = [f"{share:.0%}" if share >= SLIGHT else f"under {SLIGHT:.0%}" for share in bars]
    axes.bar_label(drawn, labels, padding=4, color=INK, fontsize=9)
    names = [printable(variable.name, 20) for variable in variables]
    axes.set_yticks(range(len(bars)), names[:MAX_BARS], color=INK)
    axes.set(ylim=(len(bars) - 0.4, -0.6), xlim=(0, 1.14 * max(bars[0], SLIGHT)))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    axes.grid(False)
    leaders = names[: np.sum(shares >= 0.7 * shares[0])]
    finding = f"The value depends most on {listed(leaders)}"
    if len(leaders) == len(names):
        finding = "The value depends on all of them about alike"
    if slight := int(np.sum(shares < SLIGHT)):
        finding += f", and little on {listed(names[-slight:])}"
    if partial := [printable(each.name, 20) for each in variables if _is_partly_tried(run, each)]:
        finding += (
            f". Only part of the range was tried for {listed(partial)}, which may matter more"
        )
    caption = _method(found)
    if len(bars) < len(shares):
        caption += f" Shown are {len(bars)} of {len(shares)} variables."
    return Panel("importance", TITLE, caption, figure, f"{finding}.")


def _is_partly_tried(run: Run, variable: Variable) -> bool:
    shares = variable.share(run.usable.x[:, variable.column])
    return not variable.choices and bool(np.ptp(shares) < COVERED)


def _method(found: Sensitivity) -> str:
    scale = " on a logarithmic scale" * found.is_log
    return (
        f"Rough estimates over the ranges searched; near the best point they may differ. They come "
        f"from a model of {found.points} evaluations{scale}, which predicted "
        f"{min(found.quality, 0.99):.0%} of the variation in others. What variables do together "
        "counts for each, so the sum can pass 100%."
    )


def slices(run: Run) -> Panel | None:
    if len(run.free) < 3 or len(run.usable.x) < 2:  # with two variables, the map shows it all
        return None
    usable, variables = run.usable, _by_importance(run)[:MAX_SLICES]
    shown = usable.take(slice(None, None, (len(usable.x) - 1) // MAX_DOTS + 1))
    values = run.sign * shown.values.clip(-LARGEST, LARGEST)
    best = np.clip(run.result["fun"], -LARGEST, LARGEST)
    figure, grid = style.new_grid(len(variables), run.quantity)
    look: Look = style.dots(6 * len(values)) | {"alpha": 0.5, "clip_on": False, "gid": "points"}
    for axes, variable in zip(grid, variables, strict=True):
        unit = variable_axis(axes, "x", variable, most=4)
        axes.plot(shown.x[:, variable.column] / unit, values, color=BLUE, **look)
        style.mark_best(axes, run.result["x"][variable.column] / unit, best, 110)
    # Points crowd around the best. Where that is 0, the axis stops a few decades down.
    typical = max(np.median(abs(values)), np.median(abs(values[:20])) / 50)
    if values.min() > 0 and values.max() > OUTLYING * typical:
        typical = min(typical, values.max() / 300)  # which is small enough for decades
    style.value_axis(grid[0], np.append(values, best[np.isfinite(best)]), typical)
    total = run.result["nfev"]
    caption = (
        f"The dots are {len(values):,}{f' of the {total:,}' * (len(values) < total)} evaluations"
    )
    caption += ", feasible or not" * ("maxcv" in run.result) + ", and the star is the best point."
    if len(variables) < len(run.free):
        which = "first" if isinstance(run.sensitivity, str) else "most important"
        caption += f" Shown are the {which} {len(variables)} of {len(run.free):,} variables."
    if isinstance(run.sensitivity, str) and len(run.free) > 1:
        caption += f" {TITLE} is not shown. {run.sensitivity}"
    return Panel(
        "slices", "The value against each variable", caption + log_remark(variables), figure
    )


def _by_importance(run: Run) -> list[Variable]:
    if isinstance(run.sensitivity, str):
        return run.searched
    return [run.searched[j] for j in np.argsort(-run.sensitivity.shares, kind="stable")]
