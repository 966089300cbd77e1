"""How the answer improved with each evaluation."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..problem import Floats
from ..problem.ranking import INFEASIBLE, violation_of
from ..support.wording import counted
from . import _style as style
from ._axes import best_so_far, over_evaluations, stretch_the_start
from ._run import Run
from ._style import BLUE, GREY, LARGEST, RED, Look, Panel, short_number

EARLY = 0.1  # of a fold's evaluations; the gains after them fill the plot
LEAST_ENERGY_SPAN = 10.0
ROUNDING = 1e-12  # of the best value: a smaller gain is none


def convergence(run: Run) -> Panel | None:
    if run.best == math.inf:
        return _violation(run)
    if "fun_stderr" in run.result:
        return _under_noise(run)
    counts, scores = _scores(run)
    # A team may journal a point that the run, having met its target, never took.
    counts, best = best_so_far(counts, np.maximum(run.feasible(scores), run.best))
    figure, axes = over_evaluations(run, run.quantity)
    shown, found = run.sign * best, _last_gain(best)
    marks = axes.step(counts, shown, where="post", color=BLUE, gid="best", label="best so far")
    axes.plot(counts[found], shown[found], "o", color=BLUE, markersize=5.5, clip_on=False)
    if (target := run.call.get("target")) is not None and abs(target) < LARGEST:
        marks.append(axes.axhline(target, color=RED, linewidth=1, linestyle="--", label="target"))
        shown = np.append(shown, target)
    if run.fold:
        remark = _leave_out_the_start(axes, counts, best, shown.min())
    else:
        stretch_the_start(axes, counts[:-1])
        remark = _add_evaluations(run, axes, marks, shown, abs(best[-1]))
    style.legend_above(figure, marks)
    caption = f"{_resolution(run)}{remark}"
    return Panel("convergence", "Convergence", caption, figure, _finding(run, counts, best))


def _scores(run: Run) -> tuple[Floats, Floats]:
    """Counts of evaluations, in order, and a score that the run had met by each."""
    own, traced, history = run.evaluations, run.trace["nodes"], run.result["history"]
    own = own.take(np.isfinite(own.counts))
    counts = np.r_[0, own.counts, traced["nfev"], history["nfev"], run.result["nfev"]]
    epochs = run.sign * history["fun"]
    scores = np.r_[_start(run), own.scores, traced["best"], epochs, run.summary.score]
    order = np.lexsort([scores, counts])
    return counts[order], scores[order]


def _start(run: Run) -> float:
    """The best known score. A run that continues from its records lists its own as known too."""
    known, first = run.known, run.sign * run.result["history"]["fun"][:1]
    score = known.scores[known.counts == 0].min(initial=math.inf)
    is_own = (run.feasible(score) < first).any() or run.evaluations.among(known).any()
    return math.inf if is_own else float(score)


def _last_gain(best: Floats) -> int:
    """The step after which only rounding changed the best value."""
    return int(np.argmax(best <= best[-1] + ROUNDING * abs(best[-1])))


def _finding(run: Run, counts: Floats, best: Floats) -> str:
    def when(count: float) -> str:
        return f"{'at' if count <= run.evaluations.unbroken else 'by'} evaluation {count:,.0f}"

    found, middle = counts[_last_gain(best)], run.result["nfev"] // 2
    if not found:
        return "No evaluation has beaten the best of the known points."
    sentences = [f"The best value came {when(found)}."]
    if counts[0] <= middle < found:
        gain = short_number(best[counts <= middle][-1] - best[-1], 2)
        bound = "at most " * (run.evaluations.unbroken < middle)
        sentences.append(f"The second half of the run gained {bound}{gain}.")
    if not counts[0]:
        sentences.append("The line starts at the best of the known points.")
    elif "maxcv" in run.result and counts[0] > 1:
        sentences.insert(0, f"The first feasible point came {when(counts[0])}.")
    return " ".join(sentences)


def _resolution(run: Run) -> str:
    exact, traced, total = run.evaluations.unbroken, run.trace["nodes"], run.result["nfev"]
    if exact >= total:
        return "The line follows every evaluation."
    # Node 0 is in every round, so its rows end wherever all nodes are accounted for.
    marks = np.r_[exact, traced["nfev"][traced["node"] == 0], run.result["history"]["nfev"], total]
    gap = np.diff(np.unique(marks[marks >= exact])).max()
    begin = f"The line follows each of the first {exact:,} evaluations. After that, the"
    return (
        f"{begin if exact > 1 else 'The'} run kept its best value only now and then, so a gain may "
        f"have come up to {counted(gap, 'evaluation')} sooner than shown."
    )


def _add_evaluations(run: Run, axes: Axes, marks: list[Line2D], line: Floats, size: float) -> str:
    """Draw each as a dot, and fit the axis to the line and to the better ones."""
    own = run.evaluations
    own = own.take(np.isfinite(own.counts) & np.isfinite(run.feasible(own.scores)))
    counts, values = own.counts, run.sign * own.scores.clip(-LARGEST, LARGEST)
    if len(values):
        shares = 0, 0.9 if "fun_stderr" in run.result else 0.5
        line = np.append(line, run.sign * np.quantile(run.sign * values, shares, method="lower"))
    style.value_axis(axes, line, size or style.least_nonzero(line))
    low, high = axes.get_ylim()
    if not (inside := (low <= values) & (values <= high)).any():
        return ""
    look: Look = style.dots(inside.sum()) | {"color": GREY, "zorder": 1.5, "gid": "evaluations"}
    label = f"one {'feasible ' * ('maxcv' in run.result)}evaluation"
    marks += axes.plot(counts[inside], values[inside], label=label, **look)
    hidden = len(values) - inside.sum()
    remark = f" Off the plot: {counted(hidden, 'worse evaluation')}." if hidden else ""
    if (kept := np.isfinite(run.evaluations.counts).sum()) < run.result["nfev"]:
        return f" The dots come from the {counted(kept, 'early evaluation')} on record.{remark}"
    return remark


def _under_noise(run: Run) -> Panel:
    """The lowest draw is mostly luck, so this follows what the run would have answered."""
    result, history = run.result, run.result["history"]
    draws = np.r_[run.evaluations.scores, run.known.scores, run.trace["nodes"]["best"]]
    is_mean = np.isfinite(history["fun"]) & ~np.isin(run.sign * history["fun"], draws)
    history = history[np.logical_or.accumulate(is_mean) & np.isfinite(history["fun"])]
    counts = np.append(history["nfev"], result["nfev"])
    means = np.append(history["fun"], result["fun"]).clip(-LARGEST, LARGEST)
    figure, axes = over_evaluations(run, run.quantity)
    error = result["fun_stderr"]
    label = "mean of repeats" if math.isfinite(error) else "best single value"
    marks = axes.step(counts, means, where="post", color=BLUE, gid="best", label=label)
    axes.plot(counts[-1], means[-1], "o", color=BLUE, markersize=5.5, clip_on=False)
    remark = _add_evaluations(run, axes, marks, means, abs(means[-1]) + np.nan_to_num(error))
    style.legend_above(figure, marks)
    finding = "The values are noisy, so the best single ones are luck."
    caption = (
        "Now and then the run repeats the point that it believes best. The line is the mean of "
        "those repeats, so it can also get worse."
        if math.isfinite(error)
        else "The run has not yet repeated a point."
    )
    return Panel("convergence", "Convergence", caption + remark, figure, finding)


def _violation(run: Run) -> Panel | None:
    """While no point is feasible."""
    counts, scores = _scores(run)
    counts, scores = best_so_far(counts, scores / INFEASIBLE)  # or the largest would be clipped
    if not len(scores):
        return None
    violations = violation_of(scores * INFEASIBLE)
    figure, axes = over_evaluations(run, "least violation so far")
    axes.step(counts, violations, where="post", color=RED, gid="violation")
    stretch_the_start(axes, counts[:-1])
    style.value_axis(axes, np.append(violations, 0), violations[-1])
    finding = "No point has met all constraints. This is how close the run has come."
    caption = f"Several violations count as the root of the sum of squares. {_resolution(run)}"
    return Panel("violation", "Violation of the constraints", caption, figure, finding)


def _leave_out_the_start(axes: Axes, counts: Floats, best: Floats, lowest: float) -> str:
    """A fold's first models overlap, and their energies dwarf the gains that decide it."""
    early = best[np.searchsorted(counts, EARLY * counts[-1])]
    span = max(1.5 * (early - best[-1]), LEAST_ENERGY_SPAN)
    # A short run records its first gain late, and would leave the plot all but empty.
    entry = np.argmax(best <= best[-1] + span)
    if not entry or counts[entry] > counts[-1] / 2:
        return ""
    axes.set_ylim(lowest - 0.05 * span, best[-1] + span)
    return f" The first energies, from {short_number(best[0])}, lie above the plot."
